import math
import pickle

import pytest

import arlsim as al

CHART = al.EWMA(0.1, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: al.EWMA(lam=math.nan), r"lam must be a number in \(0, 1\]"),
        (lambda: al.EWMA(lam=0), "lam"),
        (lambda: al.EWMA(lam="0.1"), "lam"),
        (lambda: CHART.replace(lam=1.5), "lam"),
        (lambda: al.CUSUM(limit=-1), "limit"),
        (lambda: al.CUSUM(k=-1), "k must"),
        (lambda: al.CUSUM(0.5, 4, head_start=5), "head_start"),
        (lambda: al.Shewhart(n=2.5), "n must be a whole number"),
        (lambda: al.Shewhart(sided="both"), "allowed: two, upper, lower"),
        (lambda: al.Shewhart(rules="3of4"), "rules"),
        (lambda: al.Shewhart(3, ucl=4), "not both"),
        (lambda: al.EWMA(lamda=0.1), "did you mean 'lam'"),
        (lambda: al.StudentT(2), "df"),
        (lambda: al.Normal(corr=[[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]), "corr must be positive definite"),
        (lambda: al.Normal(corr=[[1, 0.5], [0.4, 1]]), "symmetric"),
        (lambda: al.arl(al.MEWMA(4, limit=9), al.Normal(corr=-0.4)), "corr .* positive definite"),
        (lambda: al.arl(al.MEWMA(3, limit=9), al.Normal(mean=[1, 2])), "mean has 2 values"),
        (lambda: al.arl(al.Shewhart(3, n=9), al.Normal(serial=[0.7])), "serial .* positive definite"),
        (lambda: al.arl(al.EWMA()), "has no limit"),
        (lambda: al.arl(al.EWMA), "chart must be an instance"),
        (lambda: al.arl(CHART, 0.5), "process must be"),
        (lambda: al.arl(CHART, shfit=1), "did you mean 'shift'"),
        (lambda: al.arl(CHART, lam=1), "belongs to the chart"),
        (lambda: al.arl(CHART, shift=[1, math.nan]), "shift"),
        (lambda: al.arl(CHART, shift=[]), "shift"),
        (lambda: al.arl(CHART, scale=0), "scale"),
        (lambda: al.arl(CHART, direction=[1, 1]), "direction has 2"),
        (lambda: al.arl(CHART, change_point=0), "change_point"),
        (lambda: al.arl(CHART, reps=10, rtol=0.1), "not both"),
        (lambda: al.arl(CHART, unit="time"), "interval"),
        (lambda: al.arl(CHART.replace(reflect=0)), "one-sided"),
        (lambda: al.arl(al.Shewhart(1), change_point=500, method="simulate"), "reach the change"),
        (lambda: al.calibrate(CHART), "needs a target"),
        (lambda: al.calibrate(CHART, arl0=100, median=50), "exactly one"),
        (lambda: al.calibrate(CHART, false_alarm=0.1), "horizon"),
        (lambda: al.calibrate(CHART, arl0=100, shift=1), "unknown option 'shift'"),
        (lambda: al.distribution(CHART, prob=1), "prob"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(al.ArlsimError, match=message) as caught:
        call()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_definitions_are_immutable_values():
    chart = al.Shewhart(3, rules=["2of3"], n=5)
    assert eval(repr(chart), {"Shewhart": al.Shewhart, "Rule": al.Rule}) == chart
    assert {chart: 1}[pickle.loads(pickle.dumps(chart))]
    assert al.Chart.from_dict(chart.to_dict()) == chart != chart.replace(limit=2)
    with pytest.raises(AttributeError):
        chart.limit = 2


def test_the_limit_on_raw_runs_counts_the_default_reps():
    chart, shifts = al.Shewhart(limit=3), [i / 100 for i in range(10_001)]
    with pytest.raises(al.ArgumentError, match="keeps at most"):
        al.simulate(chart, shift=shifts)
    with pytest.raises(al.ArgumentError, match="keeps at most"):
        al.sweep(al.simulate, chart, over={"shift": shifts})


@pytest.mark.parametrize(
    "ask",
    [
        lambda chart: al.arl(chart, al.Normal(corr=0.5)),
        lambda chart: al.arl(chart, after=al.Normal(corr=0.5)),
        lambda chart: al.calibrate(chart, al.StudentT(5, 0.5, elliptical=True), arl0=100),
    ],
)
def test_corr_is_not_quietly_taken_for_autocorrelation(ask):
    with pytest.warns(al.ArlsimWarning, match="corr is between variables"):
        ask(al.Shewhart(3))


def test_a_sweep_flags_every_cell_whose_corr_is_idle():
    with pytest.warns(al.ArlsimWarning, match="corr is between variables"):
        result = al.sweep(al.arl, al.ChiSquare(2), over={"corr": [0, 0.5], "p": [2, 1], "limit": [8, 9]}, n_jobs=1)
    assert ((result.warning != "") == ((result.corr > 0) & (result.p == 1))).all()
