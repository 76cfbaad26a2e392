"""Charts that are run jointly."""

import pickle

import numpy as np
import pytest
from scipy import stats

import arlsim as al
from helpers import assert_within

RUNS = {"method": "simulate", "reps": 20_000, "seed": 1, "n_jobs": 1}
COMBINED = al.Joint(al.Shewhart(3.2), al.CUSUM(0.5, 4))
XBAR_S2 = al.Joint(al.Shewhart(), al.Shewhart(statistic="variance", sided="upper"), n=5)


def test_monitoring_equals_the_definitions():
    x = np.random.default_rng(1).normal(0.2, 1.2, (200, 4))
    chart = al.Joint(level=al.CUSUM(0.5, 3, "upper"), spread=al.Shewhart(ucl=3, statistic="variance"), n=4)
    walk = np.cumsum(2 * x.mean(axis=1) - 0.5)
    sums, variances = walk - np.minimum.accumulate(np.minimum(walk, 0)), x.var(axis=1, ddof=1)
    watched = al.monitor(chart, x)
    np.testing.assert_allclose(watched.level_statistic, sums, atol=1e-12)
    np.testing.assert_allclose(watched.spread_statistic, variances)
    np.testing.assert_array_equal(watched.spread_signal, variances > 3)
    np.testing.assert_array_equal(watched.signal, (sums > 3) | (variances > 3))


def test_a_run_ends_with_the_first_member_to_signal():
    joint, *members = (
        al.simulate(chart, al.StudentT(5), shift=0.3, reps=2000, seed=1).run_length.values
        for chart in (COMBINED, *COMBINED.members)
    )
    np.testing.assert_array_equal(joint, np.minimum(*members))


def test_mean_with_variance_equals_the_closed_form():
    rate = 1 - (1 - 1 / 200) ** 0.5
    limit, ucl = stats.norm.isf(rate / 2), stats.chi2.isf(rate, 4) / 4
    result = al.arl(XBAR_S2, arl0=200, shift=0.5, scale=1.3)
    assert float(result.mean_limit) == pytest.approx(limit, rel=1e-8)
    assert 1 + float(result.variance_limit) * 0.5**0.5 == pytest.approx(ucl, rel=1e-8)
    inside = np.diff(stats.norm.cdf([-limit, limit], 0.5 * 5**0.5, 1.3))[0] * stats.chi2.cdf(4 * ucl / 1.3**2, 4)
    assert float(result.arl) == pytest.approx(1 / (1 - inside), rel=1e-8)


def test_equal_tails_share_the_false_alarms_among_four_limits():
    found = al.calibrate(XBAR_S2.replace(variance_sided="two"), arl0=200, tails="equal")
    tail = (1 - (1 - 1 / 200) ** 0.5) / 2
    limits = [float(found[name]) for name in ("mean_ucl", "variance_lcl", "variance_ucl")]
    assert limits == pytest.approx([stats.norm.isf(tail), *stats.chi2.ppf([tail, 1 - tail], 4) / 4], rel=1e-7)


@pytest.mark.parametrize("shift", [0, 1, 3])
def test_shewhart_with_cusum_equals_a_fine_markov_chain(shift):
    k, h, ucl, count = 0.5, 4.0, 2.8, 600
    width = h / (count - 0.5)
    steps = width * (np.arange(count) + 0.5 - np.arange(count)[:, None]) + k
    moves = np.diff(stats.norm.cdf(np.minimum(steps, ucl), shift), prepend=0)
    expected = np.linalg.solve(np.eye(count) - moves, np.ones(count))[0]
    chart = al.Joint(al.Shewhart(ucl, "upper"), al.CUSUM(k, h, "upper"))
    assert float(al.arl(chart, shift=shift, method="exact").arl) == pytest.approx(expected, rel=3e-5)


def test_a_shift_far_beyond_the_shewhart_limit_signals_at_once():
    shifts = np.array([-50, -10.2, 9, 10.2, 11])
    np.testing.assert_allclose(al.arl(COMBINED, shift=shifts).arl, 1 + stats.norm.cdf(3.2 - abs(shifts)), atol=1e-11)


def counts(**options):
    return al.Joint(al.Shewhart(ucl=8, statistic="count"), al.CUSUM(4, 6, "upper", statistic="count"), **options)


@pytest.mark.parametrize(
    ("chart", "process", "change"),
    [
        (COMBINED, None, {"shift": [0, 1, 3]}),
        (COMBINED.replace(cusum_fir=0.5), al.StudentT(5), {"shift": [0, 1]}),
        (COMBINED, None, {"shift": 1, "change_point": "steady"}),
        (al.Joint(al.Shewhart(3), al.EWMA(0.1, 2.6)), None, {"shift": [0, 2]}),
        (counts(), al.Poisson(3), {}),
        (counts(inclusive=True), al.Poisson(3), {}),
        (al.Joint(al.EWMA(0.2, 2.7), al.EWMA(0.2, 2.7, statistic="variance"), n=5), None, {"scale": [1, 1.2]}),
        (al.Joint(*COMBINED.members, al.Shewhart(3, statistic="range"), n=4), None, {"shift": 0.3, "scale": 1.1}),
        (al.Joint(al.ChiSquare(2, 9), al.Shewhart(3, statistic="generalized_variance"), n=5), al.Normal(corr=0.5), {}),
        (XBAR_S2.replace(mean_limit=2.6, variance_limit=3), None, {"phase1": al.Phase1(50)}),
    ],
)
def test_simulation_agrees_with_exact(chart, process, change):
    assert_within(al.arl(chart, process, **change, **RUNS), al.arl(chart, process, method="exact", **change).arl.values)


@pytest.mark.parametrize(
    ("chart", "process", "options"),
    [
        (XBAR_S2.replace(mean_limit=2, variance_limit=2), al.Contaminated(), {}),
        (XBAR_S2.replace(mean_limit=2, variance_limit=2), al.Normal(serial=[0.4]), {}),
        (al.Joint(al.EWMA(0.2, 2), al.CUSUM(0.5, 3)), None, {}),
        (COMBINED.replace(shewhart_rules=["2of3"]), None, {}),
        (COMBINED, al.ARMA([0.5]), {}),
        (COMBINED, None, {"phase1": al.Phase1(300)}),
    ],
)
def test_other_combinations_are_simulated(chart, process, options):
    assert al.arl(chart, process, reps=1000, seed=1, **options).method == "simulate"


def test_calibration_balances_the_members():
    chart = al.chart_of(al.calibrate(al.Joint(al.Shewhart(), al.CUSUM()), arl0=150))
    first, second = (float(al.arl(member).arl) for member in chart.members)
    assert first == pytest.approx(second, rel=1e-8)
    assert_within(al.arl(chart, **RUNS), 150)


def test_calibration_keeps_a_limit_that_is_given():
    chart = al.Joint(al.Shewhart(3.2), al.CUSUM())
    found = al.calibrate(chart, arl0=float(al.arl(COMBINED).arl))
    assert (float(found.shewhart_limit), float(found.cusum_limit)) == (3.2, pytest.approx(4, rel=1e-8))
    assert_within(al.calibrate(chart, arl0=float(found.attained), **RUNS), 4, "cusum_limit")
    with pytest.raises(al.UnreachableTargetError, match=r"shewhart_limit = 3\.2 alone"):
        al.calibrate(chart, arl0=1000)


def test_errors_of_simulated_limits_match_their_spread():
    chart = al.Joint(al.EWMA(0.2), al.CUSUM())
    found = [al.calibrate(chart, arl0=30, reps=1000, seed=seed, n_jobs=1) for seed in range(16)]
    spread = np.std([float(each.cusum_limit) for each in found], ddof=1)
    # The 0.01% points of a standard deviation on 15 degrees of freedom are 0.40 and 1.72 of the truth.
    assert 0.4 < spread / np.mean([float(each.cusum_limit_error) for each in found]) < 1.72


def test_members_parameters_are_the_joint_charts():
    assert COMBINED.replace(cusum_k=0.25)["cusum"] == al.CUSUM(0.25, 4)
    assert pickle.loads(pickle.dumps(COMBINED)) == al.Chart.from_dict(COMBINED.to_dict()) == COMBINED
    swept = al.sweep(al.arl, COMBINED, over={"cusum_k": [0.25, 0.5]}, shift=1, n_jobs=1)
    assert swept.arl.sel(cusum_k=0.5) == al.arl(COMBINED, shift=1).arl != swept.arl.sel(cusum_k=0.25)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: al.Joint(al.CUSUM()), "two or more"),
        (lambda: al.Joint(COMBINED, al.CUSUM()), "none of them Joint"),
        (lambda: al.Joint(al.CUSUM(n=2), al.EWMA(n=3)), "give Joint one n"),
        (lambda: al.Joint(al.CUSUM(), other=al.EWMA()), "all by position or all by label"),
        (lambda: COMBINED.replace(cusum_lam=1), "unknown Joint parameter"),
        (lambda: al.arl(al.Joint(al.CUSUM(limit=4), al.ChiSquare(2, 9))), "p = 1 and another measurements with p = 2"),
        (lambda: al.arl(al.Joint(al.CUSUM(limit=4), al.EWMA())), "has no limit"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArgumentError, match=message):
        call()
