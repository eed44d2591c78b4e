import subprocess
import sys
import threading
import time

import pytest

from metamodel import InputError
from metamodel.sampling.workers.contract import Failure
from metamodel.sampling.workers.opening import open_workers
from simulators import Command, TandemLine
from simulators.adapters import lifeline
from tests.sampling.workers.helpers import is_gone, pid_in, result_of, wait_for

LINE = TandemLine(stages=2)
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs sh")


@pytest.mark.parametrize("count", [1, 2])
def test_a_job_gives_its_result_or_its_failure(count):
    with open_workers(LINE, count) as workers:
        failure = result_of(workers, lambda line: 1 / 0)
        assert (failure.kind, failure.message) == ("error", "division by zero")
        assert "1 / 0" in failure.traceback and "attempt.py" not in failure.traceback
        assert "sys.exit(3)" in result_of(workers, lambda line: sys.exit(3)).message
        assert result_of(workers, lambda line: line) is LINE
        with pytest.raises(RuntimeError, match="returned already"):
            workers.finished()


def test_one_worker_is_the_callers_own_thread():
    with open_workers(LINE, 1) as workers:
        assert result_of(workers, lambda line: threading.get_ident()) == threading.get_ident()


def test_threads_run_together():
    both = threading.Barrier(2, timeout=300)
    with open_workers(LINE, 2) as workers:
        workers.submit(lambda line: both.wait())
        workers.submit(lambda line: both.wait())
        assert {workers.finished()[1] for _ in range(2)} == {0, 1}


def test_leaving_ends_the_running_jobs_and_drops_the_rest():
    running = []

    def endless(line):
        running.append(threading.current_thread())
        while True:
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt), open_workers(LINE, 2) as workers:
        for _ in range(4):
            workers.submit(endless)
        wait_for(lambda: len(running) == 2)
        raise KeyboardInterrupt
    wait_for(lambda: not any(thread.is_alive() for thread in running))
    assert len(running) == 2


@posix
def test_leaving_stops_a_commands_programs(tmp_path):
    command = Command(["sh", "-c", "echo $$ > pid; exec sleep 1000"], folder=tmp_path)
    with pytest.raises(KeyboardInterrupt), open_workers(command, 2) as workers:
        workers.submit(lambda command: command.run())
        program = pid_in(tmp_path / "pid")
        raise KeyboardInterrupt
    assert wait_for(lambda: is_gone(program))


@posix
def test_a_script_that_is_edited_stops_the_campaign(tmp_path):
    script = tmp_path / "model.sh"
    script.write_text("echo 1")
    with open_workers(Command(["sh", "model.sh"], folder=tmp_path), 2) as workers:
        script.write_text("echo 1")
        assert not isinstance(result_of(workers, lambda command: command.run()), Failure)
        script.write_text("echo 22")
        with pytest.raises(InputError, match=r"model\.sh was changed during the campaign"):
            result_of(workers, lambda command: command.run())


@posix
def test_a_program_and_its_children_die_with_a_parent_that_is_killed(tmp_path):
    parent = f"""
import os, runpy, subprocess
tied_to_us = runpy.run_path({lifeline.__file__!r})["tied_to_us"]
script = "sleep 1000 & echo $! > pid; echo; wait"
program = subprocess.Popen(["sh", "-c", script], stdout=subprocess.PIPE, start_new_session=True)
with tied_to_us(program):
    program.stdout.readline()
    os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", parent], cwd=tmp_path).returncode == -9
    assert wait_for(lambda: is_gone(pid_in(tmp_path / "pid")))
