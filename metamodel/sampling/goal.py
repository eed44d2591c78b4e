"""When adaptive sampling stops."""

from dataclasses import dataclass
from numbers import Real

from metamodel.arguments import ArgumentError, whole_number
from metamodel.sampling.campaign import Campaign

_DEFAULT_GROWTH = 10


@dataclass(frozen=True)
class Goal:
    target_error: float | None
    """A root mean squared relative error. With none, the whole budget is placed adaptively."""
    max_points: int
    """A point that is simulated again, for more replications, counts again."""

    @classmethod
    def make(cls, target_error: float | None, max_points: int | None, first: Campaign) -> "Goal":
        points = len(first.points)
        if target_error is not None and not (
            isinstance(target_error, Real) and 0 < target_error < 1
        ):
            reason = f"expected a share between 0 and 1, such as 0.02 for 2%, not {target_error!r}."
            raise ArgumentError("target_error", reason)
        if max_points is None:
            max_points = _DEFAULT_GROWTH * points
        elif whole_number(max_points, "max_points", least=1) < points:
            raise ArgumentError(
                "max_points",
                f"it is {max_points}, but the first round alone has {points} points. Raise it, or "
                "lower points.",
            )
        first.check_size(max_points, first.replications, points_key="max_points")
        return cls(target_error and float(target_error), int(max_points))
