"""The laws of the number of items above 0, and of the sum of their ranks, for independent items."""

from __future__ import annotations

import functools
import math

import numpy as np

from arlsim.laws import AtomLaw, Law

_NODES = 16
# The integration for a shifted law takes time in proportion to n**3.
MAX_SHIFTED_ITEMS = 60


def _whole_law(masses: np.ndarray) -> Law:
    """On 0, 1, ..., with probabilities in proportion to these."""
    law = AtomLaw(np.arange(float(len(masses))), masses)
    # A large shift puts all the mass on one value, but a grid need not be finer than the lattice.
    law.width = max(law.width, 1.0)
    return law


def sign_law(n: int, above: float, below: float) -> Law:
    """Binomial. Both probabilities are given, so that neither tail loses its digits."""
    from scipy.special import gammaln, xlogy

    k = np.arange(n + 1)
    masses = np.exp(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1) + xlogy(k, above) + xlogy(n - k, below))
    return _whole_law(masses)


@functools.lru_cache(maxsize=16)
def wilcoxon_law(n: int) -> Law:
    """For continuous items symmetric about 0, each rank is in the sum with probability 1/2."""
    masses = np.ones(1)
    for rank in range(1, n + 1):
        masses = (np.pad(masses, (0, rank)) + np.pad(masses, (rank, 0))) / 2
    return _whole_law(masses)


def signed_rank_law(n: int, law: Law, centre: float) -> Law | None:
    """For items with a smooth density on the whole line, which has its bulk near ``centre``.

    Let G_k(t, w) be the probability that k items have sizes below t and the sum w. The largest of them has
    rank k, so G_k(t, w) = k times the integral to t of f(s) G_(k-1)(s, w - k) + f(-s) G_(k-1)(s, w).
    """
    if n > MAX_SHIFTED_ITEMS or law.discrete or not law.smooth or (law.low, law.high) != (-math.inf, math.inf):
        return None
    reach = law.width * np.sinh(np.arange(1, 400) / 4)
    reach = reach[: 2 + np.count_nonzero(law.sf(centre + reach) + law.cdf(centre - reach) > 1e-17)]
    edges = np.unique(np.maximum(0.0, np.r_[0.0, abs(centre) - reach, abs(centre), reach[:4], abs(centre) + reach]))
    previous = _integrated(n, law, edges)
    for _ in range(3):
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
        masses = _integrated(n, law, edges)
        if abs(masses - previous).sum() < 1e-12 and abs(masses.sum() - 1) < 1e-12:
            return _whole_law(np.maximum(masses, 0.0))
        previous = masses
    return None


@functools.cache
def _panel() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes on (0, 1), and the matrix that integrates from 0 to each of them and to 1."""
    legendre = np.polynomial.legendre
    nodes = legendre.leggauss(_NODES)[0]
    primitives = legendre.legint(np.linalg.inv(legendre.legvander(nodes, _NODES - 1)), lbnd=-1)
    return (nodes + 1) / 2, legendre.legval(np.r_[nodes, 1.0], primitives) / 2


def _integrated(n: int, law: Law, edges: np.ndarray) -> np.ndarray:
    (nodes, integrate), lengths = _panel(), np.diff(edges)[:, None]
    sizes = edges[:-1, None] + lengths * nodes
    plus, minus = lengths * law.pdf(sizes), lengths * law.pdf(-sizes)
    below = np.ones((1, *sizes.shape))
    for rank in range(1, n + 1):
        density = np.zeros((len(below) + rank, *sizes.shape))
        density[rank:] = below * (rank * plus)
        density[:-rank] += below * (rank * minus)
        parts = density @ integrate
        ends, below = np.cumsum(parts[:, :, -1], axis=1), parts[:, :, :-1]
        below[:, 1:] += ends[:, :-1, None]
    return ends[:, -1]
