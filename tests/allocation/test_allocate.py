import warnings

import numpy as np
import pytest

import metamodel
from benchmarks.kanban_chain import exact_cycle_time
from metamodel import InputError, MetamodelWarning
from simulators import RunError, Runs, SettingError, SimulationWarning, Simulator, TandemLine
from tests.support import assert_within_standard_errors

pytestmark = pytest.mark.filterwarnings("error")

THREE = {"a": (1, 13), "b": (1, 13), "c": (1, 13)}


class Formula(Simulator):
    """y is a function of the shares, plus noise that no two splits have in common."""

    name = "formula"
    settings = property(lambda self: {})
    outputs = ("other", "y")
    continuous_parameters = ()

    def __init__(self, mean, noise=0.0):
        self.mean, self.noise, self.log = mean, noise, []

    def is_integer(self, parameter):
        return parameter != "rate"

    def check(self, point):
        pass

    def simulate(self, point, streams, slopes=(), scores=()):
        shares = np.array(list(point.values()))
        self.log.append((shares, streams))
        y = np.full(len(streams.replications), float(self.mean(shares)))
        if self.noise:
            key = streams.keys([str(shares)])[0]
            y += self.noise * np.random.default_rng(key).normal(size=len(y))
        return Runs(self.outputs, (), np.column_stack([0 * y, y]), np.empty((len(y), 2, 0)))


def bowl(shares):
    return np.square(shares - [8, 2, 5]).sum()


def allocate(simulator, inputs=THREE, **options):
    return metamodel.allocate(simulator, inputs, **{"total": 15, "minimize": "y"} | options)


def shares(result):
    return list(result.split.values())


@pytest.mark.parametrize(("count", "total"), [(2, 9), (5, 23), (12, 150), (25, 90), (6, 5000)])
@pytest.mark.parametrize("from_a_corner", [False, True])
def test_a_separable_convex_cost_ends_at_its_optimum_by_feasible_splits(
    count, total, from_a_corner
):
    rng = np.random.default_rng(count)
    weights, low = 10 ** rng.uniform(0, 3, count), rng.integers(1, 4, count)
    high = np.where(weights == weights.max(), low + total // count, total)
    # Adding each unit where it gains most is exact for such a cost.
    best = low.copy()
    while best.sum() < total:
        best[np.where(best < high, weights / best - weights / (best + 1), -1).argmax()] += 1
    corner = low + (total - low.sum()) * (weights == weights.min())
    simulator = Formula(lambda shares: (weights / shares).sum())
    inputs = {f"x{k}": (low[k], high[k]) for k in range(count)}

    result = allocate(simulator, inputs, total=total, start=corner if from_a_corner else None)

    assert shares(result) == best.tolist()
    assert result.value == pytest.approx((weights / best).sum()) and not result.rivals
    visited = np.array([shares for shares, _ in simulator.log])
    assert (visited.sum(axis=1) == total).all() and ((low <= visited) & (visited <= high)).all()
    assert result.runs == sum(len(streams.replications) for _, streams in simulator.log)
    # The descent does the work, and not only the races after it.
    ended = result.trajectory[list(inputs)].to_numpy()[-1]
    assert (weights / ended).sum() < 1.03 * result.value


@pytest.mark.parametrize("scale", [2.0**-200, 2.0**200, -1.0])
def test_the_outputs_units_and_direction_do_not_change_the_path(scale):
    plain = allocate(Formula(bowl, noise=1))
    goal = {"minimize": None, "maximize": "y"} if scale < 0 else {}
    scaled = allocate(Formula(lambda shares: scale * bowl(shares), noise=scale), **goal)
    np.testing.assert_allclose(scaled.trajectory["relaxed a"], plain.trajectory["relaxed a"])
    np.testing.assert_allclose(scaled.trajectory["y"], scale * plain.trajectory["y"])
    assert scaled.split == plain.split
    assert scaled.value == pytest.approx(scale * plain.value, abs=0)
    assert scaled.start.difference == pytest.approx(scale * plain.start.difference, abs=0)


def test_a_linear_cost_ends_in_a_corner():
    assert shares(allocate(Formula(lambda shares: shares @ [3, 1, 2]))) == [1, 13, 1]


def test_the_value_is_free_of_the_winners_luck_and_its_standard_error_is_right():
    # All splits are equally good, so the winner is only the luckiest.
    with warnings.catch_warnings(action="ignore", category=MetamodelWarning):
        results = [
            allocate(Formula(lambda shares: 5, noise=1), iterations=2, seed=seed)
            for seed in range(60)
        ]
    scores = np.array([(result.value - 5) / result.standard_error for result in results])
    assert_within_standard_errors(scores, 0)
    assert_within_standard_errors(scores**2, 63 / 61)  # The variance of Student's t.


def test_no_streams_serve_two_comparisons_or_another_purpose():
    simulator = Formula(bowl, noise=1)
    allocate(simulator)
    uses = [(tuple(shares), streams.purpose, streams.point) for shares, streams in simulator.log]
    assert len(set(uses)) == len(uses)
    assert all(purpose.startswith("allocation ") for _, purpose, _ in uses)


def test_an_equally_good_split_is_named_as_a_rival_and_worse_ones_are_not():
    result = allocate(Formula(lambda s: np.square(s - [7.5, 2.5, 5]).sum(), noise=0.3))
    named = [result.split, *(rival.split for rival in result.rivals)]
    assert sorted(list(split.values()) for split in named) == [[7, 3, 5], [8, 2, 5]]
    assert "Close rivals" in result.summary()


def test_the_papers_kanban_line_ends_within_one_percent_of_its_markov_chains_best():
    means = (0.5, 0.625, 1 / 3)
    line = TandemLine(stages=3, arrival_rate=1.6, mean_1=0.5, mean_2=0.625, mean_3=1 / 3)
    inputs = {f"capacity_{stage}": (1, 13) for stage in (1, 2, 3)}
    result = allocate(line, inputs, minimize="cycle_time", start=(3, 5, 7), seed=77)
    exact = exact_cycle_time(shares(result), 1.6, means)
    assert exact < 1.01 * exact_cycle_time((6, 6, 3), 1.6, means)
    assert abs(result.value - exact) < 4 * result.standard_error
    difference = exact_cycle_time((3, 5, 7), 1.6, means) - exact
    assert abs(result.start.difference - difference) < 4 * result.start.difference_error


def test_the_trajectory_begins_at_the_start_and_is_what_the_figure_draws():
    result = allocate(Formula(bowl), start={"c": 1, "b": 13, "a": 1}, iterations=12)
    table = result.trajectory
    assert len(table) == 12 and table.loc[0, ["a", "b", "c"]].tolist() == [1, 13, 1]
    assert table["y"].tolist() == [bowl(split) for split in table[["a", "b", "c"]].to_numpy()]
    drawn = [line.get_ydata().tolist() for line in result.figure().axes[0].lines]
    assert drawn == [table[f"relaxed {name}"].tolist() for name in "abc"]


@pytest.mark.parametrize(
    ("mean", "options", "message"),
    [
        (bowl, {"total": 3}, "only one split of 3"),
        (bowl, {"total": 39}, "only one split of 39"),
        (lambda shares: 1, {}, "Every split tried gave the same y"),
        (bowl, {"iterations": 1, "start": (1, 13, 1)}, "still finding better splits"),
    ],
)
def test_a_doubtful_answer_comes_with_a_warning(mean, options, message):
    with pytest.warns(MetamodelWarning, match=message):
        result = allocate(Formula(mean), **options)
    assert message in result.cautions[0]
    assert sum(shares(result)) == options.get("total", 15)


def test_a_choice_that_the_fresh_runs_contradict_is_warned_of():
    def mean(shares):
        is_fresh = simulator.log[-1][1].purpose.endswith("measurement")
        return -bowl(shares) if is_fresh else bowl(shares)

    simulator = Formula(mean)
    with pytest.warns(MetamodelWarning, match="a=5, b=5, c=5 did clearly better"):
        allocate(simulator)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("gains", [(0, 0), (1, 0), (1, 2), (2, 1), (1, -1)])
def test_the_summary_sorts_finalists_as_the_warning_does(gains, sign):
    tied = [(8, 2, 5), (7, 3, 5), (7, 2, 6)]

    def mean(shares):
        if simulator.log[-1][1].purpose.endswith("measurement"):
            return sign * -gain.get(tuple(shares), -9)
        return sign * min(np.square(shares - split).sum() for split in tied)

    goal = {"minimize": None, "maximize": "y"} if sign < 0 else {}
    simulator, gain = Formula(mean), dict.fromkeys(tied, 0)
    chosen = tuple(shares(allocate(simulator, **goal)))
    others = [split for split in tied if split != chosen]
    gain.update(zip(others, gains, strict=True))
    with warnings.catch_warnings(action="ignore", category=MetamodelWarning):
        result = allocate(simulator, **goal)

    ahead = sorted((split for split in others if gain[split] > 0), key=gain.get, reverse=True)
    assert [tuple(other.split.values()) for other in result.better] == ahead
    head, _, close = result.summary().partition("Close rivals")
    better = head.partition("Clearly better")[2]
    for split in others:
        assert (str(split) in better, str(split) in close) == (gain[split] > 0, gain[split] == 0)
    assert ("Best split found" in head) == (not ahead) == (not result.cautions)
    if ahead:
        assert "a={}, b={}, c={} did clearly better".format(*ahead[0]) in result.cautions[0]


def test_the_simulators_concerns_are_passed_on_once_each():
    class Worried(Formula):
        def concerns(self, point):
            return {"load": "Overloaded."} | ({"b": "Too much b."} if point["b"] > 4 else {})

    with pytest.warns(SimulationWarning) as caught:
        allocate(Worried(bowl))
    always, passing = (str(warning.message) for warning in caught)
    assert always == "At the split chosen: Overloaded."
    assert passing.endswith("but not at the split chosen: Too much b.")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"total": 2}, "Choose from 3 to 39, or lower their low ends"),
        ({"total": 40}, "Choose from 3 to 39, or raise their high ends"),
        ({"total": 15.5}, "total: expected a whole number"),
        ({"minimize": None}, "Name an output to minimize or to maximize. Choose from other, y"),
        ({"maximize": "y"}, "Keep one"),
        ({"minimize": "others"}, "no output others. Did you mean other"),
        ({"minimize": ["y"]}, "one output"),
        ({"inputs": THREE | {"rate": (1, 2)}}, "continuous: rate. Move each"),
        ({"inputs": {"a": (1, 20)}}, "two inputs or more"),
        ({"start": (5, 5, 6)}, "add up to 16"),
        ({"start": (0, 8, 7)}, "start.a: expected a whole number, 1 or more"),
        ({"start": (14, 1, 1), "total": 16}, "start.a: 14 is outside"),
        ({"start": (7, 8)}, "found 2"),
        ({"start": {"a": 5, "b": 5, "d": 5}}, "no input d"),
        ({"iterations": 0}, "iterations: expected"),
        ({"replications": 0}, "replications: expected"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(options, message):
    simulator = Formula(bowl)
    with pytest.raises(InputError, match=message):
        allocate(simulator, **options)
    assert not simulator.log


def test_a_split_with_no_answer_stops_the_search_and_is_named():
    def deadlocking(shares):
        if shares[0] > 6:
            raise RunError("Deadlock.")
        return bowl(shares)

    class Picky(Formula):
        def check(self, point):
            if point["a"] > 6:
                raise SettingError("Too many.")

    with pytest.raises(InputError, match=r"A run at a=[789], .* could not finish. Deadlock."):
        allocate(Formula(deadlocking))
    with pytest.raises(InputError, match=r"runs at a=[789], .* gave no finite y"):
        allocate(Formula(lambda shares: np.nan if shares[0] > 6 else bowl(shares)))
    with pytest.raises(InputError, match=r"a=[789], .* cannot be run. Too many."):
        allocate(Picky(bowl))
