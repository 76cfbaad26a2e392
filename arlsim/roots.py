"""The root of a rising function that is costly, may be noisy or have jumps, and has no known bracket."""

from __future__ import annotations

import math
from collections.abc import Callable

# The search gives up when x - floor has grown or shrunk by this many e-folds.
_RANGE = 45.0
_JUMP_WIDTH = 1e-11
# A value this far off stands for "never", as when no simulated run has signalled, and says nothing of the slope.
_ENDLESS = 20.0


class NoRootError(ArithmeticError):
    """The function stays on one side of 0. ``nearest`` is its value at the end of the search."""

    def __init__(self, nearest: float) -> None:
        super().__init__(nearest)
        self.nearest = nearest


class RisingRoot:
    """Finds x > floor with |f(x)| <= tolerance, or else the x at which f jumps over 0. f may be infinite.

    Secant steps are taken in log(x - floor) and kept short, because a far overshoot can cost a huge chain or an
    endless run. SciPy's solvers need a bracket first, and stop on the width of that and not on the value.
    ``pole_width`` is how closely, relative to x - floor, a jump to infinity is located.
    """

    def __init__(self, f: Callable[[float], float], floor: float, tolerance: float, pole_width: float = 0.0) -> None:
        self.f, self.floor, self.tolerance, self.pole_width = f, floor, tolerance, pole_width
        self.seen: dict[float, float] = {}

    def at(self, x: float) -> float:
        if x not in self.seen:
            self.seen[x] = self.f(x)
        return self.seen[x]

    def solve(self, guess: float, probe: float = 0.03) -> float:
        """``probe`` is the relative size of the first step."""
        start = u = math.log(guess - self.floor if guess > self.floor else max(self.floor, 1.0) / 2)
        below, above, previous, longest, widths = -math.inf, math.inf, None, 0.4, [math.inf] * 3
        while above - below > _JUMP_WIDTH:
            value = self.at(x := self.floor + math.exp(u))
            if abs(value) <= self.tolerance:
                return x
            below, above = (u, above) if value < 0 else (below, u)
            if above - below < self.pole_width and self.at(x := self.floor + math.exp(above)) == math.inf:
                return x
            slope = (value - previous[1]) / (u - previous[0]) if previous else math.nan
            step = -value / slope if 0 < slope < math.inf else math.nan
            last_step, previous = abs(u - previous[0]) if previous else probe / 2, (u, value)
            widths.append(above - below)
            if widths[-1] < math.inf:
                u = u + step if below < u + step < above and widths[-1] < widths[-4] / 2 else (below + above) / 2
            elif abs(u - start) > _RANGE or x == self.floor:
                raise NoRootError(value)
            else:
                u -= math.copysign(min(longest, abs(step) if step == step else 2 * last_step), value)
                longest *= 1.15
        return self._tidy(self.floor + math.exp(above))

    def _level(self, x: float, other: float) -> bool:
        """Whether two points are on one step of f. Two chains of the same chart differ by their rounding."""
        return math.isclose(self.at(x), self.at(other), rel_tol=0, abs_tol=1e-11)

    def _tidy(self, x: float) -> float:
        """A jump is usually at a round number, which the search has missed by the tolerance for ties."""
        candidates = (float(f"{x:.8g}"), float(f"{x * (1 + 1e-10):.12g}"))
        return next((rounded for rounded in candidates if rounded >= x and self._level(rounded, x)), x)

    def end_of_step(self, x: float) -> float:
        """The largest point at which a step function is still f(x)."""
        low, high = x, x * 1.001 + 1e-9
        for _ in range(12):
            if not self._level(high, x):
                break
            low, high = high, x + 4 * (high - x)
        else:
            return x
        while high - low > _JUMP_WIDTH * high:
            middle = (low + high) / 2
            low, high = (middle, high) if self._level(middle, x) else (low, middle)
        return next(r for r in (float(f"{low:.8g}"), low * (1 - 1e-10), low) if self._level(r, x))

    def slope(self, x: float, rise: float) -> float:
        """df/dx near x, between points whose values differ by at least ``rise``. Infinite at a jump."""
        value = self.at(x)
        if abs(value) > self.tolerance:
            return math.inf
        for step in (0.0, 1e-4, 1e-3, 1e-2, 0.1, -0.1, 0.3):
            self.at(self.floor + (x - self.floor) * (1 + step))
            if others := [other for other, at_other in self.seen.items() if rise <= abs(at_other - value) < _ENDLESS]:
                nearest = min(others, key=lambda other: abs(other - x))
                return abs((self.seen[nearest] - value) / (nearest - x))
        return rise / (x - self.floor)
