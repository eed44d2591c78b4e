"""Fill Numba's cache with one tiny run of each kernel, so that no two test workers compile one.

It needs only NumPy, SciPy, pandas and Numba, and so can run while the rest is being installed.
A kernel that is missing here is compiled by the first test that uses it.
"""

import gc
import warnings

from simulators import Arms, EventGraph, Network, Polling, Reconnaissance, Streams, TandemLine
from simulators.concurrent import compare

SHORT = {"jobs": 20, "warmup": 0}


def desk(discipline: str) -> Network:
    law = {"exponential": {"mean": 1}}
    return Network(
        arrivals={name: {"at": "desk", "every": law} for name in ("urgent", "routine")},
        stations={"desk": {"servers": "$servers", "discipline": discipline, "service": law}},
        **SHORT,
    )


def compile_kernels() -> None:
    TandemLine(**SHORT).run()
    Arms(rate=0.2, **SHORT).run()
    Polling(rate=0.2, **SHORT).run()
    Reconnaissance().run()
    desk("priority").run(servers=3)
    desk("preemptive").run(servers=3)
    EventGraph(events={"start": "record(wait, now); done()"}, jobs=1, warmup=0).run()
    for model in (TandemLine(**SHORT), Arms(rate=0.2, **SHORT)):
        model.simulate_in_reverse({}, Streams(0, 0, range(1)), ["mean"])
    for simulator, values in [
        (TandemLine(arrival_rate=0.5, **SHORT), {"capacity_1": [2, 1]}),
        (Arms(rate=0.2, **SHORT), {"tokens": [2, 1]}),
        (TandemLine(stages=2, **SHORT), {"capacity": [2, 1]}),
        (Arms(rate=0.2, discipline="priority", **SHORT), {"tokens": [2, 1]}),
        (desk("priority"), {"servers": [4, 3]}),
    ]:
        compare(simulator, values, outputs=simulator.outputs[:1], method="standard_clock")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # The compiler makes many objects and little garbage.
    gc.set_threshold(100_000)
    compile_kernels()
