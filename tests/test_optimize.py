import numpy as np
import pytest
from scipy import optimize, stats

import arlsim as al
from helpers import assert_within

LAM = {"lam": (0.01, 1)}
# The changes over which Sepúlveda (1996) averages.
MINIMAX = {"shift": [0.5, 1, 1.5, 2, 2.5, 3], "direction": ["axial", "diagonal"]}


def test_the_best_ewma():
    best = al.optimize(al.EWMA(), vary=LAM, arl0=500, shift=1)
    assert [best.lam, best.objective] == pytest.approx([0.134, 10.205], abs=5e-4)
    assert al.arl(al.chart_of(best), shift=[0, 1]).arl.values == pytest.approx([500, float(best.objective)])
    for lam in (best.lam_low, best.lam_high):
        assert al.arl(al.EWMA(lam=float(lam)), arl0=500, shift=1).arl == pytest.approx(1.01 * float(best.objective))
    assert best.lam_low < best.lam < best.lam_high
    # At lam = 1 the chart is Shewhart's.
    limit = stats.norm.isf(1 / 1000)
    assert best.profile_lam[-1] == pytest.approx(1 / (stats.norm.sf(limit - 1) + stats.norm.sf(limit + 1)))


@pytest.mark.parametrize(("shift", "n"), [(0.5, 1), (1, 4)])
def test_the_best_cusum_has_half_the_shift(shift, n):
    # Beyond k = 2.9 no limit gives this ARL, and those candidates are passed over.
    best = al.optimize(al.CUSUM(sided="upper", n=n), vary={"k": (0, 4)}, arl0=500, shift=shift)
    assert best.k == pytest.approx(shift * n**0.5 / 2, abs=1e-3)
    assert np.isnan(best.profile_k[-1])


def test_weights_and_the_steady_state():
    options = {"arl0": 370, "shift": [0.5, 2], "change_point": "steady"}
    best = al.optimize(al.EWMA(), vary=LAM, weights=[1, 3], **options)
    found = optimize.minimize_scalar(
        lambda lam: al.arl(al.EWMA(lam=lam), **options).arl.values @ [0.25, 0.75], bounds=(0.01, 1)
    )
    assert best.lam == pytest.approx(found.x, abs=2e-4)
    assert [best.objective, best.arl.values @ [0.25, 0.75]] == pytest.approx([found.fun] * 2)


def test_two_continuous_parameters():
    chart, options = al.EWMA(sided="upper"), {"arl0": 300, "shift": 1, "change_point": "steady"}
    best = al.optimize(chart, vary={"lam": (0.02, 1), "reflect": (-2, 1.5)}, **options)
    grid = [(lam, reflect) for lam in np.linspace(0.06, 0.24, 7) for reflect in np.linspace(-2, 1, 7)]
    least = min(al.arl(chart.replace(lam=lam, reflect=reflect), **options).arl for lam, reflect in grid)
    assert 0.995 * least < best.objective <= least


def test_integer_continuous_and_listed_parameters_together():
    # A CUSUM is best at k = shift sqrt(n) / 2, a valley that slants across both ranges.
    options = {"arl0": 2000, "shift": 1, "unit": "items"}
    best = al.optimize(al.CUSUM(sided="upper"), vary={"k": (0.1, 2), "n": [9, 4, 6]}, **options)
    by_hand = [float(al.arl(al.CUSUM(k=n**0.5 / 2, n=n, sided="upper"), **options).arl) for n in (9, 4, 6)]
    assert best.profile_n.values == pytest.approx(by_hand)
    with pytest.warns(al.ArlsimWarning, match="best n, 4, is on the edge"):
        ranged = al.optimize(al.CUSUM(sided="upper"), vary={"k": (0.1, 2), "n": (4, 40)}, **options)
    assert [ranged.n, ranged.k, ranged.objective] == pytest.approx([4, 1, by_hand[1]])


@pytest.mark.parametrize(
    ("p", "n", "corr", "tenths"), [(2, 1, 0, 6), (2, 5, -0.3, 5), (3, 1, -0.3, 3), (3, 5, 0, 7), (4, 1, 0.3, 9)]
)
def test_the_outer_shares_of_sepulvedas_table_a3(p, n, corr, tenths):
    vary = {"outer_share": np.arange(1, 10) / 10}
    best = al.optimize(al.Minimax(p=p, n=n), al.Normal(corr=corr), vary=vary, arl0=200, **MINIMAX)
    assert best.outer_share == tenths / 10
    assert best.arl.dims == ("direction", "shift")
    assert al.arl(al.chart_of(best), al.Normal(corr=corr)).arl == pytest.approx(200)


def test_a_continuous_outer_share_beats_the_grid():
    free = al.optimize(al.Minimax(), vary={"outer_share": (0.05, 0.95)}, arl0=200, **MINIMAX)
    grid = al.optimize(al.Minimax(), vary={"outer_share": [0.5, 0.6, 0.7]}, arl0=200, **MINIMAX)
    assert abs(free.outer_share - 0.6) < 0.05
    assert 0.999 * grid.objective < free.objective < grid.objective


@pytest.mark.parametrize("chart", [al.EWMA(), al.MEWMA(p=2)])
def test_designs_chosen_by_simulation_are_within_one_percent(chart):
    options = {"arl0": 200, "shift": 1}
    exact = al.optimize(chart, vary={"lam": (0.05, 0.5)}, method="exact", **options)
    for seed in range(3):
        found = al.optimize(chart, vary=LAM, method="simulate", reps=20_000, seed=seed, **options)
        true = float(al.arl(chart.replace(lam=float(found.lam)), method="exact", **options).arl)
        assert true < 1.01 * exact.objective
        assert_within(found, true, "objective")
        assert_within(found, float(exact.lam_low), "lam_low")
        assert_within(found, float(exact.lam_high), "lam_high")


def test_the_final_figure_is_not_flattered_by_the_selection():
    # Against a change of scale every n is equally good, so the search can only pick the luckiest runs.
    vary, options = {"n": [1, 2, 3, 4, 5, 6, 7, 8]}, {"arl0": 20, "scale": 1.2, "method": "simulate", "reps": 500}
    true = 1 / (2 * stats.norm.sf(stats.norm.isf(1 / 40) / 1.2))
    process = al.Contaminated(variance_ratio=1.0001)
    results = [al.optimize(al.Shewhart(), process, vary=vary, seed=seed, **options) for seed in range(30)]
    errors = np.array([[result.objective, result.profile_n.min()] for result in results]) - true
    final, searched = errors.mean(axis=0) / stats.sem(errors)
    assert abs(final) < 3.5
    assert searched < -3.5


def test_a_users_own_chart():
    def upper_cusum(x, state, k=0.1):
        state = max(0.0, state + x - k)
        return state, state

    options = {"vary": {"k": (0, 2)}, "arl0": 100, "shift": 1}
    exact = al.optimize(al.CUSUM(sided="upper"), **options)
    found = al.optimize(al.CustomChart(upper_cusum), reps=20_000, seed=1, **options)
    assert exact.k_low < found.k < exact.k_high


def test_on_counts_the_constants_are_round_numbers():
    chart, process = al.CUSUM(statistic="count", sided="upper"), al.Poisson(4)
    options = {"arl0": 500, "after": al.Poisson(6)}
    best = al.optimize(chart, process, vary={"k": (4, 9)}, **options)
    arls = {k / 10: float(al.arl(chart.replace(k=k / 10), process, **options).arl) for k in range(44, 56)}
    near = [k for k, arl in arls.items() if arl <= 1.01 * min(arls.values())]
    assert (best.k, best.k_low, best.k_high) == (min(arls, key=arls.get), near[0], near[-1])


def test_parameters_of_the_process_and_values_that_are_not_numbers():
    vary = {"process.serial": [[0.4], [-0.4], []], "rules": [[], ["2of3", "4of5"]], "sided": ["two", "upper"]}
    best = al.optimize(al.Shewhart(n=4), vary=vary, arl0=370, shift=0.3)
    assert (best.process_serial, best.sided) == ("[-0.4]", "upper")
    assert al.chart_of(best) == al.Shewhart(float(best.limit), "upper", rules=["2of3", "4of5"], n=4)


def test_a_limit_that_is_given_does_not_get_in_the_way():
    best = al.optimize(al.CUSUM(limit=1, sided="upper"), vary={"head_start": [0, 2]}, arl0=500, shift=1)
    assert best.head_start == 2


@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize(("ends", "edge"), [((0.4, 0.9), 0.4), ((0.01, 0.04), 0.04)])
def test_an_optimum_on_the_edge_warns(ends, edge, method):
    with pytest.warns(al.ArlsimWarning, match="edge of its range"):
        best = al.optimize(al.EWMA(), vary={"lam": ends}, arl0=100, shift=1, method=method, reps=8000, seed=1)
    assert best.lam == edge


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": {"lam": (0.5, 0.1)}}, "reversed"),
        ({"vary": {"lam": (0.5, 0.5)}}, "empty"),
        ({"vary": {"lam": []}}, "empty"),
        ({"vary": {}}, "vary must be"),
        ({"vary": {"lam": (0.1, 0.2, 0.3)}}, "a range"),
        ({"vary": {"lam": (0.1, np.inf)}}, "finite"),
        ({"vary": {"lam": (0.1, 2)}}, r"lam must be a number in \(0, 1\]"),
        ({"vary": {"n": (1.5, 4)}}, "whole number"),
        ({"vary": {"lambda": (0.1, 1)}}, "did you mean 'lam'"),
        ({"vary": {"limit": (1, 3)}}, "calibrated"),
        ({"vary": {"shift": (1, 3)}}, "cannot be varied"),
        ({"vary": {"lam": (0.1, 1), "chart.lam": [0.1]}}, "twice"),
        ({"vary": {"n": range(1, 20_000)}}, "limit is 10,000"),
        ({"shift": 0}, "zero shift"),
        ({"shift": None, "after": al.Normal()}, "zero shift"),
        ({"arl0": None}, "one target"),
        ({"arl0": 0.5}, "no limit gives arl0 = 0.5"),
        ({"arl0": 0.5, "method": "simulate"}, "no limit gives arl0 = 0.5"),
        ({"vary": {"reflect": (-1, 0)}}, "reflect needs a one-sided chart"),
        ({"shift": [1, 2], "weights": [1, 2, 3]}, r"shift \(2\)"),
        ({"shift": [1, 2], "weights": [1, -1]}, "0 or more"),
        ({"weigths": 1}, "did you mean 'weights'"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(al.ArlsimError, match=cause):
        al.optimize(al.EWMA(), **{"vary": LAM, "arl0": 500, "shift": 1} | options)


@pytest.mark.parametrize("target", [{"arl0": 200}, {"median": 150}])
@pytest.mark.parametrize("shift", [-0.5, [-0.5, 1]])
def test_a_shift_to_the_blind_side_comes_with_a_warning(shift, target):
    chart, vary = al.CUSUM(sided="upper"), {"k": [0.25, 0.5]}
    with pytest.warns(al.ArlsimWarning, match="blind to a change"):
        al.optimize(chart, vary=vary, shift=shift, **target)
    assert al.optimize(chart, vary=vary, shift=[-0.5, 0.01], weights=[0, 1], **target).arl[1] < 220
