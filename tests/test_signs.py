"""Sign and signed-rank statistics: their values, their true moments and their laws."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import arlsim as al
from arlsim.processes.base import Process, Regime, Sampling
from arlsim.statistics import sign_moments
from arlsim.statistics.base import resolve
from helpers import Z, assert_within, draw

BOTH = pytest.mark.parametrize("statistic", ["sign", "signed_rank"])
CORR = [[1, 0.8, -0.4], [0.8, 1, 0], [-0.4, 0, 1]]


def counts(statistic, items, axis=-2):
    return ((items > 0) * (stats.rankdata(abs(items), axis=axis) if statistic == "signed_rank" else 1)).sum(axis=axis)


def null_moments(statistic, n):
    return (n / 2, n / 4) if statistic == "sign" else (n * (n + 1) / 4, n * (n + 1) * (2 * n + 1) / 24)


def atoms(statistic, process, n, shift):
    sampling = Sampling(process, n)
    return resolve(statistic).law(sampling, Regime(sampling, [shift], [1.0])).atoms(-math.inf, math.inf)


@BOTH
@pytest.mark.parametrize("n", [1, 2, 7])
def test_values_with_ties_and_zeros(statistic, n):
    tenths = np.random.default_rng(n).integers(-4, 5, (300, n))
    with pytest.warns(al.ArlsimWarning, match=f"{(tenths == 0).sum()} of .* equal the target"):
        result = al.monitor(al.Shewhart(3, statistic=statistic, n=n), 10.3 + tenths / 10, al.Normal(mean=10.3, sd=0.7))
    mean, variance = null_moments(statistic, n)
    np.testing.assert_allclose(result.statistic, (counts(statistic, tenths, 1) - mean) / variance**0.5, atol=1e-12)


@BOTH
@pytest.mark.parametrize(
    ("process", "p"),
    [
        (al.Normal(corr=CORR), 3),
        (al.Contaminated(0.3, 100, corr=CORR), 3),
        (al.StudentT(2.5, corr=CORR, elliptical=True), 3),
        (al.StudentT(3), 2),
        (al.Normal(corr=0.6, serial=[0.5, 0.2]), 2),
        (al.ARMA(ar=[0.6], corr=-0.5), 2),
        (al.Distribution(stats.expon()), 2),
        (al.Distribution(stats.gamma(0.5)), 1),
        (al.Distribution(stats.poisson(2)), 2),
        (al.Empirical(np.random.default_rng(1).exponential(size=(60, 2)).cumsum(axis=1), block=10), 2),
    ],
    ids=lambda value: getattr(value, "kind", None),
)
def test_moments_are_those_of_the_simulated_process(statistic, process, p):
    values = counts(statistic, draw(process, 2, 60_000, n=5, p=p)[:, 1].round(9))
    mean, covariance = sign_moments.moments(Sampling(process, 5, p), statistic == "signed_rank")
    centred = values - mean
    for sample, expected in ((values, mean), (centred[:, :, None] * centred[:, None, :], covariance)):
        assert (abs(sample.mean(axis=0) - expected) <= Z * stats.sem(sample, axis=0)).all()


def test_signed_rank_correlation_of_normal_data():
    n, rho = 5, 0.9
    terms = np.array([n * (n + 1) / 2, 2 * n * (n - 1), n * (n - 1) * (n - 2)]) @ np.arcsin(rho / np.sqrt([1, 2, 4]))
    expected = terms / (2 * math.pi) / null_moments("signed_rank", n)[1]
    almost_normal = al.Normal(corr=rho, serial=[1e-13]), al.StudentT(1e12, corr=rho, elliptical=True)
    for process in (al.Normal(corr=rho), al.Contaminated(0.2, 1, rho), *almost_normal):
        assert resolve("signed_rank").correlation(Sampling(process, n, 2))[0, 1] == pytest.approx(expected, abs=1e-10)


def test_signed_rank_correlation_of_elliptical_t_data():
    # At n = 2 the one integral left is over the share of a chi-square variable in a sum of two.
    share, rho = stats.beta(1.5, 1.5), 0.7
    mixed = integrate.quad(lambda b: math.asin(rho * b**0.5) * share.pdf(b), 0, 1, epsabs=1e-12)[0]
    found = resolve("signed_rank").correlation(Sampling(al.StudentT(3, rho, elliptical=True), 2, 2))[0, 1]
    assert found == pytest.approx((3 * math.asin(rho) + 4 * mixed) / (2 * math.pi) / 1.25, abs=1e-9)


@BOTH
def test_bootstrap_moments_against_all_subgroups(statistic):
    data = np.array([[-3.0, 1], [-1, -2], [0, 2], [1, -4], [3, 3]])
    values = counts(statistic, np.array(list(itertools.product(data, repeat=4))))
    mean, covariance = sign_moments.moments(
        Sampling(al.Empirical(np.r_[data, data] + 7, block=1), 4, 2), statistic == "signed_rank"
    )
    np.testing.assert_allclose(mean, values.mean(axis=0))
    np.testing.assert_allclose(covariance, np.cov(values.T, ddof=0))
    alone = sign_moments.moments(
        Sampling(al.Empirical(np.r_[data, data][:, 0], block=1), 4), statistic == "signed_rank"
    )
    np.testing.assert_allclose(alone[1], values[:, 0].var())


def test_wilcoxon_law_against_all_signs():
    sums = np.array(list(itertools.product((0, 1), repeat=8))) @ np.arange(1, 9)
    values, masses = atoms("signed_rank", al.Contaminated(), 8, 0.0)
    np.testing.assert_allclose(values, (np.arange(37) - sums.mean()) / sums.std(), atol=1e-12)
    np.testing.assert_allclose(masses, np.bincount(sums) / 256)


@pytest.mark.parametrize("shift", [-3.0, 0.01, 0.7, 12.0])
def test_shifted_signed_rank_law(shift):
    masses = atoms("signed_rank", al.Normal(), 12, shift)[1]
    mean = 12 * stats.norm.cdf(shift) + 66 * stats.norm.cdf(shift * 2**0.5)
    assert masses @ np.arange(79) == pytest.approx(mean, rel=1e-11)
    assert masses[-1] == pytest.approx(stats.norm.cdf(shift) ** 12, rel=1e-9, abs=0)


def test_shewhart_sign_chart_is_binomial():
    result = al.arl(al.Shewhart(2.5, statistic="sign", n=10), al.StudentT(4), shift=[0, 0.5], method="exact")
    count = stats.binom(10, stats.t(4).cdf(np.array([0, 0.5]) * 2**0.5))
    np.testing.assert_allclose(result.arl, 1 / (count.cdf(1) + count.sf(8)), rtol=1e-12)


@pytest.mark.parametrize(
    ("chart", "process"),
    [
        (al.Shewhart(2.2, statistic="signed_rank", n=9), al.StudentT(3)),
        (al.Shewhart(2.2, "upper", "signed_rank", n=9), al.Contaminated()),
        (al.Shewhart(2, statistic="sign", n=9), al.Distribution(stats.expon())),
        (al.CUSUM(0.5, 3, "upper", statistic="sign", n=4), al.Normal()),
        (al.CUSUM(0.5, 3, "upper", statistic="signed_rank", n=6), al.Normal()),
        (al.EWMA(0.2, 2.5, statistic="signed_rank", n=6), al.Normal()),
    ],
    ids=repr,
)
def test_exact_against_simulated(chart, process):
    options = {"shift": [0, 0.4], "scale": 1.3}
    exact = al.arl(chart, process, method="exact", **options)
    simulated = al.arl(chart, process, method="simulate", reps=30_000, seed=1, **options)
    assert_within(simulated, exact.arl.values, slack=exact.arl_error.values)


def test_correlated_items_are_simulated():
    result = al.arl(al.Shewhart(1.5, statistic="sign", n=6), al.Normal(serial=[0.4]), reps=100, seed=1)
    assert result.method == "simulate"


def test_refusals():
    class Opaque(Process):
        pass

    with pytest.raises(al.ArlsimError, match="law of its items is not known"):
        al.monitor(al.Shewhart(2, statistic="sign"), [1.0], Opaque())
    with pytest.raises(al.ArlsimError, match="n must be at most 500"):
        al.arl(al.Shewhart(2, statistic="signed_rank", n=501))
    with pytest.raises(al.ArlsimError, match="correlated items with n = 400"):
        al.arl(al.Shewhart(2, statistic="signed_rank", n=400), al.Normal(serial=[0.3]))
    with pytest.raises(al.ArlsimError, match="needs measurements"):
        al.arl(al.Shewhart(2, statistic="sign"), al.Polya(3, 0.1))
