"""The figures, on models whose every value is known in closed form."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from metamodel import Dataset, ExtrapolationWarning, InputError, Metamodel
from metamodel.report.canvas import spell_ticks
from metamodel.report.predictor import Predictor, inputs_of
from metamodel.report.slices import carry, centre, surface
from metamodel.study.marks import points_of
from metamodel.study.reporting import Report
from tests.report.built import plane, response, runs_of

SQUARE = {"a": (-1, 1), "b": (-1, 1)}
X = np.array([[-1, 1], [0.5, -1], [1, 0.25], [-0.25, -0.5]])
A, B = X.T


def runs(y, dydx=None):
    return Dataset.from_arrays(X, y, dydx, inputs=["a", "b"])


def drawn(figure, label):
    return next(line for line in figure.axes[0].lines if line.get_label() == label).get_xydata().T


def svg_texts(figure):
    tree = ElementTree.fromstring(figure._repr_svg_())
    return [element.text for element in tree.iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture(scope="module")
def report():
    """The model is 10 + a + 2b, and each run is 1 above it."""
    return Report(Metamodel(SQUARE, {"y": plane([1, 2], centre=10)}), runs(11 + A + 2 * B))


def test_agreement_and_residuals_put_each_run_where_it_belongs(report):
    predicted = 10 + A + 2 * B
    np.testing.assert_allclose(drawn(report.agreement(), "runs"), [predicted + 1, predicted])
    np.testing.assert_allclose(drawn(report.residuals(), "runs"), [predicted, 100 / predicted])
    assert "4 training points, which flatter the model" in svg_texts(report.agreement())


def test_a_curve_holds_the_other_inputs_where_it_is_told(report):
    a, y = drawn(report.curves(inputs="a", at={"b": 0.5}), "model")
    np.testing.assert_allclose(y, 11 + a)
    with pytest.warns(ExtrapolationWarning, match="b is 3"):
        report.curves(inputs="a", at={"b": 3})


def test_a_curves_band_is_the_models_interval():
    model = Metamodel({"a": (0, 2)}, {"y": response("cascade", 1, np.random.default_rng(0))})
    a, y = Report(model, runs_of(model)).curves().axes[0].collections[0].get_paths()[0].vertices.T
    assert np.abs(np.array(model.interval(a, 0.9)) - y).min(axis=0).max() < 1e-12


def test_sensitivities_of_a_plane_are_its_squared_weights(report):
    axes = report.sensitivities().axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", "a"]
    np.testing.assert_allclose([bar.get_width() for bar in axes.patches], [80, 20] * 2, atol=1)


def test_a_surface_has_its_first_input_across():
    model = Metamodel(SQUARE, {"y": plane([1, 2], ranges={"a": [-1, 0.52]})})
    found = surface(Predictor(model, "y"), inputs_of(model), 0, 1, np.zeros(2))
    np.testing.assert_allclose(found.z, found.x + 2 * found.y[:, None], atol=1e-12)
    assert (found.is_guess == (found.x > 0.52)).all()


def test_marks_show_the_curve_that_the_model_missed():
    """The truth is a + 2b + a². The model lacks the square, which the marks must reveal."""
    model = Metamodel(SQUARE, {"y": plane([1, 2])})
    data = runs(A + 2 * B + A**2, np.column_stack([1 + 2 * A, np.full(4, 2)]))
    marks = carry(Predictor(model, "y"), 0, np.array([0, 0.5]), points_of(data)["y"])
    np.testing.assert_allclose([marks.x, marks.y, marks.slope], [A, A + 1 + A**2, 1 + 2 * A])


def test_under_a_log_marks_are_carried_as_ratios():
    model = Metamodel(SQUARE, {"y": plane([1, 2], "log")})
    y = np.exp(A + 2 * B + A**2)
    data = runs(y, np.column_stack([(1 + 2 * A) * y, 2 * y]))
    marks = carry(Predictor(model, "y"), 0, np.array([0, 0.5]), points_of(data)["y"])
    on_slice = np.exp(A + 1 + A**2)
    np.testing.assert_allclose([marks.y, marks.slope], [on_slice, (1 + 2 * A) * on_slice])


@pytest.mark.parametrize("levels", [[0, 0.5], [-1, 0, 1]], ids=["paired", "swept"])
def test_differences_of_a_perfect_model_lie_along_its_curve(levels):
    model = Metamodel(SQUARE, {"y": plane([1, 2], "log")})
    rows = np.array([[a, b] for b in (-1, 1) for a in levels])
    data = Dataset.from_arrays(rows, np.exp(rows @ [1, 2]), point=rows[:, 1] > 0)
    marks = carry(Predictor(model, "y"), 0, np.zeros(2), points_of(data)["y"])
    known = ~np.isnan(marks.slope)
    assert known.sum() == 2 * (len(levels) - 1)
    np.testing.assert_allclose(marks.slope[known], np.exp(marks.x[known]))


def test_many_points_are_thinned_whole_and_blanks_skipped():
    x = np.arange(3000.0).repeat(3)
    y = x + np.tile([-1, 1, np.nan], 3000)
    points = points_of(Dataset.from_arrays(x[:, None], y))["y"]
    assert (len(points), points.total) == (1000, 3000)
    np.testing.assert_allclose(points.mean, points.X[:, 0], atol=1e-9)
    np.testing.assert_allclose(points.standard_error, 1)


def test_curves_pass_through_where_the_runs_are():
    model = Metamodel({"a": (0, 10), "b": (0, 1000)}, {"y": plane([1, 1])})
    rows = np.column_stack([[0, 3, 6, 7, 10], [0, 10, 20, 30, 1000]])
    assert centre(inputs_of(model), rows).tolist() == [5, 20]


def test_names_are_not_read_as_mathematics():
    gap, rule, output, labels = "$\\frac{a$", "_規則 <b>", "$y^$", ("$1$", "\\$", "_c")
    model = Metamodel(
        {gap: (0, 1), rule: (0, 2)}, {output: plane([1, 0, 1, 2])}, categories={rule: labels}
    )
    report = Report(model, runs_of(model, 6))
    assert {gap, rule, output, *labels} <= set(svg_texts(report.surface()))
    assert {gap, rule, *labels} <= set(svg_texts(report.curves()))
    assert {gap, rule, f"What moves {output}"} <= set(svg_texts(report.sensitivities()))


def test_data_is_matched_to_the_model_by_name_and_category():
    model = Metamodel(
        {"a": (-1, 1), "rule": (0, 1)}, {"y": plane([1, 5])}, categories={"rule": ("p", "q")}
    )
    codes = np.array([0, 1, 1, 0])
    y = A + np.where(codes == 0, 5, -5)
    names = {"inputs": ["rule", "a"], "categories": {"rule": ("q", "p")}}
    data = Dataset.from_arrays(np.column_stack([codes, A]), y, **names)
    np.testing.assert_allclose(drawn(Report(model, data).agreement(), "runs"), [y, y])
    with pytest.raises(InputError, match="differ in the categories of rule"):
        Report(model, replace(data, categories={"rule": ("q", "r")}))


@pytest.mark.parametrize(
    ("ticks", "spelt"),
    [
        ([1e6, 1e6 + 0.25], ["1,000,000", "1,000,000.25"]),
        ([-0.1, 1e-17, 0.1 + 0.2], ["−0.1", "0", "0.3"]),
        ([1e-9, 1.5e-9], ["1e−09", "1.5e−09"]),
    ],
)
def test_ticks_are_spelt_in_full(ticks, spelt):
    assert spell_ticks(ticks) == spelt


@pytest.mark.parametrize(
    ("method", "keywords", "words"),
    [
        ("curves", {"output": "z"}, "no output z"),
        ("curves", {"inputs": ["aa"]}, "no input aa"),
        ("curves", {"at": {"c": 1}}, "no input c"),
        ("curves", {"at": {"b": [0, 1]}}, "one value"),
        ("surface", {"inputs": ["a", "a"]}, "two different inputs"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(report, method, keywords, words):
    with pytest.raises(InputError, match=words):
        getattr(report, method)(**keywords)
