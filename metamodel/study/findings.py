"""What a report says in words, from the same metrics as the summary."""

from dataclasses import replace
from typing import Any

from metamodel.data.text import listed
from metamodel.model import Metamodel
from metamodel.report.predictor import inputs_of
from metamodel.report.words import SlopeGroup, Verdict, Words
from metamodel.study import trust
from metamodel.study.slope_use import slope_uses
from metamodel.study.summary import opening_lines, output_rows
from metamodel.study.wording import amount, counted

_BADGES = {
    "checked": "Passed the check",
    "unchecked": "Cross-validated only",
    "constant": "Never varied",
    "unknown": "Accuracy unknown",
    "poor": "Do not rely on it",
}
_TONES = {"checked": "good", "poor": "bad"}


def put_in_words(title: str, model: Metamodel, metrics: dict[str, Any]) -> Words:
    trusts = {output: trust.assess(metrics, output) for output in model.outputs}
    cautions = []
    for caution in dict.fromkeys([*trust.cautions(metrics), *model.cautions]):
        rated = [output for output in model.outputs if trust.rates_poor(caution, output)]
        if not rated:
            cautions.append(caution)
        elif trusts[rated[0]].rating != "poor":
            # The model file remembers a check that these metrics know nothing of.
            trusts[rated[0]] = replace(trusts[rated[0]], rating="poor", plain=caution)
    cautions += [
        f"The 90% intervals of {output} are too narrow: {found.narrow_intervals}."
        for output, found in trusts.items()
        if found.narrow_intervals
    ]
    if constant := [one.name for one in inputs_of(model) if not one.varies]:
        cautions.append(
            f"The runs never vary {', '.join(constant)}, so the model cannot tell the effect and "
            "predicts none."
        )
    verdicts = {
        output: Verdict(
            _TONES.get(found.rating, "doubt"),
            _BADGES[found.rating],
            found.plain,
            _flag(found),
            output_rows(metrics, output),
            _slope_groups(metrics, output),
        )
        for output, found in trusts.items()
    }
    ratings = {output: found.rating for output, found in trusts.items()}
    tone, headline = _headline(ratings, len(cautions))
    return Words(
        title, tone, headline, opening_lines(metrics), cautions, verdicts, _rounds(metrics)
    )


def _headline(ratings: dict[str, trust.Rating], cautions: int) -> tuple[str, str]:
    def rated(rating: str) -> list[str]:
        return [output for output, found in ratings.items() if found == rating]

    def which(outputs: list[str]) -> str:
        if len(outputs) == len(ratings):
            return ""
        return f" for {listed(outputs) if len(outputs) < 3 else counted(len(outputs), 'output')}"

    if poor := rated("poor"):
        return "bad", f"Do not rely on this model{which(poor)}."
    if unknown := rated("unknown"):
        return "doubt", f"It is not known whether this model can be trusted{which(unknown)}."
    if rated("unchecked"):
        return "doubt", "This model predicts held-out points well, but no fresh runs checked it."
    if not (checked := rated("checked")):
        return "doubt", "This model learnt nothing, since its runs never varied."
    if cautions:
        these = "the caution" if cautions == 1 else f"the {cautions} cautions"
        return "doubt", f"This model passed its check{which(checked)}, but read {these} first."
    return "good", f"This model can be trusted{which(checked)}, within the errors below."


def _rounds(metrics: dict[str, Any]) -> list[tuple[str, ...]]:
    def share(error: float | None) -> str:
        return "–" if error is None else amount(error, relative=True)

    return [
        (
            f"{r['points']:,}",
            f"{r['runs']:,}",
            share(r["estimated_error"]),
            share(r["checked_bound"]),
        )
        for r in (metrics.get("adaptive") or {}).get("rounds", ())
    ]


def _flag(found: trust.Trust) -> str:
    if found.rating not in ("checked", "unchecked"):
        return _BADGES[found.rating]
    return "Interval too narrow" if found.narrow_intervals else ""


def _slope_groups(metrics: dict[str, Any], output: str) -> list[SlopeGroup]:
    groups: dict[tuple[str, str], list[str]] = {}
    for name, use in slope_uses(metrics, output).items():
        groups.setdefault((use.title, use.why), []).append(name)
    for name in metrics["data"].get("categories", ()):
        groups.setdefault(("none", "Nothing lies between categories."), []).append(name)
    return [SlopeGroup(names, title, why) for (title, why), names in groups.items()]
