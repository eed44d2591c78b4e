"""Stand-ins last for one run, and only the model's own thread can tell."""

import heapq
import math
import random
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from math import log

import numpy as np
import pandas as pd
import pytest
import simpy.core

from simulators import PythonModel, Streams

OWNERS = (math, random, random.Random, statistics, np, np.random, pd.Series, simpy.core, heapq)


def snapshot():
    spaces = [*map(vars, OWNERS), globals()]
    return [{k: id(v) for k, v in space.items() if callable(v)} for space in spaces]


def run(model):
    return PythonModel(model).simulate({"a": 2.0}, Streams(0, 0, range(1)), ["a"])


@pytest.mark.parametrize("error", [None, RuntimeError, KeyboardInterrupt])
def test_all_is_restored_however_a_run_ends(error):
    before, during = snapshot(), []

    def model(seed, a):
        if type(a).__name__ == "Dual":
            during.append(snapshot())
            if error:
                raise error
        return log(a) + seed

    if error is KeyboardInterrupt:
        with pytest.raises(KeyboardInterrupt):
            run(model)
    else:
        assert np.isnan(run(model).slopes).all() == bool(error)
    assert during[0] != before == snapshot()


def test_a_module_first_imported_during_a_dual_run_keeps_no_stand_in(tmp_path, monkeypatch):
    (tmp_path / "late_helper.py").write_text("from math import exp")
    monkeypatch.syspath_prepend(tmp_path)

    def model(seed, a):
        if type(a).__name__ == "Dual":
            import late_helper  # noqa: F401
        return a + seed

    run(model)
    assert sys.modules.pop("late_helper").exp is math.exp


def test_another_thread_gets_what_it_always_gets():
    def work():
        rng, mine = np.random.default_rng(1), random.Random(1)
        made = np.random.Generator(np.random.PCG64(1))
        mixed = pd.Series([1, 2.5], dtype=object).cumsum()
        numbers = [rng.gamma(2), rng.random(), mine.gammavariate(2, 1), mine.random(), log(3)]
        return (
            type(rng),
            type(made),
            numbers,
            np.mean(numbers),
            np.zeros(1, float).dtype,
            mixed.dtype,
        )

    seen = []

    def model(seed, a):
        with ThreadPoolExecutor(1) as pool:
            seen.append(pool.submit(work).result())
        return np.random.default_rng(seed).exponential(a)

    assert np.isfinite(run(model).slopes).all()
    assert all(one == work() for one in seen)


def test_threads_that_share_a_model_do_not_share_its_global_generator():
    def model(seed, a):
        random.seed(seed)
        return sum(random.expovariate(a) for _ in range(3000))

    ready = PythonModel(model).prepared([{"a": 2.0}], 0, slopes=["a"])

    def slopes(point):
        return ready.simulate({"a": 2.0}, Streams(0, point, range(2)), ["a"]).slopes.tolist()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(slopes, range(3))) == list(map(slopes, range(3)))
