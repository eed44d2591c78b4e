"""What a campaign says of the slopes that it will use, and of what its runs left blank."""

from metamodel.data.dataset import Dataset
from metamodel.errors import warn
from simulators.errors import SimulationWarning, name_slopes
from simulators.gradients.registry import ESTIMATORS
from simulators.gradients.report import NONE, SlopeReport


def warn_of_slopes(report: SlopeReport) -> None:
    for caution in report.cautions:
        warn(caution, SimulationWarning)


def warn_of_gaps(
    data: Dataset, report: SlopeReport, gradients: str, purpose: str, failed: int
) -> None:
    for output, blanks in data.blank_values().items():
        if blanks > failed:
            message = f"{blanks} of {len(data)} {purpose} runs gave no finite {output}."
            warn(f"{message} It is left blank.", SimulationWarning)
    if gradients not in ESTIMATORS or ESTIMATORS[gradients].extra_runs:
        return
    missing = [
        (output, name)
        for output, shares in data.known_slopes().items()
        for name, share in shares.items()
        if share < 1 and report[output, name].method != NONE
    ]
    if missing:
        warn(
            f"gradients: {gradients} was asked for, but it does not give the slope of "
            f"{name_slopes(missing)} in every run. Those slopes are left unknown.",
            SimulationWarning,
        )
