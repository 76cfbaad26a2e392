"""The Minimax chart. Printed figures are from Sepúlveda (1996), Tables 3.1 and A3."""

import math

import numpy as np
import pytest
from scipy import stats

import arlsim as al
from arlsim.charts.minimax import VERDICTS
from helpers import Z, assert_within

# p, n, r, the printed limits, the distance and its direction, and the printed ARL and P[CD].
TABLE_A3 = [
    (2, 1, -0.3, 3.15591, -1.32633, 0.5, "axial", 77.48, 0.28349),
    (2, 1, -0.3, 3.29053, -1.42181, 1.5, "diagonal", 14.62, 0.78059),
    (2, 1, 0.0, 3.03549, -1.73668, 3.0, "axial", 1.99, 0.96348),
    (2, 1, 0.3, 2.90795, -2.28394, 1.0, "diagonal", 24.95, 0.30279),
    (2, 5, -0.3, 3.22723, -1.45678, 0.5, "diagonal", 30.73, 0.69317),
    (2, 5, 0.3, 3.05267, -2.40869, 1.5, "axial", 1.78, 0.99620),
    (3, 1, -0.3, 3.35349, -0.53827, 2.5, "diagonal", 4.91, 0.89732),
    (3, 1, 0.0, 3.11039, -1.24112, 1.0, "axial", 39.03, 0.67778),
    (3, 1, 0.3, 3.17102, -2.02138, 0.5, "axial", 141.85, 0.47782),
    (3, 5, -0.3, 3.40294, -0.62612, 3.0, "axial", 1.01, 0.99689),
    (3, 5, 0.0, 3.24675, -1.33167, 1.0, "diagonal", 5.87, 0.66501),
    (4, 1, -0.3, 3.54000, 0.01698, 3.0, "diagonal", 9.36, 0.95832),
    (4, 1, 0.3, 3.11561, -1.65968, 2.0, "diagonal", 5.77, 0.42891),
    (4, 5, 0.0, 3.19435, -0.89112, 1.0, "diagonal", 5.56, 0.67279),
]
UNEQUAL = al.Normal(corr=[[1, 0.6, -0.4], [0.6, 1, 0.2], [-0.4, 0.2, 1]])
CHART = al.Minimax(3, 2.6, -1.0)


@pytest.mark.parametrize(("p", "n", "r", "limit", "inner", "shift", "direction", "arl", "right"), TABLE_A3)
def test_table_a3(p, n, r, limit, inner, shift, direction, arl, right):
    chart = al.Minimax(p, limit, inner, n=n, diagnosis="table")
    result = al.arl(chart, al.Normal(corr=r), shift=[shift, -shift], direction=direction, method="exact")
    np.testing.assert_allclose(result.arl, arl, atol=0.005, rtol=2e-5)
    np.testing.assert_allclose(result.correct_diagnosis, right, atol=1e-5)
    assert (result.arl_error < 1e-9 * result.arl).all()
    assert (result.correct_diagnosis_error < 1e-8).all()


@pytest.mark.parametrize(
    ("p", "r", "arl0", "share", "limit", "inner"),
    [
        (2, -0.3, 200, 0.4, 3.29053, -1.42181),
        (3, 0, 200, 0.6, 3.29039, -1.27856),
        (2, -0.3, 125, 0.4, 3.15591, -1.32633),
    ],
)
def test_limits_of_table_a3(p, r, arl0, share, limit, inner):
    chart = al.chart_of(al.calibrate(al.Minimax(p, outer_share=share), al.Normal(corr=r), arl0=arl0, method="exact"))
    assert (chart.limit, chart.inner) == pytest.approx((limit, inner), abs=5e-6)
    assert al.arl(chart, al.Normal(corr=r)).arl == pytest.approx(arl0, rel=1e-8)


def test_hayter_tsui_on_independent_variables_has_the_sidak_limit():
    result = al.calibrate(al.Minimax(5), arl0=370, method="exact")
    assert result.limit == pytest.approx(stats.norm.ppf((1 + (1 - 1 / 370) ** 0.2) / 2), abs=1e-8)
    assert al.chart_of(result).inner is None
    assert_within(
        al.calibrate(al.Minimax(5), arl0=370, method="simulate", reps=5000, seed=1), result.limit.item(), "limit"
    )


def test_a_given_inner_limit_is_kept():
    result = al.calibrate(al.Minimax(2, inner=-1.42181), al.Normal(corr=-0.3), arl0=200)
    assert (result.limit.item(), result.inner.item()) == pytest.approx((3.29053, -1.42181), abs=5e-5)
    with pytest.raises(al.UnreachableTargetError):
        al.calibrate(al.Minimax(2, inner=-0.5), arl0=200)


def test_simulated_limits_agree_with_exact_ones():
    chart = al.Minimax(3, outer_share=0.5)
    exact = al.calibrate(chart, UNEQUAL, arl0=50, method="exact")
    simulated = al.calibrate(chart, UNEQUAL, arl0=50, method="simulate", reps=20_000, seed=1)
    for name in ("limit", "inner"):
        assert_within(simulated, exact[name].item(), name)
        assert 0 < exact[f"{name}_error"] < simulated[f"{name}_error"] < 0.01


def test_limits_on_heavy_tails_meet_the_target():
    process = al.StudentT(5)
    found = al.calibrate(al.Minimax(2, outer_share=0.5), process, arl0=50, reps=20_000, seed=1)
    assert found.method == "simulate"
    check = al.arl(al.chart_of(found), process, reps=20_000, seed=2)
    assert_within(check, 50, slack=Z * found.attained_error.item())


@pytest.mark.parametrize(
    ("chart", "process", "change"),
    [
        (CHART, al.Normal(corr=-0.4), {"shift": -1.5}),
        (CHART.replace(diagnosis="table"), al.Normal(corr=0.5), {"shift": 1.5, "change_point": 4}),
        (CHART, UNEQUAL, {"shift": 2, "direction": (1, 0, -1)}),
        (CHART, UNEQUAL, {"shift": -1, "direction": "diagonal", "scale": 1.2}),
        (CHART.replace(inner=None), al.Normal(corr=0.3), {"shift": 1, "direction": "diagonal"}),
        (CHART.replace(inner=0.3), al.Normal(), {"after": al.Normal((0, 1, 0), (1, 2, 0.5), corr=0.2)}),
        (CHART.replace(limit=1.0, inner=-1.5), al.Normal(corr=0.8), {"shift": 1}),
        (CHART.replace(n=4, statistic="gls"), al.CorrelatedSubgroups(ma=0.3 * np.tri(3)), {"shift": 0.7}),
    ],
)
def test_the_engines_agree(chart, process, change):
    exact = al.arl(chart, process, method="exact", **change)
    simulated = al.arl(chart, process, method="simulate", seed=1, **change)
    assert set(exact) == set(simulated)
    for name in ("arl", "correct_diagnosis"):
        assert_within(simulated, exact[name].item(), name, slack=exact[f"{name}_error"].item())


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_no_diagnosis_is_right_without_a_shift(method):
    result = al.arl(CHART, shift=[0, 1], method=method, reps=1000, seed=1)
    assert np.isnan(result.correct_diagnosis.values).tolist() == [True, False]


def test_a_drift_is_diagnosed_over_all_its_samples():
    result, times = al.arl(CHART, drift=0.5, seed=1), np.arange(1, 25)
    fixed = al.arl(CHART, shift=0.5 * times, method="exact")
    signal = 1 / fixed.arl.values
    first = signal * np.r_[1, np.cumprod(1 - signal)[:-1]]
    assert_within(result, first @ fixed.correct_diagnosis.values, "correct_diagnosis", slack=1e-8)


def positions(z, chart):
    """Of the minimum and the maximum: 0 below, 1 between, 2 above."""
    return np.digitize(z.min(1), [-chart.limit, -chart.inner]), np.digitize(z.max(1), [chart.inner, chart.limit])


@pytest.mark.parametrize("inner", [-0.5, 0.6])
def test_events_match_counted_frequencies(inner):
    chart, count = al.Minimax(3, 1.5, inner), 200_000
    z = np.random.default_rng(1).multivariate_normal([0.5, 0, 0], np.where(np.eye(3), 1, -0.1), count)
    counted = np.bincount(np.ravel_multi_index(positions(z, chart), (3, 3)), minlength=9).reshape(3, 3) / count
    events = chart.events(al.Normal(corr=-0.1), after=al.Normal((0.5, 0, 0), corr=-0.1)).probability.values
    assert (abs(events - counted) <= Z * np.sqrt(events / count) + 1e-12).all()
    assert events.sum() == pytest.approx(1, abs=1e-12)


def test_events_give_the_printed_tail_areas():
    events = al.Minimax(2, 3.17457, -1.84687).events().probability
    assert events.sel(maximum="below").sum() == pytest.approx(0.00105, abs=5e-6)
    assert events.sel(maximum="above").sum() == pytest.approx(0.0015, abs=5e-8)


def test_monitor_follows_the_definition():
    chart, z = al.Minimax(3, 1.8, 0.3), np.random.default_rng(1).normal(size=(2000, 3)) * 1.2
    result, (low, high) = al.monitor(chart, z), positions(z, chart)
    verdict = np.array([[-2, -1, 3], [-2, 0, 1], [3, 2, 2]])[low, high]
    assert set(verdict) == set(VERDICTS)
    np.testing.assert_array_equal(result.signal, verdict != 0)
    words = np.array([VERDICTS[code] for code in verdict])
    np.testing.assert_array_equal(result.verdict, verdict if result.verdict.dtype.kind == "f" else words)
    np.testing.assert_allclose([result.maximum, result.minimum], [z.max(1), z.min(1)])
    np.testing.assert_allclose(result.statistic, z[np.arange(2000), abs(z).argmax(1)])
    np.testing.assert_array_equal(
        result.culprit, np.select([verdict == 1, verdict == -1], [z.argmax(1) + 1, z.argmin(1) + 1])
    )


def test_table_3_1():
    items = [
        [10.013, 9.981, 9.985, 10.004, 9.998],
        [15.014, 14.981, 14.991, 15.077, 14.962],
        [5.009, 5.007, 4.997, 5.004, 5.005],
    ]
    result = al.monitor(CHART.replace(n=5), np.transpose(items), al.Normal((10, 15, 5), (0.02, 0.1, 0.01)))
    assert (result.minimum.item(), result.maximum.item()) == pytest.approx((-0.425, 0.984), abs=5e-4)


@pytest.mark.parametrize("inclusive", [False, True])
def test_ties_at_both_kinds_of_limit(inclusive):
    result = al.monitor(al.Minimax(2, 3, -1.1, inclusive=inclusive), [[3, 0], [1.1, 2], [-1.1, -2], [0, -3]])
    assert result.signal.values.tolist() == [inclusive] * 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: al.Minimax(1), "p must be"),
        (lambda: al.Minimax(2, 3, 3.5), "at most the limit"),
        (lambda: al.Minimax(2, outer_share=1), "outer_share must be"),
        (lambda: al.arl(al.Minimax(2, 3, outer_share=0.5)), "no inner limit"),
        (lambda: al.arl(al.Minimax(2, inner=-2)), "no limit"),
        (lambda: al.arl(al.Minimax(5, 3), al.Normal(corr=-0.3)), "positive definite"),
        (lambda: al.arl(al.Minimax(2, 3, n=4, statistic="range")), "range"),
        (lambda: al.calibrate(al.Minimax(2, outer_share=0.5), arl0=100, tails="equal"), "tails"),
        (lambda: CHART.events(al.StudentT(5)), "normal data"),
        (lambda: CHART.events(drift=1), "drift"),
        (lambda: CHART.events(shift=math.nan), "shift"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArlsimError, match=message):
        call()
