from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simulators import SettingError, Streams
from simulators.streams import fill_uniforms

STREAMS = Streams(seed=7, point=3, replications=range(4))


def uniforms(streams=STREAMS, source="a", replication=0, count=20_000):
    out = np.empty(count)
    fill_uniforms(streams.state(source, replication), out)
    return out


def test_uniforms_are_numpy_sfc64_bit_for_bit():
    reference = STREAMS.generator("a", 2).bit_generator
    state, out = STREAMS.state("a", 2), np.empty(1000)
    fill_uniforms(state, out)
    assert isinstance(reference, np.random.SFC64)
    expected = (reference.random_raw(1000) >> np.uint64(11)) | np.uint64(1)
    np.testing.assert_array_equal((out * 2.0**53).astype(np.uint64), expected)
    np.testing.assert_array_equal(state, reference.state["state"]["state"])


def test_a_stream_is_the_same_in_every_process_and_release():
    assert uniforms(count=2).tolist() == [0.07638005652286395, 0.5505619801149707]


def test_a_stream_ignores_the_batch_and_the_type_of_its_integers():
    other = Streams(np.int64(7), np.int32(3), range(2, 90))
    np.testing.assert_array_equal(uniforms(other, replication=2), uniforms(replication=2))
    np.testing.assert_array_equal(STREAMS.keys(["b", "a"])[1], STREAMS.keys(["a"])[0])


def test_changing_any_part_of_the_name_gives_an_uncorrelated_stream():
    draws = [
        uniforms(),
        uniforms(source="b"),
        uniforms(replication=1),
        uniforms(replace(STREAMS, seed=8)),
        uniforms(replace(STREAMS, seed=7 + 2**64)),
        uniforms(replace(STREAMS, point=4)),
        uniforms(replace(STREAMS, seed=3, point=7)),
        uniforms(replace(STREAMS, purpose="validation")),
        uniforms(replace(STREAMS, purpose="traininga"), source=""),
    ]
    correlations = np.corrcoef(draws)[np.triu_indices(len(draws), 1)]
    standard_error = 1 / np.sqrt(draws[0].size)
    assert np.abs(correlations).max() < 4 * standard_error


def test_first_draws_of_successive_replications_are_independent_uniforms():
    first = np.array([uniforms(replication=r, count=1)[0] for r in range(10_000)])
    assert stats.kstest(first, "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(first[:-1], first[1:])[0, 1]) < 4 / np.sqrt(first.size)


def test_a_fractional_seed_is_refused():
    with pytest.raises(SettingError, match="must be integers"):
        Streams(0.5, 0, range(1)).keys(["a"])
