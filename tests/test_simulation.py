import dataclasses
import math
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import arlsim as al
import peer
from arlsim.request import Request
from arlsim.simulation.draws import make_job
from arlsim.simulation.job import Budget, run_batch
from helpers import Z, assert_within

SIMULATE = {"method": "simulate", "seed": 1}
EWMA = al.EWMA(0.1, 2.814)
FIRST_CHARTS = ("shewhart_runs", "cusum", "ewma", "mewma", "shiryaev_roberts", "t_ewma", "t_cusum")


def geometric(limit, shift=0.0, scale=1.0):
    return stats.norm.sf(limit, shift, scale) + stats.norm.cdf(-limit, shift, scale)


@pytest.mark.parametrize("row", [row for row in peer.ROWS if row["chart"] in FIRST_CHARTS], ids=peer.label)
def test_agrees_with_spc(row):
    long = row["quantity"] != "critical_value" and row["value"] > 2000
    reps = max(200, int(1e8 / row["value"])) if long else 40_000
    if row["value"] > 1e7:
        with pytest.raises(al.BudgetError):
            peer.ask(row, **SIMULATE)
        return
    value, error = peer.ask(row, method="simulate", reps=reps, seed=peer.ROWS.index(row))
    assert abs(value - row["value"]) <= Z * error + row["value"] * 10.0 ** -row["digits"]


def test_intervals_cover_the_truth_95_times_in_100():
    def share(question, name, truth, **options):
        found = [question(EWMA, method="simulate", reps=1000, seed=seed, **options) for seed in range(400)]
        return np.mean([abs(r[name] - truth) <= 1.96 * r[f"{name}_error"] for r in found])

    shares = [
        share(al.arl, "arl", 31.297, shift=0.5),
        share(al.calibrate, "limit", 2.8143099955, arl0=500),
        share(al.arl, "arl", 31.306, shift=0.5, arl0=500),
    ]
    assert np.abs(np.array(shares) - 0.95).max() < Z * math.sqrt(0.95 * 0.05 / 400)


def test_shift_is_in_units_of_one_item_and_items_are_n_a_sample():
    assert_within(al.arl(al.Shewhart(3, n=5), shift=1, **SIMULATE), 4.4953)
    assert_within(al.arl(al.Shewhart(3, n=5), shift=1, unit="items", **SIMULATE), 5 * 4.4953)


@pytest.mark.parametrize("change_point", [1, 20, "steady", "cyclical"])
def test_scale_and_after_at_any_change_point(change_point):
    options = {"change_point": change_point, **SIMULATE}
    truth = 1 / geometric(3, 1.0, 1.5)
    assert_within(al.arl(al.Shewhart(3), shift=1, scale=1.5, **options), truth)
    assert_within(al.arl(al.Shewhart(3), al.Normal(10, 2), after=al.Normal(12, 3), **options), truth)
    assert_within(al.arl(al.Shewhart(3), after=al.StudentT(4), **options), 0.5 / stats.t.sf(3 * 2**0.5, 4))


@pytest.mark.parametrize("change_point", [1, 11])
def test_drift_has_one_step_at_the_first_changed_sample(change_point):
    truth = 1 + np.cumprod(1 - geometric(3, 0.5 + 0.2 * np.arange(1, 100))).sum()
    assert_within(al.arl(al.Shewhart(3), shift=0.5, drift=0.2, change_point=change_point, **SIMULATE), truth)


@pytest.mark.parametrize("direction", ["axial", "diagonal", [1, -2, 0.5]])
@pytest.mark.parametrize("process", [al.Normal(corr=0.6), al.Contaminated(0, corr=0.6)])
def test_shift_is_a_mahalanobis_distance(direction, process):
    result = al.arl(al.ChiSquare(3, 12, n=2), process, shift=1, direction=direction, **SIMULATE)
    assert_within(result, 1 / stats.ncx2.sf(12, 3, 2))


def test_distribution_of_a_geometric_run_length():
    q, prob, t = geometric(2.5), np.array([0.1, 0.5, 0.99]), np.array([0, 1, 50, 300])
    result = al.distribution(al.Shewhart(2.5), prob=prob, t=t, **SIMULATE)
    law = stats.geom(q)
    assert_within(result, law.ppf(prob), "quantiles")
    assert_within(result, law.sf(t), "survival")
    for name, truth in zip(("sdrl", "skewness", "kurtosis"), (law.std(), *law.stats("sk")), strict=True):
        assert_within(result, truth, name)


@pytest.mark.parametrize(
    ("target", "survival", "within"), [({"median": 100}, 0.5, 100), ({"false_alarm": 0.05, "horizon": 40}, 0.95, 40)]
)
@pytest.mark.parametrize("rules", [(), [al.Rule(1, 1, 1.0)]], ids=["one pass", "root search"])
def test_calibration_to_a_median_or_a_horizon(target, survival, within, rules):
    result = al.calibrate(al.Shewhart(rules=rules), **target, **SIMULATE)
    assert_within(result, stats.norm.isf((1 - survival ** (1 / within)) / 2), "limit")
    assert_within(result, next(iter(target.values())), "attained")
    assert result.limit_error < 0.01


@pytest.mark.parametrize("fir", [0, 0.5], ids=["one pass", "root search"])
def test_a_rare_false_alarm_needs_enough_runs(fir):
    chart, target = al.CUSUM(0.5, fir=fir), {"false_alarm": 1e-4, "horizon": 10}
    with pytest.raises(al.UnreachableTargetError, match="needs 100,000 reps or more"):
        al.calibrate(chart, **target, reps=1000, **SIMULATE)
    assert_within(
        al.calibrate(chart, **target, rtol=0.3, **SIMULATE), al.calibrate(chart, **target).limit.item(), "limit"
    )


def test_the_step_of_one_run_is_not_taken_for_a_lattice():
    chart, target = al.CUSUM(0.5, fir=0.5), {"false_alarm": 0.0105, "horizon": 10}
    assert_within(
        al.calibrate(chart, **target, reps=3000, **SIMULATE), al.calibrate(chart, **target).limit.item(), "limit"
    )


def test_calibration_keeps_fir_and_finds_equal_tails():
    # Lucas and Crosier's design: k = 0.5, h = 5 and a head start of h / 2.
    assert_within(al.calibrate(al.CUSUM(0.5, fir=0.5), arl0=430.39, reps=20_000, **SIMULATE), 5, "limit")
    result = al.calibrate(al.Shewhart(), arl0=100, tails="equal", reps=20_000, **SIMULATE)
    assert_within(result, stats.norm.ppf(0.005), "lcl")
    assert_within(result, stats.norm.isf(0.005), "ucl")
    assert al.chart_of(result) == al.Shewhart(lcl=float(result.lcl), ucl=float(result.ucl))


@pytest.mark.parametrize(
    ("chart", "arl0"), [(al.Shewhart(rules="8of8"), 500), (al.CUSUM(2, sided="upper"), 10), (EWMA, 0.5)]
)
def test_an_unreachable_target_is_an_error(chart, arl0):
    with pytest.raises(al.UnreachableTargetError, match="arl0"):
        al.calibrate(chart, arl0=arl0, reps=5000, **SIMULATE)


@pytest.mark.parametrize("question", [al.arl, al.distribution, al.calibrate])
def test_results_are_identical_for_any_n_jobs(question):
    one, *others = (question(EWMA, arl0=500, reps=200_000, n_jobs=jobs, **SIMULATE) for jobs in (1, 2, 3))
    for other in others:
        xr.testing.assert_identical(one, other)


@pytest.mark.parametrize(
    ("chart", "process", "options"),
    [
        (EWMA.replace(variance="exact"), al.Contaminated(), {"drift": 0.01}),
        (al.MEWMA(3, 0.2, 11, n=3), al.StudentT(5, 0.3, True), {"after": al.Normal(sd=1.3), "change_point": 7}),
        (al.Shewhart(2, rules="2of3"), None, {"change_point": "cyclical", "max_run": 13}),
    ],
)
def test_a_run_depends_on_neither_block_nor_lane_nor_neighbours(chart, process, options):
    request = Request.parse(chart, process, options | {"seed": 5})
    job, budget = make_job(request.scenario, request.settings, burn_in=20), Budget(10**9, 300)
    expected = run_batch(job, range(300), 32, budget).lengths
    for block, runs in ((2, range(300)), (10, range(7, 300)), (6, range(123, 124))):
        np.testing.assert_array_equal(run_batch(job, runs, block, budget).lengths, expected[runs])
    other_seed = dataclasses.replace(job, stream=job.stream._replace(seed=6))
    assert (run_batch(other_seed, range(300), 32, budget).lengths != expected).mean() > 0.5


def test_neighbouring_runs_stay_independent_after_many_restarts():
    # Every sample before the change is a false alarm. After it the length is geometric.
    options = {"change_point": "cyclical", "scale": 1e-12, "seed": 5}
    request, pairs = Request.parse(al.Shewhart(1e-12), None, options), 150
    job = make_job(request.scenario, request.settings, burn_in=40_000)
    lengths = run_batch(job, range(2 * pairs), 2, Budget(10**9, 2 * pairs)).lengths
    signal = 2 * stats.norm.sf(1)
    tie = signal / (2 - signal)
    assert abs((lengths[::2] == lengths[1::2]).mean() - tie) < Z * math.sqrt(tie * (1 - tie) / pairs)


def test_raw_runs_extend_each_other_and_make_up_the_arl():
    short, long = (al.simulate(EWMA, shift=0.5, reps=reps, seed=0).run_length for reps in (1000, 2000))
    np.testing.assert_array_equal(short, long[:1000])
    result = al.arl(EWMA, shift=0.5, reps=2000, seed=0, method="simulate")
    assert (result.arl, result.sdrl) == pytest.approx((long.values.mean(), long.values.std(ddof=1)), rel=1e-13)


def test_the_burn_in_of_raw_runs_does_not_depend_on_reps():
    for seed in range(4):
        few, many = (
            al.simulate(al.EWMA(0.1, 2), shift=1, change_point="steady", reps=reps, seed=seed) for reps in (2, 500)
        )
        np.testing.assert_array_equal(few.run_length, many.run_length[:2])


def test_intervals_for_a_quantile_of_few_samples_cover_the_truth():
    # P(RL <= 8) is 0.095, so the estimate is often one off.
    truth = stats.geom(geometric(2.5)).ppf(0.1)
    found = [al.distribution(al.Shewhart(2.5), prob=0.1, method="simulate", reps=5000, seed=s) for s in range(100)]
    assert sum(abs(x.quantiles - truth) <= 2 * x.quantiles_error for x in found) >= 93


@pytest.mark.parametrize("length", [1e-200, 1e200])
def test_the_length_of_a_direction_plays_no_part(length):
    chart = al.ChiSquare(2, 9)
    assert al.arl(chart, shift=1, direction=[length, length]).arl == pytest.approx(1 / stats.ncx2.sf(9, 2, 1))


def test_rtol_stops_at_the_runs_that_reps_would_give():
    result = al.arl(EWMA, shift=0.5, rtol=0.002, **SIMULATE)
    assert 0.0015 < result.arl_error / result.arl <= 0.002
    assert al.arl(EWMA, shift=0.5, reps=int(result.reps), **SIMULATE).arl == result.arl
    found = al.calibrate(EWMA, arl0=100, rtol=0.01, **SIMULATE)
    assert 0.005 < found.attained_error / found.attained <= 0.01


@pytest.mark.parametrize("chart", [al.EWMA(0.1), al.CUSUM(0.5, fir=0.5)], ids=["one pass", "root search"])
def test_rtol_holds_with_the_error_of_a_calibrated_limit(chart):
    result = al.arl(chart, arl0=50, shift=[0, 1], rtol=0.01, **SIMULATE)
    assert (result.arl_error / result.arl <= 0.01).all()


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_targets_in_items_respect_whole_samples(method):
    chart, options = al.Shewhart(n=5), {"unit": "items", "method": method, "seed": 1}
    found = al.calibrate(chart, median=22, **options)
    assert found.attained == 25
    assert_within(found, stats.norm.isf((1 - 0.5 ** (1 / 5)) / 2), "limit", 1e-7)
    with pytest.raises(al.UnreachableTargetError, match="a run takes at least 5"):
        al.calibrate(chart, false_alarm=0.01, horizon=3, **options)


def test_capped_runs_are_counted_and_flagged():
    chart = al.EWMA(0.1, 3.058567)
    with pytest.warns(al.ArlsimWarning, match="lower bound"):
        result = al.arl(chart, max_run=2000, **SIMULATE)
    assert_within(result, 867, slack=0.5)
    assert abs(result.capped / 1e5 - 0.134) < Z * math.sqrt(0.134 * 0.866 / 1e5) + 0.0005
    with pytest.warns(al.ArlsimWarning, match="lower bound"):
        law = al.distribution(chart, prob=0.95, t=[2000, 2001], max_run=2000, **SIMULATE)
    assert (law.quantiles, law.quantiles_error, law.survival[0]) == (2000, np.inf, result.capped / 1e5)
    assert np.isnan(law.survival[1])


@pytest.mark.parametrize("options", [{}, {"reps": 2}, {"rtol": 0.01}, {"max_steps": 10**6, "reps": 100}])
def test_a_chart_that_never_signals_is_refused(options):
    with pytest.raises(al.BudgetError, match="max_steps.*exact"):
        al.arl(al.CUSUM(0.5, 20), **options, **SIMULATE)


def test_memory_does_not_grow_with_reps():
    def peak(reps):
        tracemalloc.start()
        al.arl(EWMA, shift=3, reps=reps, n_jobs=1, **SIMULATE)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(300_000) * 1.5 > peak(10_000_000)


def test_raw_runs_can_follow_a_simulated_calibration():
    options = {"method": "simulate", "reps": 2000, "seed": 1}
    runs = al.simulate(al.EWMA(), arl0=50, **options)
    assert runs.limit == al.calibrate(al.EWMA(), arl0=50, **options).limit
    assert runs.run_length.equals(al.simulate(al.chart_of(runs), **options).run_length)
