"""Estimates with standard errors, from batches of run lengths that are then forgotten."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from arlsim.simulation.job import Batch
from arlsim_kernels.summary import power_sums

# The longest runs that are kept to judge the tail.
_TAIL = 200


def _largest(values: np.ndarray) -> np.ndarray:
    return np.partition(values, -_TAIL)[-_TAIL:].copy() if len(values) > _TAIL else values.copy()


@dataclass
class Moments:
    """Sums of powers 0 to 4 of the delays. They are fractions, so that nothing is lost when they cancel."""

    sums: list[Fraction] = field(default_factory=lambda: [Fraction()] * 5)
    reps: int = 0
    capped: int = 0
    longest: np.ndarray = field(default_factory=lambda: np.empty(0))
    tally_sums: np.ndarray | float = 0.0

    @classmethod
    def of(cls, batch: Batch, origin: int) -> Moments:
        """Runs that ended before the change, at ``origin`` or sooner, have no delay and are left out."""
        out, long_runs = np.empty(6), np.empty(len(batch.lengths) + 1)
        kept = power_sums(batch.lengths, origin, out, long_runs)
        # Whole numbers are as exact as fractions, and many times quicker.
        count, centre, *powers = (int(x) if x.is_integer() else Fraction(x) for x in out.tolist())
        about = [count, *powers]
        sums = [Fraction(sum(math.comb(r, j) * about[j] * centre ** (r - j) for j in range(r + 1))) for r in range(5)]
        everyone = count == len(batch.lengths) or not len(batch.tallies)
        tallies = batch.tallies if everyone else batch.tallies[:, batch.lengths > origin]
        tally_sums = np.array([tallies.sum(axis=1), (tallies**2).sum(axis=1)])
        return cls(
            sums, len(batch.lengths), int(np.count_nonzero(batch.capped)), _largest(long_runs[:kept]), tally_sums
        )

    def __add__(self, other: Moments) -> Moments:
        return Moments(
            [a + b for a, b in zip(self.sums, other.sums, strict=True)],
            self.reps + other.reps,
            self.capped + other.capped,
            _largest(np.concatenate([self.longest, other.longest])),
            self.tally_sums + other.tally_sums,
        )

    @property
    def count(self) -> int:
        return int(self.sums[0])

    @property
    def mean(self) -> float:
        return float(self.sums[1] / self.sums[0])

    def central(self, order: int) -> float:
        mean = self.sums[1] / self.sums[0]
        return float(
            sum(math.comb(order, j) * self.sums[j] * (-mean) ** (order - j) for j in range(order + 1)) / self.sums[0]
        )

    @property
    def sd(self) -> float:
        return math.sqrt(max(self.central(2), 0.0) * self.count / (self.count - 1))

    @property
    def mean_error(self) -> float:
        # When all runs are equal, a share of about 1 / count could still differ by a sample.
        return self.sd / math.sqrt(self.count) or 1 / self.count

    @property
    def sd_error(self) -> float:
        spread = max(self.central(4) - self.central(2) ** 2, 0.0)
        return math.sqrt(spread / self.count) / (2 * self.sd) if self.sd else 1 / math.sqrt(self.count)

    def tallies(self, names: Mapping[str, object]) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, total, squares in zip(names, *np.reshape(self.tally_sums, (2, -1)), strict=True):
            variance = max(squares - total**2 / self.count, 0.0) / (self.count - 1)
            values |= {name: total / self.count, f"{name}_error": math.sqrt(variance / self.count) or 1 / self.count}
        return values

    @property
    def heavy_tailed(self) -> bool:
        """Whether Hill's estimate puts the tail near or past that of an infinite variance."""
        longest = np.sort(self.longest)[::-1][: self.count // 20]
        if len(longest) < 20:
            # Too few long runs for an estimate. One run that carries most of the variance is a sign too.
            return self.count >= 100 and len(longest) > 0 and longest[0] > max(50, self.count / 4) * self.mean
        index = np.log(longest[:-1] / longest[-1]).mean()
        return index * (1 - 1 / math.sqrt(len(longest))) > 0.4


@dataclass
class Histogram:
    """Each distinct delay, and how often it came up."""

    values: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, batch: Batch, origin: int) -> Histogram:
        """Capped runs are longer than their cap by an unknown amount, and are counted at infinity."""
        delays = np.where(batch.capped, np.inf, batch.lengths - origin)
        return cls(*np.unique(delays[delays > 0], return_counts=True))

    @classmethod
    def merged(cls, parts: list[Histogram]) -> Histogram:
        values, places = np.unique(np.concatenate([part.values for part in parts]), return_inverse=True)
        return cls(values, np.bincount(places, np.concatenate([part.counts for part in parts])))

    def _ranked(self, ranks: np.ndarray) -> np.ndarray:
        totals = np.cumsum(self.counts)
        return self.values[np.searchsorted(totals, np.clip(ranks, 1, totals[-1]))]

    def quantiles(self, prob: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The error is half the distance to the farther of the order statistics two standard errors away.

        On whole numbers the two often lie unevenly, and their mean distance would cover the truth too rarely.
        """
        count = self.counts.sum()
        ranks, reach = prob * count * (1 - 1e-15), 2 * np.sqrt(count * prob * (1 - prob))
        lower, middle, upper = (self._ranked(ranks + side * reach) for side in (-1, 0, 1))
        bounded = np.isfinite(upper) & (ranks + reach <= count)
        with np.errstate(invalid="ignore"):
            return middle, np.where(bounded, np.maximum(upper - middle, middle - lower) / 2, np.inf)

    def survival(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = self.counts.sum()
        longer = count - np.r_[0, np.cumsum(self.counts)][np.searchsorted(self.values, t, side="right")]
        # An event that was never seen is not impossible, so the error is at least that of one sighting.
        seen = np.clip(longer, 1, count - 1) / count
        return longer / count, np.sqrt(seen * (1 - seen) / count)

    def shape(self, cap: float) -> dict[str, float]:
        """Skewness and excess kurtosis, with standard errors from their influence functions."""
        count = self.counts.sum()
        x, share = np.minimum(self.values, cap), self.counts / count
        with np.errstate(invalid="ignore"):
            z = (x - share @ x) / np.sqrt(share @ (x - share @ x) ** 2)
        third, fourth = share @ z**3, share @ z**4
        on_skewness = z**3 - third - 3 * z - 1.5 * third * (z**2 - 1)
        on_kurtosis = z**4 - fourth - 4 * third * z - 2 * fourth * (z**2 - 1)
        return {
            "skewness": third,
            "skewness_error": math.sqrt(share @ on_skewness**2 / count),
            "kurtosis": fourth - 3,
            "kurtosis_error": math.sqrt(share @ on_kurtosis**2 / count),
        }
