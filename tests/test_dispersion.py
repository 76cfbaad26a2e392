"""The range, the standard deviation and the variance. Printed figures are from Yogendran (1990)."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import arlsim as al
from arlsim.statistics.laws.quadratic import quadratic_law
from arlsim.statistics.laws.range import range_law
from helpers import Z, assert_within, draw
from yogendran_data import subgroups

DEFINITIONS = {
    "range": lambda x: np.ptp(x, axis=-1),
    "sd": lambda x: x.std(axis=-1, ddof=1),
    "variance": lambda x: x.var(axis=-1, ddof=1),
}


def moments(statistic, n, process):
    chart = al.Shewhart(1, statistic=statistic, n=n)
    return chart.reducer.moments(chart.sampling(process))


@pytest.mark.parametrize("statistic", DEFINITIONS)
@pytest.mark.parametrize("n", [2, 7])
def test_stages_equal_the_definitions_whatever_the_mean(statistic, n):
    data = np.random.default_rng(1).normal(1e6, 2, size=(75, n))
    result = al.monitor(al.Shewhart(3, statistic=statistic, n=n), data, al.Normal(sd=2))
    np.testing.assert_allclose(result.statistic, DEFINITIONS[statistic](data / 2), rtol=1e-12)


def test_table_1_6_and_the_limits_of_its_s_chart():
    data, process = subgroups(6312510, 3)[:, :, 0], al.Normal(30, 8**0.5)
    result = al.monitor(al.Shewhart(3, statistic="sd", n=10), data, process)
    np.testing.assert_allclose(result.statistic * 8**0.5, [3.37755, 2.17111, 2.31765], atol=5e-6)
    np.testing.assert_allclose(np.array([result.lcl[0], result.ucl[0]]) * 8**0.5, [0.781, 4.721], atol=1e-3)


def test_constants_equal_closed_forms_and_the_usual_table():
    two, three, ten = map(al.chart_constants, (2, 3, 10))
    np.testing.assert_allclose(np.square([two.d2, two.d3, two.c4]), [4 / np.pi, 2 - 4 / np.pi, 2 / np.pi], rtol=1e-13)
    np.testing.assert_allclose(np.square([three.d2, three.d3]), [9 / np.pi, 2 + (27**0.5 - 9) / np.pi], rtol=1e-13)
    assert (three.B3, three.B5, three.D1, three.D3) == (0, 0, 0, 0)
    printed = {"A": 0.949, "A2": 0.308, "A3": 0.975, "B3": 0.284, "B4": 1.716, "B5": 0.276, "B6": 1.669}
    printed |= {"D1": 0.686, "D2": 5.469, "D3": 0.223, "D4": 1.777}
    assert {name: getattr(ten, name) for name in printed} == pytest.approx(printed, abs=5e-4)
    assert pytest.approx(2 / 3 * (ten.D4 - 1)) == al.chart_constants(10, limit=2).D4 - 1


def test_range_law_keeps_its_digits_in_both_tails():
    law, w = range_law(2), np.array([1e-30, 1e-9, 0.006, 1, 5, 40])
    np.testing.assert_allclose(law.cdf(w), special.erf(w / 2), rtol=1e-12)
    np.testing.assert_allclose(law.sf(w), special.erfc(w / 2), rtol=1e-12)
    np.testing.assert_allclose(law.pdf(w), np.exp(-(w**2) / 4) / np.pi**0.5, rtol=1e-12)
    assert (law.cdf(-1), law.sf(0), law.pdf(-1), law.cdf(np.inf), law.sf(np.inf)) == (0, 1, 0, 1, 0)


@pytest.mark.parametrize("n", [5, 49, 1000])
def test_range_law_equals_scipys(n):
    law = range_law(n)
    w = law.mean + law.width * np.array([-2, 0, 3])
    np.testing.assert_allclose(law.cdf(w), stats.studentized_range.cdf(w, n, np.inf), atol=1e-9)
    # So far out, only one pair of items is ever that far apart.
    assert law.sf(30.0) == pytest.approx(n * (n - 1) * special.ndtr(-30 / 2**0.5), rel=1e-11, abs=0)


def test_quadratic_law_equals_a_sum_of_two_exponentials():
    x = np.array([0.1, 10, 100, 3000])
    expected = (7 * np.exp(-x / 14) - np.exp(-x / 2)) / 6
    np.testing.assert_allclose(quadratic_law((1, 1, 7, 7)).sf(x), expected, rtol=1e-11)


def test_probability_limits_of_the_variance_chart():
    result = al.calibrate(al.Shewhart(statistic="variance", n=10), arl0=200, tails="equal")
    assert (result.lcl, result.ucl) == pytest.approx(stats.chi2.ppf([0.0025, 0.9975], 9) / 9, rel=1e-7)


@pytest.mark.parametrize(
    ("chart", "process", "change"),
    [
        (al.Shewhart(2, statistic="range", n=8), None, {"scale": [0.6, 1.3]}),
        (al.Shewhart(2.5, statistic="sd", n=4), al.Normal(sd=2), {"after": al.Normal(mean=9, sd=3)}),
        (al.Shewhart(2.5, statistic="sd", n=5), al.Normal(serial=0.4), {"scale": [1, 1.4]}),
        (al.Shewhart(3, statistic="variance", n=3), None, {"after": al.Normal(serial=-0.5)}),
        (al.CUSUM(1.4, 3, "upper", statistic="variance", n=2), None, {"scale": 1.3}),
        (al.CUSUM(1.4, 1, "upper", statistic="variance", n=5), al.Normal(serial=0.4), {"scale": 1.3}),
        (al.CUSUM(1.9, 2, "lower", statistic="range", n=5), None, {"scale": 0.8}),
        (al.EWMA(0.2, 2.5, statistic="sd", n=4), None, {"scale": [0.7, 1.3]}),
    ],
)
def test_simulation_agrees_with_exact(chart, process, change):
    exact = al.arl(chart, process, method="exact", **change)
    assert_within(al.arl(chart, process, method="simulate", reps=40_000, seed=1, **change), exact.arl.values)


@pytest.mark.parametrize(
    ("process", "statistics"),
    [
        (al.Normal(serial=(0.5, 0.2)), ["sd", "variance"]),
        (al.ARMA(ar=0.7), ["sd", "variance"]),
        (al.Contaminated(), DEFINITIONS),
        (al.StudentT(12), DEFINITIONS),
        (al.Distribution(stats.expon()), DEFINITIONS),
        (al.Empirical(np.random.default_rng(1).normal(size=300).cumsum(), block=8), DEFINITIONS),
    ],
    ids=lambda x: getattr(x, "kind", ""),
)
def test_moments_are_the_true_ones(process, statistics):
    items = draw(process, samples=1, runs=60_000, n=4)[:, 0, :, 0]
    for statistic in statistics:
        mean, sd = moments(statistic, 4, process)
        z = (DEFINITIONS[statistic](items) - mean) / sd
        for errors in (z, z**2 - 1):
            assert abs(errors.mean()) < Z * stats.sem(errors), statistic


def test_moments_on_other_laws_equal_closed_forms():
    k = np.arange(1, 50)
    expected = (1 / k).sum(), math.sqrt((1 / k**2).sum())
    assert moments("range", 50, al.Distribution(stats.expon())) == pytest.approx(expected, rel=1e-6)
    law, items = stats.binom(3, 0.3), np.array(list(itertools.product(range(4), repeat=3)))
    for statistic, definition in DEFINITIONS.items():
        values, chances = definition(items / law.std()), law.pmf(items).prod(axis=1)
        expected = chances @ values, math.sqrt(np.cov(values, aweights=chances, ddof=0))
        assert moments(statistic, 3, al.Distribution(law)) == pytest.approx(expected, rel=1e-4)


def test_a_variance_without_a_standard_deviation_warns():
    with pytest.warns(al.ArlsimWarning, match="no standard deviation"):
        assert moments("variance", 3, al.StudentT(4)) == (1, 1)


@pytest.mark.parametrize("statistic", DEFINITIONS)
def test_bad_input(statistic):
    with pytest.raises(al.ArgumentError, match="n = 2 or more, not n = 1: one item has no spread"):
        al.arl(al.Shewhart(3, statistic=statistic))
    with pytest.raises(al.ArgumentError, match="at most n = 5,000"):
        al.arl(al.Shewhart(3, statistic=statistic, n=10**8))
    with pytest.raises(al.ArgumentError, match="needs measurements"):
        al.arl(al.Shewhart(3, statistic=statistic, n=5), al.Poisson(3))
    with pytest.raises(al.ArgumentError, match="n must be a whole number from 2"):
        al.chart_constants(1)
