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


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in BENCHMARKS]:
        sys.exit(f"There is no benchmark {unknown[0]}. Choose from {', '.join(BENCHMARKS)}.")
    failed = []
    for name in names or BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        # A process each, so that none inherits another's threads, caches or memory.
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
