"""Sequential tests for the correlation of normal pairs whose means and variances are unknown."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim import checks, results
from arlsim.definition import parameter
from arlsim.errors import ArgumentError, warn
from arlsim.reading.sources import read_data
from arlsim.sequential import stopping
from arlsim.sequential.wald import SequentialTest
from arlsim.settings import DEFAULT_REPS, Settings
from arlsim.statistics.laws.correlation import log_density

if TYPE_CHECKING:
    import xarray as xr

MAX_STAGES = 10_000
_RHO = checks.number("a number in (-1, 1)", lambda x: abs(x) < 1)
# atanh of the largest double below 1.
_LARGEST_Z = math.atanh(1 - 2**-53)


def _running_correlation(pairs: np.ndarray) -> np.ndarray:
    """r of the first 1, 2, ... pairs; NaN while a variable is constant."""
    a, b = (pairs - pairs[0]).T
    n = np.arange(1, len(pairs) + 1)
    aa, bb, ab = (np.cumsum(x * y) - x.cumsum() * y.cumsum() / n for x, y in ((a, a), (b, b), (a, b)))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.clip(ab / np.sqrt(aa) / np.sqrt(bb), -1.0, 1.0)


class CorrelationTest(SequentialTest):
    """H0: the correlation is ``rho0``, against H1: it is ``rho1``. Stage n looks at the r of n pairs.

    The "exact" ``statistic`` is the log ratio of the densities of r, from n = 3. "fisher_z" takes atanh r as normal
    with mean atanh rho and variance 1 / (n - 3), from n = 5. With "cumulative" ``sampling`` one sample grows by a pair
    a stage, which is Wald's test. With "fresh" sampling every stage takes n new pairs. Yogendran's (1990) tables
    need ``sampling="fresh"`` and ``accept=False``, which drops the lower bound.

    >>> test = CorrelationTest(0.1, 0.5, sampling="fresh", accept=False)
    >>> print(f"{float(test.sample_number(0.5).asn):.3f}")
    17.068
    """

    rho0: float = parameter(_RHO, "The correlation under H0.")
    rho1: float = parameter(_RHO, "The correlation under H1.")
    statistic: str = parameter(checks.choice("exact", "fisher_z"), "exact or fisher_z.", default="exact")
    sampling: str = parameter(checks.choice("cumulative", "fresh"), "cumulative or fresh.", default="cumulative")
    accept: bool = parameter(checks.flag, "Whether the test may stop to accept H0.", default=True, kw_only=True)

    def validate(self) -> None:
        super().validate()
        if self.rho0 == self.rho1:
            raise ArgumentError(f"rho1 must differ from rho0, but both are {self.rho0:g}")

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = super().bounds
        return lower if self.accept else -math.inf, upper

    @property
    def first_stage(self) -> int:
        return 3 if self.statistic == "exact" else 5

    def _log_ratio(self, z: Any, n: np.ndarray) -> np.ndarray:
        """At z = atanh r."""
        if self.statistic == "exact":
            return log_density(z, n, self.rho1) - log_density(z, n, self.rho0)
        z0, z1 = math.atanh(self.rho0), math.atanh(self.rho1)
        return (n - 3) * (z1 - z0) * (z - (z0 + z1) / 2)

    def _cuts(self, n: np.ndarray, side: float) -> np.ndarray:
        """The values of side * atanh r, which the log ratio rises with, at the two bounds; infinite if out of reach."""
        bounds, reach = np.reshape(self.bounds, (2, 1)), 64.0
        cuts = np.zeros((2, len(n)))
        for step in reach * 0.5 ** np.arange(1, 60):
            cuts += np.where(self._log_ratio(side * cuts, n) < bounds, step, -step)
        return np.where(np.abs(cuts) > reach - 1, np.copysign(np.inf, cuts), cuts)

    def apply(self, data: Any) -> xr.Dataset:
        """The test on pairs, one a row; see ``wald_test``. ``r`` is the correlation at each stage ``n``.

        Fresh sampling takes the rows in blocks of rising length. While a variable is constant there is no r,
        and the test goes on.
        """
        table, first = read_data(data), self.first_stage
        pairs = table.subgroups(1, 2).values[:, 0]
        if len(pairs) < first:
            raise ArgumentError(f"the {self.statistic} test needs {first} pairs or more, not {len(pairs)}")
        n = np.arange(first, len(pairs) + 1)
        if self.sampling == "cumulative":
            r = _running_correlation(pairs)[first - 1 :]
        else:
            n = n[n.cumsum() <= len(pairs)]
            r = np.array([_running_correlation(block)[-1] for block in np.split(pairs, n.cumsum())[:-1]])
        with np.errstate(divide="ignore"):
            z = np.clip(np.arctanh(r), -_LARGEST_Z, _LARGEST_Z)
        return self.decide("correlation", {"data": table}, n, self._log_ratio(z, n), r=r)

    def sample_number(
        self, rho: Any = None, *, n_max: int = 1000, reps: int | None = None, seed: int | None = None
    ) -> xr.Dataset:
        """The law of the stage N at which the test stops, when the correlation is ``rho``: by default rho0 and rho1.

        ``asn`` and ``sd`` are its mean and standard deviation, and ``probability`` over ``n`` is P(N = n). ``pairs``
        is the mean number of pairs used, which under fresh sampling is far above ``asn``. ``reject``, ``accept`` and
        ``undecided`` are the chances of each end. An undecided test counts as N = ``n_max``, with a warning.

        Fresh sampling is exact. Cumulative sampling is simulated in ``reps`` runs, of which ``capped`` were undecided.
        """
        rhos = checks.one_or_several(_RHO)("rho", (self.rho0, self.rho1) if rho is None else rho)
        n = np.arange(self.first_stage, checks.whole(self.first_stage, MAX_STAGES)("n_max", n_max) + 1)
        settings, side = Settings(reps=reps, seed=seed).seeded(), math.copysign(1.0, self.rho1 - self.rho0)
        arguments = {"test": self, "rho": rhos, "n_max": int(n[-1])}
        cuts, mirrored = self._cuts(n, side), side * np.atleast_1d(rhos)
        if self.sampling == "fresh":
            answers = [stopping.fresh(n, cuts, x) for x in mirrored]
        else:
            arguments |= {"reps": settings.reps or DEFAULT_REPS, "seed": settings.seed}
            answers = [stopping.cumulative(n, cuts, x, arguments["reps"], arguments["seed"]) for x in mirrored]
        undecided = max(answer["undecided"] for answer in answers)
        if undecided > 1e-9:
            warn(f"up to {100 * undecided:.2g}% of the tests are undecided at n_max = {n[-1]}, so asn is a lower bound")
        variables = {}
        for name in answers[0]:
            values = np.array([answer[name] for answer in answers])
            dims = ("rho", "n")[: values.ndim]
            variables[name] = (dims, values) if isinstance(rhos, tuple) else (dims[1:], values[0])
        return results.dataset("sequential.sample_number", arguments, variables, {"rho": np.array(rhos), "n": n})
