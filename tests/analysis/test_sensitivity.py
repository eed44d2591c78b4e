import io
import warnings

import numpy as np
import pandas as pd
import pytest
import typer
from scipy.stats import qmc
from typer.testing import CliRunner

import metamodel
from metamodel import Dataset, ExtrapolationWarning, InputError
from metamodel.analysis.sensitivity import sensitivity
from metamodel.cli.sensitivity import sensitivity as command
from tests.formulas import Formulas

PI = np.pi
ISHIGAMI = Formulas(
    dict.fromkeys("abc", (-PI, PI)),
    y=lambda a, b, c: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2,
)
# The parts of its variance, by integration: a alone, b alone, and a with c.
V_A, V_B, V_AC = (1 + 0.1 * PI**4 / 5) ** 2 / 2, 49 / 8, 0.01 * PI**8 * (1 / 18 - 1 / 50)
VARIANCE = V_A + V_B + V_AC
FIRST_ORDER = np.array([V_A, V_B, 0]) / VARIANCE
TOTAL = np.array([V_A + V_AC, V_B, V_AC]) / VARIANCE
MIXED = Formulas(
    {"x": (0, 6), "n": (1, 4), "rule": ["FIFO", "SPT", "EDD"], "held": (2, 2)},
    integers=["n"],
    y=lambda x, n, rule, held: x + n**2 + 3 * (rule == "SPT") + held,
    flat=lambda **_: 0.1,
)


@pytest.fixture(scope="module")
def trained():
    X = PI * (2 * qmc.Sobol(3, rng=0).random(256) - 1)
    X[:2] = [[-PI] * 3, [PI] * 3]
    y = ISHIGAMI.predict(dict(zip("abc", X.T, strict=True)))
    data = Dataset.from_arrays(X, y, inputs=list("abc"), outputs=["y"])
    return metamodel.fit(data, kind="polynomial", transform="none")


def test_indices_match_the_ishigami_functions():
    found = sensitivity(ISHIGAMI)
    assert (abs(found.first_order - FIRST_ORDER) <= 4 * found.first_order_se).all()
    assert (abs(found.total - TOTAL) <= 4 * found.total_se).all()
    assert found.first_order_se.max() < 0.015 and found.total_se.max() < 0.015
    assert found.spread == pytest.approx([VARIANCE**0.5], rel=0.01)


def test_a_trained_metamodel_has_the_ishigami_functions_indices(trained):
    found = sensitivity(trained)
    assert (abs(found.first_order - FIRST_ORDER) <= 4 * found.first_order_se + 0.005).all()
    assert (abs(found.total - TOTAL) <= 4 * found.total_se + 0.005).all()


def test_standard_errors_are_the_size_of_the_errors():
    runs = [sensitivity(ISHIGAMI, samples=1024, seed=seed) for seed in range(30)]
    error = np.sqrt(np.mean([(run.total - TOTAL) ** 2 for run in runs], axis=0))
    stated = np.sqrt(np.mean([run.total_se**2 for run in runs], axis=0))
    # The log of a deviation estimated from 30 values has a standard error of 0.13.
    assert (abs(np.log(error / stated)) < 4 * 0.13).all()


def test_slope_measures_match_the_ishigami_functions():
    squares = np.array([(1 + 0.2 * PI**4 / 5 + 0.01 * PI**8 / 9) / 2, 49 / 2, 0.08 * PI**6 / 7])
    found = sensitivity(ISHIGAMI)
    np.testing.assert_allclose(found.rms_slope[0], np.sqrt(squares), rtol=0.01)
    np.testing.assert_allclose(found.mean_slope[0], 0, atol=0.03)
    np.testing.assert_allclose(found.total_bound[0], 4 * squares / VARIANCE, rtol=0.02)


@pytest.mark.parametrize(("ends", "integers"), [((0, 5), []), ((0, 4), ["x"])])
def test_the_bound_is_reached_by_half_a_cosine(ends, integers):
    shift = 0.5 * len(integers)
    model = Formulas({"x": ends}, integers, y=lambda x: np.cos(PI * (x + shift) / 5))
    found = sensitivity(model)
    assert found.total == found.first_order == 1
    assert found.total_bound[0, 0] == pytest.approx(1, abs=0.005)


def test_whole_numbers_and_categories_are_equally_likely():
    parts = np.array([6**2 / 12, np.var([1, 4, 9, 16]), np.var([0, 3, 0]), 0])
    found = sensitivity(MIXED)
    assert (abs(found.total[0] - parts / parts.sum()) <= 4 * found.total_se[0]).all()
    np.testing.assert_allclose(found.mean_slope[0], [1, (16 - 1) / 3, np.nan, np.nan], rtol=0.01)


def test_a_constant_output_has_no_shares():
    found = sensitivity(MIXED, samples=64)
    assert np.isnan([found.first_order[1], found.total[1], found.total_bound[1]]).all()
    assert "flat is constant" in str(found) and "independent, and uniform" in str(found)
    nothing_varies = sensitivity(ISHIGAMI, ranges=dict.fromkeys("abc", 1), samples=64)
    assert np.isnan(nothing_varies.total).all()


def test_ranges_narrow_and_hold_inputs():
    found = sensitivity(MIXED, ranges={"x": (None, 3), "n": 2, "rule": ["SPT", "EDD"]})
    assert (abs(found.total[0] - [0.25, 0, 0.75, 0]) <= 4 * found.total_se[0]).all()
    assert found.ranges == {"x": (0, 3), "n": (2, 2), "rule": ("SPT", "EDD"), "held": (2, 2)}


def test_thirty_inputs_and_ten_outputs_keep_their_places():
    weights = np.random.default_rng(0).random((10, 30)) ** 4
    sums = {f"y{k}": lambda w=w, **x: w @ list(x.values()) for k, w in enumerate(weights)}
    found = sensitivity(Formulas({f"x{j}": (0, 1) for j in range(30)}, **sums), samples=500)
    shares = weights**2 / (weights**2).sum(axis=1, keepdims=True)
    assert found.samples == 512
    assert np.mean(abs(found.total - shares) <= 4 * found.total_se) > 0.98
    frame = found.to_frame().set_index(["output", "input"])
    assert frame.loc[("y7", "x21"), "mean_slope"] == pytest.approx(weights[7, 21])


def test_shares_of_less_than_the_models_error_are_doubted():
    model = Formulas({"x": (0, 1)}, faint=lambda x: x, clear=lambda x: 10 * x)
    model.std = lambda X: np.full((len(X["x"]), 2), 0.3)
    [caution] = sensitivity(model, samples=64).cautions
    assert caution.startswith("faint varies by 0.29")


def test_the_models_doubts_come_as_one_warning():
    def doubtful(x, z):
        warnings.warn(f"y was blank near {x[0]}.", ExtrapolationWarning, stacklevel=1)
        return x + z

    with pytest.warns(ExtrapolationWarning, match="narrower ranges.*y was blank") as caught:
        sensitivity(Formulas({"x": (0, 1), "z": (0, 1)}, y=doubtful), samples=64)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ranges": {"xx": (0, 1)}}, "no input xx. Did you mean x?"),
        ({"ranges": {"x": (0, 7)}}, "not inside the trained range"),
        ({"ranges": {"x": (2, 1)}}, "Swap them"),
        ({"ranges": {"x": "1"}}, "expected a number or"),
        ({"ranges": {"x": (0, np.nan)}}, "expected a number or"),
        ({"ranges": {"n": (1.2, 1.8)}}, "whole numbers only"),
        ({"ranges": {"rule": "LIFO"}}, "LIFO"),
        ({"ranges": [(0, 1)]}, "by name"),
        ({"samples": 3}, "64 or more"),
        ({"samples": 10**9}, "Ask for fewer"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        sensitivity(MIXED, **arguments)


def test_the_command_prints_only_csv(trained, tmp_path):
    trained.save(tmp_path / "model.safetensors")
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(app, [str(tmp_path), "--range", "c=0", "--samples", "2048"])
    table = pd.read_csv(io.StringIO(result.stdout), index_col="input")
    # With c at 0 the function is sin(a) + 7 sin²(b).
    np.testing.assert_allclose(table["total"], np.array([0.5, V_B, 0]) / (0.5 + V_B), atol=0.02)
    assert "independent, and uniform" in result.stderr
    refused = CliRunner().invoke(app, [str(tmp_path), "--range", "c=0,1"])
    assert refused.exit_code == 2 and "c=LOW:HIGH" in refused.stderr
