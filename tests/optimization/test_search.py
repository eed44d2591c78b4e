"""The search, on metamodels that are exactly a formula or small enough to try everywhere."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from benchmarks.decisions import erlang_wait, random_model
from metamodel import InputError, MetamodelWarning
from metamodel.study.optimizing import optimize
from tests.formulas import Formulas

BOWL = Formulas({"a": (0, 4), "b": (0, 4)}, y=lambda a, b: (a - 1) ** 2 + (b - 2) ** 2)
DESK = Formulas(
    {"servers": (5, 12), "rule": ["FIFO", "=fast, dear"]},
    ["servers"],
    wait=lambda servers, rule: (
        np.array([erlang_wait(int(c.real), 1) for c in servers]) / (1 + (rule != "FIFO"))
    ),
)


def test_a_free_optimum_has_no_limits():
    found = optimize(BOWL, minimize="y", subject_to="a + b <= 5")
    assert found.inputs == pytest.approx({"a": 1, "b": 2}, abs=1e-6)
    assert not (found.binding or found.edges or found.range_ends or found.undecided)
    assert not found.is_confirmed and "UNCONFIRMED" in found.summary()


def test_edges_range_ends_and_binding_constraints_are_told_apart():
    found = optimize(BOWL, maximize="y", ranges={"a": (0, 99), "b": (1.5, 3)})
    assert (found.inputs, found.value) == ({"a": 4, "b": 3}, 10)
    assert (found.edges, found.range_ends) == ({"a": "high"}, {"b": "high"})
    assert "edge of a trained range: a (high end)" in found.summary()
    found = optimize(BOWL, minimize="y", subject_to=["2 <= a <= 3"], fixed={"b": 0})
    assert (found.inputs, found.binding, found.edges) == ({"a": 2, "b": 0}, ("2 <= a",), {})


def test_a_limit_on_an_output_is_not_exceeded_even_by_rounding():
    found = optimize(BOWL, maximize="a + b", subject_to="y <= 1")
    assert found.value == pytest.approx(3 + 2**0.5) and found.outputs["y"] <= 1


def test_repeated_equalities_are_met():
    found = optimize(BOWL, minimize="y", subject_to=["a + b == 1.5", "2*a + 2*b == 3"])
    assert found.inputs == pytest.approx({"a": 0.25, "b": 1.25}, abs=1e-6)


def test_the_larger_of_two_formulas_is_least_where_they_cross():
    found = optimize(BOWL, minimize="max(y, (a - 3)^2 + (b - 2)^2)", starts=2)
    assert found.inputs == pytest.approx({"a": 2, "b": 2}, abs=1e-3)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_kleinrocks_square_root_assignment_in_any_units(unit):
    rates, prices = np.array([1, 2, 3]), np.array([1, 5, 2])
    model = Formulas(
        {f"c{j}": (1.001 * rate * unit, 20 * unit) for j, rate in enumerate(rates)},
        delay=lambda **c: sum(r / (x - r * unit) for r, x in zip(rates, c.values(), strict=True)),
    )
    found = optimize(
        model, minimize="delay", subject_to=f"c0 + 5*c1 + 2*c2 <= {30 * unit}", starts=2
    )
    roots = np.sqrt(rates * prices)
    exact = rates + (30 - rates @ prices) * roots / roots.sum() / prices
    np.testing.assert_allclose(list(found.inputs.values()), exact * unit, rtol=1e-5)


def test_a_tiny_limit_on_an_output_that_spans_many_decades():
    model = Formulas({"a": (0, 30), "b": (0, 30)}, loss=lambda a, b: np.exp(-a) + np.exp(-b))
    found = optimize(model, minimize="a + 3*b", subject_to="loss <= 4e-11", starts=2)
    assert found.inputs == pytest.approx({"a": -np.log(1e-11), "b": -np.log(3e-11)}, rel=1e-4)


@pytest.mark.parametrize("limits", [[], ["a >= 1"]], ids=["at an edge", "at a constraint"])
def test_a_small_term_is_settled_beside_a_huge_one(limits):
    found = optimize(BOWL, minimize="1e7*a + (b - 2.2)^2", subject_to=limits, starts=2)
    assert found.inputs == pytest.approx({"a": len(limits), "b": 2.2}, abs=1e-3)


def test_a_divisor_that_changes_sign_is_warned_of():
    with pytest.warns(MetamodelWarning, match="1/.a - 3. <= 2 divides by") as caught:
        optimize(BOWL, minimize="y/(1 + b)", subject_to="1/(a - 3) <= 2", starts=1)
    assert len(caught) == 1


def test_the_deepest_of_many_valleys_is_found():
    inputs = {f"x{j}": (-4, 5) for j in range(6)}
    model = Formulas(inputs, y=lambda **x: sum(v**2 - 5 * np.cos(4 * v) for v in x.values()))
    assert optimize(model, minimize="y", starts=4).value == pytest.approx(-30)


def test_the_fewest_servers_by_erlang_c():
    # The waits with six and seven servers are 0.142 and 0.045.
    limits = ["wait <= 0.1", "servers <= 11", "rule == FIFO"]
    found = optimize(DESK, minimize="servers", subject_to=limits)
    assert found.inputs == {"servers": 7, "rule": "FIFO"}
    assert found.binding == ("wait <= 0.1", "rule == FIFO")
    found = optimize(DESK, minimize="servers + 0.5*(rule != FIFO)", subject_to="wait <= 0.1")
    assert found.to_csv().splitlines()[1].startswith('6,"\'=fast, dear",0.071')


def test_a_strict_limit_excludes_a_whole_number():
    found = optimize(DESK, maximize="servers", subject_to="servers < 9")
    assert found.inputs["servers"] == 8 and found.undecided == ("rule",)
    wide = Formulas({"n": (0, 10**9)}, ["n"], y=lambda n: n)
    assert optimize(wide, maximize="y", subject_to="n < 5e8", starts=1).value == 5e8 - 1
    assert 3 - 1e-6 < optimize(BOWL, maximize="a", subject_to="a < 3", starts=1).value < 3


def test_an_integer_program_matches_an_exact_solver():
    rng = np.random.default_rng(0)
    gains, uses = rng.integers(5, 40, 8), rng.integers(3, 30, (2, 8))
    exact = milp(-gains, integrality=1, bounds=(0, 6), constraints=LinearConstraint(uses, ub=211))
    names = [f"n{j}" for j in range(8)]
    gain, *used = ("+".join(map("{}*{}".format, row, names)) for row in (gains, *uses))
    model = Formulas(dict.fromkeys(names, (0, 6)), names, y=lambda **n: 0)
    found = optimize(model, maximize=gain, subject_to=[f"{use} <= 211" for use in used], starts=4)
    assert found.value == pytest.approx(-exact.fun)


def test_a_total_is_split_among_twelve_as_marginal_allocation_splits_it():
    weights, exact = np.random.default_rng(0).uniform(1, 30, 12), np.ones(12)
    for _ in range(70 - 12):
        exact[np.argmax(weights / exact - weights / (exact + 1))] += 1
    names = [f"n{j}" for j in range(12)]
    model = Formulas(
        dict.fromkeys(names, (1, 20)), names, y=lambda **n: weights @ (1 / np.array([*n.values()]))
    )
    found = optimize(model, minimize="y", subject_to=f"{'+'.join(names)} == 70", starts=1)
    assert list(found.inputs.values()) == exact.tolist()


@pytest.mark.parametrize(
    "values",
    [[np.linspace(0, 1, 101)] * 2, [range(3), "ABC", np.linspace(0, 1, 501)]],
    ids=["continuous", "mixed"],
)
def test_no_grid_point_beats_the_optimum_of_a_rugged_network(values):
    axes = {f"x{j}": axis for j, axis in enumerate(values)}
    model = random_model(axes, seed=1)
    mesh = np.meshgrid(*map(list, values))
    y, z = model.predict({name: x.ravel() for name, x in zip(axes, mesh, strict=True)}).T
    limit = np.quantile(z, 0.1)
    with pytest.warns(MetamodelWarning, match="has no interval"):
        found = optimize(model, minimize="y", subject_to=f"z <= {limit}", starts=4)
    assert found.value <= y[z <= limit].min() + 1e-7 and found.outputs["z"] <= limit


def test_an_infeasible_problem_names_only_the_constraints_that_conflict():
    with pytest.raises(InputError, match="infeasible") as caught:
        optimize(BOWL, minimize="b", subject_to=["b <= 3", "y <= 1", "a >= 3"], starts=2)
    assert caught.value.conflict == ("y <= 1", "a >= 3")
    assert 2 < caught.value.nearest["a"] < 3
    assert "With a >= 3, the least that y can be is 4." in str(caught.value)
    assert "With y <= 1, the most that a can be is 2." in str(caught.value)


def test_a_problem_that_only_a_fraction_could_meet_is_infeasible():
    with pytest.raises(InputError, match="there are no inputs") as caught:
        optimize(DESK, minimize="wait", subject_to=["6.2 <= servers <= 6.8", "rule == FIFO"])
    assert caught.value.conflict == ("6.2 <= servers", "servers <= 6.8")


def test_points_where_a_formula_is_undefined_are_left_out_with_a_warning():
    with pytest.warns(MetamodelWarning, match="undefined for some inputs"):
        found = optimize(BOWL, minimize="y - 4*log(a - 2)")
    assert found.inputs == pytest.approx({"a": 3, "b": 2}, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"minimize": None}, "Give one objective"),
        ({"maximize": "y"}, "Give one objective"),
        ({"minimize": "y + 9^9^9^9"}, "undefined at every point"),
        ({"minimize": "log(a - 3)", "subject_to": "a <= 2", "starts": 1}, "undefined wherever"),
        ({"fixed": {"a": 5}}, "not inside the trained range"),
        ({"ranges": {"a": (5, 6)}}, "not inside the trained range"),
        ({"ranges": {"y": (0, 1)}}, "no input y"),
        ({"fixed": {"a": (1, 2)}}, "one value only"),
        ({"fixed": {"a": 1}, "ranges": {"a": (0, 2)}}, "both fixed and given a range"),
        ({"subject_to": [f"a <= {k}" for k in range(101)]}, "most constraints is 100"),
        ({"integers": "c"}, "no input c"),
        ({"starts": 0}, "1 or more"),
        ({"replications": 1}, "0 to skip"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        optimize(BOWL, **{"minimize": "y"} | arguments)


@pytest.mark.parametrize("pole", ["1/(a - 2)", "(a - 2)^-1", "(a - 2)**(-6/2)"])
def test_a_pole_warns_however_it_is_written(pole, recwarn):
    optimize(BOWL, minimize="y", subject_to="(a - 2)^3 + (b + 1)^-1 <= 3", starts=1)
    assert not recwarn
    with pytest.warns(MetamodelWarning, match="changes sign"):
        optimize(BOWL, minimize="y", subject_to=f"{pole} <= 3", starts=1)
