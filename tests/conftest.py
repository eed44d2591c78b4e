import gc
import os
import re

import pytest

# Test workers already fill the cores, and threads that wait for each other would stall them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("METAMODEL_WORKERS", "1")

# By default Python would search all of torch's objects for garbage, many times while importing it.
gc.set_threshold(50_000)

# A zip's header, which holds the time, and an object's address.
UNSTEADY = re.compile(r"PK\\+x03|at 0x[0-9a-f]{6}")


def pytest_collection_modifyitems(items):
    # Workers refuse to start unless their names agree, and such names agree only most of the time.
    if unsteady := [item.nodeid[:200] for item in items if UNSTEADY.search(item.nodeid)]:
        raise pytest.UsageError(f"These names change between runs. Give them ids: {unsteady}")
    # The manual's tests take longest, and one that started last would leave other workers idle.
    items.sort(key=lambda item: item.path.parent.name != "manual")
