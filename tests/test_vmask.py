"""V-masks against their geometry, Wald's likelihood ratio and the CUSUM kernels."""

import math

import numpy as np
import pytest
from scipy import stats

import arlsim as al
from arlsim.vmask import MeanMask, VarianceMask


def test_mean_mask_has_johnsons_dimensions():
    mask = MeanMask.design(delta=1, alpha0=0.00135)
    assert (mask.distance, mask.angle) == pytest.approx((-2 * math.log(0.00135), math.degrees(math.atan(0.5))))
    chart = MeanMask.design(2, 0.01, 0.1, scale=3).to_cusum(n=4)
    assert (chart.k, chart.limit, chart.n) == pytest.approx((1, math.log(90) / 2, 4))


def test_mean_mask_signals_when_a_point_is_outside_and_when_its_cusum_does():
    data, process = np.random.default_rng(1).normal(10, 2, size=(300, 4)), al.Normal(10, 2)
    mask = MeanMask(distance=4, angle=12, scale=2)
    result = mask.apply(data, process, n=4)
    y, slope = np.r_[0, np.cumsum(data.mean(axis=1) - 10)], 2 * math.tan(math.radians(12))
    outside = [any(abs(y[t] - y[j]) > slope * (t - j + 4) for j in range(t)) for t in range(1, 301)]
    np.testing.assert_allclose(result.total, y[1:])
    assert 20 < sum(outside) < 280
    assert list(result.signal) == outside == list(al.monitor(mask.to_cusum(4), data, process).signal)
    assert MeanMask.from_cusum(mask.to_cusum(), scale=2).to_dict() == pytest.approx(mask.to_dict())


@pytest.mark.parametrize("ratio", [0.7, 1.4])
def test_variance_mask_is_the_likelihood_ratio_test_for_any_sizes(ratio):
    rng = np.random.default_rng(1)
    df = rng.integers(1, 8, size=200)
    variances = 9 * rng.chisquare(df) / df
    steps = stats.chi2.logpdf(variances * df / 9, df, scale=ratio**2) - stats.chi2.logpdf(variances * df / 9, df)
    expected = [steps[t::-1].cumsum().max() > math.log(0.9 / 0.3) for t in range(200)]
    assert any(expected)
    assert list(VarianceMask.design(ratio, 0.3, 0.1).apply(variances, df + 1, sd=3).signal) == expected


@pytest.mark.parametrize("abscissa", ["df", "items"])
@pytest.mark.parametrize("ratio", [0.7, 1.4])
def test_variance_mask_signals_when_its_cusum_does(ratio, abscissa):
    data, mask = np.random.default_rng(2).normal(size=(300, 5)), VarianceMask.design(ratio, 0.3, abscissa=abscissa)
    signal = mask.apply(data.var(axis=1, ddof=1), 5).signal
    assert 0 < signal.sum() < 300
    assert list(signal) == list(al.monitor(mask.to_cusum(5), data).signal)
    assert VarianceMask.from_cusum(mask.to_cusum(5), abscissa=abscissa).to_dict() == pytest.approx(mask.to_dict())


@pytest.mark.parametrize(("abscissa", "expected"), [("df", [803.3, 6.39]), ("items", [4073, 9.29])])
def test_the_abscissa_changes_the_run_length(abscissa, expected):
    """The figures are model-computed, by a separate program."""
    chart = VarianceMask.design(1.5, 0.01, abscissa=abscissa).to_cusum(5)
    assert al.arl(chart, scale=[1, 1.5], method="exact").arl.values == pytest.approx(expected, rel=8e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MeanMask(5, 90), "between 0 and 90"),
        (lambda: MeanMask.design(1, 0.6, 0.5), "alpha0 . alpha1 must be below 1"),
        (lambda: MeanMask.from_cusum(al.CUSUM(0.5, 5, fir=0.5)), "no head start"),
        (lambda: MeanMask.from_cusum(al.CUSUM(0, 5)), "positive number"),
        (lambda: MeanMask.from_cusum(al.CUSUM((0.5, 1), 5)), "one positive number"),
        (lambda: MeanMask.from_cusum(al.CUSUM(0.5)), "has no limit"),
        (lambda: VarianceMask.from_cusum(al.CUSUM(0.5, 5)), "CUSUM of the variance"),
        (lambda: VarianceMask.design(1, 0.01), "other than 1"),
        (lambda: VarianceMask(5, 50).to_cusum(1), "2 or more"),
        (lambda: VarianceMask(5, 50).apply([1, -1], 5), "0 or more"),
        (lambda: VarianceMask(5, 50).apply([1, 2], [5, 5, 5]), "3 sizes for 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArgumentError, match=message):
        call()
