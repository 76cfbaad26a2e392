"""The true means and covariances of sign and signed-rank statistics, which depend on the process.

The signed-rank sum is sum_i u(x_i) + sum_{i<k} h(x_i, x_k), where u(x) = [x > 0] and h(x, y) = [x + y > 0].
For independent items its covariance follows from those of u, h and g(x) = E h(x, y) (Hoeffding, 1948). For
normal x and y with correlation r, [x > 0] and [y > 0] have the covariance asin(r) / (2 pi) (Sheppard, 1899).
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arlsim.errors import ArgumentError
from arlsim.laws import Law
from arlsim.processes.arma import ARMA
from arlsim.processes.base import Process, Sampling
from arlsim.processes.contaminated import Contaminated
from arlsim.processes.distribution import Distribution
from arlsim.processes.empirical import Empirical
from arlsim.processes.student_t import StudentT

# Standardised numbers closer than this are equal.
TIE = 1e-9
# The most terms in a sum of arcsines, and in a sum over the pairs of a bootstrap's items: seconds of work.
_MAX_TERMS = 10**8
_MAX_PAIRS = 10**9


class Terms(NamedTuple):
    """The means of u and h for each variable, and the covariances of u, g and h between the variables."""

    u: Any
    h: Any
    uu: Any
    ug: Any
    gg: Any
    hh: Any


def item_law(process: Process) -> Law | None:
    return process.law(Sampling(process))


def is_normal(process: Process) -> bool:
    """Whether the items of a subgroup are jointly normal."""
    return process.gaussian or isinstance(process, ARMA)


def is_symmetric(process: Process) -> bool:
    """Whether the items are known to be continuous and symmetric about the location."""
    return is_normal(process) or isinstance(process, (Contaminated, StudentT))


@functools.lru_cache(maxsize=256)
def moments(sampling: Sampling, ranked: bool) -> tuple[np.ndarray, np.ndarray]:
    """The mean vector and covariance matrix of the counts above 0, or of the signed-rank sums if ``ranked``."""
    process, n, p, _ = sampling
    if (subgroups := process.subgroups(n, p)) is not None:
        mean, covariance = _listed_subgroups(subgroups, ranked)
    elif sampling.independent_items:
        terms = _terms(process, p, ranked)
        mean, covariance = n * terms.u, n * terms.uu
        if ranked:
            mean = mean + math.comb(n, 2) * terms.h
            covariance = covariance + n * (n - 1) * (terms.ug + terms.ug.T + terms.hh / 2 + (n - 2) * terms.gg)
    else:
        mean, covariance = _correlated_items(sampling, ranked)
    if covariance.diagonal().min() < 1e-12:
        raise ArgumentError(f"the statistic under {process!r} is the same in every subgroup")
    return np.resize(mean, p), covariance


def _unknown(process: Process, reason: str) -> ArgumentError:
    return ArgumentError(f"signs and signed ranks cannot be standardised under {process!r}: {reason}")


def _bars(items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """h(x, y) is 1 for y above the first bar of x, and 1/2 above the second only: at a tie y = -x != 0."""
    return TIE - items, np.where(abs(items) > TIE, -TIE, TIE) - items


def _listed_subgroups(subgroups: np.ndarray, ranked: bool) -> tuple[np.ndarray, np.ndarray]:
    """For equally likely subgroups, given as [subgroup, item, variable]."""
    counts = (subgroups > TIE).sum(axis=1, dtype=float)
    for i in range(subgroups.shape[1] if ranked else 0):
        for bar in _bars(subgroups[:, i : i + 1]):
            counts += (subgroups[:, :i] > bar).sum(axis=1) / 2
    return counts.mean(axis=0), np.atleast_2d(np.cov(counts.T, ddof=0))


def _correlated_items(sampling: Sampling, ranked: bool) -> tuple[np.ndarray, np.ndarray]:
    """Both statistics count the positive ones among some sums of items."""
    process, n, p, _ = sampling
    if not is_normal(process):
        raise _unknown(process, "its items are correlated but not known to be normal")
    first, second = np.triu_indices(n) if ranked else (np.arange(n),) * 2
    if math.comb(p + 1, 2) * (len(first) ** 2 + 3000) > _MAX_TERMS:
        raise _unknown(process, f"correlated items with n = {n} and p = {p} need over {_MAX_TERMS:,} terms")
    items = np.reshape(np.asarray(process.subgroup_covariance(n, p)), (n, p, n, p))
    variances = np.einsum("iaka->aik", items)
    scales = (variances[:, first, first] + 2 * variances[:, first, second] + variances[:, second, second]) ** -0.5
    covariance = np.zeros((p, p))
    for a, b in itertools.combinations_with_replacement(range(p), 2):
        sums = (items[:, a, first, b] + items[:, a, second, b]) * scales[b]
        for rows in np.array_split(np.arange(len(first)), 1 + len(first) // 500):
            r = (sums[first[rows]] + sums[second[rows]]) * scales[a, rows, None]
            # The arcsine turns a rounding error of 1e-16 at r = 1 into one of 1e-8.
            covariance[a, b] += np.arcsin(np.where(abs(r) > 1 - 1e-14, np.sign(r), r)).sum() / (2 * math.pi)
        covariance[b, a] = covariance[a, b]
    return np.full(p, len(first) / 2), covariance


def _terms(process: Process, p: int, ranked: bool) -> Terms:
    if is_symmetric(process):
        return _scale_mixture_terms(process, p, ranked)
    if isinstance(process, Empirical):
        items, counts = np.unique(process.items(p), axis=0, return_counts=True)
        return _discrete_terms(process, items, counts / counts.sum(), ranked)
    if p > 1 and isinstance(process, Distribution):
        one = _terms(process, 1, ranked)
        return Terms(one.u, one.h, *(term * np.eye(p) for term in one[2:]))
    law = item_law(process) if p == 1 else None
    if law is None:
        raise _unknown(process, "the law of its items is not known")
    if not law.discrete:
        return _continuous_terms(process, law, ranked)
    for reach in 10.0 ** np.arange(1, 6):
        if law.sf(reach) + law.cdf(-reach) < 1e-11:
            values, masses = law.atoms(-reach, reach)
            return _discrete_terms(process, values[:, None], masses, ranked)
    raise _unknown(process, "its tails are too heavy to sum")


def _variances(process: Process) -> tuple[np.ndarray, np.ndarray]:
    """A symmetric item is normal with a random variance: its values, up to a factor, and their weights."""
    if isinstance(process, Contaminated):
        return np.array(process.variances), np.array([process.fraction, 1 - process.fraction])
    if isinstance(process, StudentT) and process.elliptical:
        # The trapezoidal rule in the log of the chi-square divisor converges geometrically.
        shape = process.df / 2
        logs = np.arange(-80, 30) * 0.6 / math.sqrt(shape + 1.5)
        weights = np.exp(shape * (logs - np.expm1(logs)))
        return np.exp(-logs), weights / weights.sum()
    return np.ones(1), np.ones(1)


def _scale_mixture_terms(process: Process, p: int, ranked: bool) -> Terms:
    correlations, where = np.unique(process.correlation(p) if p > 1 else np.eye(1), return_inverse=True)

    def expected_arcsine(factors: np.ndarray, weights: np.ndarray, own: float) -> np.ndarray:
        factors, weights = factors[weights > 1e-15], weights[weights > 1e-15]
        found = [own if r == 1 else weights @ np.arcsin(r * factors) / (2 * math.pi) for r in correlations]
        return np.array(found)[where].reshape(p, p)

    uu = (np.arcsin(correlations) / (2 * math.pi))[where].reshape(p, p)
    if not ranked or not (abs(correlations) % 1).any():
        return Terms(0.5, 0.5, uu, uu / 2, uu / 3, uu)
    variances, weights = _variances(process)
    # The correlation of an item with its sum with another, given both variances.
    shares, pairs = np.sqrt(variances[:, None] / np.add.outer(variances, variances)), np.outer(weights, weights)
    ug = expected_arcsine(shares, pairs, 1 / 8)
    gg = expected_arcsine(shares[:, :, None] * shares[:, None, :], np.multiply.outer(pairs, weights), 1 / 12)
    return Terms(0.5, 0.5, uu, ug, gg, uu)


@np.errstate(over="ignore")
def _continuous_terms(process: Process, law: Law, ranked: bool) -> Terms:
    from scipy.integrate import quad

    def expect(function: Callable[[float], float], start: float) -> float:
        cuts = sorted({start, law.high, *(x for x in (-law.high, -1, 0, 1, -law.low) if start < x < law.high)})
        parts = [
            quad(lambda x: function(x) * law.pdf(x), a, b, epsabs=1e-11, epsrel=0, limit=200, full_output=True)[:2]
            for a, b in itertools.pairwise(cuts)
        ]
        value, error = np.sum(parts, axis=0)
        return value if error < 1e-8 else math.nan

    u = h = float(law.sf(0.0))
    ug = gg = 0.0
    if ranked and 0 < u < 1:
        h = expect(lambda x: law.sf(-x), law.low)
        ug, gg = expect(lambda x: law.sf(-x), 0.0) - u * h, expect(lambda x: law.sf(-x) ** 2, law.low) - h * h
        # The total mass shows a peak of the density that the quadrature has missed.
        if math.isnan(h + ug + gg) or not abs(expect(lambda x: 1.0, law.low) - 1) < 1e-8:
            raise _unknown(process, "its density cannot be integrated to eight digits")
    return Terms(u, h, *np.reshape([u * (1 - u), ug, gg, h * (1 - h)], (4, 1, 1)))


def _discrete_terms(process: Process, items: np.ndarray, masses: np.ndarray, ranked: bool) -> Terms:
    """Item i is ``items[i]`` with probability ``masses[i]``."""
    count, p = items.shape

    def covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (first.T * masses) @ second - np.outer(masses @ first, masses @ second)

    u = (items > TIE).astype(float)
    if not ranked:
        return Terms(masses @ u, 0.0, covariance(u, u), 0.0, 0.0, 0.0)
    high, low = _bars(items)
    g, squares = np.empty((count, p)), np.zeros((p, p))
    for j, order in enumerate(np.argsort(items, axis=0).T):
        tails = np.r_[np.cumsum(masses[order][::-1])[::-1], 0.0]
        sure, possible = (tails[np.searchsorted(items[order, j], bar[:, j], "right")] for bar in (high, low))
        g[:, j], squares[j, j] = (sure + possible) / 2, masses @ (3 * sure + possible) / 4
    if p > 1:
        if count * count * p > _MAX_PAIRS:
            raise _unknown(process, f"{count:,} different items with p = {p} need over {_MAX_PAIRS:,} terms")
        squares[:] = 0.0
        columns = np.ascontiguousarray(items.T)
        for mass, above, below in zip(masses, high[:, :, None], low[:, :, None], strict=True):
            h = (columns > above) / 2 + (columns > below) / 2
            squares += mass * (h * masses) @ h.T
    mean = masses @ g
    return Terms(masses @ u, mean, covariance(u, u), covariance(u, g), covariance(g, g), squares - np.outer(mean, mean))
