"""ARMA data, against the moving-average form of the series and plain NumPy runs."""

import math

import numpy as np
import pytest
from scipy import linalg, signal

import arlsim as al
from helpers import Z, assert_within, draw

RUNS = {"method": "simulate", "reps": 10_000, "seed": 1, "n_jobs": 1}
MODELS = [((0.9,), ()), ((), (-0.8, 0.3)), ((0.5, -0.4), (0.7,)), ((0.5,), (-0.5,)), ((0, 0, 0.6), (2.0,))]


def autocovariance(ar, ma, lags):
    weights = signal.lfilter([1, *ma], [1, *np.negative(ar)], np.eye(1, 2000)[0])
    return np.array([weights[: 2000 - lag] @ weights[lag:] for lag in range(lags)])


def autocorrelation(ar, ma, lags):
    return autocovariance(ar, ma, lags) / autocovariance(ar, ma, 1)


@pytest.mark.parametrize(("ar", "ma"), MODELS)
def test_autocorrelations_and_the_standard_error_of_a_mean(ar, ma):
    expected = autocorrelation(ar, ma, 7)
    np.testing.assert_allclose(al.ARMA(ar, ma).autocorrelation(7), expected, atol=1e-12)
    assert al.ARMA(ar, ma).mean_error(7) ** 2 == pytest.approx(linalg.toeplitz(expected).mean())


@pytest.mark.parametrize(("ar", "ma"), MODELS)
def test_the_series_is_stationary_from_its_first_item_and_runs_on(ar, ma):
    runs = 10_000
    items = draw(al.ARMA(ar, ma, corr=0.4), 34, runs, n=2, p=2)
    expected = np.kron(linalg.toeplitz(autocorrelation(ar, ma, 6)), [[1, 0.4], [0.4, 1]])
    # The second stretch crosses the end of a block of steps.
    for stretch in (items[:, :3], items[:, 31:]):
        flat = stretch.reshape(runs, -1)
        assert (abs(flat.T @ flat / runs - expected) < Z * np.sqrt((1 + expected**2) / runs)).all()


def test_a_run_depends_only_on_its_number():
    chart, process = al.EWMA(0.2, 3), al.ARMA([0.5], [0.3])
    many = al.simulate(chart, process, reps=3000, seed=2, n_jobs=2).run_length
    np.testing.assert_array_equal(al.simulate(chart, process, reps=45, seed=2, n_jobs=1).run_length, many[:45])


@pytest.mark.parametrize(
    ("phi", "change"),
    [(0.7, {"shift": [0, 1]}), (-0.5, {"shift": 1, "scale": 1.2, "change_point": 10}), (0.0, {})],
)
def test_simulation_agrees_with_the_exact_shewhart_chart(phi, change):
    exact = al.arl(al.Shewhart(2.5), al.ARMA([phi]), method="exact", **change)
    assert_within(al.arl(al.Shewhart(2.5), al.ARMA([phi]), **change, **RUNS), exact.arl.values)


@pytest.mark.parametrize("size", [None, 40])
def test_an_ewma_equals_plain_runs(size):
    ar, ma, n, lam, limit, shift, runs = (0.6,), (0.3,), 3, 0.3, 2.0, 0.5, 4000
    rng = np.random.default_rng(1)

    def subgroups(count):
        series = signal.lfilter([1, *ma], [1, -ar[0]], rng.standard_normal((runs, 50 + count * n)))[:, 50:]
        return series.reshape(runs, count, n) / math.sqrt(autocovariance(ar, ma, 1)[0])

    means = subgroups(300).mean(axis=2) + shift
    if size:
        first = subgroups(size)
        means = (means - first.mean(axis=(1, 2))[:, None]) / first.var(axis=2, ddof=1).mean(axis=1)[:, None] ** 0.5
    sd = math.sqrt(linalg.toeplitz(autocorrelation(ar, ma, n)).mean() * lam / (2 - lam))
    beyond = abs(signal.lfilter([lam], [1, lam - 1], means)) > limit * sd
    assert beyond.any(axis=1).all()
    lengths = beyond.argmax(axis=1) + 1
    result = al.arl(al.EWMA(lam, limit, n=n), al.ARMA(ar, ma), shift=shift, phase1=size and al.Phase1(size), **RUNS)
    assert_within(result, lengths.mean(), slack=Z * lengths.std() / math.sqrt(runs))


@pytest.mark.parametrize(
    "chart",
    [
        al.CUSUM(0.5, 3, statistic="signed_rank", n=4),
        al.ShiryaevRoberts(1, 30),
        al.Shewhart(2, statistic="sd", n=3),
        al.MEWMA(2, 0.2, 7),
        al.MCUSUM(2, 0.5, 3),
    ],
    ids=repr,
)
def test_every_chart_takes_a_series_that_cancels_to_white_noise_for_normal_data(chart):
    normal = al.arl(chart, shift=0.3, reps=40_000, seed=2)
    result = al.arl(chart, al.ARMA([0.5], [-0.5]), shift=0.3, **RUNS)
    assert_within(result, float(normal.arl), slack=Z * float(normal.arl_error))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: al.ARMA([0.5, 0.5]), "not stationary"),
        (lambda: al.ARMA([1, -0.5, -0.9]), "leading 1"),
        (lambda: al.ARMA(ma=[0.1] * 401), "at most 400"),
        (lambda: al.ARMA([math.nan]), "ar"),
        (lambda: al.arl(al.Shewhart(3, statistic="count"), al.ARMA([0.5])), "needs counts"),
        (lambda: al.arl(al.EWMA(0.1, 3), al.ARMA([0.5]), method="exact"), "no exact method"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArlsimError, match=message):
        call()
