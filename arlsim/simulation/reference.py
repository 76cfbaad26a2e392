"""Each run's own Phase I sample, and the map by which its estimates standardise the items."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from arlsim.errors import ArgumentError
from arlsim.plan import Plan, Signal
from arlsim.processes.base import Sampling
from arlsim.scenario import Phase1, Scenario
from arlsim.simulation.job import Budget, Job, run_batch
from arlsim.simulation.machine import Stream
from arlsim.statistics.base import resolve
from arlsim.user.stages import guard
from arlsim_kernels import estimation

# Added to the purpose of a job's stream, for the stream of its Phase I samples.
_REFERENCE = 100
# Estimates that are drawn from their law come in groups of this many, each with its own generator.
_GROUP = 1024


@dataclass(frozen=True)
class Reference:
    """The ``given`` of a plan. ``repeats`` consecutive runs share a Phase I sample.

    With ``joint`` the whole covariance matrix is estimated, and otherwise only its diagonal.
    """

    sampling: Sampling
    phase1: Phase1
    item: tuple[float, float]
    joint: bool
    purpose: int
    repeats: int

    def check(self) -> None:
        _, n, p, _ = self.sampling
        df = self.phase1.degrees(n)
        if not self.sampling.independent_normal_items and df != self.phase1.replace(df=None).degrees(n):
            raise ArgumentError(
                "phase1's df can be chosen only for independent normal items; here it follows from size"
            )
        if df <= p - 1:
            raise ArgumentError(
                f"phase1 has {df:g} degrees of freedom, too few for the covariance of p = {p} variables"
            )

    def __call__(self, seed: int, first: int, count: int) -> np.ndarray:
        owners, p = np.arange(first, first + count) // self.repeats, self.sampling.p
        samples = range(owners[0], owners[-1] + 1)
        mean, covariance = (self._from_law if self.sampling.independent_normal_items else self._from_items)(
            seed, samples
        )
        (centre, sd), estimate = self.item, self.phase1.estimate
        if self.sampling.data == "intervals":
            # The mean of an interval is also its scale, so it is the only thing to estimate.
            return np.c_[np.zeros(len(mean)), centre / mean][owners - owners[0]]
        tied = None if estimate == "sd" else self.sampling.process.count_variance(mean)
        mean = mean * 0 + centre if estimate == "sd" else mean
        if tied is not None:
            covariance = tied[:, :, None]
        if estimate == "mean" and tied is None:
            matrix = np.broadcast_to(np.eye(p), covariance.shape)
        else:
            # Discrete data can give an estimate of 0. The limits then all but close, as they would in practice.
            covariance = covariance * (1 if self.joint else np.eye(p)) + 1e-12 * sd**2 * np.eye(p)
            root = np.linalg.cholesky(self.sampling.process.correlation(p)) if self.joint else np.eye(p)
            matrix = sd * root @ np.linalg.inv(np.linalg.cholesky(covariance))
        offset = centre - np.einsum("rjk,rk->rj", matrix, mean)
        return np.c_[offset, matrix[:, *np.tril_indices(p)]][owners - owners[0]]

    def _from_law(self, seed: int, samples: range) -> tuple[np.ndarray, np.ndarray]:
        """A normal mean, and a Wishart covariance by Bartlett's decomposition."""
        process, n, p, _ = self.sampling
        df, root = min(self.phase1.degrees(n), 1e30), np.linalg.cholesky(process.correlation(p))
        means, factors = [], []
        for group in range(samples[0] // _GROUP, samples[-1] // _GROUP + 1):
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_REFERENCE + self.purpose, group)))
            means.append(rng.standard_normal((_GROUP, p)) @ root.T / math.sqrt(n * self.phase1.size))
            triangle = np.tril(rng.standard_normal((_GROUP, p, p)), -1)
            triangle[:, range(p), range(p)] = np.sqrt(rng.chisquare(df - np.arange(p), (_GROUP, p)))
            factors.append(root @ triangle)
        wanted = slice(samples[0] % _GROUP, samples[0] % _GROUP + len(samples))
        factor = np.concatenate(factors)[wanted]
        return np.concatenate(means)[wanted], factor @ factor.swapaxes(1, 2) / df

    def _from_items(self, seed: int, samples: range) -> tuple[np.ndarray, np.ndarray]:
        (process, n, p, _), size, plan = self.sampling, self.phase1.size, Plan()
        sums = p + p * (p + 1) // 2
        y = plan.add(
            estimation.gather, [n, p], process.draw(plan, self.sampling), width=1 + sums, state=[0] * (sums + p)
        )
        guard(plan, y)
        tallies = {str(j): y.column(1 + j) for j in range(sums)}
        job = Job(plan, y, Stream(seed, _REFERENCE + self.purpose), 1.0, 1.0, cap=size, tallies=tallies)
        totals = run_batch(job, samples, 8, Budget(10**18, 1)).tallies.T
        mean, products = totals[:, :p] / size, np.empty((len(samples), p, p))
        rows, columns = np.tril_indices(p)
        products[:, rows, columns] = products[:, columns, rows] = totals[:, p:]
        if n == 1:
            products -= size * mean[:, :, None] * mean[:, None, :]
        return mean, products / self.phase1.degrees(n)


def restandardised(plan: Plan, items: Signal, scenario: Scenario, purpose: int, repeats: int) -> Signal:
    """The items as a chart sees them that takes its run's estimates for the truth."""
    (_, n, p, data), chart = scenario.sampling, scenario.chart
    assert scenario.phase1 is not None
    single = scenario.sampling._replace(n=1)
    item = (0.0, 1.0) if data == "measurements" else resolve(data.removesuffix("s")).moments(single)
    reference = Reference(scenario.sampling, scenario.phase1, item, chart.whitens, purpose, repeats)
    reference.check()
    unchanged = np.r_[np.zeros(p), np.eye(p)[np.tril_indices(p)]]
    return plan.add(estimation.restandardise, [n, p], items, width=n * p, state=unchanged, given=reference)
