"""What a user should know before trusting the estimates of constructed paths."""

from collections.abc import Iterator, Sequence

from simulators.concurrent.warping.construction import Construction, Path
from simulators.concurrent.warping.observer import Observer

LEAST_EVENTS = 10_000
"""A path that has not reached the model's length is short with fewer events than this."""

LEAST_SHARE = 0.5
"""And with a K/N under this."""

_MOST_NAMED = 4
_LONG_HELD = 1000


def path_doubts(construction: Construction) -> Iterator[str]:
    """One sentence or two on each topic, naming the paths that it concerns."""
    paths, share = construction.paths, construction.share_used
    for path in paths:
        if path.failure:
            yield f"{_named([path])} failed, so its estimates are NaN. {path.failure}"
    suspended = [path for path in paths if path.is_open]
    if early := [path for path in suspended if not path.execution.is_measuring]:
        yield f"{_named(early)} did not get past the warm-up: the estimates are NaN.{_wait(early)}"
    measuring = [path for path in suspended if path.execution.is_measuring]
    if short := [path for path in measuring if path.execution.events < LEAST_EVENTS]:
        least = min(path.execution.events for path in short)
        yield f"{_named(short)} may be too short to trust, at {least:,} events.{_wait(short)}"
    if behind := [
        p for p in measuring if p.execution.events >= LEAST_EVENTS and share(p) < LEAST_SHARE
    ]:
        yield (
            f"{_named(behind)} may be too short to trust: K/N is {min(map(share, behind)):.2g}."
            + _wait(behind)
        )
    if ended := [path for path in paths if path.finished and share(path) < LEAST_SHARE]:
        yield (
            f"{_named(ended)} reached the model's length with K/N at {min(map(share, ended)):.2g}, "
            "and later events are not used. To use them, raise jobs or horizon."
        )
    if skipping := [path for path in paths if any(path.skipped.values())]:
        most = max(sum(path.skipped.values()) for path in skipping)
        yield (
            f"{_named(skipping)} fell over {construction.cap:,} lifetimes behind, and skipped up "
            f"to {most:,} of the oldest. That is harmless only if a source's lifetimes are "
            "independent and do not drift. Otherwise raise max_stored."
        )


def log_doubts(construction: Construction, observer: Observer) -> Iterator[str]:
    """Where the log is at odds with the model, or seems to lack a row."""
    read = {origin for path in construction.paths for origin in path.origins.values()}
    for index, evidence in enumerate(observer.evidence):
        rescaled, reshaped = index in construction.rescaled, index in construction.reshaped
        if misfit := evidence.misfit(read=index in read, rescaled=rescaled, reshaped=reshaped):
            yield misfit
    for name, (began, waiting) in observer.held_back().items():
        if waiting >= _LONG_HELD:
            yield (
                f"The {name} that started at time {began:.10g} has not ended, so {waiting:,} later "
                "ones cannot be used yet. If the log lacks its end, add that."
            )


def _named(paths: Sequence[Path]) -> str:
    points = [
        " ".join(f"{name}={number:g}" for name, number in path.point.items())
        or "the observed point"
        for path in paths[:_MOST_NAMED]
    ]
    more = f" and {len(paths) - _MOST_NAMED} more" if len(paths) > _MOST_NAMED else ""
    return f"The path{'s' * (len(paths) > 1)} at {', '.join(points)}{more}"


def _wait(paths: Sequence[Path]) -> str:
    names = list(dict.fromkeys(name for path in paths for name in path.execution.missing))
    return (
        f" Waiting for: {', '.join(names[:_MOST_NAMED])}. Observe more events, or make a source "
        "that is seldom or never observed a phantom."
    )
