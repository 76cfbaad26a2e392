from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from arlsim import checks
from arlsim.autocorrelation import block_length
from arlsim.definition import parameter
from arlsim.errors import ArgumentError
from arlsim.laws import AtomLaw, Law
from arlsim.plan import MAX_COLUMNS, Plan, Signal
from arlsim.processes.base import Process, Sampling
from arlsim.reading import Data, read_data
from arlsim.reading.data import check_independent, check_varies

MIN_ITEMS = 10
# The law of a total of counts is a convolution, which takes the square of its span.
_MAX_SPAN = 20_000
_MAX_COVARIANCE_ORDER = 2000


def _check_data(name: str, value: Any) -> Data:
    """Data, or what ``read_data`` takes; in a study file also its arguments, with the file as "path"."""
    if isinstance(value, Mapping) and isinstance(value.get("hash"), str):
        return Data.recall(value)
    if isinstance(value, Mapping) and isinstance(value.get("path"), str):
        value = read_data(value["path"], **{key: option for key, option in value.items() if key != "path"})
    data = read_data(value)
    data.remember()
    return data


class _Pool:
    """The data as a series of items with p variables. ``size`` is that of the subgroups in which they came."""

    def __init__(self, data: Data, p: int) -> None:
        width = len(data.columns)
        if p == width:
            found, self.size = dataclasses.replace(data, groups=None, size=None).subgroups(1, p), data.group_size
        else:
            found, self.size = data.subgroups(None, p), width
        self.raw = found.values.reshape(-1, p)
        if len(self.raw) < MIN_ITEMS:
            raise ArgumentError(f"{data.name} has {len(self.raw)} item(s), and a bootstrap needs {MIN_ITEMS} or more")
        check_varies(found, data.name)
        self.mean, self.sd = self.raw.mean(axis=0), self.raw.std(axis=0)
        self.items = (self.raw - self.mean) / self.sd
        self.correlation = self.items.T @ self.items / len(self.items)
        np.fill_diagonal(self.correlation, 1.0)
        check_independent(self.correlation, found.variables, data.name)
        self.block = block_length(self.items)

    def stride(self, n: int) -> int:
        """Blocks respect the data's own subgroups, if those are the chart's."""
        return n if n == self.size else 1

    def windows(self, n: int) -> np.ndarray:
        """The subgroups that blocks give, all equally likely, as [subgroup, item, variable]."""
        circle = np.r_[self.items, self.items[: n - 1]]
        return np.lib.stride_tricks.sliding_window_view(circle, n, axis=0)[:: self.stride(n)].transpose(0, 2, 1)


class Empirical(Process):
    """A bootstrap of the user's data: whatever ``read_data`` takes, or its result.

    Items are drawn with replacement, all their variables together. With ``block`` above 1 they are drawn in runs
    of that mean length instead (the stationary bootstrap), which begin between subgroups only. By default that is
    done where Ljung and Box's test finds autocorrelation at the 1% level, with Politis and White's length.
    The mean, standard deviation (divisor N) and correlations are the true ones under the resampling. Errors of
    results are those of the computation: they take the data as the whole truth, which has no tail beyond them.
    """

    kind: ClassVar[str] = "empirical"
    # It has the option --data instead.
    on_command_line: ClassVar[bool] = False
    supplies: ClassVar[tuple[str, ...]] = ("measurements", "counts", "intervals")

    data: Any = parameter(_check_data, "The in-control data.")
    block: int | None = parameter(
        checks.whole(1), "Mean length of a block in items; 1 for none. By default from the data.", default=None
    )

    def validate(self) -> None:
        # With several columns, it takes a chart to tell whether they are items or variables.
        if len(self.data.columns) == 1:
            self.block_length(1)

    def __repr__(self) -> str:
        block = self.block_length(1) if len(self.data.columns) == 1 else self.block
        return f"Empirical({self.data!r}{'' if block is None else f', block={block}'})"

    def _pool(self, p: int) -> _Pool:
        return _pool(self.data, p)

    def block_length(self, p: int = 1) -> int:
        """The mean length of a block, given or found, for a chart of p variables."""
        pool = self._pool(p)
        if self.block and self.block > len(pool.items):
            raise checks.refuse("block", f"at most the number of items, {len(pool.items):,}", self.block)
        return self.block or pool.block

    @property
    def independent(self) -> bool:  # type: ignore[override]
        return (self.block or _longest_block(self.data)) == 1

    def check(self, sampling: Sampling) -> None:
        _, n, p, kind = sampling
        self.data.require(kind)
        if p != len(self.data.columns):
            self.data.subgroups(n, p)
        if n * p > MAX_COLUMNS:
            raise checks.refuse("n times p", f"at most {MAX_COLUMNS:,} for a bootstrap", n * p)
        if self.block_length(p) > 1 and (count := len(self._pool(p).items)) < 5 * n:
            raise ArgumentError(
                f"{self.data.name} has {count} items, too few for blocks in subgroups of n = {n}: "
                f"they need {5 * n}, or give block=1"
            )

    def location(self, p: int) -> Sequence[float]:
        return self._pool(p).mean.tolist()

    def spread(self, p: int) -> Sequence[float]:
        return self._pool(p).sd.tolist()

    def correlation(self, p: int) -> np.ndarray:
        return self._pool(p).correlation

    def kurtosis(self) -> float:
        return float((self._pool(1).items ** 4).mean() - 3)

    def items(self, p: int) -> np.ndarray:
        """The standardised items, all equally likely, as [item, variable]."""
        return self._pool(p).items

    def subgroups(self, n: int, p: int) -> np.ndarray | None:
        """The standardised subgroups, all equally likely, as [subgroup, item, variable]; None without blocks."""
        return self._pool(p).windows(n) if n > 1 and self.block_length(p) > 1 else None

    def subgroup_covariance(self, n: int, p: int) -> np.ndarray | None:
        if (windows := self.subgroups(n, p)) is None:
            return None
        if n * p > _MAX_COVARIANCE_ORDER:
            raise checks.refuse("n times p", f"at most {_MAX_COVARIANCE_ORDER} for this statistic in blocks", n * p)
        # In pieces, as the windows overlap and a copy of them all would be n times the data.
        pieces = (piece.reshape(-1, n * p) for piece in np.array_split(windows, 1 + windows.size // 2**22))
        return functools.reduce(np.add, (piece.T @ piece for piece in pieces)) / len(windows)

    def mean_covariance(self, n: int, p: int) -> np.ndarray:
        if (windows := self.subgroups(n, p)) is None:
            return self.correlation(p) / n
        means = windows.mean(axis=1)
        if (covariance := means.T @ means / len(means)).diagonal().min() < 1e-20:
            raise ArgumentError(f"the subgroups of {self.data.name} all have the same mean; give block=1")
        return covariance

    def total_moments(self, sampling: Sampling) -> tuple[float, float]:
        n, pool = sampling.n, self._pool(1)
        return n * float(pool.mean[0]), n * float(pool.sd[0]) * self.mean_error(n)

    def _table(self, sampling: Sampling) -> np.ndarray:
        pool = self._pool(sampling.p)
        return pool.items if sampling.data == "measurements" else pool.raw

    def draw(self, plan: Plan, sampling: Sampling) -> Signal:
        from arlsim_kernels.processes.empirical import resample, resample_blocks

        (_, n, p, _), table = sampling, self._table(sampling)
        if (block := self.block_length(p)) == 1:
            return plan.add(resample, np.r_[n, p, len(table), table.ravel()], width=n * p, random=True)
        params = np.r_[n, p, len(table), self._pool(p).stride(n), n / block, table.ravel(), table[:n].ravel()]
        return plan.add(resample_blocks, params, width=n * p, state=[-1.0], random=True)

    def law(self, sampling: Sampling) -> Law | None:
        n, values = sampling.n, self._table(sampling)[:, 0]
        if n == 1:
            return AtomLaw(*np.unique(values, return_counts=True))
        if sampling.data != "counts" or self.block_length(1) > 1 or n * np.ptp(values) > _MAX_SPAN:
            return None
        one = np.bincount((values - values.min()).astype(int)) / len(values)
        masses = functools.reduce(np.convolve, [one] * n)
        return AtomLaw(n * values.min() + np.flatnonzero(masses), masses[masses > 0])


_pool = functools.lru_cache(maxsize=8)(_Pool)


@functools.lru_cache(maxsize=8)
def _longest_block(data: Data) -> int:
    """Whether a row is an item or a subgroup."""
    rows = data.values[~np.isnan(data.values).any(axis=1)]
    return max(block_length(rows), block_length(rows.reshape(-1, 1)))
