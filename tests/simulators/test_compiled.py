"""The compile cache, tried on a copy of the package in a fresh process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simulators

CALLER = """
from simulators.callee import answer
from simulators.compiled import kernel

@kernel
def ask():
    return answer()
"""
CALLEE = """
from simulators import (
    sums,
)
from simulators.compiled import inlined

@inlined
def answer():
    return sums.TOTAL + {}
"""
SUMS = "from simulators.terms import TERM\nTOTAL = 10 * TERM"


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "simulators"
    source = Path(simulators.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "caller.py").write_text(CALLER)
    (copy / "callee.py").write_text(CALLEE.format(1))
    (copy / "sums.py").write_text(SUMS)
    (copy / "terms.py").write_text("TERM = 0")
    return copy


def answer_and_cache_hits(package, **environment):
    script = "from simulators.caller import ask; print(ask(), len(ask.stats.cache_hits))"
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", script], cwd=package.parent, env=inherited | environment
    )
    return tuple(map(int, printed.split()))


def test_the_cache_is_used_until_a_callee_or_a_constant_changes(package):
    assert answer_and_cache_hits(package) == (1, 0)
    (package / "bystander.py").write_text(SUMS)
    assert answer_and_cache_hits(package) == (1, 1)
    (package / "callee.py").write_text(CALLEE.format(2))
    assert answer_and_cache_hits(package) == (2, 0)
    (package / "terms.py").write_text("TERM = 3")
    assert answer_and_cache_hits(package) == (32, 0)


def test_kernels_run_where_no_cache_can_be_written(package):
    # A file where each folder should be stops even root, whom permissions do not.
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    nowhere = str(package / "__pycache__")
    assert answer_and_cache_hits(package, HOME=nowhere, XDG_CACHE_HOME=nowhere) == (1, 0)
    assert not list(package.parent.rglob("*.nbi"))
