"""Each chart's stages against a direct statement of its definition, on the same data."""

import numpy as np
import pytest

import arlsim as al

RNG = np.random.default_rng(1)
DATA = 10 + 2 * (RNG.standard_normal((150, 4)) + np.repeat([0, 0.6, -0.6], 50)[:, None])
PROCESS = al.Normal(mean=10, sd=2)
MEANS = DATA.mean(axis=1) - 10
CORR = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
VECTORS = RNG.standard_normal((100, 4, 3)) * [1, 2, 3] + [0.3, 5, 0]
VECTOR_PROCESS = al.Normal(mean=[0, 5, 0], sd=[1, 2, 3], corr=CORR)
VECTOR_MEANS = 2 * (VECTORS.mean(axis=1) - [0, 5, 0]) / [1, 2, 3]


def recurse(step, start, values):
    return np.array([start := step(start, x) for x in values])


def square(vectors):
    return np.einsum("...i,ij,...j", vectors, np.linalg.inv(CORR), vectors)


def check(chart, statistic, signal, data=DATA, process=PROCESS):
    result = al.monitor(chart, data, process)
    np.testing.assert_allclose(result.statistic, statistic, rtol=1e-11, atol=1e-12)
    np.testing.assert_array_equal(result.signal, signal)
    assert 0 < signal.sum() < len(signal)
    return result


def test_shewhart_limits():
    check(al.Shewhart(2, n=4), MEANS, abs(MEANS) > 2)
    check(al.Shewhart(2, "lower", n=4), MEANS, MEANS < -2)
    result = check(al.Shewhart(lcl=-1, ucl=2.5, n=4), MEANS, (MEANS < -1) | (MEANS > 2.5))
    assert (result.lcl[0], result.ucl[0]) == (-1, 2.5)


@pytest.mark.parametrize(
    ("name", "r", "m", "zone"), [("2of3", 2, 3, 2), ("4of5", 4, 5, 1), ("8of8", 8, 8, 0), ("3of7>0.5", 3, 7, 1.5)]
)
def test_runs_rules(name, r, m, zone):
    met = [np.convolve(side * MEANS > zone, np.ones(m))[: len(MEANS)] >= r for side in (1, -1)]
    check(al.Shewhart(3, rules=[name], n=4), MEANS, met[0] | met[1] | (abs(MEANS) > 3))


def test_cusum():
    upper, lower = (recurse(lambda s, x: max(0, s + x - 0.5), 2, side * MEANS) for side in (1, -1))
    check(al.CUSUM(0.5, 4, "upper", 2, n=4), upper, upper > 4)
    check(al.CUSUM(0.5, 4, "lower", 2, n=4), lower, lower > 4)
    both = check(al.CUSUM(0.5, 4, fir=0.5, n=4), np.maximum(upper, lower), (upper > 4) | (lower > 4))
    np.testing.assert_allclose(both.lower, lower, atol=1e-12)
    signed = recurse(lambda s, x: np.sign(s + x) * max(0, abs(s + x) - 0.5), 1, MEANS)
    check(al.CUSUM(0.5, 4, "crosier", 1, n=4), signed, abs(signed) > 4)


def test_ewma():
    s, t = (0.2 / 1.8) ** 0.5, np.arange(1, 151)
    z = recurse(lambda z, x: 0.8 * z + 0.2 * x, s, MEANS)
    check(al.EWMA(0.2, 2, head_start=1, n=4), z, abs(z) > 2 * s)
    width = 2 * s * np.sqrt(1 - 0.8 ** (2 * t))
    exact = check(al.EWMA(0.2, 2, variance="exact", head_start=1, n=4), z, abs(z) > width)
    np.testing.assert_allclose(exact.ucl, width)
    mirror = recurse(lambda z, x: 0.8 * z + 0.2 * x, -s, MEANS)
    check(al.EWMA(0.2, 2, fir=0.5, n=4), z, (z > 2 * s) | (mirror < -2 * s))
    held = recurse(lambda z, x: min(s / 2, 0.8 * z + 0.2 * x), -s, MEANS)
    check(al.EWMA(0.2, 2, "lower", head_start=1, reflect=-0.5, n=4), held, held < -2 * s)


def test_shiryaev_roberts_is_tuned_in_units_of_one_item():
    r = recurse(lambda r, x: (1 + r) * np.exp(1.2 * x - 0.72), 0, MEANS)
    check(al.ShiryaevRoberts(0.6, 100, n=4), r, r > 100)


def test_multivariate_charts():
    def check_vectors(chart, statistic):
        check(chart, statistic, statistic > chart.limit, VECTORS, VECTOR_PROCESS)

    check_vectors(al.ChiSquare(3, 8, n=4), square(VECTOR_MEANS))
    asymptotic = square(recurse(lambda z, x: 0.9 * z + 0.1 * x, 0, VECTOR_MEANS)) * 19
    check_vectors(al.MEWMA(3, 0.1, 10, n=4), asymptotic)
    check_vectors(al.MEWMA(3, 0.1, 10, "exact", n=4), asymptotic / (1 - 0.81 ** np.arange(1, 101)))
    sums = recurse(lambda s, x: (s + x) * max(0, 1 - 0.5 / square(s + x) ** 0.5), 0, VECTOR_MEANS)
    check_vectors(al.MCUSUM(3, 0.5, 6, n=4), square(sums) ** 0.5)


def test_a_tie_signals_only_on_an_inclusive_chart_whatever_the_rounding():
    chart = al.CUSUM(0, 0.3, "upper")
    assert not al.monitor(chart, [0.1, 0.2]).signal.any()
    assert al.monitor(chart.replace(inclusive=True, limit=0.8), [0.1, 0.7]).signal[1]
