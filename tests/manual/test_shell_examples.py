"""The manual's commands, run one after another in one folder, as a reader would.

To save time, campaigns are small, and training is by polynomial unless a command names a kind.
Nothing is installed.
"""

import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from typer.testing import CliRunner

from metamodel.cli.commands import app
from metamodel.study.bundled import bundled_studies
from tests.manual.pages import GETTING_STARTED, PAGES, ROOT, blocks

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
POLYNOMIAL = ["model.kind=polynomial", "model.order=2"]
SMALL = ["sampling.points=24", "sampling.replications=2", "sampling.audit_runs=60"]
SMALL += ["validation.points=4", "validation.replications=2"]


class Shell:
    """A method for each program that the manual starts."""

    def __init__(self, servers):
        self.servers = servers
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = str(free.getsockname()[1])

    def run(self, text):
        text = text.replace("\\\n", "").replace("HOST:8786", f"127.0.0.1:{self.port}")
        for program, *arguments in (shlex.split(line, comments=True) for line in text.splitlines()):
            getattr(self, program)(*arguments)

    def metamodel(self, *arguments):
        savings = []
        if arguments[0] in ("run", "fit"):
            is_auto = "model.kind=auto" in arguments
            savings += ["model.max_epochs=1", "model.units=2"] if is_auto else POLYNOMIAL
        if arguments[0] == "run":
            savings += SMALL
        arguments += tuple(word for key in savings for word in ("--set", key))
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0 and result.stdout, (arguments, result.stderr)

    def make(self, target):
        recipe = subprocess.check_output(["make", "--dry-run", target], cwd=ROOT, text=True)
        for line in recipe.splitlines():
            if line.startswith(".venv/bin/metamodel "):
                self.run(line.removeprefix(".venv/bin/"))

    def tensorboard(self, *arguments):
        command = [sys.executable, "-m", "tensorboard.main", "--inspect", *arguments]
        assert "Found event files" in subprocess.check_output(command, text=True)

    def dask(self, role, *arguments):
        own = ["--port", self.port] if role == "scheduler" else ["--no-nanny", "--nthreads", "1"]
        command = [sys.executable, "-m", "dask", role, *arguments, *own, *LOOPBACK]
        self.servers.callback(self.servers.enter_context(subprocess.Popen(command)).kill)

    def pip(self, action, target):
        project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        assert action == "install"
        assert target in [".", *(f".[{extra}]" for extra in project["optional-dependencies"])]

    def python3(self, *arguments):
        assert arguments == ("-m", "venv", ".venv")

    def source(self, script):
        assert script == ".venv/bin/activate"


def write_the_readers_files():
    a, b = np.random.default_rng(0).uniform(1, 2, (2, 24))
    pd.DataFrame({"a": a, "b": b, "y": a * b}).to_csv("my_runs.csv", index=False)
    runs = {"arrival rate": a, "servers": [1, 2, 3] * 8, "rule": ["FIFO", "SPT"] * 12, "wait": a**2}
    pd.DataFrame(runs).to_excel("results.xlsx", sheet_name="Runs 2", index=False)
    shutil.copy(bundled_studies()["mm1"], "study.yaml")


def test_the_manuals_commands_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_the_readers_files()
    with ExitStack() as servers:
        shell = Shell(servers)
        for page in PAGES:
            for language, text in blocks(page):
                if language == "sh":
                    shell.run(text)
                elif language == "python" and page == GETTING_STARTED:
                    exec(compile(text, page.name, "exec"), {})
    assert Path("runs/night/model.safetensors").is_file()
