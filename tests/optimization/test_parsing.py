import math

import numpy as np
import pytest

from metamodel import InputError
from metamodel.optimization.parsing import parse_constraints, parse_objective
from tests.formulas import Formulas

VALUES = {"a": 2.0, "b": 3.0, "nurse.wait": 5.0, "Mean wait (min)": 7.0, "a-b": 11.0}
VALUES |= {"it's": 13.0, "größe": 17.0, "95": 19.0, "max": 23.0}
MODEL = Formulas(dict.fromkeys(VALUES, (0, 1)) | {"rule": ["FIFO", "by size (big)"]}, y=None)
MODEL.settings = {"jobs": 500.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10*a + 3*b", 29),
        ("a - b - 1", -2),
        ("b / a / 2", 0.75),
        ("-a^2", -4),
        ("a ** b ** 2", 512),
        ("a^-1 * -b", -1.5),
        ("(a + b) * .5e1", 25),
        ("max(a, b, 1) - min(a, 1) + abs(-a) + max", 27),
        ("log(exp(a)) * sqrt(b)", 2 * math.sqrt(3)),
        ("nurse.wait + größe", 22),
        ("2 * Mean wait (min)", 14),
        ("a-b", 11),
        ("'a-b' + \"it's\" + 'it''s' + `95` + 95", 151),
        ("a + 10*(rule == fifo) + 100*(rule != FIFO) + 1000*(rule = 'by size (big)')", 12),
        pytest.param("+".join("a" * 1500), 3000, id="long sum"),
    ],
)
def test_formulas_mean_what_they_do_in_arithmetic(text, value):
    values = VALUES | {"rule": np.array("FIFO", dtype=object)}
    assert parse_objective(text, MODEL).evaluate(values)[0] == pytest.approx(value)


def test_slopes_match_differences():
    formula = parse_objective("a^b / sqrt(a) - log(b)*exp(-a) + max(a, b)*abs(1-a) + (-a)^2", MODEL)
    slopes = formula.evaluate(VALUES, dict(zip("ab", np.eye(2), strict=True)))[1]
    for name, slope in zip("ab", slopes, strict=True):
        up, down = (formula.evaluate(VALUES | {name: VALUES[name] + h})[0] for h in (1e-6, -1e-6))
        assert slope == pytest.approx((up - down) / 2e-6)


def test_a_chain_is_a_constraint_for_each_link():
    assert [one.text for one in parse_constraints("1≤a<b", MODEL)] == ["1 <= a", "a < b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a name or a number is needed"),
        ("y", "compares nothing"),
        ("y <=", "needed at the end"),
        ("1 <= 2", "needs an input or an output"),
        ("wait <= 3", "Did you mean nurse.wait"),
        ("jobs >= 3", "fixed at 500"),
        ("y <= 1,5", "like 1234.5"),
        ("max(y, 1,000) <= 3", "like 1234.5"),
        ("y <= 5%", "0.05 for 5%"),
        ("2a <= 3", "operator such as"),
        ("y <= 1e999", "too large"),
        ("y <= nan", "no input or output 'nan'"),
        ("y <= 1 and a <= 2", "each constraint by itself"),
        ("y != 1", "only a category"),
        ("(y <= 1", r"a \) is needed"),
        ("'y <= 1", "not closed"),
        ("a-b <= 1", "could be a name or arithmetic"),
        ("log(a, b) <= 1", "takes one value"),
        ("rule <= 1", "takes categories"),
        ("2*rule == FIFO", "takes categories"),
        ("rule == LIFO", "Choose from FIFO"),
        ("__import__('os').getcwd() <= 1", "no function '__import__'"),
        ("a.__class__ <= 1", "no input or output"),
        ("a[0] <= 1", "cannot be read"),
        (3, "must be text"),
        pytest.param("(" * 1000 + "a" + ")" * 1000, "nested more than", id="deep brackets"),
        pytest.param("-" * 3000 + "a <= 1", "nested more than", id="deep signs"),
        pytest.param("a^" * 1000 + "a <= 1", "nested more than", id="deep powers"),
        pytest.param("a+" * 10**6, "2,000,000 characters", id="enormous"),
    ],
)
def test_bad_text_is_refused_briefly(text, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_constraints(text, MODEL)
    assert len(str(caught.value)) < 250


def test_an_objective_cannot_be_a_comparison():
    with pytest.raises(InputError, match="belongs in a constraint"):
        parse_objective("y <= 3", MODEL)
