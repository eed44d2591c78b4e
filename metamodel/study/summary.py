"""The few plain lines that end a run, made from its metrics."""

from pathlib import Path
from typing import Any

from metamodel.analysis.validation import Score, is_poor
from metamodel.data.text import listed
from metamodel.study.folder import DATA, METRICS, MODEL
from metamodel.study.wording import amount, counted, kind_rows
from simulators.concurrent.together import TITLES
from simulators.gradients.report import NONE
from simulators.gradients.wording import method_title

_VERDICTS = {
    "theorem": "is proven for {}",
    "agrees": "agrees for {}",
    "biased": "is biased for {}",
    "inconclusive": "could not be confirmed for {}",
}


def summarise(metrics: dict[str, Any], folder: Path) -> str:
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
    for output in data["known_slopes"]:
        rows = _error_rows(metrics, output) + _slope_rows(metrics, output)
        rows += kind_rows(training[output]) if training else []
        if blanks := data["blank_values"][output]:
            rows.append(("blank", f"in {counted(blanks, 'run')}, which training skips"))
        lines += ["", output, *(f"  {label:<9}{text}" for label, text in rows)]

    lines.append("")
    cautions = [*report.get("cautions", ()), *data.get("concerns", ())]
    checks = [facts.get("slope_check", {}) for facts in (training or {}).values()]
    cautions += [found["caution"] for found in checks if found.get("caution")]
    lines += [f"Caution: {caution}" for caution in cautions]
    files = {"Model": MODEL, "Data": DATA, "Metrics": METRICS} if training else {"Data": DATA}
    lines += [f"{label + ':':<9}{folder / name}" for label, name in files.items()]
    return "\n".join(lines)


def poor_outputs(metrics: dict[str, Any]) -> list[str]:
    """A sentence for each output that the summary marks POOR."""
    by_output = {output: dict(_error_rows(metrics, output)) for output in metrics["training"]}
    return [
        f"{output} was rated POOR, with an error of {rows['error']}."
        for output, rows in by_output.items()
        if "POOR" in rows
    ]


def _error_rows(metrics: dict[str, Any], output: str) -> list[tuple[str, str]]:
    training, check = metrics.get("training"), metrics.get("validation")
    if not training:
        return []
    found = check and check["outputs"][output]
    if output in metrics["data"]["constant_outputs"] and not (found and found["error"]):
        rare = "A rare event may need longer runs to show."
        return [("error", f"not measured: every run has the same value. {rare}")]
    if not check:
        return _cross_validation_rows(training[output]["cross_validation"])
    report = metrics.get("slopes") or {}
    if report.get("cautions") and report["gradients"] != "auto":
        advice = "Try sampling.gradients: auto before more points."
    else:
        advice = "Raise sampling.points or sampling.replications, or narrow the ranges."
    return _check_rows(found, advice)


def _check_rows(found: dict[str, Any] | None, advice: str) -> list[tuple[str, str]]:
    if found is None:
        return [("error", "unknown: too few of the fresh runs gave a value")]
    score = Score(**found)
    error, noise, own, bound, largest = (
        amount(value, score.relative)
        for value in (
            score.error,
            score.noise,
            score.model_error,
            score.model_error_bound,
            score.largest_error,
        )
    )
    kind = "relative error" if score.relative else "error, in its own units"
    rows = [
        ("error", f"{error} (root mean squared {kind}; the largest was {largest})"),
        ("noise", f"{noise} (the check's own: a perfect model would score about this)"),
    ]
    if score.typical_error is not None:
        rows.insert(1, ("typical", f"half of the points are within {score.typical_error:.1%}"))
    sharpen = "Raise validation.replications"
    if score.verdict == "below_noise":
        return [*rows, ("model", f"lost in that noise, likely under {bound}. {sharpen} to see it.")]
    if score.verdict == "inconclusive":
        return [*rows, ("model", f"UNKNOWN: that noise could hide up to {bound}. {sharpen}.")]
    rows.append(("model", f"about {own}, likely under {bound} (what is left without the noise)"))
    if score.verdict == "poor":
        rows.append(("POOR", f"Do not rely on this model{_explained(score.r2)}. {advice}"))
    return rows


def _cross_validation_rows(found: dict[str, Any] | None) -> list[tuple[str, str]]:
    if found is None or found["rmse"] is None:
        why = "That needs three points on random streams of their own (a different `point`)."
        return [("error", f"UNKNOWN: no points were held out. {why}")]
    relative, r2 = found["relative_error"], found["r2"]
    error = amount(found["rmse"], False) if relative is None else amount(relative, True)
    kind = "error, in its own units" if relative is None else "relative error"
    kind += "" if r2 is None else f"; R-squared {r2:.4f}"
    rows = [
        ("error", f"{error} by cross-validation (root mean squared {kind})"),
        ("noise", "included in that figure, as there were no fresh runs to check against"),
    ]
    if is_poor(relative, r2):
        advice = "Unless the runs are that noisy, do not rely on it: add points."
        rows.append(("POOR", f"The model predicts held-out points badly{_explained(r2)}. {advice}"))
    return rows


def _slope_rows(metrics: dict[str, Any], output: str) -> list[tuple[str, str]]:
    data, report = metrics["data"], metrics.get("slopes")
    if data.get("gradients") == NONE and not data.get("sweep"):
        return [("slopes", "none were asked for")]
    training = metrics["training"][output] if metrics.get("training") else None
    named = data.get("categories", ())
    shares = {name: s for name, s in data["known_slopes"][output].items() if name not in named}
    choices = report["choices"][output] if report else {}
    check = training.get("slope_check", {}) if training else {}
    groups: dict[str, list[str]] = {}
    for name, share in shares.items():
        if name in check.get("left_out", ()):
            state = "LEFT OUT for {}"
        elif share and (not training or name in training["slopes"]):
            source = method_title(choices[name]["method"]) if choices else "from the table"
            state = source + " for {}" + (" in some runs" if share < 1 else "")
        elif name in data.get("sweep", ()):
            state = "the sweep's differences for {}"
        elif name in (training.get("differences", ()) if training else data["paired_runs"]):
            state = "paired differences for {}"
        elif share or name in data["paired_runs"]:
            state = "not used for {}"
        else:
            state = "unknown for {}"
        groups.setdefault(state, []).append(name)
    only_values = groups.keys() <= {"unknown for {}"}
    rows = [("slopes", "none known, so values only" if only_values else _list(groups, len(shares)))]
    if unchecked := check.get("unchecked"):
        state = "too few points to check the slopes for {} against the values"
        rows.append(("check", _list({state: unchecked}, len(shares))))

    verdicts: dict[str, list[str]] = {}
    for name, choice in choices.items():
        if choice["audit"] and choice["audit"]["verdict"] in _VERDICTS:
            verdicts.setdefault(_VERDICTS[choice["audit"]["verdict"]], []).append(name)
    if verdicts.keys() - {_VERDICTS["theorem"]}:
        rows.append(("audit", f"IPA {_list(verdicts, len(shares))}"))
    return rows


def _list(groups: dict[str, list[str]], inputs: int) -> str:
    return "; ".join(
        state.format(f"all {inputs} inputs" if len(names) == inputs > 3 else ", ".join(names))
        for state, names in groups.items()
    )


def _explained(r2: float | None) -> str:
    if r2 is None or not is_poor(None, r2):
        return ""
    return f": it explains {f'only {r2:.0%}' if r2 > 0.005 else 'none'} of the variation"
