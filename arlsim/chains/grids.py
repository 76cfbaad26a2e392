"""Nodes on an interval, and the weights with which a step of known law reaches them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from arlsim.chains.chain import check_size
from arlsim.laws import Law, NormalLaw


@functools.lru_cache(maxsize=512)
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights of the Gauss-Legendre rule on [0, 1]."""
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def normal_nodes(widths: float, level: int) -> int:
    """How many nodes resolve a normal density on an interval of this many standard deviations."""
    return math.ceil((1.6 * widths + 6) * 1.18**level) + level


def is_smooth(law: Law) -> bool:
    return law.smooth and not law.kinks and law.low == -math.inf and law.high == math.inf


class Nystrom:
    """Gauss-Legendre nodes between each two ``edges``, for densities that are smooth on the whole line."""

    def __init__(self, edges: Sequence[float], laws: Sequence[Law], level: int) -> None:
        width, normal = min(law.width for law in laws), all(type(law) is NormalLaw for law in laws)
        spans = list(itertools.pairwise(edges))
        # Other densities have poles near the line, and converge more slowly.
        counts = [normal_nodes((b - a) / width, level if normal else 2 * level + 2) for a, b in spans]
        check_size(sum(counts))
        self.nodes = np.concatenate([a + (b - a) * gauss(k)[0] for (a, b), k in zip(spans, counts, strict=True)])
        self._weights = np.concatenate([(b - a) * gauss(k)[1] for (a, b), k in zip(spans, counts, strict=True)])

    def weights(self, law: Law, centres: np.ndarray) -> np.ndarray:
        """Row i integrates a function, known at the nodes, against the density of centres[i] + X."""
        if type(law) is not NormalLaw:
            return law.pdf(self.nodes - centres[:, None]) * self._weights
        from arlsim_kernels.exact.walks import normal_weights

        out = np.empty((len(centres), len(self.nodes)))
        normal_weights(centres + law.mean, self.nodes, self._weights, law.width, out)
        return out


@functools.lru_cache(maxsize=64)
def _from_moments(count: int) -> np.ndarray:
    """Maps the integrals of the Legendre polynomials to those of the Lagrange polynomials of the Gauss nodes."""
    nodes, weights = gauss(count)
    return (np.polynomial.legendre.legvander(2 * nodes - 1, count - 1) * np.outer(weights, 2 * np.arange(count) + 1)).T


@functools.lru_cache(maxsize=64)
def _clustered(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A rule on [0, 1] in which half-integer powers at the ends are smooth, and the ends themselves at weight 0."""
    nodes, weights = gauss(count)
    return np.r_[0, _bend(nodes), 1], np.r_[0, weights * _bend_slope(nodes), 0]


def _bend(u: np.ndarray) -> np.ndarray:
    return u * u * (3 - 2 * u)


def _bend_slope(u: np.ndarray) -> np.ndarray:
    return 6 * u * (1 - u)


def _unbend(x: np.ndarray) -> np.ndarray:
    return 0.5 - np.sin(np.arcsin(1 - 2 * x) / 3)


class Collocation:
    """A polynomial between each two ``edges``, integrated piece by piece against a density with edges or kinks.

    The function must be smooth inside a panel. At its ends it may go like a fractional power, where the density
    does: the polynomial is then one in a variable that stretches both ends. ``cuts`` split a density further,
    so that it is resolved inside a wide panel.
    """

    def __init__(self, edges: Sequence[float], level: int, bent: bool, cuts: Sequence[float] = ()) -> None:
        self.edges, self.bent, self.cuts = np.asarray(edges), bent, cuts
        self.order = round((14 if bent else 11) * 1.25**level)
        check_size(self.order * (len(edges) - 1), 3000)
        self.lengths, unit = np.diff(self.edges), gauss(self.order)[0]
        self.nodes = (self.edges[:-1, None] + self.lengths[:, None] * (_bend(unit) if bent else unit)).ravel()

    def weights(self, law: Law, centres: np.ndarray) -> np.ndarray:
        from arlsim_kernels.exact.walks import legendre_moments

        moments = np.zeros((len(centres), len(self.lengths), self.order))
        cuts = sorted({law.low, law.high, *(x for x in (*law.kinks, *self.cuts) if law.low < x < law.high)})
        points, spans = _clustered(self.order + 8 + self.order // 2)
        for first, last in itertools.pairwise(cuts):
            lows = np.maximum(self.edges[:-1], centres[:, None] + first)
            highs = np.minimum(self.edges[1:], centres[:, None] + last)
            rows, panels = np.nonzero(highs - lows > 1e-13 * law.width)
            lows, highs, left, length = (
                lows[rows, panels],
                highs[rows, panels],
                self.edges[panels],
                self.lengths[panels],
            )
            a, b = (lows - left) / length, np.minimum((highs - left) / length, 1.0)
            a, b = (_unbend(a), _unbend(b)) if self.bent else (a, b)
            u = a[:, None] + (b - a)[:, None] * points
            x = (left - centres[rows])[:, None] + length[:, None] * (_bend(u) if self.bent else u)
            with np.errstate(all="ignore"):
                mass = law.pdf(x) * spans * ((b - a) * length)[:, None] * (_bend_slope(u) if self.bent else 1.0)
            mass[~np.isfinite(mass)] = 0.0
            self._mend(law, mass, lows - centres[rows], highs - centres[rows])
            legendre_moments(np.ascontiguousarray(rows), np.ascontiguousarray(panels), 2 * u - 1, mass, moments)
        return (moments.reshape(-1, self.order) @ _from_moments(self.order)).reshape(len(centres), -1)

    @staticmethod
    def _mend(law: Law, mass: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> None:
        """What the rule misses of a density's spike or cusp at an edge, by the cdf, is put at that end."""
        for edge, power, end, tail in ((law.low, law.low_power, 0, law.cdf), (law.high, law.high_power, -1, law.sf)):
            if math.isfinite(edge) and power < 3 and power != round(power):
                near = np.flatnonzero(np.abs((highs if end else lows) - edge) < law.width / 8)
                ends = np.where(np.abs((both := np.array([lows[near], highs[near]])) - edge) < 1e-13, edge, both)
                mass[near, end] += np.abs(tail(ends[1]) - tail(ends[0])) - mass[near].sum(axis=1)
