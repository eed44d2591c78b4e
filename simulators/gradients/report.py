"""What the audit found, which estimator each slope was given, and what that cost."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from simulators.errors import SettingError, suggest

Verdict = Literal["theorem", "agrees", "biased", "inconclusive", "unavailable"]
NONE = "none"
_SEQUENCES = ("cautions", "sweep_methods")


@dataclass(frozen=True)
class Finding:
    """The audit's verdict on one IPA slope. The figures are weighted means over the pilot."""

    verdict: Verdict
    reason: str
    segments: int = 0
    ipa: float | None = None
    unbiased: float | None = None
    unbiased_error: float | None = None
    bias_error: float | None = None
    """The standard error of `ipa - unbiased`, which come from the same runs."""
    bias_bound: float | None = None
    allowed_bias: float | None = None

    @property
    def is_trusted(self) -> bool:
        return self.verdict in ("theorem", "agrees")


@dataclass(frozen=True)
class Choice:
    """How the slope of one output in one input is estimated."""

    method: str
    """An estimator's name, or "none"."""
    reason: str
    audit: Finding | None = None
    worth: Mapping[str, float] | None = None
    """For each estimator that was tried, how many runs' values one of its labels is worth."""
    extra_runs: int = 0
    """The paired runs in this input. They serve every output."""


@dataclass(frozen=True, repr=False)
class SlopeReport:
    """A `Choice` for each output and input: `report["flow_time", "mean_1"]`. Print it."""

    gradients: str
    """What was asked for: auto, none, or an estimator's name."""
    choices: Mapping[str, Mapping[str, Choice]]
    audit_budget: int = 0
    audit_runs: int = 0
    audit_seconds: float = 0.0
    paired_runs: int = 0
    paired_seconds: float | None = None
    """None until they have been made."""
    cautions: tuple[str, ...] = ()
    sweep_methods: tuple[str, ...] = ()
    """Those of concurrent estimation that built the rows of a sweep."""

    def __getitem__(self, pair: tuple[str, str]) -> Choice:
        output, name = pair
        if output not in self.choices:
            raise SettingError(f"There is no output {output}. {suggest(output, self.choices)}")
        if name not in self.choices[output]:
            raise SettingError(f"There is no input {name}. {suggest(name, self.choices[output])}")
        return self.choices[output][name]

    def __repr__(self) -> str:
        from simulators.gradients.wording import format_report

        return format_report(self)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as in metrics.json."""
        return asdict(self) | {key: list(getattr(self, key)) for key in _SEQUENCES}
