"""MEWMA's statistics and covariances, against their definitions and against Kapatou (1996)."""

import csv
import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import rankdata

import arlsim as al
from helpers import Z, assert_within

with (Path(__file__).parent / "data" / "kapatou1996-sample.csv").open() as file:
    PRINTED = list(csv.DictReader(file))


def quadrant_correlations(data, rule):
    trigger, cap = (0.49, 0.48) if rule == "four_quadrant" else (0.48, 0.45)
    _, n, p = data.shape
    estimate = np.full((p, p), 0.25)
    for k, items in enumerate(data, 1):
        above, below = 1.0 * (items > 0), 1.0 * (items <= 0)
        q1, q2, q3, q4 = above.T @ above, below.T @ above, below.T @ below, above.T @ below
        sample = {
            "one_quadrant": q1 / n,
            "two_quadrant": (q1 + q3) / (2 * n),
            "four_quadrant": 1 / 4 + (q1 + q3 - q2 - q4) / (4 * n),
        }[rule]
        sample[((k * estimate + sample) / (k + 1) > trigger + 1e-13) & (sample > cap)] = cap
        estimate = (k * estimate + sample) / (k + 1)
        yield np.where(np.eye(p), 1, 4 * estimate - 1)


def by_definition(chart, data, rho):
    """The plotted values, and the running count of estimates that are not positive definite."""
    _, n, p = data.shape
    if chart.statistic == "mean":
        x, variance = data.mean(axis=1), 1 / n
    elif chart.statistic == "sign":
        x, variance = (data > 0).sum(axis=1) - n / 2, n / 4
    else:
        x = ((data > 0) * rankdata(abs(data), axis=1)).sum(axis=1) - n * (n + 1) / 4
        variance = n * (n + 1) * (2 * n + 1) / 24
    if chart.covariance == "pooled":
        sums = np.cumsum([np.cov(items.T).reshape(p, p) for items in data], axis=0)
        matrices = sums / np.arange(1, len(data) + 1)[:, None, None]
    elif chart.covariance.endswith("quadrant"):
        matrices = quadrant_correlations(data, chart.covariance)
    else:
        between = 0 if chart.covariance == "constant" else 2 / math.pi * math.asin(rho)
        matrices = itertools.repeat(np.where(np.eye(p), 1, between))
    z, values, failures = np.zeros(p), [], []
    for k, (row, matrix) in enumerate(zip(x, matrices, strict=False), 1):
        z = (1 - chart.lam) * z + chart.lam * row
        factor = chart.lam / (2 - chart.lam) * (1 - (1 - chart.lam) ** (2 * k) * (chart.variance == "exact"))
        failures.append(np.linalg.eigvalsh(matrix)[0] < 1e-12)
        values.append(z @ np.linalg.solve(factor * variance * (matrix * np.eye(p) if failures[-1] else matrix), z))
    return np.array(values), np.cumsum(failures)


@pytest.mark.parametrize(("p", "n", "variance"), [(1, 3, "exact"), (2, 5, "exact"), (7, 3, "asymptotic")])
@pytest.mark.parametrize(
    ("statistic", "covariance"),
    [
        ("mean", "pooled"),
        ("sign", "known"),
        ("sign", "constant"),
        ("signed_rank", "known_sign"),
        *itertools.product(["sign", "signed_rank"], ["one_quadrant", "two_quadrant", "four_quadrant"]),
    ],
)
def test_plotted_values(statistic, covariance, p, n, variance):
    # The second half is shifted so far that the caps of the quadrant rules act.
    rng, rho = np.random.default_rng(p), 0.98
    data = rng.multivariate_normal(np.zeros(p), np.where(np.eye(p), 1, rho), (300, n))
    data[150:] += 1.5
    chart = al.MEWMA(p, 0.2, 9, variance, statistic, covariance, n=n)
    mean, sd = np.arange(p) + 5.0, np.arange(p) + 2.0
    result = al.monitor(chart, mean + sd * data, al.Normal(mean, sd, rho))
    values, failures = by_definition(chart, data, rho)
    np.testing.assert_allclose(result.statistic, values, rtol=1e-8, atol=1e-12)
    np.testing.assert_array_equal(result.signal, values > 9)
    np.testing.assert_array_equal(result.get("not_positive_definite", 0), failures)
    if p == 7 and covariance in ("pooled", "one_quadrant"):
        assert 0 < failures[-1] < len(data)


def test_worked_example():
    # Example 5.2.1. The sign chart's value is printed as 3.7380, from a rounded probability.
    items = [[1.4507, 1.2463], [0.7660, -0.0429], [0.0584, -0.6692], [0.9035, 0.4628], [-0.8669, -0.9334]]
    for statistic, printed in (("mean", 2.3436), ("sign", 3.7380)):
        result = al.monitor(al.MEWMA(2, 0.2, 9.5, "exact", statistic, n=5), items, al.Normal(corr=0.75))
        assert result.statistic.item() == pytest.approx(printed, abs=1e-3)


@pytest.mark.parametrize("row", PRINTED, ids=lambda row: "-".join(list(row.values())[:-3]))
def test_printed_run_lengths(row):
    n, rho, good = int(row["n"]), float(row["rho"]), int(row["m"])
    statistic = row["chart"].replace("xbar", "mean")
    covariance = "known_sign" if (statistic, row["estimator"]) == ("signed_rank", "known") else row["estimator"]
    runs = al.simulate(
        al.MEWMA(2, float(row["r"]), float(row["ucl"]), "exact", statistic, covariance, n=n),
        {"normal": al.Normal(corr=rho), "mixture": al.Contaminated(corr=rho), "t": al.StudentT(3)}[row["distribution"]],
        shift=float(row["shift"]) / (math.sqrt(n) if row["shift_scale"] == "mean" else 1),
        direction={"equal": (1, 1), "opposite": (1, -1)}.get(row["direction"], (0, 1)),
        change_point=good + 1,
        reps=4000,
        seed=1,
    ).run_length.values
    # The source counts a false alarm among the good samples as a negative delay.
    error = math.hypot(float(row["printed_se"]), runs.std() / math.sqrt(len(runs)))
    assert abs(runs.mean() - good - float(row["printed"])) <= Z * error


def test_true_signed_rank_covariance_restores_the_usual_limit():
    # Table 7.1 prints 7.417. The 8.82 is a model-computed second opinion, from a separate simulation.
    chart = al.MEWMA(2, 0.1, None, "exact", "signed_rank", n=5)
    for covariance, limit, slack in (("known", 8.82, 0.05), ("known_sign", 7.417, 3 * 0.07)):
        found = al.calibrate(chart.replace(covariance=covariance), al.Normal(corr=0.9), arl0=200, reps=20_000, seed=1)
        assert_within(found, limit, "limit", slack)


def test_singular_estimates_are_counted():
    # Subgroups of 2 give 5 variables their first regular estimate at sample 5.
    chart, options = al.MEWMA(5, 0.2, 25, covariance="pooled", n=2), {"shift": 1, "reps": 2000, "seed": 1}
    lengths = al.simulate(chart, **options).run_length.values
    assert 0 < (lengths < 4).sum() < len(lengths)
    assert float(al.arl(chart, **options).not_positive_definite) == pytest.approx(np.minimum(lengths, 4).mean())


def test_phase1_estimates_the_covariance_of_means_but_leaves_signs_unmixed():
    options = {"process": al.Normal(corr=0.8), "reps": 500, "seed": 1, "shift": 1}

    def lengths(chart):
        return al.simulate(chart, phase1=al.Phase1(30), **options).run_length.values

    np.testing.assert_array_equal(lengths(al.MEWMA(2, 1, 8, n=5)), lengths(al.ChiSquare(2, 8, n=5)))
    assert not al.MEWMA(statistic="sign").whitens


def test_a_variable_without_variance_is_left_out():
    data = np.random.default_rng(1).standard_normal((20, 3, 2))
    data[:, :, 1] = 0.1
    both = al.monitor(al.MEWMA(2, 0.2, 9, covariance="pooled", n=3), data)
    first = al.monitor(al.MEWMA(1, 0.2, 9, covariance="pooled", n=3), data[:, :, 0])
    np.testing.assert_allclose(both.statistic, first.statistic)
    np.testing.assert_array_equal(both.not_positive_definite, both["sample"])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"covariance": "pooled"}, "n of 2 or more"),
        ({"covariance": "pooled", "statistic": "sign", "n": 5}, "needs statistic 'mean'"),
        ({"covariance": "two_quadrant"}, "needs statistic 'sign' or 'signed_rank'"),
        ({"covariance": "two_quadrants", "statistic": "sign"}, "did you mean 'two_quadrant'"),
        ({"covariance": "pooled", "n": 5, "p": 201}, "at most 200"),
        ({"statistic": "range", "n": 5, "p": 1}, "no multivariate form"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(al.ArlsimError, match=message):
        al.arl(al.MEWMA(limit=9, **parameters))
