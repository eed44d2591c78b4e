"""Whether each output can be trusted. The summary and the report both take their words here."""

from dataclasses import dataclass
from typing import Any, Literal

from metamodel.analysis.validation import CHECKED_LEVEL, is_poor
from metamodel.study.wording import amount, counted
from simulators.gradients.choice import AUTO

Rating = Literal["checked", "unchecked", "constant", "unknown", "poor"]
Rows = list[tuple[str, str]]

_RATED_POOR = "{} was rated POOR, with an error of "


@dataclass(frozen=True)
class Trust:
    """The verdict on one output."""

    rating: Rating
    plain: str
    """The verdict and its remedy, for a reader who knows none of the terms."""
    rows: Rows
    """The figures behind it, as (label, text)."""
    narrow_intervals: str = ""
    """What the check found, if they fell short."""


def assess(metrics: dict[str, Any], output: str) -> Trust:
    check = metrics.get("validation")
    found = check and check["outputs"][output]
    if output in metrics["data"]["constant_outputs"] and not (found and found["error"]):
        rare = "A rare event may need longer runs to show."
        return Trust(
            "constant",
            f"Every run gave the same value, so the model always predicts it. {rare}",
            [("error", f"not measured: every run has the same value. {rare}")],
        )
    if not check:
        return _by_cross_validation(metrics["training"][output]["cross_validation"])
    report = metrics.get("slopes") or {}
    if report.get("cautions") and report["gradients"] != AUTO:
        advice = "Try sampling.gradients: auto before more points."
    elif metrics.get("adaptive"):
        advice = "Raise sampling.max_points, or narrow the ranges."
    else:
        advice = "Raise sampling.points or sampling.replications, or narrow the ranges."
    return _by_fresh_runs(found, advice)


def cautions(metrics: dict[str, Any]) -> list[str]:
    """Reasons for doubt that no error figure shows."""
    facts = (metrics.get("training") or {}).values()
    checks = [one.get("slope_check", {}).get("caution") for one in facts]
    slopes = (metrics.get("slopes") or {}).get("cautions", ())
    adaptive = metrics.get("adaptive") or {}
    missed = [adaptive["summary"]] if adaptive.get("met") is False else []
    concerns = metrics["data"].get("concerns", ())
    return list(dict.fromkeys([*missed, *slopes, *concerns, *filter(None, checks)]))


def poor_outputs(metrics: dict[str, Any]) -> list[str]:
    """A sentence for each output that is rated POOR."""
    verdicts = {output: assess(metrics, output) for output in metrics["training"]}
    return [
        f"{_RATED_POOR.format(output)}{dict(trust.rows)['error']}."
        for output, trust in verdicts.items()
        if trust.rating == "poor"
    ]


def rates_poor(caution: str, output: str) -> bool:
    """Whether the caution is the one that `poor_outputs` gives for this output."""
    return caution.startswith(_RATED_POOR.format(output))


def _by_fresh_runs(score: dict[str, Any] | None, advice: str) -> Trust:
    if score is None:
        why = "too few of the fresh runs gave a value"
        return Trust("unknown", f"Its error is unknown: {why}.", [("error", f"unknown: {why}")])
    error, noise, own, bound, largest = (
        amount(score[key], score["relative"])
        for key in ("error", "noise", "model_error", "model_error_bound", "largest_error")
    )
    kind = "relative error" if score["relative"] else "error, in its own units"
    units = "" if score["relative"] else " in its own units"
    rows = [
        ("error", f"{error} (root mean squared {kind}; the largest was {largest})"),
        ("noise", f"{noise} (the check's own: a perfect model would score about this)"),
    ]
    if score["typical_error"] is not None:
        rows.insert(1, ("typical", f"half of the points are within {score['typical_error']:.1%}"))
    worst = f"The worst miss at {counted(score['points'], 'fresh point')} was {largest}"
    worst += ", noise included."
    if score["typical_error"] is not None:
        worst += f" Half were within {score['typical_error']:.1%}."
    sharpen = "Raise validation.replications"
    rating: Rating = "checked"
    if score["verdict"] == "below_noise":
        rows.append(("model", f"lost in that noise, likely under {bound}. {sharpen} to see it."))
        plain = (
            f"Its average error is too small to tell from the simulation's noise, and likely "
            f"under {bound}{units}. {worst}"
        )
    elif score["verdict"] == "inconclusive":
        rows.append(("model", f"UNKNOWN: that noise could hide up to {bound}. {sharpen}."))
        rating = "unknown"
        plain = f"The fresh runs are so noisy that they could hide an error of {bound}{units}. "
        plain += f"{sharpen}."
    else:
        rows.append(
            ("model", f"about {own}, likely under {bound} (what is left without the noise)")
        )
        plain = f"Its average error is about {own}{units}, and likely under {bound}. "
        plain += worst
    if score["verdict"] == "poor":
        rows.append(("POOR", f"Do not rely on this model{_explained(score['r2'])}. {advice}"))
        rating = "poor"
        plain = f"Its average error is about {own}{units}{_explained(score['r2'])}. "
        plain += advice
    narrow = ""
    if (coverage := score.get("coverage")) is not None:
        text = f"the {CHECKED_LEVEL:.0%} interval is consistent with {coverage:.0%} "
        text += "of the fresh points"
        # Two standard errors short, which chance alone seldom is.
        if (
            coverage
            < CHECKED_LEVEL - 2 * (CHECKED_LEVEL * (1 - CHECKED_LEVEL) / score["points"]) ** 0.5
        ):
            text += ", so it is TOO NARROW"
            narrow = f"only {coverage:.0%} of the fresh points are consistent with them"
        rows.append(("interval", text))
    return Trust(rating, plain, rows, narrow)


def _by_cross_validation(found: dict[str, Any] | None) -> Trust:
    if found is None or found["rmse"] is None:
        why = "no points were held out. "
        why += "That needs three points on random streams of their own (a different `point`)."
        return Trust("unknown", f"Its error is unknown: {why}", [("error", f"UNKNOWN: {why}")])
    relative, r2 = found["relative_error"], found["r2"]
    error = amount(found["rmse"], False) if relative is None else amount(relative, True)
    kind = "error, in its own units" if relative is None else "relative error"
    kind += "" if r2 is None else f"; R-squared {r2:.4f}"
    rows = [
        ("error", f"{error} by cross-validation (root mean squared {kind})"),
        ("noise", "included in that figure, as there were no fresh runs to check against"),
    ]
    plain = f"On average it missed held-out points by {error}"
    plain += f"{' in its own units' if relative is None else ''}, noise included"
    if is_poor(relative, r2):
        advice = "Unless the runs are that noisy, do not rely on it: add points."
        rows.append(("POOR", f"The model predicts held-out points badly{_explained(r2)}. {advice}"))
        return Trust("poor", f"{plain}{_explained(r2)}. {advice}", rows)
    return Trust("unchecked", f"{plain}.", rows)


def _explained(r2: float | None) -> str:
    if r2 is None or not is_poor(None, r2):
        return ""
    return f": it explains {f'only {r2:.0%}' if r2 > 0.005 else 'none'} of the variation"
