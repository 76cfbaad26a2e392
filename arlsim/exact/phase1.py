"""Run lengths with estimated parameters, as a mixture over the estimates.

The estimated mean is normal, and independent of the estimated variance, which is chi-square. Both integrals are
trapezoid sums, which converge geometrically on the whole line. They are carried outwards until their terms
vanish, because rare, large estimates of sigma can carry most of an ARL.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from arlsim.errors import DivergenceError, NoExactMethodError
from arlsim.exact.delay import Route, chain_route
from arlsim.exact.lengths import Mixture, RunLength
from arlsim.processes.base import Regime
from arlsim.scenario import Scenario
from arlsim.settings import Settings

_MAX_TERMS = 3000
_MAX_HALVINGS = 7
# Enough for a law to be still there when its mirror image is asked for.
_KEPT_LAWS = 512

# A term of a sum: its contributions to the mass and the moments, and the weighted laws behind them.
Term = tuple[np.ndarray, list[tuple[float, RunLength]]]


class Conditional:
    """The run length given the estimates: the mean z standard errors off, and the variance ``ratio`` times too big."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        phase1, (_, n, p, _) = scenario.phase1, scenario.sampling
        assert phase1 is not None
        if p > 1 or not scenario.sampling.independent_normal_items:
            raise NoExactMethodError("phase1 has an exact method only for one variable with independent normal items")
        if scenario.chart.costly_model:
            raise NoExactMethodError("phase1 has no exact method for these charts run jointly")
        self.scenario, self.settings, self.regimes = scenario, settings, (scenario.before, scenario.after)
        self.df, self.error = phase1.degrees(n), 0.0 if phase1.estimate == "sd" else 1 / math.sqrt(n * phase1.size)
        self.nominal = self.route(0.0, 1.0)
        if self.nominal.tolerance > 1e-6 or scenario.chart.laws(scenario.sampling, [scenario.before])[0].discrete:
            raise NoExactMethodError("phase1 has no exact method for a discrete statistic")
        self._law = functools.lru_cache(_KEPT_LAWS)(self._new_law)

    def route(self, z: float, ratio: float) -> Route:
        case, sd = self.scenario, math.sqrt(ratio)
        before, after = (
            Regime(regime.sampling, [(regime.offset[0] - z * self.error) / sd], [regime.factor[0] / sd])
            for regime in self.regimes
        )
        return chain_route(case.chart, case.sampling, before, after, case.change.change_point, self.settings)

    def law(self, z: float, ratio: float, level: int) -> RunLength:
        return self._law(round(abs(z), 13) if self._is_even else z, ratio, min(level, self.nominal.levels - 1))

    def _new_law(self, z: float, ratio: float, level: int) -> RunLength:
        return self.route(z, ratio).law(level)

    @functools.cached_property
    def _is_even(self) -> bool:
        """Whether the sign of the mean's error makes no difference, as for a symmetric chart without a shift."""
        if not self.error or any(regime.offset[0] for regime in self.regimes):
            return False
        above, below = (self._new_law(z, 1.0, 0).moments(2) for z in (1.5, -1.5))
        return bool(0 < above[1] < math.inf and np.allclose(above, below, rtol=1e-12, atol=0))


def _outwards(term: Callable[[float], Term], step: float, offset: float, scale: np.ndarray) -> Term:
    """The terms at offset + k step, for whole k of both signs, until they vanish beside the sum or ``scale``."""
    total = np.zeros(len(scale))
    laws: list[tuple[float, RunLength]] = []
    for side in (1, -1):
        sizes = np.full(len(scale), math.inf)
        for k in itertools.count(side < 0):
            last, (sizes, parts) = sizes, term(x := offset + side * k * step)
            if np.isinf(sizes).any():
                # Terms fall faster than exponentially, so one that follows a small one counts for nothing.
                if (last <= 1e-6 * np.maximum(total, scale / step)).all():
                    break
                raise DivergenceError
            total, laws = total + sizes, laws + parts
            if k > _MAX_TERMS or not np.isfinite(total).all():
                raise NoExactMethodError("the average over the Phase I estimates does not converge")
            if abs(x) > 3 and (sizes * step <= 1e-12 * np.maximum(total * step, scale)).all():
                break
    return total * step, [(step * weight, law) for weight, law in laws]


class Averaged(RunLength):
    """The unconditional law. Higher moments reach further into the tails, so each order has its own mixture."""

    def __init__(self, conditional: Conditional, level: int) -> None:
        self.conditional, self.level = conditional, level
        self.mixture = functools.cache(self._mixture)

    def _mixture(self, order: int) -> Mixture:
        given, finer, largest = self.conditional, 1.3**self.level, np.zeros(1 + max(order, 1))

        def over_means(ratio: float, density: float) -> Term:
            def term(z: float) -> Term:
                law, weight = given.law(z, ratio, self.level), density * math.exp(-z * z / 2)
                # For the survival function, a bounded stand-in for the mean shows where the law changes fast.
                moments = law.moments(order) if order else [1 - 1 / (1 + law.moments(1)[0] / 300)]
                sizes = np.array([1.0, *moments])
                # An overflow stays one where its weight has underflowed.
                return np.where(np.isinf(sizes), sizes, weight * law.weight * sizes), [(weight, law)]

            if not given.error:
                return term(0.0)
            step = 0.9 / finer
            total, laws = _outwards(term, step, 0.0, largest)
            for _ in range(_MAX_HALVINGS):
                between, more = _outwards(term, step, step / 2, largest)
                change, step = np.abs(between - total), step / 2
                total, laws = (total + between) / 2, [(weight / 2, law) for weight, law in laws + more]
                # Halving the step squares the error, so the new one is far below this change.
                if (change <= 3e-5 / finer**6 * np.maximum(total, np.sqrt(total * largest))).all():
                    break
            np.maximum(largest, total, out=largest)
            return total, laws

        def over_variances(w: float) -> Term:
            y = w * math.sqrt(2 / given.df)
            try:
                return over_means(math.exp(y), math.exp(given.df / 2 * (y - math.expm1(y))))
            except DivergenceError:
                return np.full(len(largest), math.inf), []

        if given.df == math.inf:
            _, laws = over_means(1.0, 1.0)
        else:
            _, laws = _outwards(over_variances, min(0.8, 0.3 * math.sqrt(given.df / 2)) / finer, 0.0, 0 * largest)
        weights = np.array([weight for weight, _ in laws])
        return Mixture(weights / weights.sum(), [law for _, law in laws])

    def highest(self, order: int) -> tuple[int, Mixture]:
        """The mixture for the highest order, up to this one, whose terms do not overflow."""
        try:
            return order, self.mixture(order)
        except (DivergenceError, NoExactMethodError):
            if order == 1:
                raise
            return self.highest(order - 1)

    def moments(self, order: int) -> np.ndarray:
        self.reached, self.used = self.highest(order)
        return np.r_[self.used.moments(self.reached), [math.nan] * (order - self.reached)]

    def survival(self, t: int) -> float:
        return self.mixture(0).survival(t)

    def spread(self) -> dict[str, float]:
        """``sdarl``, from the mixture that the moments came from."""
        if self.reached < 2:
            return {"sdarl": math.nan}
        shares, means = np.array([(share, law.moments(1)[0]) for share, law in self.used.parts]).T
        return {"sdarl": math.sqrt(shares @ (means - shares @ means) ** 2)}


def route(scenario: Scenario, settings: Settings) -> Route:
    given = Conditional(scenario, settings)
    return Route(functools.partial(Averaged, given), 5, 1e-7, 1e-10, more=Averaged.spread)  # type: ignore[arg-type]


def arl_quantiles(scenario: Scenario, settings: Settings, probs: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Quantiles of the conditional ARL over Phase I samples, and their errors."""
    given = Conditional(scenario, settings)
    coarse, fine = (_arl_quantiles(given, probs, points) * scenario.per_sample for points in (13, 21))
    return fine, np.abs(fine - coarse) + 1e-5 * fine


def _arl_quantiles(given: Conditional, probs: Sequence[float], points: int) -> np.ndarray:
    """Interpolate the log of the ARL over the normal scores of both estimates, and measure its level sets."""
    from scipy.interpolate import CubicSpline
    from scipy.optimize import brentq
    from scipy.special import chdtri, ndtr

    def scores(count: int) -> np.ndarray:
        # Closer near 0, where the probability lies and a two-sided chart's ARL peaks.
        return np.sinh(np.linspace(-1.5, 1.5, count)) * 5.5 / math.sinh(1.5)

    def log_arl(z: float, ratio: float) -> float:
        return math.log(min(1 + given.law(z, ratio, 0).moments(1)[0], 1e300))

    fine = np.linspace(-5.5, 5.5, 60 * points)
    if given.df == math.inf:
        means = scores(8 * points + 1)
        table, shares = CubicSpline(means, [[log_arl(z, 1.0)] for z in means])(fine), np.ones(1)
    else:
        means, variances = scores(2 * points + 1) if given.error else np.zeros(1), scores(points)
        ratios = chdtri(given.df, ndtr(-variances)) / given.df
        table = CubicSpline(variances, [[log_arl(z, ratio) for z in means] for ratio in ratios])(fine)
        if given.error:
            table, means = CubicSpline(means, table, axis=1)(fine[::10]), fine[::10]
        shares = np.exp(-(means**2) / 2)
    low, rise = np.minimum(table[:-1], table[1:]), np.abs(np.diff(table, axis=0)) + 1e-300
    cells = np.outer(np.diff(ndtr(fine)), shares)

    def excess(level: float, prob: float) -> float:
        return (cells * np.clip(level - low, 0, rise) / rise).sum() / cells.sum() - prob

    return np.exp([brentq(excess, table.min() - 1, table.max() + 1, (prob,), xtol=1e-11) for prob in probs])
