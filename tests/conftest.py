import os

# Test workers already fill the cores, and threads that wait for each other would stall them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_collection_modifyitems(items):
    """Notebooks take longest, and one that started last would leave the other workers idle."""
    items.sort(key=lambda item: item.path.name != "test_notebooks.py")
