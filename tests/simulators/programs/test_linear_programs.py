"""The general program: solutions, duals, warm starts and MPS."""

import _thread
import signal
import threading

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators import SettingError
from simulators.programs import LinearProgram, QueueProgram, TandemProgram
from tests.simulators.programs.lines import generators, seeded


def glassworks(**changes):
    """Hillier and Lieberman's product mix: 36 at (2, 6), with shadow prices 0, 1.5 and 1."""
    given = {"row_upper": [4, 12, 18], "column_lower": 0, "maximize": True} | changes
    return LinearProgram([3, 5], [[1, 0], [0, 2], [3, 2]], **given)


def test_a_textbook_program_and_its_dual():
    solution, dual = glassworks().solve(), glassworks().dual().solve()
    assert [solution.objective, dual.objective] == pytest.approx([36, 36])
    assert solution.values == pytest.approx([2, 6])
    assert solution.duals == pytest.approx([0, 1.5, 1])
    assert dual.values[:3] == pytest.approx([0, 1.5, 1])


def test_a_huge_bound_does_not_blunt_the_others():
    assert glassworks(column_upper=1e15).solve().values == pytest.approx([2, 6])


def test_a_warm_start_reaches_the_new_optimum():
    solution = glassworks().with_bounds(row_upper=[4, 20, 18]).solve(glassworks().solve())
    assert solution.values == pytest.approx([0, 9])
    assert solution.iterations == 1


def test_ctrl_c_stops_the_solver(monkeypatch):
    service = np.random.default_rng(0).exponential(size=(1000, 10))
    program = TandemProgram(service, capacity=3).linear_program()
    highs, seen = program._load(1.0, 1.0), threading.Event()
    highs.setOptionValue("presolve", "off")  # That leaves some 20,000 pivots.
    monkeypatch.setattr(program, "_load", lambda *units: highs)

    def press(event):
        if not seen.is_set():
            _thread.interrupt_main()
            seen.wait(60)

    def notice(*_):
        seen.set()
        raise KeyboardInterrupt

    highs.cbSimplexInterrupt.subscribe(press)
    before = signal.signal(signal.SIGINT, notice)
    try:
        with pytest.raises(KeyboardInterrupt):
            program.solve()
    finally:
        signal.signal(signal.SIGINT, before)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt


@seeded(25)
@given(generators(), st.booleans())
def test_strong_duality_holds_for_every_kind_of_bound(rng, maximize):
    matrix, inside = rng.normal(size=(6, 4)), rng.normal(size=4)
    below, above = rng.choice([0.5, np.inf], (2, 6))
    below[0] = above[0] = 0
    rows = matrix @ inside - below, matrix @ inside + above
    program = LinearProgram(
        rng.normal(size=4), matrix, *rows, inside - 1, inside + 2, maximize=maximize
    )
    best = program.solve().objective
    assert program.dual().solve().objective == pytest.approx(best)
    assert program.dual().dual().solve().objective == pytest.approx(best)


TANDEM = TandemProgram([[1, 1 / 3], [2, 1], [1, 5]], blocking="general", capacity=1)
PROGRAMS = {
    "textbook": glassworks(),
    "queue": QueueProgram([2, 1, 1], [0, 1, 5], form="events").linear_program(),
    "tandem": TANDEM.with_stop(stage=2, before_job=1, duration=4).linear_program(),
    "dual": TANDEM.linear_program().dual(),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_highs_reads_back_the_same_program(name, tmp_path):
    program, highs = PROGRAMS[name], highspy.Highs()
    program.write_mps(tmp_path / "program.mps")
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(tmp_path / "program.mps")) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(program.solve().objective, rel=1e-13)
    assert highs.getLp().col_names_ == (program.column_names or ["column_0", "column_1"])


@pytest.mark.parametrize("program", [TANDEM, QueueProgram([1], [0])], ids=["tandem", "queue"])
def test_a_file_is_overwritten_only_when_asked(program, tmp_path):
    path = tmp_path / "mine.txt"
    path.write_text("mine")
    with pytest.raises(SettingError, match="overwrite=True"):
        program.write_mps(path)
    assert path.read_text() == "mine"
    program.write_mps(path, overwrite=True)
    assert path.read_text().endswith("ENDATA\n")
    with pytest.raises(SettingError, match="writable folder"):
        program.write_mps(tmp_path / "missing" / "program.mps")
