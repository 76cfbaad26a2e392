"""An EWMA whose limits change over its first samples."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from arlsim.chains.chain import Chain, Model, QuickPrelude
from arlsim.chains.grids import gauss, is_smooth
from arlsim.chains.walk import Walk
from arlsim.errors import NoExactMethodError
from arlsim.laws import Law, NormalLaw

# Samples times nodes squared: a few seconds of work for the kernel, which is 30 times quicker than NumPy.
_MAX_WORK = 4e9
# Once fading**t is below this, a polynomial in it through so many samples gives the chains of all others to rounding.
_FADED, _KNOTS = 0.02, 10
# With fewer such samples there is little to save, and too few lie near the Chebyshev points.
_LEAST_FADED_SAMPLES = 400


class Narrowing(Sequence[Chain]):
    """A prelude on one Gauss rule, stretched over each sample's band (low, high). The last is the walk's own."""

    def __init__(self, walk: Walk, law: Law, bands: np.ndarray, count: int, fading: float) -> None:
        self.walk, self.law, self.bands, (self.nodes, self.weights) = walk, law, bands, gauss(count)
        self.fading, self.faded = fading, range(math.ceil(math.log(_FADED, fading)), len(bands) - 1)

    def __len__(self) -> int:
        return len(self.bands)

    def _states(self, t: int) -> np.ndarray:
        """The states after t samples."""
        low, high = self.bands[t - 1]
        return np.concatenate([(self.walk.start, low), low + (high - low) * self.nodes])

    def __getitem__(self, t: Any) -> Any:
        if t not in self.faded or len(self.faded) < _LEAST_FADED_SAMPLES:
            return self._chain(t)
        shares, matrices, exits = self._interpolation
        own = shares[t - self.faded.start]
        return Chain((own @ matrices).reshape(exits.shape[1], -1), own @ exits)

    @functools.cached_property
    def _interpolation(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The share of each knot in each faded sample, and the knots' flattened matrices and exits."""
        chebyshev, left = np.polynomial.chebyshev, 2 * self.fading ** np.arange(len(self.faded)) - 1
        knots = np.unique(np.abs(left - chebyshev.chebpts2(_KNOTS)[:, None]).argmin(axis=1))
        basis, chains = chebyshev.chebvander(left, len(knots) - 1), [self._chain(self.faded[k]) for k in knots]
        shares = np.linalg.solve(basis[knots].T, basis.T).T
        return shares, np.array([x.matrix.ravel() for x in chains]), np.array([x.exit for x in chains])

    def _chain(self, t: int) -> Chain:
        (low, high), centres = self.bands[t], self.walk.centres(self._states(t))
        below, matrix = self.law.cdf(low - centres), np.zeros((len(centres),) * 2)
        matrix[:, 1] = below * self.walk.holds
        matrix[:, 2:] = self.law.pdf(self._states(t + 1)[2:] - centres[:, None]) * self.weights * (high - low)
        return Chain(matrix, self.law.sf(high - centres) + below * (not self.walk.holds))


class NormalNarrowing(Narrowing, QuickPrelude):
    law: NormalLaw

    def follow(self, weights: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """What ``delay`` would do sample by sample, in one kernel and without the matrices."""
        from arlsim_kernels.exact.walks import follow_narrowing

        weights, survival, walk = weights.copy(), np.ones(stop - start + 1), self.walk
        step = walk.keep, self.law.mean, self.law.width, walk.holds
        taken = follow_narrowing(
            weights, self._states(start), self.nodes, self.weights, *step, self.bands[start:stop], survival
        )
        return weights, survival[: taken + 1]


def model(walk: Walk, centre: float, narrowing: Callable[[np.ndarray], np.ndarray], fading: float) -> Model | None:
    """The limits of ``walk`` close in on ``centre`` by a factor whose distance from 1 falls like fading**t."""
    if not all(map(is_smooth, walk.laws)) or walk.bulk > walk.low:
        return None
    if walk.holds and walk.low >= centre + (walk.high - centre) * narrowing(np.ones(1))[0]:
        return None

    def build(level: int) -> list[Chain]:
        # Each level follows the limits closer to their final width, so the difference shows that error too.
        samples = math.ceil(math.log(1e-8 * 0.03**level) / math.log(fading))
        chains = walk.chains(level)
        count = len(chains[0].exit) - 2
        if samples * count**2 > (_MAX_WORK if walk.is_normal else _MAX_WORK / 30):
            raise NoExactMethodError(f"exact-variance limits would need {samples:,} steps on {count:,} nodes")
        factors = np.append(narrowing(np.arange(1, samples + 1)), 1.0)
        bands = centre + np.outer(factors, [walk.low - centre, walk.high - centre])
        if walk.holds:
            bands[:, 0] = walk.low
        kind = NormalNarrowing if walk.is_normal else Narrowing
        return [
            replace(chain, prelude=kind(walk, law, bands, count, fading))
            for chain, law in zip(chains, walk.laws, strict=True)
        ]

    return Model(build, levels=6)
