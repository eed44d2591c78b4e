import importlib
import pickle
import sys
import threading
import warnings
from fractions import Fraction
from types import ModuleType

import pandas as pd
import pytest

from metamodel import InputError, MetamodelWarning
from metamodel.sampling.workers import nesting
from metamodel.sampling.workers.opening import open_workers
from metamodel.sampling.workers.shipping import state
from metamodel.sampling.workers.shipping.errors import Unshippable
from metamodel.sampling.workers.shipping.importing import Importer
from metamodel.sampling.workers.shipping.parcel import pack
from metamodel.sampling.workers.shipping.warning_filters import apply_filters, read_filters
from simulators import PythonModel
from simulators.adapters.source import NamedSource
from tests.sampling.workers.helpers import result_of, write


@pytest.fixture
def imported(tmp_path, monkeypatch):
    def load(text):
        write(tmp_path, own_clinic=text)
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("own_clinic")

    yield load
    del sys.modules["own_clinic"]


def value(model):
    return model.source.function(0)


def test_every_module_that_the_model_may_import_is_sent_as_it_was_loaded(tmp_path):
    model = "import numpy, early\ndef run(seed):\n    from parts import a\n    import bare.c"
    write(tmp_path, model=model, early="X = 1", unused="")
    write(tmp_path / "parts", __init__="", a="from . import b", b="", unused="")
    write(tmp_path / "bare", c="")
    simulator = PythonModel(f"{tmp_path}/model.py:run")
    write(tmp_path, model="", early="X = 2")
    sent = pickle.loads(pack(simulator, is_local=False)).modules
    assert set(sent) == {"model", "early", "parts", "parts.a", "parts.b", "bare", "bare.c"}
    assert (sent["model"].text, sent["early"].text) == (model.encode(), b"X = 1")


def test_a_module_edited_since_its_import_is_not_sent(imported, tmp_path):
    model = PythonModel(imported("def run(seed): return 1").run)
    write(tmp_path, own_clinic="# Only the lines have moved.\ndef run(seed): return 1")
    assert pack(model, is_local=True)
    write(tmp_path, own_clinic="def run(seed): return 2")
    with pytest.raises(Unshippable, match=r"own_clinic\.py, which has been edited"):
        pack(model, is_local=True)


def test_a_module_that_was_not_sent_is_refused_once_edited(tmp_path):
    write(tmp_path, policy="")
    written = (tmp_path / "policy.py").stat().st_mtime
    assert Importer({}, written + 1).find_spec("policy", [str(tmp_path)]) is None
    with pytest.raises(ImportError, match="edited during the campaign"):
        Importer({}, written - 1).find_spec("policy", [str(tmp_path)])


def test_a_model_that_cannot_be_pickled_runs_in_line_with_one_warning():
    lock = threading.Lock()
    model = PythonModel(lambda seed: 4 + lock.locked())
    with pytest.warns(MetamodelWarning) as caught, open_workers(model, 2, timed=True) as workers:
        assert [result_of(workers, value, 9) for _ in range(2)] == [4, 4]
    [message] = (str(one.message) for one in caught)
    assert "no time limit" in message and "cannot pickle '_thread.lock'" in message


def test_a_modules_data_is_restored_and_a_swapped_function_is_noticed(imported, tmp_path):
    text = """
import enum
class Shift(enum.Enum):
    DAY = 1
table, rates = None, [1]
def service(rates=rates): return rates
"""
    clinic, fresh = imported(text), ModuleType("own_clinic")
    exec(text, vars(fresh))
    clinic.table, clinic.rates[:] = pd.DataFrame({"ward": ["a"], "beds": [4]}), [2, 3]
    state.restore(fresh, pickle.loads(pickle.dumps(state.capture(clinic))))
    assert fresh.table.equals(clinic.table) and fresh.service() == [2, 3]
    assert fresh.Shift(1) is fresh.Shift.DAY

    clinic.service = lambda: 0
    with pytest.raises(Unshippable, match="uses service, which was replaced"):
        state.restore(fresh, state.capture(clinic))


def test_a_trial_made_in_a_worker_is_checked_against_the_model_at_home(imported):
    clinic = imported("time = 1\ndef run(seed): return float(time)")
    clinic.time = Fraction(2)  # which is not sent
    model = PythonModel(clinic.run)
    with open_workers(model, 1, timed=True) as workers:
        tried = result_of(workers, lambda model: model.prepared([{}], 0))
    assert tried.source is model.source
    with pytest.raises(Unshippable, match="value = 2 instead of 1 when this process repeats"):
        pack(tried, is_local=True)


def test_the_digest_covers_a_module_that_only_workers_import(tmp_path):
    write(tmp_path, model="def run(seed):\n    import late", late="X = 1")
    before = NamedSource(f"{tmp_path}/model.py:run").digest()
    write(tmp_path, late="X = 2")
    assert NamedSource(f"{tmp_path}/model.py:run").digest() != before


def test_a_model_that_would_differ_in_a_worker_runs_in_line(imported):
    clinic = imported("time = 1\ndef run(seed): return float(time)")
    clinic.time = Fraction(2)  # which is not sent
    model = PythonModel(clinic.run).prepared([{}], 0)
    with (
        pytest.warns(MetamodelWarning, match="value = 1 instead of 2 when a worker repeats"),
        open_workers(model, 2) as workers,
    ):
        assert result_of(workers, lambda model: model.source.function(0)) == 2


def test_a_worker_that_is_loading_a_model_starts_no_campaign():
    with nesting.forbidden(), pytest.raises(InputError, match="starts a campaign when it is"):
        open_workers(PythonModel(lambda seed: 1), 2)


def test_warning_filters_keep_their_effect_and_order():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "overflow", RuntimeWarning)
        sent = pickle.dumps(read_filters())
    with warnings.catch_warnings(record=True, action="always") as caught:
        apply_filters(pickle.loads(sent))
        warnings.warn("underflow", RuntimeWarning, stacklevel=1)
        with pytest.raises(RuntimeWarning):
            warnings.warn("overflow", RuntimeWarning, stacklevel=1)
    assert not caught
