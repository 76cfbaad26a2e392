import csv
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, optimize, stats

import arlsim as al
from arlsim import blas
from helpers import assert_within

with (Path(__file__).parent / "data" / "alt1977-page-designs.csv").open() as file:
    ALT = list(csv.DictReader(line for line in file if not line.startswith("#")))


@pytest.fixture(autouse=True)
def serial_algebra():
    """The references here solve many small systems, on which threads only get in each other's way."""
    with blas.one_thread():
        yield


@pytest.mark.parametrize("table", "3456")
def test_the_designs_of_alts_tables(table):
    rows = [row for row in ALT if row["table"] == table]
    assert len(rows) > 50
    for row in rows:
        means = [float(x) for x in row["means"].split()]
        upper = np.zeros((len(means), len(means)))
        upper[np.triu_indices(len(means), 1)] = [float(x) for x in row["corr"].split()]
        process = al.Normal(corr=np.eye(len(means)) + upper + upper.T, serial=[float(row["serial"])])
        best = al.page_design(
            al.ChiSquare(p=len(means)), process, arl0=int(row["l0"]), after=process.replace(mean=means)
        )
        assert (best.n, best.method) == (int(row["n"]), "exact")
        assert [best.limit, best.objective] == pytest.approx([float(row["limit"]), float(row["l1"])], abs=1e-6)


def test_sankarans_approximation_gives_the_printed_designs():
    printed = al.page_design(al.Shewhart(), arl0=5000, shift=[0.2, 0.4], approximation="sankaran")
    assert printed.n.values.tolist() == [154, 56]
    assert printed.objective.values.round(1).tolist() == [245.7, 82.8]
    assert (printed.method == "sankaran").all()
    true = al.page_design(al.chart_of(printed.sel(shift=0.2)), shift=0.2)
    assert printed.objective_error[0] == pytest.approx(abs(float(true.objective - printed.objective[0])), rel=1e-5)


def brute_force(process, statistic, offset, arl0, sizes):
    """L1 at each n, from the covariance of the whole subgroup."""
    p, lengths = len(offset), []
    for n in sizes:
        covariance, stack = process.subgroup_covariance(n, p), np.tile(np.eye(p), (n, 1))
        covariance = np.kron(np.eye(n), process.correlation(p)) if covariance is None else covariance
        if statistic == "gls":
            information = stack.T @ linalg.solve(covariance, stack)
        else:
            information = linalg.inv(stack.T @ covariance @ stack / n**2)
        lengths.append(n / stats.ncx2.sf(stats.chi2.isf(n / arl0, p), p, offset @ information @ offset))
    return np.array(lengths)


@pytest.mark.parametrize("statistic", ["mean", "gls"])
@pytest.mark.parametrize(
    "process",
    [
        al.Normal(corr=0.4, serial=[0.3, 0.2, -0.1]),
        # The mean of an even number of these items is far more exact than that of an odd one: many local minima.
        al.Normal(serial=(-0.9) ** np.arange(1, 200)),
        al.CorrelatedSubgroups(ar=[[0.5, 0.2], [-0.1, 0.3]], ma=-0.2),
    ],
)
def test_the_optimum_is_global(process, statistic):
    offset, sizes = np.array([0.7, -0.3]), np.arange(1, 121)
    lengths = brute_force(process, statistic, offset, 2000, sizes)
    assert lengths.min() * 1.01 < sizes[-1]
    best = al.page_design(al.ChiSquare(statistic=statistic), process, arl0=2000, after=process.replace(mean=offset))
    near = sizes[lengths <= 1.01 * lengths.min()]
    assert (best.n, best.n_low, best.n_high) == (sizes[lengths.argmin()], near[0], near[-1])
    assert_within(best, lengths.min(), "objective")
    assert_within(best, brute_force(process, statistic, offset, 2000, best.profile_n_at.values), "profile_n")


@pytest.mark.parametrize(
    ("chart", "process", "shift"),
    [
        (al.Shewhart(sided="lower"), al.Normal(), -0.6),
        (al.Shewhart(statistic="gls"), al.Normal(serial=[-0.4]), 0.4),
        (al.ChiSquare(p=3), al.Normal(corr=0.5), 0.8),
    ],
)
def test_simulated_runs_of_the_design_are_as_long_as_promised(chart, process, shift):
    best = al.page_design(chart, process, arl0=1000, shift=shift)
    runs = al.arl(al.chart_of(best), process, shift=[0, shift], unit="items", method="simulate", reps=20_000, seed=1)
    assert_within(runs, [1000, float(best.objective)])


def test_evaluation_at_a_given_size_and_limit():
    alpha, power = 2 * stats.norm.sf(3), stats.norm.sf(3 - 5**0.5) + stats.norm.sf(3 + 5**0.5)
    for chart in (al.Shewhart(limit=3, n=5), al.ChiSquare(p=1, limit=9, n=5), al.EWMA(lam=1, limit=3, n=5)):
        result = al.page_design(chart, shift=1)
        assert [result.n, result.attained, result.objective] == pytest.approx([5, 5 / alpha, 5 / power], rel=1e-8)
    far = al.page_design(al.ChiSquare(p=1, limit=100), shift=0.5)
    assert far.objective == pytest.approx(1 / (stats.norm.sf(9.5) + stats.norm.sf(10.5)), rel=1e-9)


@pytest.mark.parametrize("chart", [al.Shewhart(), al.Shewhart(sided="upper"), al.ChiSquare(p=4)])
def test_the_dual_scheme_undoes_the_first(chart):
    first = al.page_design(chart, arl0=8000, shift=0.5)
    dual = al.page_design(chart, arl1=float(first.objective), shift=0.5)
    assert [dual.n, dual.limit, dual.attained] == pytest.approx([int(first.n), float(first.limit), 8000], rel=1e-8)
    assert np.nanmax(dual.profile_n) <= 8000.001


def test_the_dual_scheme_against_root_finding():
    def in_control(n):
        limit = optimize.brentq(lambda h: stats.ncx2.sf(h, 2, n * 0.64) - n / 20, 1e-9, 200)
        return n * math.exp(limit / 2)

    assert al.page_design(al.ChiSquare(), arl1=20, shift=0.8).attained == pytest.approx(
        max(map(in_control, range(1, 20)))
    )
    printed = al.page_design(al.Shewhart(), arl1=245.6686, shift=0.2, approximation="sankaran")
    assert [printed.n, printed.attained] == pytest.approx([154, 5000], rel=1e-5)


def test_other_charts_get_the_same_answer_from_the_optimiser():
    closed = al.page_design(al.Shewhart(), arl0=5000, shift=0.2)
    searched = al.page_design(al.EWMA(lam=1), arl0=5000, shift=0.2)
    assert (dict(searched.sizes), set(searched)) == (dict(closed.sizes), set(closed))
    for name in ("n", "n_low", "n_high", "limit", "objective"):
        assert searched[name] == pytest.approx(float(closed[name]), rel=1e-7)


def test_the_search_by_simulation():
    exact = al.page_design(al.Shewhart(), arl0=1000, shift=0.5)
    found = al.page_design(al.Shewhart(), arl0=1000, shift=0.5, method="simulate", reps=40_000, seed=1)
    assert found.method == "simulate"
    assert exact.n_low <= found.n <= exact.n_high


def test_a_statistic_that_needs_two_items():
    sizes = np.arange(2, 200)
    lengths = sizes / stats.chi2.sf(stats.chi2.isf(sizes / 5000, sizes - 1) / 1.3**2, sizes - 1)
    best = al.page_design(al.Shewhart(statistic="variance", sided="upper"), arl0=5000, scale=1.3)
    assert [best.n, best.objective] == pytest.approx([sizes[lengths.argmin()], lengths.min()])


def test_restricted_sizes_and_edges():
    assert al.page_design(al.Shewhart(), arl0=5000, shift=0.2, vary={"n": [50, 100, 400]}).n == 100
    with pytest.warns(al.ArlsimWarning, match="edge of its range"):
        assert al.page_design(al.Shewhart(), arl0=5000, shift=0.2, vary={"n": (1, 25)}).n == 25
    # A tridiagonal matrix is positive definite if rho < 1 / (2 cos(pi / (n + 1))).
    with pytest.warns(al.ArlsimWarning, match="not positive definite"):
        assert al.page_design(al.Shewhart(), al.Normal(serial=[0.6]), arl0=5000, shift=0.2).n == 4
    # n = 1 is an edge that no range could move.
    assert al.page_design(al.Shewhart(), arl0=100, shift=4).n == 1


@pytest.mark.parametrize(
    ("chart", "options", "cause"),
    [
        (al.Shewhart(), {"arl0": 5000}, "zero shift"),
        (al.Shewhart(), {"arl0": 5000, "shift": [0, 1]}, "zero shift"),
        (al.Shewhart(), {"shift": 1}, "needs arl0 or arl1"),
        (al.Shewhart(), {"arl0": 1, "shift": 1}, "no n and limit give arl0 = 1"),
        (al.EWMA(), {"arl0": 1, "shift": 1}, "no limit gives arl0 = 1"),
        (al.Shewhart(), {"arl1": 0.5, "shift": 1}, "no n and limit give arl1"),
        (al.Shewhart(), {"arl1": 5000, "shift": 3}, "passes 1e300"),
        (al.Shewhart(), {"arl0": 100, "arl1": 5, "shift": 1}, "not both"),
        (al.Shewhart(), {"arl0": 1e12, "shift": 0.001}, "limit is 1,000,000"),
        (al.Shewhart(), {"arl0": 100, "shift": 1, "unit": "samples"}, "allowed: items"),
        (al.Shewhart(), {"arl0": 100, "shift": 1, "approximation": "sankran"}, "did you mean"),
        (al.Shewhart(sided="upper"), {"arl0": 100, "shift": -1}, "points away"),
        (al.EWMA(), {"arl0": 100, "shift": 1, "approximation": "sankaran"}, "needs the closed form"),
        (al.EWMA(), {"arl1": 10, "shift": 1}, "needs the closed form"),
    ],
)
def test_bad_input(chart, options, cause):
    with pytest.raises(al.ArlsimError, match=cause):
        al.page_design(chart, **options)
