"""Run every benchmark, or those named: `python -m benchmarks line_speed costs`."""

import subprocess
import sys

BENCHMARKS = (
    "line_accuracy",
    "paper",
    "cascade_accuracy",
    "cascade_speed",
    "intervals",
    "adaptive",
    "decisions",
    "sweep",
    "audit_suite",
    "simpy_slopes",
    "corrupt_slopes",
    "allocation",
    "line_speed",
    "kernel_speed",
    "standard_clock",
    "time_warping",
    "programs",
    "reverse_slopes",
    "devstone",
    "clustering",
    "hierarchy",
    "campaigns",
    "costs",
    "scaling",
)

for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n## {name}\n", flush=True)
    # A process each, so that none inherits another's threads, caches or memory.
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
