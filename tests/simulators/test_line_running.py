"""Results do not depend on how a run is split up, and its cost stays bounded."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from simulators import Streams, TandemLine
from simulators.models.tandem import measure, recursion

LINES = [
    TandemLine(stages=10, capacity=3, arrival_rate=0.4, jobs=700, warmup=50),
    TandemLine(stages=2, capacity=2, capacity_1=2, arrival_rate=9, jobs=700, warmup=50),
    TandemLine(stages=3, capacity=2, service={"gamma": {"cv": 0.5}}, jobs=700, warmup=50),
]


def everything(line, replications):
    runs = line.simulate({}, Streams(1, 2, replications), line.continuous_parameters)
    return np.concatenate([runs.values[..., None], runs.slopes], axis=2)


@pytest.mark.parametrize("line", LINES)
def test_batches_and_threads_change_no_bit(line):
    together = everything(line, range(6))
    with ThreadPoolExecutor(2) as pool:
        apart = list(pool.map(lambda r: everything(line, range(r, r + 1)), range(6)))
    np.testing.assert_array_equal(np.concatenate(apart), together)
    np.testing.assert_array_equal(everything(line, range(5, 0, -2)), together[5:0:-2])
    assert everything(line, range(0)).shape == (0, *together.shape[1:])


@pytest.mark.parametrize("line", LINES)
def test_blocks_and_chunks_change_no_bit(line, monkeypatch):
    usual = everything(line, range(3))
    monkeypatch.setattr(measure, "BLOCK_JOBS", 7)
    monkeypatch.setattr(measure, "CHUNK_SERVICES", 1)
    np.testing.assert_array_equal(everything(line, range(3)), usual)


@pytest.mark.parametrize("line", LINES)
def test_a_line_is_rebuilt_from_its_settings_or_a_pickle(line):
    for copy in (TandemLine(**line.settings), pickle.loads(pickle.dumps(line))):
        np.testing.assert_array_equal(everything(copy, range(1)), everything(line, range(1)))


def test_adding_a_stage_leaves_the_earlier_stages_their_draws():
    short = TandemLine(stages=2, arrival_rate=0.5).run()
    longer = TandemLine(stages=3, arrival_rate=0.5, mean=1, mean_3=1e-9).run()
    np.testing.assert_allclose(longer.values, short.values, rtol=1e-8)


@pytest.mark.parametrize(
    "endless", [{"jobs": 10**11}, {"capacity_1": 1, "arrival_rate": 1e12, "jobs": 5}]
)
def test_an_endless_run_soon_returns_to_python_for_ctrl_c(endless, monkeypatch):
    run_blocks = recursion.run_blocks

    def interrupted(plan, table, tape, replications, work, totals, blocks):
        assert blocks * work.lifetimes.size <= measure.CHUNK_SERVICES
        run_blocks(plan, table, tape, replications, work, totals, blocks)
        raise KeyboardInterrupt

    monkeypatch.setattr(recursion, "run_blocks", interrupted)
    with pytest.raises(KeyboardInterrupt):
        TandemLine(**endless).run()


def test_memory_does_not_grow_with_jobs():
    """Kernels cannot allocate, so tracemalloc sees all that a run uses."""
    line = TandemLine(stages=4, capacity=3, capacity_4=10**12, arrival_rate=0.4)

    def peak(jobs):
        tracemalloc.start()
        try:
            line.simulate({"jobs": jobs}, Streams(0, 0, range(1)), ["mean"])
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    line.run()
    assert peak(2_000_000) < 1.5 * peak(1000)
