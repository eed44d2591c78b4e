"""A slope report as a table for people."""

import textwrap
from collections import defaultdict

from simulators.errors import name_slopes
from simulators.gradients.registry import ESTIMATORS
from simulators.gradients.report import NONE, Choice, SlopeReport

_MEANINGS = {
    "theorem": "IPA is proven unbiased for this model, so no figures were needed.",
    "agrees": "On the same random numbers, IPA's bias was shown to be within what is allowed.",
    "biased": "IPA is wrong, over the whole region or a part of it.",
    "inconclusive": "IPA was not shown to be right, so it is not trusted.",
    "unavailable": "There is no IPA slope, as for an input that takes whole numbers.",
}
_WIDTH = 100


def method_title(method: str) -> str:
    return "values only" if method == NONE else ESTIMATORS[method].title


def format_report(report: SlopeReport) -> str:
    uses = "auto uses" if report.gradients == "auto" else "uses"
    heading = ["verdict", "IPA", "unbiased", "bias", "allowed", uses]
    rows: list[list[str]] = []
    for output, choices in report.choices.items():
        rows += [[output, *heading], *([f"  {x}", *_cells(c)] for x, c in choices.items()), []]
    widths = [max(map(len, column)) for column in zip(*filter(None, rows), strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]

    findings = [c.audit for row in report.choices.values() for c in row.values() if c.audit]
    for verdict, meaning in _MEANINGS.items():
        if any(finding.verdict == verdict for finding in findings):
            lines.append(_wrap(f"{verdict:<14}{meaning}", indent=14))
        if verdict == "inconclusive":
            lines += [_wrap(" " * 14 + doubt, indent=14) for doubt in _doubts(report)]
    notes = []
    if any(finding.segments for finding in findings):
        notes.append("Figures are slopes averaged over the pilot, with their standard errors.")
    notes.append(
        f"The audit made {report.audit_runs:,} of at most {report.audit_budget:,} runs, "
        f"in {report.audit_seconds:.1f} s."
    )
    if report.paired_runs:
        notes.append(f"Paired differences add {report.paired_runs:,} runs to the campaign.")
    lines += [""] if findings else []
    lines += [*notes, *(_wrap(f"Caution: {caution}") for caution in report.cautions)]
    return "\n".join(lines)


def _doubts(report: SlopeReport) -> list[str]:
    by_reason = defaultdict(list)
    for output, row in report.choices.items():
        for name, choice in row.items():
            if choice.audit and choice.audit.verdict == "inconclusive":
                by_reason[choice.audit.reason].append((output, name))
    return [f"For {name_slopes(pairs)}: {reason}." for reason, pairs in by_reason.items()]


def _cells(choice: Choice) -> list[str]:
    found, method = choice.audit, method_title(choice.method)
    if found is None or found.ipa is None or found.unbiased is None:
        return [found.verdict if found else "-", "-", "-", "-", "-", method]
    return [
        found.verdict,
        _number(found.ipa, 4),
        f"{_number(found.unbiased, 4)} ± {_number(found.unbiased_error, 2)}",
        f"{_number(found.ipa - found.unbiased, 2)} ± {_number(found.bias_error, 2)}",
        _number(found.allowed_bias, 2),
        method,
    ]


def _number(value: float | None, digits: int) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value + 0:.{digits}g}"


def _wrap(text: str, indent: int = 0) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=" " * indent)
