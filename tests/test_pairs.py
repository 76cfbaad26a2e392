"""Statistics of pairs. Printed figures are from Yogendran (1990)."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import arlsim as al
from arlsim.statistics.laws.correlation import CorrelationLaw
from arlsim.statistics.laws.likelihood_ratio import likelihood_ratio_law
from helpers import Z, assert_within, draw
from yogendran_data import PROCESS, subgroups

STATISTICS = ["correlation", "fisher_z", "generalized_variance", "likelihood_ratio"]


def definitions(data, sigma):
    n = data.shape[1]
    deviations = data - data.mean(axis=1, keepdims=True)
    s = deviations.transpose(0, 2, 1) @ deviations / (n - 1)
    r, rho = (x[..., 0, 1] / np.sqrt(x[..., 0, 0] * x[..., 1, 1]) for x in (s, sigma))
    relative = np.linalg.inv(sigma) @ s
    determinant = np.linalg.det(relative)
    return {
        "correlation": r,
        "fisher_z": np.sqrt(n - 3) * (np.arctanh(r) - np.arctanh(rho)),
        "generalized_variance": np.sqrt(determinant),
        "likelihood_ratio": (n - 1) * (np.trace(relative, axis1=1, axis2=2) - np.log(determinant) - 2),
    }


def plotted(statistic, data, process=PROCESS):
    return al.monitor(al.Shewhart(3, statistic=statistic, n=data.shape[1]), data, process)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_stages_equal_the_definitions(statistic):
    data = np.random.default_rng(1).normal(1e4, 2, size=(75, 6, 2))
    expected = definitions(data, np.array([[8, 8**0.5], [8**0.5, 4]]))[statistic]
    np.testing.assert_allclose(plotted(statistic, data).statistic, expected, rtol=1e-9, atol=1e-11)


def test_singular_subgroups_stay_finite():
    line = np.arange(5.0)
    data = np.array([np.c_[line, -line], np.c_[line, np.full(5, 0.1)], np.full((5, 2), 0.3)])
    assert plotted("correlation", data).statistic.values == pytest.approx([-1, 0, 0])
    assert plotted("generalized_variance", data).statistic.values == pytest.approx([0, 0, 0], abs=1e-7)
    assert plotted("likelihood_ratio", data).signal.all()
    assert all(np.isfinite(plotted(statistic, data).statistic).all() for statistic in STATISTICS)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_moments_are_the_true_ones(statistic):
    process, chart = al.Normal(corr=0.6), al.Shewhart(3, statistic=statistic, n=5)
    values = definitions(draw(process, 100, 500, n=5, p=2).reshape(-1, 5, 2), process.correlation(2))[statistic]
    mean, sd = chart.reducer.moments(chart.sampling(process))
    for errors in (values - mean, (values - mean) ** 2 - sd**2):
        assert abs(errors.mean()) < Z * stats.sem(errors)


def test_table_1_6_and_its_limits():
    data = subgroups(6312510, 2)
    root = plotted("generalized_variance", data)
    assert root.statistic.values * 24**0.5 == pytest.approx([4.15806, 1.77734], abs=5e-6)
    assert root.ucl[0] * 24**0.5 == pytest.approx(8.97, abs=5e-3)
    assert plotted("likelihood_ratio", data).statistic.values == pytest.approx([4.41484, 7.58624], abs=5e-6)
    chart = al.chart_of(al.calibrate(al.Shewhart(sided="upper", statistic="likelihood_ratio", n=10), arl0=20))
    assert al.monitor(chart, data, PROCESS).ucl[0] == pytest.approx(8.52, abs=5e-3)


@pytest.mark.parametrize("n", [3, 4, 19, 20, 300])
def test_law_of_r(n):
    r = np.array([-0.9, 0.01, 0.3, 0.99])
    expected = special.stdtr(n - 2, -r * np.sqrt((n - 2) / (1 - r**2)))
    np.testing.assert_allclose(CorrelationLaw(n, 0).sf(r), expected, rtol=1e-11)
    # Hotelling's (1953) mean, and Fisher's (1915) integral for the density.
    law, rho = CorrelationLaw(n, -0.8), -0.8
    mean = 2 * rho / (n - 1) * special.poch((n - 1) / 2, 0.5) ** 2 * special.hyp2f1(0.5, 0.5, (n + 1) / 2, rho**2)
    assert law.mean == pytest.approx(mean, rel=1e-11)
    integral = integrate.quad(lambda w: (np.cosh(w) + rho * 0.7) ** (1 - n), 0, 40, points=[1], epsabs=0)[0]
    density = (n - 2) / np.pi * (1 - rho**2) ** ((n - 1) / 2) * 0.51 ** ((n - 4) / 2) * integral
    assert law.pdf(-0.7) == pytest.approx(density, rel=1e-8)
    assert (law.cdf(-1), law.cdf(1), law.sf(2), law.pdf(1.5)) == (0, 1, 0, 0)


@pytest.mark.parametrize(("n", "ratio"), [(3, 1), (10, 1), (10, 0.3), (40, 2)])
def test_law_of_w_star_equals_its_representation_by_two_chi_squares(n, ratio):
    # When both variances change by one ratio, W* = h(U) + ratio E, with U and E chi-square on 2 n - 4 and 2.
    law, u, centre = likelihood_ratio_law(n, ratio, ratio), stats.chi2(2 * n - 4), np.log((2 * n - 2) / ratio)

    def slack(log_u, w):
        return w - (2 * n - 2) * (np.expm1(log_u - centre) - (log_u - centre))

    for w in law.mean + law.width * np.array([-0.5, 3, 20]):
        a, b = (optimize.brentq(slack, centre, centre + side * 200, args=w, xtol=1e-14) for side in (-1, 1))
        inside = integrate.fixed_quad(
            lambda x, w: u.pdf(np.exp(x)) * np.exp(x - slack(x, w) / 2 / ratio), a, b, (w,), 200
        )
        assert law.sf(w) == pytest.approx(u.cdf(np.exp(a)) + inside[0] + u.sf(np.exp(b)), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("n", "rho", "lcl", "ucl"), [(5, 0.1, -0.8482, 0.9026), (15, 0.2, -0.3427, 0.6517), (50, 0.1, -0.1828, 0.3693)]
)
def test_table_3_3(n, rho, lcl, ucl):
    result = al.calibrate(al.Shewhart(statistic="correlation", n=n), al.Normal(corr=rho), arl0=20, tails="equal")
    assert (result.lcl, result.ucl) == pytest.approx((lcl, ucl), abs=5e-5)


@pytest.mark.parametrize(
    ("n", "lcl", "ucl", "rho", "percent"),
    [(10, -0.6319, 0.6319, 0.3, 12.8), (10, -0.6319, 0.6319, 0.8, 87.2), (25, -0.3063, 0.4788, 0.5, 54.9)],
)
def test_tables_3_1_and_3_4(n, lcl, ucl, rho, percent):
    chart = al.Shewhart(statistic="correlation", n=n, lcl=lcl, ucl=ucl)
    rate = 1 / float(al.arl(chart, after=al.Normal(corr=rho), method="exact").arl)
    assert abs(rate - percent / 100) < 3 * np.sqrt(rate * (1 - rate) / 1000)


@pytest.mark.parametrize(
    ("k", "limit", "rho", "printed", "second_opinion"),
    [(0.5, 2.25, 0.1, 20.695, 20.860592), (0.5, 2.25, 0.9, 1.015, 1.013898), (1.5, 0.75, 0.1, 31.568, 33.987109)],
)
def test_table_3_5(k, limit, rho, printed, second_opinion):
    """The print is from 1000 runs. The second opinion is model-computed, by a separate program."""
    chart = al.CUSUM(k, limit, fir=0.5, statistic="fisher_z", n=10)
    result = al.arl(chart, al.Normal(corr=0.1), after=al.Normal(corr=rho), method="exact")
    assert abs(result.arl - printed) < 3 * result.sdrl / 1000**0.5
    assert result.arl == pytest.approx(second_opinion, rel=1e-5)


@pytest.mark.parametrize(
    "chart",
    [
        *(al.Shewhart(2, statistic=statistic, n=5) for statistic in STATISTICS),
        al.CUSUM(0.1, 1, "lower", statistic="correlation", n=3),
        al.EWMA(0.2, 2.5, statistic="correlation", n=6),
        al.EWMA(0.2, 2.5, statistic="fisher_z", n=4),
        al.CUSUM(1.0, 1.5, "upper", statistic="generalized_variance", n=4),
        al.CUSUM(6, 8, "upper", statistic="likelihood_ratio", n=6),
    ],
    ids=repr,
)
def test_simulation_agrees_with_exact_when_everything_changes(chart):
    process, change = al.Normal(sd=(1, 3), corr=0.5), {"after": al.Normal(2, (1.2, 2), corr=0.1), "scale": 1.1}
    exact = al.arl(chart, process, method="exact", **change)
    assert_within(al.arl(chart, process, method="simulate", reps=40_000, seed=1, **change), exact.arl.values)


@pytest.mark.parametrize("process", [al.Normal(serial=0.3), al.Contaminated(corr=0.5)])
def test_normal_theory_is_not_passed_off_as_exact(process):
    assert al.arl(al.Shewhart(1, statistic="correlation", n=5), process, reps=100, seed=1).method == "simulate"


@pytest.mark.parametrize("statistic", STATISTICS)
def test_bad_input(statistic):
    least = 4 if statistic == "fisher_z" else 3
    with pytest.raises(al.ArgumentError, match=f"n = {least} or more, not n = {least - 1}"):
        al.arl(al.Shewhart(3, statistic=statistic, n=least - 1))
    with pytest.raises(al.ArgumentError, match="3 by 3"):
        al.arl(al.Shewhart(3, statistic=statistic, n=5), al.Normal(corr=np.eye(3)))
