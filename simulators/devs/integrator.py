"""Quantized-state integration, of first and second order (Kofman's QSS1 and QSS2)."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from simulators.devs.components import Atomic, Inputs, Outputs, describe
from simulators.errors import RunError, SettingError
from simulators.quantities import finite, positive

_NUDGE = 1e-6
"""The relative change of an argument, in the difference that gives the second derivative."""
_MOST_HALVINGS = 60
_LOOKS = 256
"""The derivative is looked at this often, at least, in a span as long as the run so far."""


class Ramp(float):
    """What a second-order integrator sends: a value that goes on changing at `slope`."""

    slope = 0.0


class _Line(NamedTuple):
    time: float
    value: float
    slope: float


class Integrator(Atomic):
    """One state variable, which has an event when it is a quantum away from what it last sent.

    `derivative` takes the variable itself, and then one parameter for each input port:
    `Integrator(lambda v, x: -x - v, initial=0, quantum=0.01)` has the port x. A parameter's
    default is its port's value until the first message. Order 1 sends constants, and order 2
    straight lines. `longest_step` makes order 2 notice a brief change late in a run.
    """

    output_ports = ("value",)

    def __init__(
        self,
        derivative: Callable[..., float],
        initial: float,
        quantum: float,
        order: int = 1,
        *,
        longest_step: float | None = None,
    ) -> None:
        if order not in (1, 2):
            raise SettingError(f"order is {order!r}; it must be 1 or 2.", "order")
        declared = inspect.signature(derivative).parameters if callable(derivative) else {}
        if not declared or any(p.kind > p.POSITIONAL_OR_KEYWORD for p in declared.values()):
            raise SettingError(
                "derivative must be a function of the variable and then of each input, such as "
                "lambda x, inflow: inflow - x.",
                "derivative",
            )
        self._own, *self.input_ports = declared
        self._derivative, self._order = derivative, order
        self._quantum = positive(quantum, "quantum")
        # The state is the parabola x + rate t + bend t² / 2, with t counted from `_since`.
        self._x, self._rate, self._bend, self._since = finite(initial, "initial"), 0.0, 0.0, 0.0
        self._names = list(declared)
        self._lines = {
            name: _Line(0.0, finite(one.default, name), 0.0)
            for name, one in declared.items()
            if one.default is not one.empty
        } | {self._own: _Line(0.0, self._x, 0.0)}
        self._initial, self._step_limit = self._x, 0.0
        self._longest_step = (
            math.inf if longest_step is None else positive(longest_step, "longest_step")
        )

    def start(self) -> None:
        self._plan()  # So that the first line has its slope, if that is known already.
        self.hold(0)

    def output(self) -> Outputs:
        self._check_inputs()
        value, rate = self._quantized()
        if self._order == 1:
            return {"value": value}
        ramp = Ramp(value)
        ramp.slope = rate
        return {"value": ramp}

    def internal(self) -> None:
        value, rate = self._quantized()
        if self._quantum < 4 * math.ulp(value):
            raise RunError(
                f"{describe(self)} is at {value:.6g}, where a quantum of {self._quantum:g} is lost "
                "in rounding. Raise the quantum, or check that the equation is stable."
            )
        self._step_limit = 2 * (self.now - self._lines[self._own].time)
        self._lines[self._own] = _Line(self.now, value, rate)
        self._x, self._since = value, self.now
        self._plan()

    def external(self, elapsed: float, inputs: Inputs) -> None:
        for port, values in inputs.items():
            slope = values[-1].slope if isinstance(values[-1], Ramp) else 0.0
            if slope and self._order == 1:
                raise RunError(
                    f"{describe(self)} has order 1, so it cannot follow the sloping line that it "
                    f"got on {port}. Give coupled integrators the same order."
                )
            self._lines[port] = _Line(self.now, finite(values[-1], f"The input {port}"), slope)
        self._plan()

    def results(self) -> Mapping[str, float]:
        return {"value": self._state()[0]}

    def _state(self) -> tuple[float, float]:
        t = self.now - self._since
        return self._x + (self._rate + self._bend * t / 2) * t, self._rate + self._bend * t

    def _quantized(self) -> tuple[float, float]:
        """The line to send at an event."""
        value, rate = self._state()
        if self._order == 2:
            return value, rate
        # It is on a level but for rounding, which would make it miss an equilibrium there.
        return self._initial + round((value - self._initial) / self._quantum) * self._quantum, 0.0

    def _check_inputs(self) -> None:
        if self.now > 0 and len(self._lines) < len(self._names):
            port = next(name for name in self._names if name not in self._lines)
            raise RunError(
                f"{describe(self)} got no value on {port} at time 0. Couple that port to one that "
                f"sends then, or give the parameter a default, as in {port}=0."
            )

    def _plan(self) -> None:
        """Start a new parabola from the present state, and schedule the next event."""
        self._x, self._since = self._state()[0], self.now
        if len(self._lines) < len(self._names):
            # The inputs may yet come at time 0. If they do not, this event reports it.
            self.hold(math.ulp(0.0))
            return
        lines = [self._lines[name] for name in self._names]
        values = [line.value + line.slope * (self.now - line.time) for line in lines]
        slopes = [line.slope for line in lines]

        def rate_after(t: float) -> float:
            moved = [value + slope * t for value, slope in zip(values, slopes, strict=True)]
            return self._checked(self._derivative(*moved))

        self._rate, self._bend = self._checked(self._derivative(*values)), 0.0
        if is_moving := any(slopes):
            moving = zip(values, slopes, strict=True)
            t = _NUDGE * min(max(abs(v), self._quantum) / abs(s) for v, s in moving if s)
            self._bend = (rate_after(t) - self._rate) / t
        gap, drift = self._x - values[0], self._rate - slopes[0]
        step = _time_to_leave(gap, drift, self._bend / 2, self._quantum)
        if is_moving:
            limit = self._step_limit or self._quantum / max(map(abs, slopes))
            step = self._trusted(min(step, limit, self._longest_step), rate_after)
        self.hold(step)

    def _trusted(self, step: float, rate_after: Callable[[float], float]) -> float:
        """Shorten a step along which the derivative strays far from its tangent.

        Plain QSS2 never has an event on x' = 1 - x² from 0, since the second derivative is 0 there.
        """
        for _ in range(_MOST_HALVINGS):
            try:
                # Its end alone would not show a pulse that has come and gone.
                looks = math.ceil(_LOOKS * step / (self.now + step)) if step else 0
                times = (step * k / looks for k in range(looks, 0, -1))
                strays = (abs(rate_after(t) - self._rate - self._bend * t) for t in times)
                if all(stray * step <= self._quantum for stray in strays):
                    break
            except (ArithmeticError, ValueError):
                pass  # The line leaves the function's domain, which the solution may never do.
            step /= 2
        return step

    def _checked(self, rate: float) -> float:
        try:
            if math.isfinite(rate):
                return float(rate)
        except TypeError:
            pass
        raise RunError(f"The derivative of {describe(self)} is {rate!r}. Return a finite number.")


def _time_to_leave(gap: float, drift: float, curve: float, quantum: float) -> float:
    """The first time at which |gap + drift t + curve t²| reaches the quantum."""
    if abs(gap) >= quantum:
        return 0.0
    if not curve:
        return (math.copysign(quantum, drift) - gap) / drift if drift else math.inf
    roots = []
    for offset in (gap - quantum, gap + quantum):
        if (discriminant := drift * drift - 4 * curve * offset) >= 0:
            # This form of the two roots subtracts no nearly equal numbers.
            half = -(drift + math.copysign(math.sqrt(discriminant), drift)) / 2
            roots += [half / curve, offset / half] if half else []
    return min((root for root in roots if root > 0), default=math.inf)
