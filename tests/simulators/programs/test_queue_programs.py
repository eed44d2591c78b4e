"""The G/G/1 programs against Lindley's recursion."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.programs import QueueProgram
from tests.simulators.programs.lines import generators, random_times, seeded

each_form = pytest.mark.parametrize("form", ["events", "starts", "waits"])


def lindley(service, arrivals):
    waits = [0.0]
    for time, gap in zip(service, np.diff(arrivals), strict=False):
        waits.append(max(waits[-1] + time - gap, 0.0))
    return np.array(waits)


@each_form
@seeded(15)
@given(generators(), st.booleans())
def test_waits_and_busy_periods_are_lindleys(form, rng, ties):
    service, gaps = random_times(rng, (2, rng.integers(1, 30)), ties)
    arrivals = gaps.cumsum()
    program, waits = QueueProgram(service, arrivals, form=form), lindley(service, arrivals)
    schedule = program.solve()
    np.testing.assert_allclose(schedule.waits, waits, atol=1e-9)
    np.testing.assert_allclose(schedule.finishes, arrivals + waits + service, atol=1e-9)

    openers, sizes = np.array(list(schedule.busy_periods.items())).T
    assert np.diff([*openers, service.size + 1]).tolist() == sizes.tolist()
    # A job that arrives just as the server comes free may or may not open a period.
    surely = np.flatnonzero(np.append(1, arrivals[1:] - (arrivals + waits + service)[:-1]) > 1e-9)
    assert set(surely) <= set(openers - 1) <= set(np.flatnonzero(waits < 1e-9))

    starts = (arrivals + waits).sum()
    totals = {"events": arrivals.sum() + 2 * starts + service.sum(), "starts": starts}
    dual = program.linear_program().dual().solve()
    assert dual.objective == pytest.approx(totals.get(form, waits.mean()), abs=1e-9)


@each_form
def test_a_queue_that_is_always_just_free_has_no_waits(form):
    schedule = QueueProgram(np.full(300, 0.1), np.arange(300) * 0.1, form=form).solve()
    np.testing.assert_allclose(schedule.waits, 0, atol=1e-9)


@each_form
def test_arrivals_can_be_timestamps(form):
    service, gaps = random_times(np.random.default_rng(0), (2, 200), ties=True)
    arrivals = 1.7e9 + gaps.cumsum()
    waits = QueueProgram(service, arrivals, form=form).solve().waits
    np.testing.assert_allclose(waits, lindley(service, arrivals), atol=1e-4)


def test_one_pivot_for_each_violated_row_is_not_enough():
    before = QueueProgram([1, 1, 1], [0, 2, 4], form="starts").linear_program().solve()
    longer = QueueProgram([5, 1, 1], [0, 2, 4], form="starts").linear_program()
    assert np.maximum(longer.row_lower - longer.matrix @ before.values, 0).tolist() == [
        0,
        0,
        0,
        3,
        0,
    ]
    assert longer.solve(before).objective - before.objective == 5
