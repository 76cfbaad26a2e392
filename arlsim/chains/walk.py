"""A chart whose state moves by s -> move(s) + X between two ends: CUSUM, EWMA, Shiryaev-Roberts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arlsim.chains.chain import Chain, Model, check_size
from arlsim.chains.grids import Collocation, Nystrom, is_smooth
from arlsim.errors import NoExactMethodError
from arlsim.laws import Law, NormalLaw

# Collocation panels span at most this many widths of the density.
_PANEL = 7.0
# A singularity of the run length is passed on to earlier states, one order smoother each time, up to this order.
_ORDERS = 9


@dataclass(frozen=True)
class Walk:
    """s -> keep s + X, or ``move(s)`` + X, with a law of X for each regime. It signals above ``high``.

    Below ``low`` it signals too, unless ``holds``: then it stays there. A walk that signals only downwards is
    given as its mirror image. Below ``bulk`` lies a tail that is seldom visited, and needs few nodes.
    """

    laws: Sequence[Law]
    start: float
    low: float
    high: float
    holds: bool
    keep: float = 1.0
    move: Callable[[np.ndarray], np.ndarray] | None = None
    bulk: float = -math.inf

    @property
    def is_normal(self) -> bool:
        return self.move is None and all(type(law) is NormalLaw for law in self.laws)

    def centres(self, states: np.ndarray) -> np.ndarray:
        return self.keep * states if self.move is None else self.move(states)

    def grid(self, level: int) -> Nystrom | Collocation:
        if self.bulk <= self.low and all(map(is_smooth, self.laws)):
            return Nystrom([self.low, self.high], self.laws, level)
        if self.move is not None and not all(map(is_smooth, self.laws)):
            raise NoExactMethodError("there is no exact method for this chart on a density with edges or kinks")
        width, bulk = min(law.width for law in self.laws), max(self.low, self.bulk)
        check_size((self.high - bulk) / width)
        singular, bent = self._singular_states()
        tail = [x for k in range(60) if (x := bulk - _PANEL * width * (2**k - 1)) > self.low]
        edges = [self.low]
        for edge in sorted({*singular, *tail, self.high}):
            if edge - edges[-1] > 1e-9 * width:
                pieces = math.ceil((edge - edges[-1]) / (_PANEL * width)) if edge > bulk else 1
                edges += [edge - (edge - edges[-1]) * k / pieces for k in range(pieces - 1, -1, -1)]
        reaches = [width * 4 * 3.0**k for k in range(len(tail))]
        cuts = [law.quantile(0.5) + side * x for law in self.laws if tail for side in (-1, 1) for x in reaches]
        return Collocation(edges, level, bent, cuts)

    def _singular_states(self) -> tuple[list[float], bool]:
        """The states from which an edge of the density just reaches an end, or another such state.

        The second result is whether the run length has fractional powers at them.
        """
        corners = {(x, 1.0) for law in self.laws for x in law.kinks}
        corners |= {
            (x, power) for law in self.laws for x, power in ((law.low, law.low_power), (law.high, law.high_power))
        }
        found: dict[float, float] = {}
        front = [(self.low, float(self.holds)), (self.high, 0.0)]
        while front and self.keep and len(found) < 40:
            state, order = front.pop(0)
            for x, power in corners:
                earlier, smoother = (state - x) / self.keep, order + power + 1
                if (
                    self.low <= earlier <= self.high
                    and earlier != state
                    and smoother < _ORDERS
                    and earlier not in found
                ):
                    found[earlier] = smoother
                    front.append((earlier, smoother))
        return list(found), any(order != round(order) for order in found.values())

    def step(self, law: Law, grid: Nystrom | Collocation, states: np.ndarray) -> Chain:
        """One sample from any ``states`` to (the start, the low end, the grid's nodes)."""
        centres = self.centres(states)
        below = law.cdf(self.low - centres)
        matrix = np.zeros((len(states), 2 + len(grid.nodes)))
        matrix[:, 2:] = grid.weights(law, centres)
        if self.holds:
            matrix[:, 1] = below
        return Chain(matrix, law.sf(self.high - centres) + (0.0 if self.holds else below))

    def states(self, grid: Nystrom | Collocation) -> np.ndarray:
        return np.concatenate([(self.start, self.low), grid.nodes])

    def chains(self, level: int) -> list[Chain]:
        grid = self.grid(level)
        return [self.step(law, grid, self.states(grid)) for law in self.laws]

    def model(self) -> Model:
        return Model(self.chains, levels=8)

    def cells(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Brook and Evans's states and the borders of their cells. A barrier is the middle of the first cell."""
        check_size(count)
        width = (self.high - self.low) / (count - self.holds / 2)
        borders = self.high - width * np.arange(count, -1, -1)
        return (borders[1:] + borders[:-1]) / 2, borders

    def classic(self, law: Law, count: int) -> Chain:
        """Brook and Evans's chain, on the states of ``cells``."""
        states, borders = self.cells(count)
        centres = self.centres(states)
        below = law.cdf(borders - centres[:, None])
        if self.holds:
            below[:, 0] = 0.0
        return Chain(np.diff(below), law.sf(self.high - centres) + below[:, 0])

    def classic_chains(self, count: int) -> list[Chain]:
        """The same, after a copy of the state in whose cell the chart starts."""
        first = int(np.clip(np.searchsorted(self.cells(count)[1], self.start) - 1, 0, count - 1))
        order = np.r_[first, :count]
        chains = [self.classic(law, count) for law in self.laws]
        return [Chain(np.c_[np.zeros(count + 1), chain.matrix[order]], chain.exit[order]) for chain in chains]

    def classic_model(self, count: int) -> Model:
        return Model(lambda level: self.classic_chains(count), levels=1)


class QuickWalk(NamedTuple):
    """s -> keep s + gain x + offset for a standardised normal mean x, between ends as in ``Walk``.

    With ``fading``, the band at sample t is narrower by sqrt(1 - fading**t). With ``df``, x is instead a normal
    variance on that many degrees of freedom, and the walk has no offset and a low end of 0.
    """

    keep: float
    gain: float
    offset: float
    start: float
    low: float
    high: float
    holds: bool
    fading: float = 0.0
    df: int = 0


def average(laws: Sequence[Law], lam: float, start: float, low: float, high: float, holds: bool) -> Walk:
    """The EWMA of these laws. An infinite ``low`` is cut off where runs no longer get to."""
    steps = [law.moved(0.0, lam) for law in laws]
    walk = Walk(steps, start, low, high, holds, 1 - lam)
    # An average stays within the range of its data and its start.
    if (least := min(start, *(law.low for law in laws))) > low:
        walk = replace(walk, low=min(least, high - steps[0].width), holds=True)
    shrink = math.sqrt(lam / (2 - lam))
    normal = [law for law in laws if type(law) is NormalLaw]
    if len(normal) == len(laws):
        deepest = min(min(start, high, law.mean) - 7.5 * shrink * law.width for law in normal)
        return replace(walk, low=deepest, holds=True) if walk.low < deepest and (holds or low == -math.inf) else walk
    if walk.low > -math.inf:
        return walk
    bulk = min(min(start, high, law.quantile(0.5)) - 5 * shrink * law.width for law in laws)
    deepest = min(2 * bulk - high + step.quantile(1e-13) - step.quantile(0.5) for step in steps)
    return replace(walk, low=min(deepest, bulk - (high - bulk)), holds=True, bulk=bulk)
