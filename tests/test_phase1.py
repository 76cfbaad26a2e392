import math
import re

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import arlsim as al
from helpers import Z, assert_within

SIMULATE = {"method": "simulate", "seed": 1}


def conditional_shewhart(limit, u, v):
    return 1 / (stats.norm.sf(limit * v + u) + stats.norm.cdf(u - limit * v))


def test_shewhart_against_a_direct_integral():
    def moment(power):
        def integrand(w):
            return conditional_shewhart(3, 0, math.sqrt(w / 40)) ** power * stats.chi2.pdf(w, 40)

        return integrate.quad(integrand, 0, 600, points=[40, 80], epsrel=1e-11)[0]

    result = al.arl(al.Shewhart(3), phase1=al.Phase1(41, estimate="sd"))
    assert [result.arl, result.sdarl] == pytest.approx([moment(1), math.sqrt(moment(2) - moment(1) ** 2)], rel=1e-7)


@pytest.mark.parametrize(
    ("chart", "process", "change_point"),
    [
        (al.EWMA(0.3, 2.4, n=4), al.Normal(), 1),
        (al.Shewhart(2.2, n=4), al.Contaminated(0), 12),
        (al.Shewhart(2.2), al.Contaminated(0), 1),
        (al.Shewhart(2, "upper", "variance", n=4), al.Normal(), 1),
    ],
)
def test_simulation_agrees_with_the_exact_average(chart, process, change_point):
    options = {"phase1": al.Phase1(60), "shift": 0.1, "change_point": change_point}
    truth, simulated = al.arl(chart, method="exact", **options), al.arl(chart, process, **options, **SIMULATE)
    for name in ("arl", "sdrl", "sdarl"):
        assert_within(simulated, float(truth[name]), name)


@pytest.mark.parametrize("process", [al.Normal(corr=0.5), al.Contaminated(0, corr=0.5)])
def test_the_first_sample_of_a_chi_square_chart_has_hotellings_law(process):
    m, n, p, df = 12, 4, 3, 12 * 3
    with pytest.warns(al.ArlsimWarning, match="capped"):
        law = al.distribution(al.ChiSquare(p, 6, n=n), process, phase1=al.Phase1(m), t=1, max_run=1, **SIMULATE)
    assert_within(law, stats.f.cdf(6 * m / (m + 1) * (df - p + 1) / (df * p), p, df - p + 1), "survival")


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_an_infinite_arl_is_inf_and_quantiles_still_exist(method):
    options = {"phase1": al.Phase1(10), "method": method, "seed": 1, "reps": 20_000}
    assert al.arl(al.Shewhart(3), **options).arl == math.inf
    law = al.distribution(al.Shewhart(3), prob=0.5, t=1, **options)
    assert law.arl == math.inf > law.quantiles
    assert_within(law, 1 - 2 * stats.t.sf(3 / math.sqrt(1.1), 9), "survival", 1e-9)


@pytest.mark.parametrize(
    "chart", [al.CUSUM(0.5, 5, "upper"), al.CUSUM(0.5, 5, "lower", fir=0.5), al.EWMA(0.1, 2.5, "upper", reflect=0)]
)
def test_one_sided_charts_on_few_items_have_an_infinite_arl(chart):
    assert al.arl(chart, phase1=al.Phase1(10)).arl == math.inf


@pytest.mark.parametrize("chart", [al.CUSUM(0.5, 3, "upper"), al.EWMA(0.2, 2.5, "upper", reflect=-0.5)])
@pytest.mark.parametrize(("v", "u"), [(5, 0), (4, 2), (2, 6)])
def test_barriers_give_the_growth_of_the_exact_arl(chart, v, u):
    growth = min(a * v + b * u for a, b in chart.barriers()) ** 2 / 2
    assert math.log(al.arl(chart, shift=-u / v, scale=1 / v).arl) == pytest.approx(growth, abs=4)
    assert growth > 60


def test_a_moment_that_is_only_just_finite_is_not_guessed():
    chart = al.Shewhart(3)
    # By adaptive quadrature over the chi-square law, in logarithms.
    assert al.arl(chart, phase1=al.Phase1(10, 9.5, "sd")).arl == pytest.approx(19055192.05, rel=1e-8)
    with pytest.warns(al.ArlsimWarning, match="arl is infinite or too nearly so"):
        assert math.isnan(al.arl(al.Shewhart(3, "upper", "variance", n=2), phase1=al.Phase1(4)).arl)
    with pytest.warns(al.ArlsimWarning, match="arl is infinite or too nearly so"):
        law = al.distribution(chart, phase1=al.Phase1(10, df=9.1), prob=0.5, t=1)
    assert math.isnan(law.arl)
    assert_within(law, 1 - 2 * stats.t.sf(3 / math.sqrt(1.1), 9.1), "survival", 1e-9)
    with pytest.warns(al.ArlsimWarning, match="sdrl is infinite or too nearly so"):
        result = al.arl(chart, phase1=al.Phase1(20, df=18.1))
    assert math.isnan(result.sdrl) and math.isfinite(result.arl)


def test_an_infinite_variance_is_inf_and_a_simulation_warns():
    result = al.arl(al.Shewhart(3), phase1=al.Phase1(15))
    assert result.arl < math.inf == result.sdrl == result.sdarl
    with pytest.warns(al.ArlsimWarning, match="heavy a tail"):
        al.arl(al.Shewhart(2), al.Contaminated(0), phase1=al.Phase1(8), reps=20_000, seed=1)


@pytest.mark.parametrize("estimate", ["both", "mean", "sd"])
def test_the_guarantee_holds_at_its_rate(estimate):
    found = al.calibrate(al.Shewhart(n=5), arl0=200, phase1=al.Phase1(25, estimate=estimate), guarantee=0.9)
    data = np.random.default_rng(1).standard_normal((40_000, 25, 5))
    u = data.mean(axis=(1, 2)) * math.sqrt(5) * (estimate != "sd")
    v = np.sqrt(data.var(axis=2, ddof=1).mean(axis=1)) if estimate != "mean" else 1.0
    arls = conditional_shewhart(float(found.limit), u, v)
    for bound, share in ((200, 0.9), (float(found.conditional_arl_50), 0.5), (float(found.conditional_arl_95), 0.05)):
        assert abs(np.mean(arls >= bound) - share) < Z * math.sqrt(share * (1 - share) / len(data))


def test_a_simulated_guarantee_agrees_with_the_exact_one():
    options = {"arl0": 50, "phase1": al.Phase1(50), "guarantee": 0.8}
    truth = al.calibrate(al.EWMA(0.3), **options)
    simulated = al.calibrate(al.EWMA(0.3), reps=50_000, **options, **SIMULATE)
    assert_within(simulated, float(truth.limit), "limit")
    assert_within(simulated, float(truth.conditional_arl_75), "conditional_arl_75")
    assert simulated.limit_error < 0.03


def test_what_phase1_cannot_do_is_refused():
    with pytest.raises(al.ArgumentError, match="needs phase1"):
        al.calibrate(al.EWMA(), arl0=100, guarantee=0.9)
    with pytest.raises(al.ArgumentError, match="no steady state"):
        al.arl(al.EWMA(limit=3), phase1=al.Phase1(50), change_point="steady")
    with pytest.raises(al.ArgumentError, match="too few"):
        al.arl(al.ChiSquare(5, 15), phase1=al.Phase1(4))


@pytest.mark.parametrize(
    ("process", "count", "total", "variance"),
    [
        (al.Poisson(4), stats.poisson(4), stats.poisson(40), lambda mean: mean),
        (al.Binomial(8, 0.5), stats.binom(8, 0.5), stats.binom(80, 0.5), lambda mean: mean * (1 - mean / 8)),
    ],
)
def test_c_and_np_charts_take_their_width_from_the_estimated_mean(process, count, total, variance):
    totals, chart = np.arange(1, 80), al.Shewhart(1.37, "upper", statistic="count")
    quiet = total.pmf(totals) @ count.cdf(totals / 10 + 1.37 * np.sqrt(variance(totals / 10))) ** 5
    with pytest.warns(al.ArlsimWarning, match="capped"):
        law = al.distribution(chart, process, phase1=al.Phase1(10), t=5, max_run=5, **SIMULATE)
    assert_within(law, quiet, "survival")


@pytest.mark.parametrize(("delta", "limit", "away"), [(1, 280, 0), (1, 280, 1), (0.5, 400, 0.2), (-2, 100, 0.5)])
def test_shiryaev_roberts_barriers_are_the_least_action(delta, limit, away):
    d, steps = abs(delta), 120

    def margin(push):
        return special.logsumexp(np.cumsum(d * (push - away) - d * d / 2)) - math.log(limit)

    def action(length):
        start = np.where(np.arange(steps) < length, d / 2 + away + math.log(limit) / (d * length), 0.0)
        return optimize.minimize(lambda x: x @ x, start, constraints={"type": "ineq", "fun": margin}, tol=1e-10).fun

    ways = np.array(al.ShiryaevRoberts(delta, limit).barriers())
    assert (ways @ [1, away]).min() ** 2 == pytest.approx(min(map(action, (2, 3, 4, 5, 12))), rel=1e-3)


def test_shiryaev_roberts_on_few_items_has_an_infinite_arl():
    assert al.arl(al.ShiryaevRoberts(1, 280), phase1=al.Phase1(10)).arl == math.inf


def test_a_target_that_is_out_of_reach_says_how_far_the_limit_got():
    with pytest.raises(al.UnreachableTargetError, match="too rare to compute") as error:
        al.calibrate(al.Shewhart(), phase1=al.Phase1(3, estimate="sd"), arl0=5000)
    limit, reached = map(float, re.findall(r"limit = (\S+) the ARL is (\S+),", str(error.value))[0])

    # With 2 degrees of freedom the variance is exponential, and the ARL is infinite from a limit of sqrt(2) on.
    def integrand(w):
        return math.exp(-w - stats.norm.logsf(limit * math.sqrt(w))) / 2

    assert 1.37 < limit < math.sqrt(2)
    assert reached == pytest.approx(integrate.quad(integrand, 0, 2000, points=[10, 100])[0], rel=0.04)


@pytest.mark.parametrize(("lcl", "ucl"), [(-2, 2), (-2, 2.01)])
def test_only_a_symmetric_chart_shares_its_laws_between_the_signs_of_the_error(lcl, ucl):
    def integrand(z):
        return stats.norm.pdf(z) / (stats.norm.sf(ucl + z / 3) + stats.norm.cdf(lcl + z / 3))

    result = al.arl(al.Shewhart(lcl=lcl, ucl=ucl), phase1=al.Phase1(9, estimate="mean"))
    assert result.arl == pytest.approx(integrate.quad(integrand, -12, 12, epsrel=1e-12)[0], rel=1e-8)


def test_a_run_without_end_is_refused():
    with pytest.raises(al.BudgetError, match="ARL may be infinite.*max_run"):
        al.simulate(al.Shewhart(3), phase1=al.Phase1(5), seed=1)


def test_a_quantile_past_the_budget_is_a_lower_bound():
    chart, options = al.CUSUM(0.5, 4, "upper"), {"phase1": al.Phase1(3), "reps": 4000, "max_steps": 10**7}
    with pytest.warns(al.ArlsimWarning, match="only lower bounds"):
        law = al.distribution(chart, prob=[0.5, 0.95], **options, **SIMULATE)
    with pytest.warns(al.ArlsimWarning, match="capped"):
        runs = al.simulate(chart, max_run=10**5, phase1=al.Phase1(3), reps=4000, seed=1).run_length
    assert law.quantiles[0] == np.quantile(runs, 0.5, method="inverted_cdf")
    assert law.quantiles[1] < np.quantile(runs, 0.95) and law.quantiles_error[1] == math.inf


def test_a_straggler_is_waited_for_if_the_arl_is_known_to_be_finite(monkeypatch):
    monkeypatch.setattr("arlsim.simulation.job._LONE_SHARE", 1e-9)
    options = {"phase1": al.Phase1(15), "reps": 2000, "seed": 1}
    assert al.simulate(al.Shewhart(3), **options).run_length.max() > 3e5
    with pytest.raises(al.BudgetError, match="ARL may be infinite"):
        al.simulate(al.Shewhart(lcl=-3, ucl=3), **options)
