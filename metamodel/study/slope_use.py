"""Which slopes a run used, and why."""

from dataclasses import dataclass
from typing import Any

from simulators.gradients.report import NONE
from simulators.gradients.wording import method_title

_VERDICTS = {
    "theorem": "is proven for {}",
    "agrees": "agrees for {}",
    "biased": "is biased for {}",
    "inconclusive": "could not be confirmed for {}",
}
_UNKNOWN = "unknown for {}"


@dataclass(frozen=True)
class Use:
    """What became of the slope of one output in one input."""

    phrase: str
    """With {} for the inputs that it holds for."""
    why: str

    @property
    def title(self) -> str:
        return self.phrase.replace(" for {}", "")


def slope_uses(metrics: dict[str, Any], output: str) -> dict[str, Use]:
    """For each numeric input."""
    data, report = metrics["data"], metrics.get("slopes")
    training = metrics["training"][output] if metrics.get("training") else None
    choices = report["choices"][output] if report else {}
    left_out = training.get("slope_check", {}).get("left_out", {}) if training else {}
    uses = {}
    for name, share in data["known_slopes"][output].items():
        if name in data.get("categories", ()):
            continue
        why = _why(choices[name]) if choices else ""
        if name in left_out:
            use = Use("LEFT OUT for {}", f"The supplied column {left_out[name]}.")
        elif share and (not training or name in training["slopes"]):
            source = method_title(choices[name]["method"]) if choices else "from the table"
            phrase = source + " for {}" + (" in some runs" if share < 1 else "")
            use = Use(phrase, why or _table_check(training, name))
        elif name in data.get("sweep", ()):
            use = Use(
                "the sweep's differences for {}", "Each run was built for every value of the input."
            )
        elif name in (training.get("differences", ()) if training else data["paired_runs"]):
            shared = "Runs on the same random streams differ in this input alone."
            use = Use("paired differences for {}", why or shared)
        elif share or name in data["paired_runs"]:
            use = Use("not used for {}", "Some were recorded, but training did not use them.")
        else:
            use = Use(_UNKNOWN, why or "The runs have none, so only their values were used.")
        uses[name] = use
    return uses


def slope_rows(metrics: dict[str, Any], output: str) -> list[tuple[str, str]]:
    """The same in brief, as the summary's (label, text) rows."""
    data, report = metrics["data"], metrics.get("slopes")
    if data.get("gradients") == NONE and not data.get("sweep"):
        return [("slopes", "none were asked for")]
    uses = slope_uses(metrics, output)
    groups: dict[str, list[str]] = {}
    for name, use in uses.items():
        groups.setdefault(use.phrase, []).append(name)
    only_values = groups.keys() <= {_UNKNOWN}
    rows = [("slopes", "none known, so values only" if only_values else _list(groups, len(uses)))]
    training = metrics["training"][output] if metrics.get("training") else {}
    if unchecked := training.get("slope_check", {}).get("unchecked"):
        state = "too few points to check the slopes for {} against the values"
        rows.append(("check", _list({state: unchecked}, len(uses))))

    verdicts: dict[str, list[str]] = {}
    for name, choice in (report["choices"][output] if report else {}).items():
        if choice["audit"] and choice["audit"]["verdict"] in _VERDICTS:
            verdicts.setdefault(_VERDICTS[choice["audit"]["verdict"]], []).append(name)
    if verdicts.keys() - {_VERDICTS["theorem"]}:
        rows.append(("audit", f"IPA {_list(verdicts, len(uses))}"))
    return rows


def _why(choice: dict[str, Any]) -> str:
    audit, sentences = choice["audit"], []
    if audit and audit["verdict"] in _VERDICTS:
        found = _VERDICTS[audit["verdict"]].removesuffix(" for {}")
        sentences.append(f"IPA {found}: {audit.get('reason')}.")
    elif audit:
        sentences.append(f"There is no IPA slope: {audit.get('reason')}.")
    if (reason := choice.get("reason")) and not (audit and audit.get("reason") == reason):
        if choice["method"] != NONE and reason.startswith("the "):
            reason = f"this is {reason}"
        sentences.append(f"{reason[0].upper()}{reason[1:]}.")
    return " ".join(sentences)


def _table_check(training: dict[str, Any] | None, name: str) -> str:
    if name in (training or {}).get("slope_check", {}).get("unchecked", ()):
        return "The table supplied them, at too few points to check them against its values."
    return "The table supplied them. No audit was made."


def _list(groups: dict[str, list[str]], inputs: int) -> str:
    return "; ".join(
        state.format(f"all {inputs} inputs" if len(names) == inputs > 3 else ", ".join(names))
        for state, names in groups.items()
    )
