"""IPA against queueing formulas and finite differences, and where it must stay silent."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators import Streams, TandemLine
from tests.support import assert_within_standard_errors

STREAMS = Streams(seed=3, point=0, replications=range(2))

# Each family, with numbers for its shape.
SHAPES = {
    "exponential": {},
    "erlang": {},
    "gamma": {"cv": 1.4},
    "lognormal": {"sd": 0.6},
    "weibull": {"shape": 1.7},
    "uniform": {"low": 0.3, "high": 2.1},
    "triangular": {"low": 2.0, "mode": 4.0, "high": 9.0},
    "hyperexponential": {"cv": 2.0},
    "deterministic": {},
    "empirical": {},
}
FIXED = {"erlang": {"phases": 3}, "empirical": {"values": np.sqrt([0.2, 1.1, 7.0])}}


def central_difference(line, point, name, step=1e-7):
    up, down = (line.simulate({**point, name: point[name] + h}, STREAMS) for h in (step, -step))
    return (up.values - down.values) / (2 * step)


def test_ipa_slopes_match_the_mm1_formula():
    runs = TandemLine(arrival_rate=1.0, mean=0.8, jobs=20_000).run(replications=200)
    assert_within_standard_errors(runs.value("flow_time"), 0.8 / (1 - 0.8))
    assert_within_standard_errors(runs.slope("flow_time", "mean_1"), 1 / (1 - 0.8) ** 2)
    assert_within_standard_errors(runs.slope("flow_time", "arrival_rate"), (0.8 / (1 - 0.8)) ** 2)
    assert_within_standard_errors(runs.slope("wip", "mean_1"), 1 / (1 - 0.8) ** 2)
    assert_within_standard_errors(runs.slope("throughput", "arrival_rate"), 1)


@pytest.mark.parametrize(
    ("family", "cv"),
    [("deterministic", 0), ("gamma", 0.5), ("lognormal", 0.8), ("hyperexponential", 1.5)],
)
def test_ipa_slopes_match_the_pollaczek_khinchine_formula(family, cv):
    def flow_time(mean, arrival_rate, cv):
        return mean + arrival_rate * mean**2 * (1 + cv**2) / (2 * (1 - arrival_rate * mean))

    truth = {"mean": 1.2, "arrival_rate": 0.5, "cv": cv}
    names = {"mean": "mean", "arrival_rate": "arrival_rate"} | ({"cv": "service.cv"} if cv else {})
    point = {name: truth[key] for key, name in names.items()}
    runs = TandemLine(service=family).run(replications=100, **point)
    assert_within_standard_errors(runs.value("flow_time"), flow_time(**truth))
    for key, name in names.items():
        slope = (flow_time(**{**truth, key: truth[key] + 1e-7}) - flow_time(**truth)) / 1e-7
        assert_within_standard_errors(runs.slope("flow_time", name), slope)


@pytest.mark.parametrize("family", SHAPES)
@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    others=st.lists(st.sampled_from(list(SHAPES)), max_size=3),
    arrivals=st.sampled_from([None, None, None, *SHAPES]),
    blocking=st.sampled_from(["production", "communication", "general"]),
    seed=st.integers(0, 1000),
)
def test_ipa_equals_differences_on_the_same_streams(family, others, arrivals, blocking, seed):
    random = np.random.default_rng(seed)
    services = random.permutation([family, *others]).tolist()
    sources = {f"service_{k}": name for k, name in enumerate(services, 1)}
    point = {f"mean_{k}": random.uniform(0.5, 1.5) for k in range(1, len(services) + 1)}
    limits = {f"capacity_{k}": random.integers(1, 5) for k in range(2, len(services) + 1)}
    if arrivals:
        sources["arrivals"], point["arrival_rate"] = arrivals, random.uniform(0.3, 1.0)
    elif random.random() < 0.5:
        limits["capacity_1"] = 2
    if blocking == "general":
        for name, places in list(limits.items()):
            limits[name.replace("capacity", "input_limit")] = random.integers(1, places + 1)
        limits |= {f"output_limit_{k}": random.integers(0, 2) for k in range(1, len(services))}
    for owner, name in sources.items():
        point |= {f"{owner}.{key}": value for key, value in SHAPES[name].items()}
    spellings = {owner: {name: FIXED.get(name)} for owner, name in sources.items()}
    line = TandemLine(
        stages=len(services), blocking=blocking, jobs=240, warmup=10, **spellings, **limits
    )

    runs = line.simulate(point, STREAMS, list(point))
    np.testing.assert_array_equal(runs.values, line.simulate(point, STREAMS).values)
    scale = runs.values
    for column, name in enumerate(point):
        difference = central_difference(line, point, name)
        np.testing.assert_allclose(runs.slopes[..., column] / scale, difference / scale, atol=2e-5)


def test_a_slope_in_mean_moves_only_the_stages_that_take_it():
    line = TandemLine(
        stages=4, arrival_rate=0.4, mean_2=0.7, service_3={"uniform": {"low": 0, "high": 1}}
    )
    runs = line.simulate({"mean": 0.9}, STREAMS, ["mean", "mean_1", "mean_4"])
    np.testing.assert_allclose(runs.slopes[..., 0], runs.slopes[..., 1:].sum(axis=2), atol=1e-9)
    difference = central_difference(line, {"mean": 0.9}, "mean", 1e-6)
    np.testing.assert_allclose(runs.slopes[:, 0, 0], difference[:, 0], rtol=1e-4)


def test_a_slope_in_a_shared_shape_moves_every_stage_that_shares_it():
    line = TandemLine(stages=3, capacity=2, service="lognormal", service_2="exponential", jobs=200)
    point = {"service.cv": 0.5}
    slopes = line.simulate(point, STREAMS, ["service.cv"]).slopes[..., 0]
    np.testing.assert_allclose(slopes, central_difference(line, point, "service.cv"), rtol=1e-4)


def test_slopes_in_integers_and_in_absent_arrivals_are_unknown():
    line = TandemLine(stages=2, service={"erlang": {"phases": 2}})
    asked = ["capacity", "jobs", "service.phases", "arrival_rate", "mean_2"]
    slopes = line.simulate({"capacity": 2.0}, STREAMS, asked).slopes
    assert np.isnan(slopes[..., :4]).all()
    assert np.isfinite(slopes[..., 4]).all()


def test_lost_arrivals_leave_every_slope_unknown():
    runs = TandemLine(stages=2, capacity=2, capacity_1=3, arrival_rate=1.0).run(replications=2)
    assert runs.slopes.shape == (2, 5, 3)
    assert np.isnan(runs.slopes).all()
    assert np.isfinite(runs.values).all()


def test_equal_deterministic_stages_have_a_slope_only_when_they_move_together():
    line = TandemLine(stages=2, capacity=1, service="deterministic", mean=0.7)
    runs = line.run(slopes=["mean_1", "mean_2", "mean"])
    assert np.isnan(runs.slope("cycle_time", "mean_1")).all()
    assert np.isnan(runs.slope("cycle_time", "mean_2")).all()
    assert runs.slope("cycle_time", "mean")[0] == pytest.approx(1)


def test_a_tie_hidden_by_rounding_is_still_a_kink():
    line = TandemLine(
        stages=3, capacity_2=1, capacity_3=2, blocking="communication", service="deterministic"
    )
    tied = line.run(mean_1=0.1, mean_2=0.2, mean_3=0.3)
    assert np.isnan(tied.slopes[0, tied.outputs.index("cycle_time")]).all()
    clear = line.run(mean_1=0.1, mean_2=0.2, mean_3=0.3001)
    np.testing.assert_allclose(clear.slopes[0, clear.outputs.index("cycle_time")], [0, 0, 1])


@pytest.mark.parametrize("blocking", ["production", "communication", "general"])
def test_a_slope_is_unknown_just_where_the_two_sides_differ(blocking):
    random, kinks, smooth = np.random.default_rng(0), 0, 0
    for service in ["deterministic", {"empirical": {"values": [1, 2, 3]}}] * 10:
        line = TandemLine(
            stages=3, capacity=2, blocking=blocking, service=service, jobs=60, warmup=5
        )
        point = {f"mean_{k}": float(random.integers(1, 4)) for k in (1, 2, 3)}
        runs = line.simulate(point, STREAMS, list(point))
        for name, slopes in zip(point, np.moveaxis(runs.slopes, 2, 0), strict=True):
            right, left = (
                (line.simulate({**point, name: point[name] + h}, STREAMS).values - runs.values) / h
                for h in (1e-6, -1e-6)
            )
            known = np.isfinite(slopes)
            for side in (right, left):
                np.testing.assert_allclose(slopes[known], side[known], rtol=1e-3, atol=1e-5)
            assert (np.abs(right - left)[~known] > 1e-5).all()
            kinks, smooth = kinks + (~known).sum(), smooth + known.sum()
    assert min(kinks, smooth) > 50


def test_ties_away_from_the_bottleneck_leave_its_slope_known():
    line = TandemLine(stages=3, capacity=2, service="deterministic")
    runs = line.run(mean_1=1, mean_2=1, mean_3=2)
    np.testing.assert_allclose(runs.slopes[0, runs.outputs.index("cycle_time")], [0, 0, 1])
