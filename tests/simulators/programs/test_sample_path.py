"""The sample-path program, against HiGHS, fresh runs, and cases that can be worked out on paper."""

import highspy
import numpy as np
import pytest

from simulators import EventGraph, RunError, SettingError, Streams, TandemLine
from simulators.engine import journal
from simulators.programs import SamplePathProgram
from tests.simulators.networks import exponential, one_station
from tests.simulators.programs.sample_path_models import KERNEL_MODELS, arms, random_graph

ONE_RUN = Streams(0, 0, range(1))
CASES = [(kind, seed) for kind in KERNEL_MODELS for seed in range(2)]
QUEUE = one_station(
    arrival={"every": {"exponential": {"rate": "$rate"}}},
    service={"gamma": {"mean": "$mean", "cv": "$cv"}},
    settings={"jobs": 40, "warmup": 5, "quantiles": [0.9]},
)
QUEUE_POINT = {"rate": 0.8, "mean": 0.9, "cv": 0.7}


def fresh(model, point):
    """An ordinary run's trace and outputs."""
    run = model.start(point, ONE_RUN, traced=True)
    run.advance()
    runs = run.runs()
    return run.trace, dict(zip(runs.outputs, runs.values[0], strict=True))


def order(trace):
    return trace[["event", "parent", "fired"]].tolist()


def race(first, second="pass", **settings):
    """The hare comes at time a, and the tortoise at time 5."""
    events = {"start": "schedule(hare, after=a); schedule(tortoise, after=5)"}
    events |= {"hare": first, "tortoise": f"{second}\ndone()"}
    return SamplePathProgram(EventGraph(parameters={"a": 2.0}, events=events, jobs=1, **settings))


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_highs_finds_the_times_of_the_run_and_the_duals_of_the_tree(kind, seed):
    model, point = KERNEL_MODELS[kind](seed)
    program, (trace, outputs) = SamplePathProgram(model, **point), fresh(model, point)
    np.testing.assert_equal(program.outputs, outputs)
    np.testing.assert_array_equal(program.times, trace["time"])
    for weights in (1.0, np.random.default_rng(seed).random(len(trace))):
        solution = program.linear_program(weights).solve()
        np.testing.assert_allclose(solution.values, trace["time"], rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(solution.duals, program.duals(weights), rtol=1e-9)


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_the_duals_give_the_slope_that_a_tiny_difference_does(kind, seed):
    model, point = KERNEL_MODELS[kind](seed)
    program, step = SamplePathProgram(model, **point), 1e-8
    for name, value in point.items():
        up, down = (fresh(model, {**point, name: value + h})[0]["time"] for h in (step, -step))
        difference = (up - down).sum() / (2 * step)
        assert program.time_slope(name) == pytest.approx(difference, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "seed", "name"),
    [("network", seed, name) for seed in range(4) for name in ("rate", "work")]
    + [("arms", 2, "rate_1"), ("arms", 2, "mean"), ("polling", 1, "switch")],
)
def test_just_inside_the_limit_prediction_is_exact_and_just_outside_the_order_changes(
    kind, seed, name
):
    model, point = KERNEL_MODELS[kind](seed)
    program = SamplePathProgram(model, **point)
    limit, own = program.tolerance(name), order(fresh(model, point)[0])
    assert limit.low < limit.high
    for end in (limit.low, limit.high):
        inside, outside = (point[name] + share * (end - point[name]) for share in (0.999, 1.001))
        trace, outputs = fresh(model, {**point, name: inside})
        assert order(trace) == own
        np.testing.assert_allclose(program.predict_times(name, inside), trace["time"], rtol=1e-11)
        predicted = program.predict(name, inside)
        assert len(predicted) >= len([each for each in outputs if "_p90" not in each])
        assert predicted == pytest.approx({k: outputs[k] for k in predicted}, 1e-9, nan_ok=True)
        assert order(fresh(model, {**point, name: outside})[0]) != own
        with pytest.raises(SettingError, match="beyond the tolerance limit"):
            program.predict(name, outside)


def test_whatever_is_predicted_for_a_random_graph_is_exact():
    checked = 0
    for seed in range(6):
        model, point = random_graph(seed)
        program = SamplePathProgram(model, **point)
        limit = program.tolerance("rate")
        for value in np.linspace(limit.low, limit.high, 4):
            predicted = program.predict("rate", value)
            _, outputs = fresh(model, point | {"rate": value})
            assert predicted == pytest.approx({k: outputs[k] for k in predicted}, rel=1e-9)
            checked += len(predicted)
    assert checked > 100


def test_a_race_has_the_limit_that_one_can_see():
    program = race("record(lead, 5 - now); record(square, now * now)")
    limit = program.tolerance("a")
    assert (limit.low, limit.high) == pytest.approx((0, 5), abs=1e-5)
    assert "the delay is negative" in race("pass").tolerance("a").below
    assert program.predict("a", 4.5, "lead") == {"lead": 0.5}
    assert "square" not in program.predict("a", 4.5)
    with pytest.raises(SettingError, match="square does not move in step"):
        program.predict("a", 4.5, ["square"])
    with pytest.raises(SettingError, match="Above that, tortoise_1 comes before hare_1"):
        program.predict("a", 6)


@pytest.mark.parametrize(
    "statement",
    [
        "if 3 < now < 3.01: count(seen)",
        "if now == 3: count(seen)",
        "if not now - 3: count(seen)",
        "record(y, 1 if now - 3 else 0)",
        "record(y, min(now, 3))",
        "record(y, abs(now - 3))",
        "record(y, floor(now / 3))",
        "record(y, (now + 3) % 3)",
    ],
)
def test_a_branch_ends_the_limit_though_no_event_changes_place(statement):
    limit = race(statement).tolerance("a")
    assert 3 - 1e-5 < limit.high <= 3
    assert "a condition" in limit.above


def test_tied_events_leave_room_on_one_side_only():
    program = race("pass")
    limit = SamplePathProgram(program.simulator, a=5.0).tolerance("a")
    assert (limit.low, limit.high) == pytest.approx((0, 5), abs=1e-4)


def test_a_change_of_scale_never_changes_the_order():
    events = {"start": "schedule(tick, after=gap)", "tick": "done(); schedule(tick, after=gap)"}
    random = {"gap": exponential("$a")}
    program = SamplePathProgram(
        EventGraph(parameters={"a": 1.0}, random=random, events=events, jobs=9)
    )
    assert program.duals().tolist() == list(range(10, 0, -1))
    assert program.tolerance("a").high > 1e6
    throughput = program.predict("a", 100)["throughput"]
    assert throughput == pytest.approx(program.outputs["throughput"] / 100)


def test_what_is_not_linear_has_a_limit_but_no_prediction():
    program = SamplePathProgram(QUEUE, **QUEUE_POINT)
    forms = [program.tolerance(name).linear_in for name in QUEUE_POINT]
    assert forms == ["reciprocal", "value", None]
    high, own = program.tolerance("cv").high, order(fresh(QUEUE, QUEUE_POINT)[0])
    assert order(fresh(QUEUE, QUEUE_POINT | {"cv": high})[0]) == own
    assert order(fresh(QUEUE, QUEUE_POINT | {"cv": high + 1e-6})[0]) != own
    with pytest.raises(SettingError, match="linear neither in cv"):
        program.predict("cv", high)
    with pytest.raises(SettingError, match="flow_time_p90 does not move in step"):
        program.predict("mean", 0.9, ["flow_time_p90"])


def test_highs_reads_the_exported_program(tmp_path):
    program = SamplePathProgram(QUEUE, **QUEUE_POINT)
    program.write_mps(tmp_path / "queue.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "queue.mps"))
    highs.run()
    assert highs.getLp().col_names_ == program.names
    assert highs.getObjectiveValue() == pytest.approx(program.times.sum(), rel=1e-12)


def test_mistakes_are_refused(monkeypatch):
    model, point = arms(2)
    program = SamplePathProgram(model, **point)
    for call, message in [
        (lambda: SamplePathProgram(TandemLine()), "use TandemProgram"),
        (lambda: program.tolerance("tokens"), "no slope in tokens"),
        (lambda: program.tolerance("rate_2"), "Give it in the point"),
        (lambda: program.time_slope("rat_1"), "Did you mean rate_1"),
        (lambda: program.predict("mean", np.nan), "must be finite"),
        (lambda: program.predict("mean", 0.9, ["thruput"]), "Did you mean throughput"),
        (lambda: program.duals([1, 2]), "one for each event"),
        (lambda: program.linear_program(-1), "unbounded"),
    ]:
        with pytest.raises(SettingError, match=message):
            call()
    with pytest.raises(RunError, match=r"log\(-a\)"):
        race("if a == 2: record(y, a % 2); record(z, log(-a))")
    monkeypatch.setattr(journal, "MOST_STEPS", 100)
    with pytest.raises(SettingError, match="too long to record"):
        SamplePathProgram(QUEUE, **QUEUE_POINT | {"jobs": 10**9})


def test_slopes_and_limits_are_asked_for_as_of_a_lines_schedule():
    program, name = SamplePathProgram(QUEUE, **QUEUE_POINT), "mean"
    low, high = program.tolerance(name)
    (_, before), (_, after) = (fresh(QUEUE, QUEUE_POINT | {name: end}) for end in (low, high))
    assert program.slope("q.wait", name) == pytest.approx(
        (after["q.wait"] - before["q.wait"]) / (high - low)
    )
