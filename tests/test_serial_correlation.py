"""Charts for correlated items. Printed figures are from Alt (1977), chapter 2."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import linalg, stats

import arlsim as al
from arlsim.diagnosis import sidak_factor, sidak_intervals
from arlsim.processes.base import Sampling
from arlsim.scenario import Change, Scenario
from arlsim.statistics.gls import GLS
from helpers import Z, assert_within, draw

# Example 2.2, with c2 = 2.
THETA, NOISE = math.sqrt(2) / 4 * np.array([[-1, 1], [1, 1]]), np.diag([1.0, 4.0])
VECTOR_MA = al.CorrelatedSubgroups(ma=-THETA, noise=NOISE)
# The first subgroups of Example 2.1.
EXAMPLE = np.array(
    [
        [26.149, 25.392, 28.910, 32.657, 35.011],
        [28.231, 24.838, 27.843, 28.561, 28.623],
        [35.435, 39.090, 39.970, 32.520, 31.688],
    ]
)
METHODS = ["simulate", "auto"]


def vector_ma_covariance(n):
    """From the map of the n + 1 innovations to the n items."""
    mapping = np.kron(np.eye(n, n + 1, 1), np.eye(2)) - np.kron(np.eye(n, n + 1), THETA)
    return mapping @ np.kron(np.eye(n + 1), NOISE) @ mapping.T


def gls_of(covariance, p):
    design = np.tile(np.eye(p), (len(covariance) // p, 1))
    weighted = design.T @ np.linalg.inv(covariance)
    variance = np.linalg.inv(weighted @ design)
    return variance @ weighted, variance


def in_data_units(process, n, p):
    sd = np.tile(process.spread(p), n)
    return process.subgroup_covariance(n, p) * np.outer(sd, sd)


def test_covariances_follow_the_models():
    np.testing.assert_allclose(in_data_units(VECTOR_MA, 4, 2), vector_ma_covariance(4), atol=1e-13)
    ar1 = linalg.toeplitz(0.6 ** np.arange(5))
    np.testing.assert_allclose(in_data_units(al.CorrelatedSubgroups(ar=0.6), 5, 1), ar1)
    np.testing.assert_allclose(in_data_units(al.CorrelatedSubgroups(ar=0.6, noise=4), 5, 1), 4 * ar1 / 0.64)
    given = al.CorrelatedSubgroups(vector_ma_covariance(3))
    np.testing.assert_allclose(in_data_units(given, 3, 2), vector_ma_covariance(3), atol=1e-13)
    np.testing.assert_allclose(given.mean_covariance(3, 2), VECTOR_MA.mean_covariance(3, 2))


def test_vector_arma_covariance_matches_its_impulse_responses():
    ar, terms = np.array([[0.5, 0.3], [-0.2, 0.1]]), 60
    responses = [np.eye(2)] + [np.linalg.matrix_power(ar, k) @ (ar - THETA) for k in range(terms)]
    mapping = sum(np.kron(np.eye(3, terms + 3, terms - k), response) for k, response in enumerate(responses))
    expected = mapping @ np.kron(np.eye(terms + 3), NOISE) @ mapping.T
    np.testing.assert_allclose(in_data_units(VECTOR_MA.replace(ar=ar), 3, 2), expected, atol=1e-12)


def test_draws_have_the_covariance():
    items = draw(VECTOR_MA, 100, 500, n=3, p=2).reshape(-1, 6)
    error = math.sqrt(2 / len(items))
    np.testing.assert_allclose(np.cov(items.T), VECTOR_MA.subgroup_covariance(3, 2), atol=Z * error)


@pytest.mark.parametrize("rho", [-0.45, 0.3])
def test_gls_variance_matches_table_2(rho):
    table = {
        2: 1 + rho,
        3: (3 - 6 * rho**2) / (3 - 4 * rho),
        4: (2 - 6 * rho**2 + 2 * rho**4) / (2 - 3 * rho - rho**2 + rho**3),
        5: (5 - 20 * rho**2 + 15 * rho**4) / (5 - 8 * rho - 6 * rho**2 + 8 * rho**3 + rho**4),
    }
    for n, expected in table.items():
        sampling = Sampling(al.Normal(serial=rho), n)
        gain, covariance = GLS().normal_form(sampling, sampling)
        assert (n / gain.item() ** 2, covariance.item()) == pytest.approx((expected, 1))


@pytest.mark.parametrize("built_for", [al.Normal(corr=0.4, serial=(0.4, 0.2)), VECTOR_MA, al.Normal(corr=0.4)])
@pytest.mark.parametrize("true", [al.Normal(corr=-0.2, serial=(-0.3, 0, 0.1)), VECTOR_MA, al.Normal(corr=0.7)])
def test_normal_form_matches_dense_algebra(built_for, true):
    def dense(process):
        full = process.subgroup_covariance(6, 2)
        return np.kron(np.eye(6), process.correlation(2)) if full is None else full

    weights, variance = gls_of(dense(built_for), 2)
    scale = np.diag(variance.diagonal() ** -0.5)
    gain, covariance = GLS().normal_form(Sampling(built_for, 6, 2), Sampling(true, 6, 2))
    np.testing.assert_allclose(gain, scale, atol=1e-12)
    np.testing.assert_allclose(covariance, scale @ weights @ dense(true) @ weights.T @ scale, atol=1e-12)


def test_gls_forms_no_square_matrix_for_lag_correlations():
    n, sampling = 20_000, Sampling(al.Normal(serial=0.4), 20_000)
    tracemalloc.start()
    gain, _ = GLS().normal_form(sampling, sampling)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * n
    assert n / gain.item() ** 2 == pytest.approx(1 + 2 * 0.4, rel=1e-3)


def test_gls_law_under_a_change():
    chart, ar1 = al.Shewhart(3, n=5, statistic="gls"), al.CorrelatedSubgroups(ar=0.5)
    scenario = Scenario(chart, ar1, Change(shift=0.7, scale=1.5))
    law = chart.law(scenario.sampling, scenario.after)
    information = (5 - 3 * 0.5) / 1.5
    assert (law.mean, law.width) == pytest.approx((0.7 * math.sqrt(information), 1.5))


def test_example_2_1():
    process = al.Normal(30, math.sqrt(13.41), serial=0.469)
    gls = al.Shewhart(3, n=5, statistic="gls")
    intervals = sidak_intervals(gls, EXAMPLE[..., None], process, alpha=2 * stats.norm.sf(3))
    np.testing.assert_allclose(intervals.estimate[:, 0], [29.934, 28.059, 35.590], atol=6e-4)
    np.testing.assert_allclose((intervals.upper - intervals.lower) / 6, 2.11, atol=5e-3)
    assert al.monitor(gls, EXAMPLE, process).signal.values.tolist() == [False] * 3
    assert al.monitor(al.Shewhart(3, n=5), EXAMPLE, process).signal.values.tolist() == [False] * 3
    assert al.monitor(gls, EXAMPLE, process.replace(serial=())).signal.values.tolist() == [False, False, True]


def test_gls_chisquare_plots_its_definition():
    data = np.random.default_rng(1).normal(size=(7, 4, 2)) + np.array([10, 20])
    weights, variance = gls_of(vector_ma_covariance(4), 2)
    deviations = data.reshape(7, 8) @ weights.T - [10, 20]
    chart, process = al.ChiSquare(2, 9, "gls", n=4), VECTOR_MA.replace(mean=(10, 20))
    expected = np.einsum("si,ij,sj->s", deviations, np.linalg.inv(variance), deviations)
    np.testing.assert_allclose(al.monitor(chart, data, process).statistic, expected)
    intervals = sidak_intervals(chart, data, process)
    reach = stats.norm.ppf((1 + math.sqrt(1 - math.exp(-9 / 2))) / 2) * np.sqrt(variance.diagonal())
    np.testing.assert_allclose(intervals.upper, deviations + np.array([10, 20]) + reach)
    np.testing.assert_array_equal(intervals.moved, np.sign(deviations) * (abs(deviations) > reach))


@pytest.mark.parametrize("method", METHODS)
def test_gls_chisquare_has_the_noncentral_power(method):
    covariance = vector_ma_covariance(10)
    shift = np.ones(2) * np.sqrt(covariance.diagonal()[:2])
    shift *= 0.6 / math.sqrt(shift @ np.linalg.solve(covariance[:2, :2], shift))
    power = stats.ncx2.sf(10, 2, shift @ np.linalg.solve(gls_of(covariance, 2)[1], shift))
    chart = al.ChiSquare(2, 10, "gls", n=10)
    assert_within(
        al.arl(chart, VECTOR_MA, shift=0.6, direction="diagonal", method=method, seed=1), 1 / power, slack=1e-9
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("n", "rho", "printed"), [(4, -0.1, 0.0011), (4, 0.2, 0.0085), (4, 0.4, 0.0177), (5, 0.1, 0.0053), (5, 0.3, 0.0137)]
)
def test_limits_that_ignore_the_correlation_have_the_rates_of_table_1(n, rho, printed, method):
    rate = 2 * stats.norm.sf(3 / math.sqrt(1 + 2 * rho * (1 - 1 / n)))
    assert rate == pytest.approx(printed, abs=5e-5)
    result = al.arl(al.Shewhart(3, n=n), after=al.Normal(serial=rho), method=method, reps=20_000, seed=1)
    assert_within(result, 1 / rate, slack=1e-9)


def test_sidak_intervals_cover_jointly():
    runs = 40_000
    data = np.random.default_rng(1).normal(size=(runs, 2, 3))
    missed = sidak_intervals(al.ChiSquare(3, n=2), data, alpha=0.1).moved.any(axis=1).mean()
    assert missed == pytest.approx(0.1, abs=Z * math.sqrt(0.09 / runs))
    assert sidak_factor(2, 1e-20) == pytest.approx(stats.norm.isf(0.25e-20))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: al.CorrelatedSubgroups(ar=1), "stationary"),
        (lambda: al.CorrelatedSubgroups(ar=[0.5, 0.2]), "square matrix"),
        (lambda: al.CorrelatedSubgroups([[1, 2], [2, 1]]), "positive definite"),
        (lambda: al.CorrelatedSubgroups([[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: al.CorrelatedSubgroups(np.eye(2), ar=0.5), "not both"),
        (lambda: al.arl(al.Shewhart(3, n=3), al.CorrelatedSubgroups(np.eye(2))), "2 by 2, but n = 3"),
        (lambda: al.arl(al.ChiSquare(3, 9), VECTOR_MA), "2 by 2, but the chart watches p = 3"),
        (lambda: al.arl(al.Shewhart(3, n=10**8), al.CorrelatedSubgroups(ar=0.5)), "at most 5,000"),
        (lambda: sidak_intervals(al.Shewhart(3), np.zeros((2, 1, 1))), "need alpha"),
        (lambda: sidak_intervals(al.ChiSquare(2, 9), np.zeros((2, 3))), "shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArgumentError, match=message):
        call()
