"""The few plain lines that end a run, made from its metrics."""

from pathlib import Path
from typing import Any

from metamodel.analysis.validation import Score, is_poor
from metamodel.study.folder import DATA, METRICS, MODEL


def summarise(metrics: dict[str, Any], folder: Path) -> str:
    data, training, check = metrics["data"], metrics.get("training"), metrics.get("validation")
    lines = [
        f"{'Trained on' if training else 'Simulated'} {_count(data['runs'], 'run')} "
        f"at {_count(data['points'], 'point')}."
    ]
    if check:
        lines[0] += (
            f" Checked at {check['points']} fresh points, {check['replications']} runs each."
        )
    for output in data["known_slopes"]:
        rows: list[tuple[str, str]] = []
        if check:
            rows += _check_rows(check["outputs"][output])
        elif training and output in data["constant_outputs"]:
            rows.append(("error", "not measured: every run has the same value"))
        elif training:
            rows += _cross_validation_rows(training[output]["cross_validation"])
        rows.append(("slopes", _slopes(data, output, training[output] if training else None)))
        if blanks := data["blank_values"][output]:
            rows.append(("blank", f"in {_count(blanks, 'run')}, which training skips"))
        lines += ["", output, *(f"  {label:<9}{text}" for label, text in rows)]

    lines.append("")
    lines += [f"Caution: {concern}" for concern in data.get("concerns", ())]
    files = {"Model": MODEL, "Data": DATA, "Metrics": METRICS} if training else {"Data": DATA}
    lines += [f"{label + ':':<9}{folder / name}" for label, name in files.items()]
    return "\n".join(lines)


def _check_rows(found: dict[str, Any] | None) -> list[tuple[str, str]]:
    if found is None:
        return [("error", "unknown: too few of the fresh runs gave a value")]
    score = Score(**found)
    error, noise, own, bound, largest = (
        _amount(value, score.relative)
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
    sharpen = "Raise validation.replications"
    if score.verdict == "below_noise":
        return [*rows, ("model", f"lost in that noise, likely under {bound}. {sharpen} to see it.")]
    if score.verdict == "inconclusive":
        return [*rows, ("model", f"UNKNOWN: that noise could hide up to {bound}. {sharpen}.")]
    rows.append(("model", f"about {own}, likely under {bound} (what is left without the noise)"))
    if score.verdict == "poor":
        advice = "Raise sampling.points or sampling.replications, or narrow the ranges."
        rows.append(("POOR", f"Do not rely on this model{_explained(score.r2)}. {advice}"))
    return rows


def _cross_validation_rows(found: dict[str, Any] | None) -> list[tuple[str, str]]:
    if found is None or found["rmse"] is None:
        return [("error", "UNKNOWN: no points were held out. Test the model on other runs.")]
    relative, r2 = found["relative_error"], found["r2"]
    amount = _amount(found["rmse"], False) if relative is None else _amount(relative, True)
    kind = "error, in its own units" if relative is None else "relative error"
    kind += "" if r2 is None else f"; R-squared {r2:.4f}"
    rows = [
        ("error", f"{amount} by cross-validation (root mean squared {kind})"),
        ("noise", "included in that figure, as there were no fresh runs to check against"),
    ]
    if is_poor(relative, r2):
        advice = "Unless the runs are that noisy, do not rely on it: add points."
        rows.append(("POOR", f"The model predicts held-out points badly{_explained(r2)}. {advice}"))
    return rows


def _slopes(data: dict[str, Any], output: str, training: dict[str, Any] | None) -> str:
    if data.get("gradients") == "none":
        return "none were asked for"
    method = "IPA" if "gradients" in data else "from the table"
    groups: dict[str, list[str]] = {}
    for name, share in data["known_slopes"][output].items():
        if not share:
            state = "unknown for {}"
        elif training and name not in training["slopes"]:
            state = "not used for {}"
        else:
            state = method + " for {}" + (" in some runs" if share < 1 else "")
        groups.setdefault(state, []).append(name)
    if list(groups) == ["unknown for {}"]:
        return "none known, so values only"
    if len(groups) == 1 and len(data["known_slopes"][output]) > 3:
        return next(iter(groups)).format(f"all {len(data['known_slopes'][output])} inputs")
    return "; ".join(state.format(", ".join(names)) for state, names in groups.items())


def _amount(value: float, relative: bool) -> str:
    if not relative:
        return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"
    return f"{value:.0%}" if value >= 0.0995 else f"{100 * value:#.2g}%" if value else "0%"


def _explained(r2: float | None) -> str:
    if r2 is None or not is_poor(None, r2):
        return ""
    return f": it explains {f'only {r2:.0%}' if r2 > 0.005 else 'none'} of the variation"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
