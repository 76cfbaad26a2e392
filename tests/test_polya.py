"""Run lengths on Pólya streams."""

import math

import numpy as np
import pytest
from scipy import special, stats

import arlsim as al
from arlsim.engines import tail_index
from arlsim.scenario import Scenario
from helpers import Z, assert_within, draw


def counts(kind, **parameters):
    return kind(statistic="count", **parameters)


def intervals(kind, **parameters):
    return kind(statistic="interval", **parameters)


UPPER = counts(al.Shewhart, ucl=11, inclusive=True)
BOTH = counts(al.Shewhart, lcl=0, ucl=11, inclusive=True)
UPPER_SUM = counts(al.CUSUM, k=5, limit=8, sided="upper", inclusive=True)
LOWER_SUM = counts(al.CUSUM, k=3, limit=5, sided="lower", inclusive=True)


def assert_exact(result, expected, rel=1e-7):
    """The reported error covers the true one, and is small."""
    assert result.method == "exact"
    assert abs(result.arl.item() - expected) <= result.arl_error.item() <= rel * expected


# Model-computed with a separate quadrature over the rate, for a mean of 4.
@pytest.mark.parametrize(
    ("chart", "contagion", "poisson", "independent", "polya", "quantiles", "survival"),
    [
        (UPPER, 0.02, 352.142, 236.045, 748.818, [27, 242, 1657], 0.707645),
        (UPPER, 0.05, 352.142, 148.249, 3928.02, [19, 253, 3891], 0.676345),
        (UPPER, 0.25, 352.142, 34.8596, math.inf, [6, 412, 291467], 0.641627),
        (BOTH, 0.25, 47.2692, 10.9665, 24.8462, [2, 12, 65], 0.043010),
        (UPPER_SUM, 0.02, 171.779, 133.401, 1391.03, [12, 120, 1780], 0.535642),
        (UPPER_SUM, 0.25, 171.779, 34.326, math.inf, [4, 294, 7842838], 0.569475),
        (LOWER_SUM, 0.05, 80.1870, 54.6164, 1098.05, [6, 46, 854], 0.354535),
        (LOWER_SUM, 0.25, 80.1870, 23.126, math.inf, [3, 28, 18212], 0.374168),
    ],
)
def test_reference_values(chart, contagion, poisson, independent, polya, quantiles, survival):
    processes = al.Polya(4, 0), al.NegativeBinomial(4, contagion), al.Polya(4, contagion)
    assert [al.arl(chart, x).arl.item() for x in processes] == pytest.approx([poisson, independent, polya], rel=5e-6)
    found = al.distribution(chart, processes[2], prob=[0.1, 0.5, 0.9], t=100)
    assert found.method == "exact" and found.quantiles.values.tolist() == quantiles
    assert found.survival.item() == pytest.approx(survival, abs=5e-7)


@pytest.mark.parametrize("contagion", [1e-4, 0.25, 0.9, 0.999])
def test_lower_t_chart_has_a_zeta_function(contagion):
    chart, process = intervals(al.Shewhart, lcl=0.01), al.Polya(1, contagion)
    z, shape = 0.01 * contagion, 1 / contagion
    series = np.exp(-shape * np.log1p(z * np.arange(20_000))).sum()
    assert_exact(al.arl(chart, process), series if contagion < 0.01 else z**-shape * special.zeta(shape, 1 / z))
    t = np.array([1, 100, 10**6])
    assert al.distribution(chart, process, prob=0.5, t=t).survival.values == pytest.approx((1 + t * z) ** -shape)


def test_time_to_signal_is_not_the_arl_times_the_mean_interval():
    chart, process = intervals(al.Shewhart, lcl=0.01), al.Polya(1, 0.25)
    timed = al.arl(chart, process, unit="time")
    assert_exact(timed, 0.0025**-3 * special.zeta(3, 400) / 0.75)
    assert timed.arl.item() == pytest.approx(267.334, abs=5e-4) and timed.sdrl == math.inf
    assert al.distribution(chart, process, prob=[0.1, 0.5, 0.9]).quantiles.values.tolist() == [11, 76, 312]


@pytest.mark.parametrize("contagion", [0.05, 0.2, 0.249, 0.24999])
def test_charts_for_a_decrease_up_to_the_boundary(contagion):
    expected = (1 - 4 * contagion) ** (-1 / contagion)
    assert_exact(al.arl(counts(al.Shewhart, lcl=0.5), al.Polya(4, contagion)), expected, 1e-6)
    assert_exact(al.arl(intervals(al.Shewhart, ucl=2), al.Polya(2, contagion)), expected, 1e-6)


@pytest.mark.parametrize(
    ("chart", "cost"),
    [
        # The ARL turns infinite at a contagion of 1 / cost. The mean is 2.
        (UPPER, 11),
        (counts(al.Shewhart, ucl=11), 12),
        (counts(al.Shewhart, limit=1, sided="upper", rules="8of8"), 4),
        (UPPER_SUM, 13),
        (counts(al.CUSUM, k=2.5, limit=3.2, sided="upper", head_start=3), 6),
        (intervals(al.Shewhart, lcl=0.2, n=3), 3),
        (intervals(al.CUSUM, k=0.3, limit=0.7, sided="lower"), 3),
        (counts(al.Shewhart, lcl=2, n=3), 6),
        (counts(al.CUSUM, k=1.5, limit=3, sided="lower", inclusive=True), 4),
        (counts(al.CUSUM, k=1.5, limit=3, sided="lower"), 6),
        (intervals(al.Shewhart, ucl=2.5, n=2), 5),
        (intervals(al.CUSUM, k=0.7, limit=1.3, sided="upper"), 4),
        (counts(al.EWMA, lam=0.5, ucl=3.3), 7),
        (intervals(al.EWMA, lam=0.5, ucl=1), 4),
    ],
)
def test_where_the_arl_turns_infinite(chart, cost):
    assert tail_index(Scenario(chart, al.Polya(2, 0.01))) == pytest.approx(100 / cost)
    assert al.arl(chart, al.Polya(2, 1.001 / cost), method="simulate").arl == math.inf


@pytest.mark.parametrize(
    ("chart", "rates", "cost"),
    [
        (counts(al.CUSUM, k=2.5, limit=3.2, sided="upper"), (1e-4, 1e-5), 6),
        (counts(al.EWMA, lam=0.5, ucl=3.3), (1e-4, 1e-5), 7),
        (counts(al.CUSUM, k=1.5, limit=3, sided="lower"), (60, 70), 3),
    ],
)
def test_those_costs_are_the_growth_of_the_poisson_arl(chart, rates, cost):
    first, second = (math.log(al.arl(chart, al.Poisson(2), after=al.Poisson(rate)).arl) for rate in rates)
    distance = math.log(10) if rates[0] < 1 else 10
    assert (second - first) / distance == pytest.approx(cost, rel=0.01)


@pytest.mark.parametrize("contagion", [0.1, 0.26, 0.285])
def test_exponential_cusum_up_to_the_boundary(contagion):
    # At rate G the ARL is exp(1.5 G) (1 + exp(2 G) - 1.5 G) - 1, since the limit is below k.
    shape, near = 1 / contagion, 1 - 1.5 * contagion
    expected = near**-shape + (1 - 3.5 * contagion) ** -shape - 1.5 * near ** -(shape + 1) - 1
    assert_exact(al.arl(intervals(al.CUSUM, k=2, limit=1.5, sided="upper"), al.Polya(1, contagion)), expected, 1e-6)


def test_rare_runs_that_are_moved_between_the_limits_make_the_arl():
    chart, rates = counts(al.Shewhart, lcl=1500, ucl=3000), np.linspace(400, 4000, 200_001)
    signal = stats.poisson.cdf(1499, rates) + stats.poisson.sf(3000, rates)
    expected = np.trapezoid(stats.gamma(200, scale=4.5).pdf(rates) / signal, rates)
    assert expected > 1e6
    assert al.arl(chart, al.Polya(900, 0.005)).arl.item() == pytest.approx(expected, rel=1e-7)


def test_on_the_boundary_the_powers_decide():
    assert al.arl(counts(al.Shewhart, ucl=3.5), al.Polya(1, 0.25)).arl == math.inf
    assert al.arl(counts(al.Shewhart, lcl=0.5), al.Polya(4, 0.25)).arl == math.inf
    # At rate G the ARL is exp(G) / (1 + G + G**2 / 2), and G is exponential.
    assert_exact(al.arl(counts(al.Shewhart, lcl=2.5), al.Polya(1, 1)), math.pi / 2)


@pytest.mark.parametrize("point", [1, 4])
def test_survival_against_the_chain_of_sum_and_total(point):
    """Given the events so far the next count is negative binomial, so this needs no integral over the rate."""
    sums, totals, survival = np.arange(8), np.arange(400), []
    alive, exposure = np.outer(sums == 0, totals == 0).astype(float), 0.0
    for t in range(1, point + 10):
        mean, moved = 4 if t < point else 5, np.zeros_like(alive)
        for x in range(13):
            chance = stats.nbinom.pmf(x, 4 + totals, (4 + exposure) / (4 + exposure + mean))
            for s in sums[sums + x - 5 < 8]:
                moved[max(0, s + x - 5), x:] += (alive[s] * chance)[: len(totals) - x]
        alive, exposure = moved, exposure + mean
        survival.append(alive.sum())
    found = al.distribution(UPPER_SUM, al.Polya(4, 0.25), after=al.Polya(5, 0.25), change_point=point, prob=0.5, t=10)
    assert abs(found.survival - survival[-1] / [1, *survival][point - 1]) <= found.survival_error < 1e-8


def test_a_run_keeps_its_rate():
    pairs = draw(al.Polya(4, 0.25), 300, 10_000, data="counts")[:, [0, -1], 0, 0]
    products = (pairs - 4).prod(axis=1)
    assert abs(products.mean() - 4) < Z * stats.sem(products)
    waits = draw(al.Polya(2, 0.25), 3, 20_000, n=2, data="intervals").sum(axis=(1, 2, 3))
    assert stats.kstest(2 * waits / 6, stats.f(12, 8).cdf).pvalue > 1e-5


@pytest.mark.parametrize(
    ("chart", "options"),
    [
        (BOTH, {"after": al.Polya(6, 0.1), "change_point": 10}),
        (counts(al.Shewhart, limit=2, rules="2of3", n=2), {}),
        (counts(al.CUSUM, k=(3, 5.5), limit=5, fir=0.5), {"after": al.Polya(3, 0.1), "change_point": "cyclical"}),
        (UPPER_SUM, {"after": al.Poisson(6), "change_point": 8}),
        (counts(al.EWMA, lam=0.4, limit=2), {}),
        (intervals(al.Shewhart, lcl=0.1, ucl=1.5, n=2), {"unit": "time", "after": al.Polya(6, 0.1), "change_point": 5}),
        (intervals(al.EWMA, lam=0.3, limit=1.5), {}),
    ],
)
def test_exact_against_simulated(chart, options):
    exact = al.arl(chart, al.Polya(4, 0.1), method="exact", **options)
    simulated = al.arl(chart, al.Polya(4, 0.1), method="simulate", reps=40_000, seed=1, n_jobs=1, **options)
    assert_within(simulated, exact.arl.item())
    assert_within(simulated, exact.sdrl.item(), "sdrl")


def test_calibration_where_the_arl_is_infinite():
    process, chart = al.Polya(4, 0.25), UPPER_SUM.replace(limit=None)
    found = al.calibrate(chart, process, median=250)
    assert (found.limit, found.attained) == (8, 294)
    found = al.calibrate(chart, process, false_alarm=0.44, horizon=100)
    assert found.limit == 8 and found.attained.item() == pytest.approx(1 - 0.569475, abs=5e-7)
    with pytest.raises(al.UnreachableTargetError, match="median or a horizon"):
        al.calibrate(chart, process, arl0=500)
    # P(RL > 100) = (1 + 100 lcl / 4)**-4.
    found = al.calibrate(intervals(al.Shewhart, sided="lower"), al.Polya(1, 0.25), false_alarm=0.1, horizon=100)
    assert (1 - found.limit.item() * math.sqrt(2)) / 0.75 == pytest.approx((0.9**-0.25 - 1) / 25)


def test_calibration_to_a_finite_arl():
    found = al.calibrate(UPPER_SUM.replace(limit=None), al.Polya(4, 0.02), arl0=1000)
    assert found.limit == 8 and found.attained.item() == pytest.approx(1391.03, rel=5e-6)


def test_simulation_warns_of_heavy_tails():
    with pytest.warns(al.ArlsimWarning, match="standard error cannot be trusted") as heard:
        found = al.arl(counts(al.Shewhart, ucl=1.5), al.Polya(2, 0.3), method="simulate", reps=20_000, seed=1)
    assert found.sdrl == math.inf and len(heard) == 1


def test_a_chain_too_large_for_a_mixture_is_refused():
    with pytest.raises(al.NoExactMethodError, match="the limit is 10,000"):
        al.arl(counts(al.CUSUM, k=101.37, limit=150, sided="upper"), al.Polya(100, 1e-4), method="exact")


def test_changes_that_make_no_sense():
    with pytest.raises(al.ArgumentError, match="no steady state"):
        al.arl(BOTH, al.Polya(4, 0.1), change_point="steady")
    with pytest.raises(al.ArgumentError, match="phase1 does not go"):
        al.arl(BOTH, al.Polya(4, 0.1), phase1=al.Phase1(30))
    with pytest.raises(al.ArgumentError, match="after needs contagion = 0.1"):
        al.arl(BOTH, al.Polya(4, 0.1), after=al.Polya(4, 0.2), change_point=5)
