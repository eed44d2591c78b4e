"""What holds for anyone's subclass of Simulator."""

from dataclasses import replace

import numpy as np
import pytest

import metamodel
from simulators import Arms, Network, RunError, Runs, SettingError, Streams, TandemLine
from simulators.concurrent import TimeWarp, compare, regularity
from simulators.programs import SamplePathProgram, TandemProgram

SHORT = {"jobs": 50, "warmup": 0}
DESK = {
    "arrivals": {"calls": {"at": "desk", "every": {"exponential": {"mean": 4}}}},
    "stations": {"desk": {"service": {"exponential": {"mean": "$mean"}}}},
}
PROVEN = [
    (TandemLine, {"stages": 1, "arrival_rate": 0.25}, "flow_time"),
    (Network, DESK, "flow_time"),
    (Arms, {"classes": 1, "servers": 1, "rate": 0.25}, "system_time_1"),
]
each_proven_model = pytest.mark.parametrize(("kind", "settings", "output"), PROVEN)


class RoundsDown:
    """Its outputs jump, so that their IPA slopes of 0 are biased."""

    def simulate(self, point, streams, slopes=(), scores=()):
        runs = super().simulate(point, streams, slopes, scores)
        return replace(runs, values=np.floor(10 * runs.values), slopes=0 * runs.slopes)


@each_proven_model
def test_a_theorem_is_inherited_only_with_the_simulate_that_it_is_about(kind, settings, output):
    def verdict(*bases):
        model = type("Own", bases, {})(**settings, **SHORT)
        report = metamodel.audit(model, {"mean": (1, 2)}, outputs=output, design="lhs", points=8)
        return report[output, "mean"].audit.verdict

    assert verdict(kind) == "theorem"
    assert verdict(RoundsDown, kind) == "biased"


@each_proven_model
def test_no_method_goes_round_a_subclasss_own_simulate(kind, settings, output):
    model = type("Own", (RoundsDown, kind), {})(**settings, **SHORT)
    points = [{"mean": 1.0}, {"mean": 2.0}]
    assert compare(model, points, outputs=[output]).method == "separate"
    for attempt in (
        lambda: TimeWarp(model, points, points[0]),
        lambda: regularity(model, points[0]),
        lambda: SamplePathProgram(model, **points[0]),
        lambda: TandemProgram.from_line(model, **points[0]),
        lambda: model.simulate_in_reverse(points[0], Streams(0, 0, range(1))),
        lambda: compare(model, points, method="time_warping"),
        lambda: compare(model, points, method="standard_clock"),
    ):
        with pytest.raises(SettingError):
            attempt()


@pytest.mark.parametrize(
    "wrong",
    [
        {"values": np.ones(5)},
        {"values": np.ones((5, 1))},
        {"slopes": np.ones((5, 3, 2))},
        {"slopes": np.ones((1, 2, 3))},
        {"scores": {"a": np.ones(1)}},
    ],
)
def test_runs_refuse_arrays_of_the_wrong_shape(wrong):
    runs = Runs(("y", "z"), ("a", "b", "c"), np.ones((5, 2)), np.ones((5, 2, 3)), {"a": np.ones(5)})
    with pytest.raises(RunError, match=f"The {next(iter(wrong))}.* have shape"):
        replace(runs, **wrong)
