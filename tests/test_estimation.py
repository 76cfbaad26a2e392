import math

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import arlsim as al
from arlsim.cli import main
from helpers import assert_within
from yogendran_data import subgroups

X = np.random.default_rng(1).normal(10, 2, (25, 5))
# No subgroup of these is near a limit.
CALM = np.random.default_rng(1).uniform(7, 13, (25, 5))
CALM -= 0.7 * (CALM.mean(axis=1, keepdims=True) - 10)


@pytest.mark.parametrize(
    ("n", "sigma", "expected"),
    [
        (5, None, math.sqrt(X.var(axis=1, ddof=1).mean())),
        (5, "range", np.ptp(X, axis=1).mean() / 2.326),
        (5, "sd", X.std(axis=1, ddof=1).mean() / 0.9400),
        (5, "overall", X.std(ddof=1)),
        (1, None, abs(np.diff(X.ravel())).mean() / 1.1284),
        (1, "pooled", X.std(ddof=1)),
    ],
)
def test_sigma_by_the_textbook_constants(n, sigma, expected):
    result = al.estimate(X.ravel(), n=n, sigma=sigma, remove=False)
    assert [result["mean"], result.sd] == pytest.approx([X.mean(), expected], rel=5e-5)
    assert al.process_of(result) == al.Normal(float(result["mean"]), float(result.sd))


def test_the_errors_are_those_of_normal_theory():
    rng = np.random.default_rng(2)
    fits = [al.estimate(rng.normal(0, 2, (60, 5)), n=5, remove=False) for _ in range(40)]
    # Each squared error has 29 degrees of freedom, so the root of their mean is good to about 2%.
    for name, expected in (("mean_error", 2 / math.sqrt(300)), ("sd_error", 2 / math.sqrt(2 * 240))):
        assert math.sqrt(np.mean([fit[name] ** 2 for fit in fits])) == pytest.approx(expected, rel=0.1)


def test_removal_goes_round_by_round_and_dispersion_first():
    x = CALM.copy()
    x[3], x[10], x[17] = [-30, 50, 10, 0, 20], x[10] + 25, x[17] - x[17].mean() + 13
    result = al.estimate(x, n=5)
    assert result["sample"].values[result.removed > 0].tolist() == [4, 11, 18]
    assert result.removed.values[[3, 10, 17]].tolist() == [1, 2, 3]
    assert result.removed_by.values[[3, 10, 17]].tolist() == ["sd", "mean", "mean"]
    kept = np.delete(x, [3, 10, 17], axis=0)
    expected = [22, 88, kept.mean(), math.sqrt(kept.var(axis=1, ddof=1).mean())]
    assert [result[name] for name in ("size", "df", "mean", "sd")] == pytest.approx(expected)
    assert al.estimate(x, n=5, remove=False)["size"] == 25


def test_one_wild_value_does_not_take_the_rest_with_it():
    x = np.random.default_rng(1).uniform(size=30)
    x[7] = 1e6
    result = al.estimate(x)
    assert np.flatnonzero(result.removed).tolist() == [7]
    assert result.sd == pytest.approx(np.delete(abs(np.diff(x)), [6, 7]).mean() / 1.1284, rel=5e-5)


def test_yogendrans_phase_one():
    data = subgroups(2891063, 10)
    data[2], data[4] = data[2] + [3, 2], data[4] - [3, 2]
    table = [1.0433, 1.4317, 17.0695, 4.2399, 9.9870, 0.8851, 0.2356, 0.0054, 1.3498, 0.6277]
    assert al.estimate(data, remove=False).t2.values == pytest.approx(table, abs=1e-4)
    result = al.estimate(data, alpha=0.05)
    assert result["sample"].values[result.removed > 0].tolist() == [3, 5]
    within = np.mean([np.cov(items.T) for items in np.delete(data, [2, 4], axis=0)], axis=0)
    np.testing.assert_allclose(result.covariance, within)


def test_serial_correlation_within_subgroups_is_found_and_recovered():
    noise = np.random.default_rng(3).standard_normal((2000, 6))
    x = noise[:, 1:] + 0.5 * noise[:, :-1]
    with pytest.warns(al.ArlsimWarning, match="serial correlation within its subgroups"):
        al.estimate(x, n=5, remove=False)
    result = al.estimate(x, n=5, lags=2, remove=False)
    assert_within(result, [0.4, 0], "serial")
    assert_within(result, math.sqrt(1.25), "sd")
    assert al.process_of(result).serial == tuple(result.serial.values)


def test_autocorrelated_items_give_an_autoregression():
    x = signal.lfilter([1], [1, -0.6], np.random.default_rng(4).standard_normal(5000))
    with pytest.warns(al.ArlsimWarning, match="autocorrelated from sample to sample"):
        al.estimate(x, remove=False)
    result = al.estimate(x, lags=1, remove=False)
    assert_within(result, 0.6, "serial")
    assert_within(result, 1.25, "sd")
    assert al.process_of(result).ar == pytest.approx(result.serial.values)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (X[:3], {"n": 5}, "has 3 subgroup.* needs 5 or more"),
        ({"a": X[:, 0], "b": [2.5] * 25}, {"p": 2}, "column 'b' is constant at 2.5"),
        ({"a": X[:, 0], "b": X[:, 1], "c": 2 * X[:, 0]}, {"p": 3}, "'a', 'c' are linearly dependent"),
        (X[:, [0, 0, 0]], {"n": 3}, "constant within its subgroups; give sigma='overall'"),
        (X, {}, "give n=5 if a row is a subgroup, p=5 if a row is an item"),
        (X.ravel(), {"sigma": "range"}, "needs subgroups"),
        (X, {"n": 5, "lags": 1, "sigma": "pooled"}, "biased by serial correlation"),
        (X + 20 * np.arange(25)[:, None], {"n": 5}, "leaves too few"),
    ],
)
def test_what_cannot_be_estimated_is_refused(data, options, message):
    with pytest.raises(al.ArgumentError, match=message):
        al.estimate(data, **options)


def test_the_command_reports_what_it_removed_and_monitor_takes_its_result(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    x = CALM + 9 * (np.arange(25) == 6)[:, None]
    pd.DataFrame({"lot": np.repeat([f"L{i}" for i in range(25)], 5), "width": x.ravel()}).to_csv("a.csv", index=False)
    assert main(["estimate", "a.csv", "-o", "phase1.h5"]) == 0
    out = capsys.readouterr().out
    assert "Kept 24 of 25 samples, and removed:" in out
    assert out.splitlines()[-1].split() == ["1", "7", "L6", "mean"]
    assert main(["monitor", "shewhart", "a.csv", "--n", "5", "--limit", "3", "--reference", "phase1.h5"]) == 0
    assert "after removing sample 7\nFirst signal at sample 7;" in capsys.readouterr().out
