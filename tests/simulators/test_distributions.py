import numpy as np
import pytest
from scipy import special, stats

from simulators import SettingError, Streams
from simulators.distributions.base import tabulate
from simulators.distributions.lifetimes import fill_lifetimes
from simulators.distributions.spelling import FAMILIES, distribution
from simulators.streams import fill_uniforms

STREAMS = Streams(seed=1, point=0, replications=range(1))


def lognormal(mean, sd):
    return stats.lognorm(np.sqrt(np.log1p((sd / mean) ** 2)), scale=mean**2 / np.hypot(mean, sd))


WITH_SCIPY_TWINS = [
    ({"exponential": {"mean": 4}}, stats.expon(scale=4)),
    ({"exponential": {"rate": 4}}, stats.expon(scale=0.25)),
    ({"erlang": {"mean": 6, "phases": 3}}, stats.erlang(3, scale=2)),
    ({"gamma": {"mean": 2, "shape": 0.4}}, stats.gamma(0.4, scale=5)),
    ({"gamma": {"mean": 2, "cv": 0.5}}, stats.gamma(4, scale=0.5)),
    ({"gamma": {"mean": 2, "sd": 4}}, stats.gamma(0.25, scale=8)),
    ({"gamma": {"scale": 3, "shape": 900}}, stats.gamma(900, scale=3)),
    ({"lognormal": {"mean": 12, "sd": 5}}, lognormal(12, 5)),
    ({"lognormal": {"mean": 2, "cv": 3}}, lognormal(2, 6)),
    ({"weibull": {"scale": 2, "shape": 0.7}}, stats.weibull_min(0.7, scale=2)),
    ({"weibull": {"mean": 2, "shape": 3}}, stats.weibull_min(3, scale=2 / special.gamma(4 / 3))),
    ({"weibull": {"mean": 2, "shape": 1}}, stats.expon(scale=2)),
    ({"uniform": {"low": 1, "high": 4}}, stats.uniform(1, 3)),
    ({"uniform": {"low": 1, "high": 3, "mean": 4}}, stats.uniform(2, 4)),
    ({"triangular": {"low": 2, "mode": 4, "high": 9}}, stats.triang(2 / 7, 2, 7)),
    ({"triangular": {"low": 2, "mode": 4, "high": 9, "mean": 10}}, stats.triang(2 / 7, 4, 14)),
]
EDGES = [
    ({"triangular": {"low": 0, "mode": 0, "high": 3}}, stats.triang(0, 0, 3)),
    ({"triangular": {"low": 1, "mode": 3, "high": 3}}, stats.triang(1, 1, 2)),
]
EXAMPLES = [
    *(spelling for spelling, _ in WITH_SCIPY_TWINS),
    {"hyperexponential": {"mean": 2, "cv": 3}},
    {"hyperexponential": {"mean": 2, "sd": 2.5}},
    {"hyperexponential": {"probability": 0.3, "mean_1": 5, "mean_2": 0.5}},
    {"deterministic": {"mean": 3}},
    {"deterministic": {"value": 3}},
    {"empirical": {"values": [4, 1, 0, 2.5], "mean": 3}},
]


def draws_and_uniforms(spelling, count=20_000):
    uniforms = np.empty(count)
    fill_uniforms(STREAMS.state("a", 0), uniforms)
    return distribution(spelling).sample(count, STREAMS.state("a", 0)).values, uniforms


def test_the_examples_cover_every_family():
    assert {name for spelling in EXAMPLES for name in spelling} == set(FAMILIES)


@pytest.mark.parametrize(("spelling", "twin"), WITH_SCIPY_TWINS + EDGES)
def test_draws_and_moments_are_those_of_scipy(spelling, twin):
    draws, uniforms = draws_and_uniforms(spelling)
    np.testing.assert_allclose(draws, twin.ppf(uniforms), rtol=1e-7)
    law = distribution(spelling)
    assert (law.mean, law.variance) == pytest.approx((twin.mean(), twin.var()), rel=1e-12)


def test_exponential_draws_are_exact_to_rounding():
    draws, uniforms = draws_and_uniforms({"exponential": {"mean": 1}}, 200_000)
    np.testing.assert_allclose(draws, -np.log1p(-uniforms), rtol=1e-15)


@pytest.mark.parametrize("shape", [0.005, 0.05, 100_000])
def test_gamma_holds_at_the_ends_of_its_range(shape):
    draws, uniforms = draws_and_uniforms({"gamma": {"scale": 1, "shape": shape}})
    np.testing.assert_allclose(draws, stats.gamma(shape).ppf(uniforms), rtol=1e-5, atol=1e-290)


@pytest.mark.parametrize("bits", [0, 2**64 - 1])
def test_the_most_extreme_uniforms_give_the_true_tails(bits):
    for spelling, twin in WITH_SCIPY_TWINS:
        draw = distribution(spelling).sample(1, np.array([bits, 0, 0, 0], np.uint64)).values[0]
        assert draw == pytest.approx(twin.isf(2.0**-53) if bits else twin.ppf(2.0**-53), rel=1e-6)


@pytest.mark.parametrize(("weight", "first", "second"), [(0.3, 5, 0.5), (0.999, 0.01, 1000)])
def test_hyperexponential_inverts_its_mixture(weight, first, second):
    spelling = {"hyperexponential": {"probability": weight, "mean_1": first, "mean_2": second}}
    draws, uniforms = draws_and_uniforms(spelling)
    phases = [(weight, stats.expon(scale=first)), (1 - weight, stats.expon(scale=second))]
    np.testing.assert_allclose(sum(p * f.sf(draws) for p, f in phases), 1 - uniforms, rtol=1e-12)
    law = distribution(spelling)
    assert law.mean == pytest.approx(sum(p * f.mean() for p, f in phases))
    assert law.variance + law.mean**2 == pytest.approx(sum(p * f.moment(2) for p, f in phases))


def test_hyperexponential_has_the_spread_asked_for():
    assert distribution({"hyperexponential": {"mean": 2, "cv": 3}}).variance == pytest.approx(36)


def test_empirical_resamples_its_values():
    values = [4, 1, 1, 0, 2.5]
    draws, uniforms = draws_and_uniforms({"empirical": {"values": values}})
    np.testing.assert_array_equal(draws, np.quantile(values, uniforms, method="inverted_cdf"))
    law = distribution({"empirical": {"values": values}})
    assert (law.mean, law.variance) == pytest.approx((np.mean(values), np.var(values)))
    np.testing.assert_allclose(law.sample(9).derivatives["mean"], law.sample(9).values / law.mean)


@pytest.mark.parametrize("spelling", EXAMPLES, ids=str)
def test_derivatives_match_differences_on_the_same_stream(spelling):
    ((name, given),) = spelling.items()
    derivatives = distribution(spelling).sample(2000).derivatives
    for key in given.keys() - {"phases", "values"}:
        step = 1e-6 * given[key]
        up, down = (
            distribution({name: {**given, key: given[key] + change}}).sample(2000).values
            for change in (step, -step)
        )
        np.testing.assert_allclose(derivatives[key], (up - down) / (2 * step), rtol=1e-5, atol=1e-6)


def test_one_table_serves_every_source_in_blocks_of_any_size():
    laws = [distribution(spelling) for spelling in EXAMPLES]
    table = tabulate(laws)
    for source, law in enumerate(laws):
        state, blocks = STREAMS.state("a", 0), [np.empty(size) for size in (1, 0, 37, 262)]
        for block in blocks:
            fill_lifetimes(table, source, state, block, np.empty((0, 0)))
        whole = law.sample(300, STREAMS.state("a", 0)).values
        np.testing.assert_array_equal(np.concatenate(blocks), whole)


@pytest.mark.parametrize(
    ("spelling", "place", "message"),
    [
        ({"lognorm": {"mean": 1}}, "service", "Did you mean lognormal"),
        ({"lognormal": {"mean": 1}}, "service", "It takes mean, sd; or mean, cv"),
        ({"lognormal": {"mean": 1, "sd": 1, "cv": 1}}, "service", "It takes"),
        ({"lognormal": {"maen": 1, "sd": 1}}, "service.maen", "Did you mean mean"),
        ({"lognormal": {"mean": 1, "sd": 1e-9}}, "service", "Use deterministic"),
        ({"exponential": {"mean": 0}}, "service.mean", "above 0"),
        ({"exponential": {"mean": float("nan")}}, "service.mean", "finite"),
        ({"exponential": {"mean": "4"}}, "service.mean", "must be a number"),
        ({"exponential": 4}, "service", r"\{exponential: \{mean: \.\.\.\}\}"),
        ({"exponential": {}, "gamma": {}}, "service", "one distribution"),
        ({"erlang": {"mean": 1, "phases": 2.5}}, "service.phases", "whole number"),
        ({"gamma": {"mean": 1, "cv": 1e-4}}, "service", "Use deterministic"),
        ({"weibull": {"mean": 1, "shape": 1e-3}}, "service", "too extreme"),
        ({"uniform": {"low": 3, "high": 2}}, "service.low", "not under high"),
        ({"uniform": {"low": -1, "high": 2}}, "service.low", "0 or more"),
        ({"triangular": {"low": 2, "mode": 10, "high": 9}}, "service.mode", "from low 2 to high 9"),
        ({"hyperexponential": {"mean": 1, "cv": 0.5}}, "service", "more than 1"),
        (
            {"hyperexponential": {"probability": 1, "mean_1": 1, "mean_2": 2}},
            "service.probability",
            "under 1",
        ),
        ({"empirical": {"values": []}}, "service.values", "list of numbers"),
        ({"empirical": {"values": [1, [2]]}}, "service.values", "list of numbers"),
        ({"empirical": {"values": [1, -2]}}, "service.values", "has -2"),
        ({"empirical": {"values": [0, 0]}}, "service.values", "all 0"),
    ],
)
def test_a_bad_distribution_is_refused_with_its_place(spelling, place, message):
    with pytest.raises(SettingError, match=message) as caught:
        distribution(spelling, "service")
    assert caught.value.parameter == place
