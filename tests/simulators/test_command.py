"""Programs as simulators. Each test writes the small script that it runs."""

import json
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import metamodel
from metamodel.errors import InputError
from metamodel.study.pipeline import simulate_study
from metamodel.study.study import load_study
from simulators import Command, RunError, SettingError, Streams
from simulators.adapters.command import process
from simulators.adapters.command.answer import UnclearAnswer, decode, read_answer

PYTHON = [sys.executable, "-S"]
NOISY = """
import random
seed, rate = int(sys.argv[1]), float(sys.argv[2])
draw = random.Random(seed).uniform(0.9, 1.1)
print("warming up...")
print("wait,d(wait)/d(rate)")
print(rate * draw, draw, sep=",")
"""
PARENT = """
import os, time
if not os.fork():
    open("child", "w").write(str(os.getpid()))
    {}
time.sleep(60)
"""
posix = pytest.mark.skipif(os.name != "posix", reason="it forks")


@pytest.fixture
def program(tmp_path):
    def write(code, *args, settings=None, **keys):
        (tmp_path / "model.py").write_text(f"import sys\n{code}\n")
        return Command([*PYTHON, "model.py", *args], settings, folder=tmp_path, **keys)

    return write


def has_ended(pid):
    for _ in range(500):
        state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, check=False)
        if state.stdout.strip()[:1] in (b"", b"Z"):
            return True
        time.sleep(0.01)
    return False


def test_each_value_arrives_whole_and_exact(program, tmp_path):
    code = "import json; json.dump(sys.argv[1:], open('seen', 'w')); print(1)"
    label = "a b; \"c\" $HOME 'd' {rate}"
    args = "{label}", "--rate={rate}", "{n}", "{tiny}", "{{n}}", '{"n": {n}}', 7
    program(code, *args, settings={"label": label}).run(rate=0.1 + 0.2, n=3.0, tiny=-1e-5)
    expected = [label, "--rate=0.30000000000000004", "3", "-0.00001", "{n}", '{"n": 3}', "7"]
    assert json.loads((tmp_path / "seen").read_text()) == expected


def test_json_on_standard_input_has_the_seed_and_every_parameter(program, tmp_path):
    code = "open('seen', 'w').write(sys.stdin.read()); print(1)"
    program(code, stdin="json", settings={"timeout": [1, 2], "args": "x"}).run(n=np.float64(3))
    seen = json.loads((tmp_path / "seen").read_text())
    assert 0 <= seen.pop("seed") < 2**31
    assert repr(seen) == "{'timeout': [1, 2], 'args': 'x', 'n': 3}"


@pytest.mark.parametrize(
    "printed",
    [
        b'{"wait": 3.5}',
        b'Loading, please wait\n{"progress": 1}\n{\n  "wait": [3.5],\n  "n": 2\n}\nDone',
        b'[{"wait": 3.5, "rule": "fifo"}]',
        b"\xef\xbb\xbfn,wait\r\n2,3.5\r\n",
        "n;wait\r\n2;3.5\r\n".encode("utf-16"),
        b'step 1, of 2\n\xff\n"","wait","n"\n"1",35e-1,NA\nbye\n',
        b"rule\twait\nfifo\t3.5",
        b"starting\nwait\n3.5",
        b"Running...\n3.5",
        b" 3.5\n",
    ],
)
def test_the_answer_is_found_among_chatter(printed):
    assert read_answer(decode(printed), ["wait"], "wait").values["wait"] == 3.5


@pytest.mark.parametrize(
    ("printed", "words"),
    [
        ("", "no results"),
        ("wait = 3.5", "no results"),
        ("wait\n3,5", "no results"),
        ('{"wait": 3.5', "no results"),
        ('{"wait": 1}\n{"wait": 2}', "2 sets"),
        ('{"wait": 1} {"wait": 2}', "several"),
        ('{"wait": 1}\nwait,n\n2,3', "2 sets"),
        ('[{"wait": 1}, {"wait": 2}]', "2 rows"),
        ("rule,wait\nfifo,1\nlifo,2", "2 rows"),
        ("1\n2", "2 rows"),
        ("wait,wait\n1,2", "wait twice"),
    ],
)
def test_an_ambiguous_answer_is_refused(printed, words):
    with pytest.raises(UnclearAnswer, match=words):
        read_answer(printed, ["wait"], "wait")


def test_results_may_come_in_a_file_and_null_is_a_blank(program):
    code = """print('{"a": 9}'); open(sys.argv[1], 'w').write('{"a": 1, "b": null}')"""
    runs = program(code, "{result_file}.json").run()
    assert runs.outputs == ("a", "b")
    np.testing.assert_array_equal(runs.values, [[1, np.nan]])
    with pytest.raises(RunError, match="wrote nothing"):
        program("print(1)", "{result_file}").run()


def test_a_failure_shows_the_inputs_the_seed_and_the_end_of_standard_error(program):
    code = "print(1); print(*range(1000), 'no licence', sep='\\n', file=sys.stderr); sys.exit(3)"
    with pytest.raises(RunError, match=r"(?s)status 3.*seed=\d+, rate=0.5.*no licence") as caught:
        program(code, "{rate}").run(rate=0.5)
    assert len(str(caught.value).splitlines()) < 25


@posix
def test_the_time_limit_stops_the_program_and_its_children(program, tmp_path):
    with pytest.raises(RunError, match="time limit of 2 s"):
        program(PARENT.format(""), timeout=2).run()
    assert has_ended((tmp_path / "child").read_text())


@posix
def test_an_interrupt_stops_them_too(program, tmp_path):
    code = PARENT.format(f"time.sleep(0.2); os.kill({os.getpid()}, {signal.SIGUSR1:d})")
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            program(code).run()
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert has_ended((tmp_path / "child").read_text())


def test_only_the_end_of_a_flood_is_kept_and_an_endless_one_is_stopped(program, monkeypatch):
    flood = "print(('x' * 999 + '\\n') * 3000)"
    assert program(f"{flood}; print('{{\"a\": 2}}')").run().value("a") == 2
    monkeypatch.setattr(process, "_MOST_BYTES", 2**23)
    outcome = process.run_program([*PYTHON, "-c", f"while True: {flood}"], ".", b"", 60)
    assert outcome.failure == "was stopped after printing 8 MiB"
    assert len(outcome.stdout) <= process.KEPT_BYTES


def test_one_string_is_split_at_spaces_outside_quotes():
    command = Command(f'"{sys.executable}" -c "print(1); 2" C:\\in\\{{seed}}')
    assert command.section()["args"][1:] == ["-c", "print(1); 2", "C:\\in\\{seed}"]


@pytest.mark.parametrize(
    ("args", "point", "words"),
    [
        ("model > out.txt", {}, "no shell"),
        (["python model.py"], {}, "an entry of its own"),
        (["model.py"], {}, "not executable"),
        (["./absent"], {}, "no program"),
        ([*PYTHON, True], {}, "in quotes"),
        ([*PYTHON, "{rate}"], {}, "neither an input nor a setting"),
        ([*PYTHON, "{rate}"], {"rates": 1}, "never told of rates.*Did you mean rate"),
    ],
)
def test_a_mistake_in_the_command_is_named(args, point, words, tmp_path):
    (tmp_path / "model.py").touch()
    with pytest.raises(SettingError, match=words):
        Command(args, folder=tmp_path).check(point)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import os; print(os.getpid())", "cannot be repeated"),
        ("print(sys.argv[2])", "for every seed tried"),
        ("print(sys.argv[1])", "for every value tried of rate"),
    ],
)
def test_a_program_that_ignores_what_it_is_told_gets_a_caution(program, code, words):
    (caution,) = program(code, "{seed}", "{rate}").prepared([{"rate": 1}, {"rate": 2}], 0).cautions
    assert words in caution


def test_a_missing_output_is_an_error_and_not_a_blank(program):
    with pytest.raises(InputError, match=r"gave no waits\. Did you mean wait"):
        metamodel.simulate(program(NOISY, "{seed}", "{rate}"), {"rate": (1, 2)}, outputs="waits")


def test_pickled_copies_and_threads_give_the_same_runs(program):
    model = program(NOISY, "{seed}", "{rate}")

    def run(simulator):
        return simulator.simulate({"rate": 2.0}, Streams(1, 0, range(2)), ["rate"])

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(run, [model, model, pickle.loads(pickle.dumps(model))])
    assert all(np.array_equal(first.values, other.values) for other in others)
    assert first.values[0] != first.values[1]
    assert np.array_equal(first.value("wait"), 2 * first.slope("wait", "rate"))


def write_study(folder):
    (folder / "model.py").write_text(f"import sys\n{NOISY}")
    (folder / "queue.yaml").write_text(
        "simulator: command\n"
        f"command:\n  args: ['{sys.executable}', -S, model.py, {{seed}}, '{{rate}}', {{timeout}}]\n"
        "settings: {timeout: 5}\ninputs: {rate: [1, 2]}\n"
        "sampling: {points: 3, replications: 1, gradients: none}\n"
    )
    return folder / "queue.yaml"


def test_a_study_runs_from_anywhere_and_so_does_its_run_folder(tmp_path):
    (project := tmp_path / "my project").mkdir()
    first = simulate_study(write_study(project), project / "runs" / "a")
    assert first.data.outputs == ("wait",)
    assert first.data.y == pytest.approx(first.data.X, rel=0.1)
    moved = project.rename(tmp_path / "moved")
    again = simulate_study(moved / "runs" / "a" / "study.yaml", tmp_path / "b")
    assert np.array_equal(first.data.y, again.data.y)

    (moved / "model.py").write_text(f"import sys  # edited\n{NOISY}")
    with pytest.warns(metamodel.MetamodelWarning, match="model files"):
        load_study(tmp_path / "b")


def test_a_programs_own_slopes_are_audited_and_kept(program):
    model = program(NOISY, "{seed}", "{rate}")
    data = metamodel.simulate(model, {"rate": (1, 2)}, points=4, replications=1)
    assert data.slope_report["wait", "rate"].audit.verdict == "agrees"
    inside = (data.X > 1) & (data.X < 2)
    assert data.dydx[:, 0][inside] == pytest.approx((data.y / data.X)[inside])
    assert inside.sum() == 2


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("command=null", "command.args: give the program"),
        ("command.timeout=0", "command.timeout"),
        ("command.timout=1", "Did you mean timeout"),
        ("command.args=[./absent]", "command.args: there is no program"),
        ("inputs.servers=[1, 2]", "inputs.servers: the program is never told"),
        ("settings.servers=2", "settings.servers: the program is never told"),
        ("simulator=tandem_line", "command: .*simulator: command"),
    ],
)
def test_a_mistake_in_a_study_is_placed(override, words, tmp_path):
    with pytest.raises(InputError, match=words):
        load_study(write_study(tmp_path), [override])
