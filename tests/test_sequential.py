"""Sequential tests. Printed figures are from Yogendran (1990)."""

import math

import numpy as np
import pytest
from scipy import special, stats

import arlsim as al
from arlsim.sequential import CorrelationTest, MeanTest, wald_test
from helpers import Z, assert_within

BOUND = math.log(19)


def log_ratio(statistic, r, n, rho0, rho1):
    if statistic == "fisher_z":
        return np.subtract(*(stats.norm.logpdf(np.arctanh(r), np.arctanh(x), (n - 3) ** -0.5) for x in (rho1, rho0)))

    def part(rho):
        series = special.hyp2f1(0.5, 0.5, n - 0.5, (1 + rho * r) / 2)
        return (n - 1) / 2 * np.log(1 - rho**2) - (n - 1.5) * np.log(1 - rho * r) + np.log(series)

    return part(rho1) - part(rho0)


def pairs(rng, rho, *shape):
    return rng.multivariate_normal([5, -2], [[4, 2 * rho], [2 * rho, 1]], size=shape)


@pytest.mark.parametrize(
    ("steps", "decision", "n"), [([1, 2, -9], "reject", 2), ([1, -4, 9], "accept", 2), ([1, 1, -1], "continue", 3)]
)
def test_walds_test_stops_at_the_first_bound(steps, decision, n):
    result = wald_test(steps)
    assert (result.decision, result.sample_number) == (decision, n)
    assert (result.lower, result.upper) == pytest.approx((-BOUND, BOUND))


def test_mean_test_sums_the_log_likelihood_ratios():
    data = np.random.default_rng(1).normal(10, 2, size=30)
    expected = np.cumsum(stats.norm.logpdf(data, 9, 2) - stats.norm.logpdf(data, 10, 2))
    np.testing.assert_allclose(MeanTest(-0.5).apply(data, mean=10, sd=2).log_ratio, expected)


def test_walds_formulas():
    a, b = math.log(0.99 / 0.00135), math.log(0.01 / 0.99865)
    result = MeanTest(1, alpha0=0.00135, alpha1=0.01).sample_number([0, 0.5, 1])
    expected = [-2 * (0.00135 * a + 0.99865 * b), -a * b, 2 * (0.99 * a + 0.01 * b)]
    assert result.wald_asn.values == pytest.approx(expected)
    assert result.wald_reject.values == pytest.approx([0.00135, b / (b - a), 0.99])


@pytest.mark.parametrize("shift", [0, -0.6])
def test_exact_sample_number_agrees_with_simulation(shift):
    test = MeanTest(-1, alpha1=0.2)
    sums = np.cumsum(-np.random.default_rng(1).normal(shift, size=(20_000, 150)) - 0.5, axis=1)
    stops = ((sums <= math.log(0.2 / 0.95)) | (sums >= math.log(16))).argmax(axis=1)
    result = test.sample_number(shift)
    for values, exact in ((stops + 1, result.asn), (sums[np.arange(20_000), stops] > 0, result.reject)):
        assert abs(values.mean() - exact) < Z * stats.sem(values)
    assert result.asn_error < 1e-9


@pytest.mark.parametrize("sampling", ["cumulative", "fresh"])
@pytest.mark.parametrize(("statistic", "first"), [("exact", 3), ("fisher_z", 5)])
def test_correlation_tests_on_data(statistic, first, sampling):
    data = pairs(np.random.default_rng(1), 0.7, 150)
    result = CorrelationTest(0.1, 0.5, statistic, sampling).apply(data)
    n = np.arange(first, 151 if sampling == "cumulative" else 18)
    ends = n if sampling == "cumulative" else n.cumsum()
    r = np.array([np.corrcoef(data[end - size : end].T)[0, 1] for size, end in zip(n, ends, strict=True)])
    expected = log_ratio(statistic, r, n, 0.1, 0.5)
    np.testing.assert_allclose(result.log_ratio, expected, atol=1e-10)
    assert (result.decision, result.sample_number) == ("reject", n[np.argmax(expected >= BOUND)])


def test_a_constant_start_decides_nothing():
    result = CorrelationTest(0.1, 0.5).apply([[1, 2], [1, 3], [1, 5], [2, 4]])
    assert np.isnan(result.r[0]) and np.isfinite(result.log_ratio[1]) and result.decision == "continue"


@pytest.mark.parametrize(
    ("statistic", "alpha", "rho", "printed", "mean", "variance"),
    [
        ("exact", 0.05, 0.3, 29.26, 27.533211, 97.363493),
        ("exact", 0.1, 0.7, 10.39, 10.089536, 2.7648017),
        ("fisher_z", 0.05, 0.5, 16.08, 16.347681, 17.393909),
        ("fisher_z", 0.1, 0.8, 8.44, 8.3670228, 2.189559),
    ],
)
def test_tables_3_6_and_3_7(statistic, alpha, rho, printed, mean, variance):
    """The print is from 100 runs. The mean and the variance are model-computed, by a separate program."""
    test = CorrelationTest(0.1, 0.5, statistic, "fresh", accept=False, alpha0=alpha, alpha1=alpha)
    result = test.sample_number(rho, n_max=300)
    assert abs(result.asn - printed) < 3 * result.sd / 10
    assert (result.asn, result.sd**2) == pytest.approx((mean, variance), rel=1e-7)
    assert result.method == "exact" and result.asn_error < 1e-8


@pytest.mark.parametrize("sampling", ["cumulative", "fresh"])
@pytest.mark.parametrize(("statistic", "first"), [("exact", 3), ("fisher_z", 5)])
def test_sample_numbers_agree_with_a_plain_simulation(statistic, first, sampling):
    rng, runs, (rho0, rho1, rho) = np.random.default_rng(2), 4000, (0.5, -0.5, -0.3)
    data, stops, rejected = pairs(rng, rho, runs, 150), np.zeros(runs), np.zeros(runs)
    for n in range(first, 151):
        going = np.flatnonzero(stops == 0)
        if going.size:
            sample = data[going, :n] if sampling == "cumulative" else pairs(rng, rho, len(going), n)
            ratio = log_ratio(statistic, stats.pearsonr(*sample.T).statistic, n, rho0, rho1)
            stops[going], rejected[going] = n * (abs(ratio) >= BOUND), ratio > 0
    result = CorrelationTest(rho0, rho1, statistic, sampling).sample_number(rho, n_max=200, reps=20_000, seed=1)
    used = stops if sampling == "cumulative" else (stops + first) * (stops - first + 1) / 2
    for name, values in {"asn": stops, "reject": rejected, "pairs": used}.items():
        assert_within(result, values.mean(), name, slack=Z * stats.sem(values))
    assert result.probability.sum() == pytest.approx(1) == result.accept + result.reject


def test_simulated_errors_match_the_spread_between_seeds():
    found = [
        CorrelationTest(0.6, -0.6, "fisher_z").sample_number(0.6, n_max=80, reps=500, seed=seed) for seed in range(30)
    ]
    for name in ("asn", "sd"):
        spread = np.var([x[name] for x in found], ddof=1) / np.mean([x[f"{name}_error"] ** 2 for x in found])
        assert stats.chi2.ppf(1e-5, 29) < 29 * spread < stats.chi2.isf(1e-5, 29)


def test_capped_runs_are_counted_and_runs_do_not_depend_on_reps():
    test = CorrelationTest(0.1, 0.5, accept=False)
    with pytest.warns(al.ArlsimWarning, match="undecided at n_max = 40, so asn is a lower bound"):
        first = test.sample_number(0.3, n_max=40, reps=2500)
        more = test.sample_number(0.3, n_max=40, reps=2501, seed=first.attrs["seed"])
    assert 0 < first.capped == round(2500 * float(first.undecided))
    added = np.r_[np.round(2501 * more.probability - 2500 * first.probability), more.capped - first.capped]
    assert (added >= 0).all() and added.sum() == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CorrelationTest(0.3, 0.3), "must differ"),
        (lambda: CorrelationTest(0.3, 1), "rho1 must be"),
        (lambda: CorrelationTest(0, 0.5, "fisher_z").apply([[1, 2], [2, 1], [3, 5]]), "5 pairs or more"),
        (lambda: CorrelationTest(0, 0.5).apply([1, 2, 3, 4]), "p = 2"),
        (lambda: CorrelationTest(0, 0.5).sample_number(n_max=10**6), "n_max must be"),
        (lambda: CorrelationTest(0, 0.5, accept=False).sample_number(0, reps=10**7, seed=1), "lower reps or n_max"),
        (lambda: MeanTest(0), "delta must be"),
        (lambda: MeanTest(1, alpha0=0.5, alpha1=0.5), "below 1"),
        (lambda: MeanTest(1e-4).sample_number(), "too small"),
        (lambda: wald_test([1, math.nan]), "missing"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArlsimError, match=message):
        call()
