"""The few runs before a campaign that show what a function returns, and whether duals suit it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from simulators.adapters.places import Line
from simulators.adapters.results import Result
from simulators.adapters.running import Call, Traced
from simulators.errors import name_slopes

_OTHER_SEEDS = 3
_MOST_LINES = 6
_FALLBACK = "Paired differences are used where they pay, and otherwise values only."


@dataclass(frozen=True)
class DualTrial:
    tried: tuple[str, ...] = ()
    usable: tuple[str, ...] = ()
    """The inputs with which a dual run has the plain run's values, and keeps some slope."""
    shares_a_generator: bool = False
    notes: tuple[str, ...] = ()
    named: frozenset[Line] = frozenset()
    """The lines that the notes have dealt with."""


def repeats(call: Call, first: Result, outputs: Sequence[str]) -> str | None:
    """A caution, if the same seed gives other values."""
    again = call.plain()
    for output in outputs:
        if again.differs(first, output):
            return (
                f"{call.source.name} gave {output} = {first.value(output)!r} and then "
                f"{again.value(output)!r} for the same seed and inputs, so its runs cannot be "
                "repeated, and automatic slopes are off. Start every generator from the seed, as "
                "in random.seed(seed) or default_rng(seed), and keep no results between runs: "
                "if any are kept, the values are wrong."
            )
    return None


def varies(calls: Sequence[Call], results: Sequence[Result], outputs: Sequence[str]) -> str | None:
    """A caution, if other seeds give the same values."""
    for step in range(1, _OTHER_SEEDS + 1):
        for call, result in zip(calls, results, strict=True):
            other = replace(call, seed=call.seed ^ step << 20).plain()
            if any(other.differs(result, output) for output in outputs):
                return None
    return (
        f"{calls[0].source.name} gave the same {', '.join(outputs)} for every seed tried. If it "
        "is random, it ignores its seed, so replications are copies and the metamodel will learn "
        "one run's luck: replace any fixed seed with the one it is given. If it is not random, "
        "one replication is enough."
    )


def try_duals(
    calls: Sequence[Call], plain: Sequence[Result], inputs: Sequence[str], outputs: Sequence[str]
) -> DualTrial:
    """Compare dual runs with the plain ones, and keep as many inputs as pass."""

    def attempt(names: Sequence[str]) -> list[Traced] | str:
        runs = []
        for call, result in zip(calls, plain, strict=True):
            runs.append(run := _faithful_run(call, result, names, outputs))
            if isinstance(run, str):
                return run
        return runs  # type: ignore[return-value]

    usable, notes = tuple(inputs), []
    if isinstance(runs := attempt(usable), str):
        reason, usable = runs, _passing_alone(inputs, calls[0], plain[0], outputs)
        if usable in ((), tuple(inputs)) or isinstance(runs := attempt(usable), str):
            usable = ()
        failed = ", ".join(name for name in inputs if name not in usable)
        name = calls[0].source.name
        notes.append(f"{name} gives no automatic slopes in {failed}: {reason}. {_FALLBACK}")
    if isinstance(runs, str):
        return DualTrial(tuple(inputs), notes=tuple(notes))

    kept, named = np.zeros(len(usable), bool), set[Line]()
    for call, run in zip(calls, runs, strict=True):
        slopes = call.slopes(run, usable, outputs)
        kept |= ~np.isnan(slopes).all(axis=0)
        found = explain_losses(call, run, slopes, usable, outputs, named)
        named |= found.keys()
        notes += found.values()
    shares = any(run.shares_a_generator for run in runs)
    usable = tuple(compress(usable, kept))
    return DualTrial(tuple(inputs), usable, shares, tuple(notes), frozenset(named))


def explain_losses(
    call: Call,
    run: Traced,
    slopes: np.ndarray,
    inputs: Sequence[str],
    outputs: Sequence[str],
    named: Collection[Line],
) -> dict[Line, str]:
    """A sentence for each line, other than those already named, that cost a slope."""
    trace, unknown = run.trace, np.isnan(slopes)
    unknown[np.isnan([run.result.value(output) for output in outputs])] = False
    causes = {
        "draws from a distribution that has no slope in its parameters": trace.drawn,
        "reads a table, which may hold numbers that the run wrote as text": trace.parsed,
        "rounds a number": trace.rounded,
        "turns a number into a plain float or integer, as a C function or an array of floats "
        "does": trace.converted,
    }
    suspects = [
        (line, lanes, cause, lines is trace.drawn or lines is trace.parsed)
        for cause, lines in causes.items()
        for line, lanes in lines.items()
        if unknown[:, lanes].any()
    ]
    notes: dict[Line, str] = {}
    for line, lanes, cause, is_certain in suspects[:_MOST_LINES]:
        if line in named or line in notes:
            continue
        lost = unknown & lanes
        if len(suspects) > 1 and not is_certain:
            lost &= call.reached(run, inputs, outputs, line)[:, None]
        if lost.any():
            pairs = name_slopes((outputs[k], inputs[j]) for k, j in np.argwhere(lost))
            notes[line] = f"{line} {cause}, so the slope of {pairs} is unknown. {_FALLBACK}"
    return notes


def _passing_alone(
    inputs: Sequence[str], call: Call, plain: Result, outputs: Sequence[str]
) -> tuple[str, ...]:
    def passes(name: str) -> bool:
        return not isinstance(_faithful_run(call, plain, [name], outputs), str)

    return tuple(filter(passes, inputs)) if len(inputs) > 1 else ()


def _faithful_run(
    call: Call, plain: Result, inputs: Sequence[str], outputs: Sequence[str]
) -> Traced | str:
    """The dual run, or why it cannot stand for the plain one."""
    if isinstance(run := call.attempt(inputs, watches=True), str):
        return run
    for output in outputs:
        if run.result.differs(plain, output):
            return (
                f"on numbers that carry slopes it gave {output} = {run.result.value(output)!r}, "
                f"where the plain run gave {plain.value(output)!r}"
            )
    return run
