"""An optimum in words."""

import math
from typing import TYPE_CHECKING

from metamodel.optimization.confirmation import UNCLEAR
from metamodel.optimization.wording import aligned, assignments, number

if TYPE_CHECKING:
    from metamodel.optimization.result import Optimum

_LEAVE_A_MARGIN = "If a limit is firm, tighten it to leave a margin"


def summarise(optimum: "Optimum") -> str:
    extreme = "Greatest" if optimum.is_maximum else "Least"
    heading = [
        f"{extreme} {optimum.objective.text}: {number(optimum.value)}",
        f"  at {assignments(optimum.inputs)}",
        f"  found by {optimum.method}",
    ]
    parts = [heading, _outputs(optimum), _constraints(optimum), _notes(optimum), _verdict(optimum)]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _outputs(optimum: "Optimum") -> list[str]:
    runs = optimum.confirmation
    rows = [["", "model", "90% interval", "simulation +/- standard error" if runs else ""]]
    for name, value in optimum.outputs.items():
        low, high = optimum.intervals[name]
        interval = "none" if math.isnan(low) else f"{low:.5g} to {high:.5g}"
        rows.append([name, f"{value:.5g}", interval, str(runs.outputs[name]) if runs else ""])
    if len(optimum.objective.steps) > 1 and optimum.objective.names & optimum.outputs.keys():
        rows.append(["the objective", f"{optimum.value:.5g}", "", str(runs.value) if runs else ""])
    return aligned(rows)


def _constraints(optimum: "Optimum") -> list[str]:
    runs, rows = optimum.confirmation, []
    for text in (one.text for one in optimum.constraints):
        is_tested = runs is not None and text in runs.verdicts
        tested = f"{runs.verdicts[text]}, at {runs.constraints[text]}" if runs and is_tested else ""
        state = "limits the answer" if text in optimum.binding else "does not limit it"
        rows.append([text, state, tested and f"in the simulation: {tested}"])
    return aligned(rows)


def _notes(optimum: "Optimum") -> list[str]:
    notes = []
    if optimum.edges:
        notes.append(
            f"On the edge of a trained range: {_ends(optimum.edges)}. A better answer may lie "
            "beyond. To see, widen the range and train again."
        )
    if optimum.range_ends:
        notes.append(f"At the end of a range that you gave: {_ends(optimum.range_ends)}.")
    if optimum.undecided:
        notes.append(
            f"Other values of {', '.join(optimum.undecided)} do as well. To choose among them, "
            "add to the objective."
        )
    return notes


def _verdict(optimum: "Optimum") -> list[str]:
    coarse = [
        f"The model is TOO COARSE for {text}: its interval is wider than the limit itself, so the "
        "true optimum may be far from this. Train again on narrower ranges around it."
        for text in optimum.unresolved
    ]
    if not (runs := optimum.confirmation):
        lines = [f"UNCONFIRMED: these are the model's predictions only. {optimum.why_unconfirmed}"]
        if coarse:
            return [*lines, *coarse]
        on_outputs = (one.text for one in optimum.constraints if one.names & optimum.outputs.keys())
        if at_risk := [text for text in on_outputs if text in optimum.binding]:
            lines.append(f"The model's error may break {' and '.join(at_risk)}. {_LEAVE_A_MARGIN}.")
        return lines
    if runs.cautions or coarse:
        return [f"NOT CONFIRMED by {runs.replications} fresh runs.", *runs.cautions, *coarse]
    lines = [f"{runs.replications} fresh runs agree with the model, within the errors of both."]
    if unclear := [text for text, verdict in runs.verdicts.items() if verdict == UNCLEAR]:
        lines.append(
            f"They cannot show whether {' and '.join(unclear)} will hold. {_LEAVE_A_MARGIN}, or "
            "ask for more replications."
        )
    return lines


def _ends(ends: dict[str, str]) -> str:
    return ", ".join(f"{name} ({end} end)" for name, end in ends.items())
