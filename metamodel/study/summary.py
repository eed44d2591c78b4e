"""The few plain lines that end a run, made from its metrics."""

from pathlib import Path
from typing import Any

from metamodel.data.text import listed
from metamodel.run_files import DATA, METRICS, MODEL, REPORT
from metamodel.study.slope_use import slope_rows
from metamodel.study.trust import Rows, assess, cautions
from metamodel.study.wording import counted, kind_rows
from simulators.concurrent.together import TITLES


def summarise(metrics: dict[str, Any], folder: Path) -> str:
    lines = opening_lines(metrics)
    for output in metrics["data"]["known_slopes"]:
        rows = output_rows(metrics, output)
        lines += ["", output, *(f"  {label:<9}{text}" for label, text in rows)]
    lines += ["", *(f"Caution: {caution}" for caution in cautions(metrics))]
    files = {"Data": DATA}
    if metrics.get("training"):
        files = {"Model": MODEL, "Data": DATA, "Metrics": METRICS}
        if (folder / REPORT).is_file():
            files["Report"] = REPORT
    lines += [f"{label + ':':<9}{folder / name}" for label, name in files.items()]
    return "\n".join(lines)


def opening_lines(metrics: dict[str, Any]) -> list[str]:
    """What was simulated."""
    data, training, check = metrics["data"], metrics.get("training"), metrics.get("validation")
    report, paired = metrics.get("slopes") or {}, sum(data["paired_runs"].values())
    lines = [
        f"{'Trained on' if training else 'Simulated'} {counted(data['runs'], 'run')} "
        f"at {counted(data['points'], 'point')}"
        + (f", {paired:,} of them paired runs." if paired else ".")
    ]
    if check:
        lines[0] += (
            f" Checked at {check['points']} fresh points, {check['replications']} runs each."
        )
    for name, runs in data.get("categories", {}).items():
        counts = (f"{label} ({counted(count, 'run')})" for label, count in runs.items())
        lines.append(f"{name} is one of {listed(counts)}.")
    if data.get("sweep"):
        methods = " and ".join(TITLES[method] for method in report.get("sweep_methods", ()))
        by = f", by {methods}" if methods else ""
        lines.append(
            f"The runs were built from {counted(data['streams'], 'set')} of random streams, "
            f"for every value of {', '.join(data['sweep'])}{by}."
        )
    if report.get("audit_runs", 0) > 1:
        lines.append(
            f"Choosing the slopes took {report['audit_runs']:,} more runs "
            f"({report['audit_seconds']:.1f} s)."
        )
    adaptive = metrics.get("adaptive")
    if adaptive and adaptive["met"] is not False:  # A missed target is among the cautions.
        lines.append(adaptive["summary"])
    return lines


def output_rows(metrics: dict[str, Any], output: str) -> Rows:
    """(label, text) rows: one output's errors, slopes and kind of model."""
    rows = slope_rows(metrics, output)
    if training := metrics.get("training"):
        rows = [*assess(metrics, output).rows, *rows, *kind_rows(training[output])]
    if blanks := metrics["data"]["blank_values"][output]:
        rows.append(("blank", f"in {counted(blanks, 'run')}, which training skips"))
    return rows
