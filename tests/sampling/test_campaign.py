import numpy as np
import pytest

from metamodel.errors import InputError, MetamodelWarning
from metamodel.sampling.api import simulate
from simulators import Runs, SettingError, SimulationWarning, Simulator, TandemLine


class Formula(Simulator):
    """y = n x² and z = -x, with only y's slope vouched for. It keeps a log of its runs."""

    name = "formula"
    settings = property(lambda self: {})
    outputs = ("y", "z")
    continuous_parameters = ("x",)

    def __init__(self):
        self.points = []

    def is_integer(self, parameter):
        if parameter not in ("x", "n"):
            raise SettingError(f"There is no {parameter}.", parameter)
        return parameter == "n"

    def check(self, point):
        if point["x"] < 0:
            raise SettingError("x cannot be negative.", "x")

    def concerns(self, point):
        return {"large": "x is large."} if point["x"] > 10 else {}

    def proves_ipa(self, point, output, parameter):
        return True

    def simulate(self, point, streams, slopes=(), scores=()):
        self.points.append(point)
        x, n, count = point["x"], point.get("n", 1), len(streams.replications)
        values = np.tile([n * x**2, np.inf if x == 7 else -x], (count, 1))
        dydx = np.tile([[2 * n * x], [np.nan]], (count, 1, len(slopes)))
        return Runs(self.outputs, tuple(slopes), values, dydx)


def test_values_and_slopes_match_the_mm1_formulas():
    queue = TandemLine(stages=1, arrival_rate=1.0, jobs=20000, warmup=500)
    data = simulate(queue, {"mean_1": (0.2, 0.6)}, points=4, replications=20, outputs="flow_time")
    mean = data.X[:, 0]
    for estimate, truth in [(data.y, mean / (1 - mean)), (data.dydx, 1 / (1 - mean) ** 2)]:
        ratio = estimate.ravel() / truth
        assert abs(ratio.mean() - 1) < 4 * ratio.std() / np.sqrt(len(ratio))


def test_each_row_holds_its_own_points_results():
    data = simulate(
        Formula(), {"n": [1, 5], "x": (0, 3)}, points=6, replications=2, outputs=["z", "y"]
    )
    n, x = data.X.T
    np.testing.assert_allclose(data.y, np.column_stack([-x, n * x**2]))
    np.testing.assert_allclose(data.dydx[:, 1, 1], 2 * n * x)
    assert data.known_slopes() == {"z": {"n": 0, "x": 0}, "y": {"n": 0, "x": 1}}
    assert data.point.tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5]
    assert data.replication.tolist() == [0, 1] * 6
    assert data.ranges.tolist() == [[1, 5], [0, 3]]


def test_an_integer_parameter_is_sampled_whole_without_being_marked():
    formula = Formula()
    assert simulate(formula, {"x": (0, 1), "n": (1, 3)}).integers == ("n",)
    assert {repr(point["n"]) for point in formula.points} == {"1", "2", "3"}


def queue_runs(**options):
    queue = TandemLine(stages=1, arrival_rate=1.0, jobs=200, warmup=0)
    return simulate(queue, {"mean_1": (0.2, 0.6)}, outputs="flow_time", **options)


def test_points_get_their_own_streams_even_when_they_coincide():
    assert len(np.unique(queue_runs(design=[0.5, 0.5, 0.5], replications=3).y)) == 9


def test_the_seed_decides_the_runs_and_slopes_do_not_disturb_them():
    values_only = queue_runs(seed=3, gradients="none")
    assert np.isnan(values_only.dydx).all()
    np.testing.assert_array_equal(values_only.y, queue_runs(seed=3).y)
    assert not np.isin(values_only.y, queue_runs(seed=4).y).any()


def test_a_table_claims_only_the_region_that_it_covers():
    with pytest.warns(MetamodelWarning, match="40 points were asked for, but the table has 2"):
        data = simulate(Formula(), {"x": (0, 9)}, design=[2, 3], points=40)
    assert data.ranges.tolist() == [[2, 3]]


def test_a_concern_is_raised_once_with_a_count_and_an_example():
    with pytest.warns(SimulationWarning) as caught:
        simulate(Formula(), {"x": (0, 20)}, design="grid", points=5)
    messages = [str(warning.message) for warning in caught]
    assert messages == ["At 2 of 5 training points, as in this one: x is large. (x=15)"]


def test_asking_for_ipa_where_there_is_none_warns():
    with pytest.warns(SimulationWarning, match="slope of z in x is left unknown.*no IPA slope"):
        simulate(Formula(), {"x": (0, 1)}, gradients="ipa")


def test_a_run_without_a_finite_value_is_blank_and_counted():
    with pytest.warns(SimulationWarning, match="2 of 4 training runs gave no finite z"):
        data = simulate(Formula(), {"x": (0, 9)}, design=[1, 7], replications=2)
    assert data.blank_values() == {"y": 0, "z": 2}


def test_progress_counts_the_runs():
    steps = []
    options = {"points": 2, "outputs": "y", "progress": lambda *step: steps.append(step)}
    simulate(Formula(), {"x": (0, 1)}, **options)
    assert (steps[0], steps[-1]) == (("Simulating", 0, 16), ("Simulating", 16, 16))
    assert len(steps) > 2 and steps == sorted(set(steps))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inputs": {"x": (-1e-9, 1)}}, "inputs.x: x cannot be negative"),
        ({"inputs": {"x": (-1, 9)}, "design": [1, 2, -1]}, "inputs.x: x cannot be negative"),
        ({"inputs": {"w": (0, 1)}}, "inputs.w: There is no w"),
        ({"inputs": {"x": (2, 1)}}, r"Write \[1, 2\]"),
        ({"inputs": {"x": (1, 1)}}, "does not vary"),
        ({"inputs": {"x": 1}}, "move it to the simulator's settings"),
        ({"inputs": {"x": (0, 1, 2)}}, "two finite numbers"),
        ({"inputs": {"x": (0, np.inf)}}, "two finite numbers"),
        ({"inputs": {"n": (1, 2.5)}}, "needs whole ends"),
        ({"inputs": {"n": {"range": (1, 3), "integer": False}}}, "only whole numbers"),
        ({"inputs": {}}, "give at least one"),
        ({"outputs": ["yy"]}, r"no output yy. Did you mean y\?"),
        ({"points": 2.5}, "points: expected a whole number"),
        ({"replications": 0}, "replications: expected a whole number, 1 or more"),
        ({"seed": -1}, "seed: expected a whole number, 0 or more"),
        ({"gradients": "x"}, "Choose from auto, ipa, likelihood_ratio, difference, lp, none"),
        ({"audit_runs": -1}, "audit_runs: expected a whole number, 0 or more"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(change, message):
    formula = Formula()
    with pytest.raises(InputError, match=message):
        simulate(formula, **{"inputs": {"x": (0, 1)}, **change})
    assert formula.points == []
