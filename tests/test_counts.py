"""Charts on independent counts and on the intervals of a Poisson stream."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import arlsim as al
from arlsim.event_laws import BinomialLaw, ErlangLaw, NegativeBinomialLaw, PoissonLaw
from arlsim.processes.base import Sampling
from helpers import assert_within, draw

LEAST_P = 1e-5


def cusum(k, limit=None, sided="upper", **more):
    return al.CUSUM(k=k, limit=limit, sided=sided, statistic="count", **more)


def arl(chart, process, **options):
    result = al.arl(chart, process, **options)
    assert result.method == "exact"
    return result.arl.item()


def negative_binomial(mean, contagion):
    return stats.nbinom(1 / contagion, 1 / (1 + contagion * mean))


def all_pairs(lower, upper, limit, start, inclusive, masses):
    """The chain on every pair of sums that can be reached, in fractions. None stands for a side without a sum."""
    states, moves = {(start, start): 0}, []
    queue = list(states)
    for down, up in queue:
        for x, mass in enumerate(masses):
            sums = (0 if lower is None else max(0, down + lower - x), 0 if upper is None else max(0, up + x - upper))
            if max(sums) < limit or (max(sums) == limit and not inclusive):
                if sums not in states:
                    states[sums] = len(states)
                    queue.append(sums)
                moves.append((states[down, up], states[sums], mass))
    matrix = np.zeros((len(states),) * 2)
    for i, j, mass in moves:
        matrix[i, j] += mass
    return matrix


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (PoissonLaw(2.4), stats.poisson(2.4)),
        (PoissonLaw(3000), stats.poisson(3000)),
        (BinomialLaw(500, 0.3), stats.binom(500, 0.3)),
        (NegativeBinomialLaw(40, 0.7), negative_binomial(40, 0.7)),
    ],
)
def test_count_laws_agree_with_scipy(ours, theirs):
    values, masses = ours.atoms(theirs.ppf(1e-12) - 0.5, theirs.isf(1e-12) + 0.5)
    assert masses == pytest.approx(theirs.pmf(values), rel=1e-10, abs=0)
    assert ours.cdf(values + 0.5) == pytest.approx(theirs.cdf(values), rel=1e-10, abs=0)
    assert ours.sf(values) == pytest.approx(theirs.sf(values), rel=1e-10, abs=0)
    assert (ours.cdf(-0.5), ours.sf(-0.5), ours.cdf(math.inf)) == (0, 1, 1)


def test_erlang_density_agrees_with_scipy():
    for events, x in ((1, [-1, 0.1, 5]), (200, [80, 100, 130])):
        assert ErlangLaw(events, 2).pdf(np.array(x)) == pytest.approx(stats.gamma(events, scale=0.5).pdf(x), rel=1e-11)


@pytest.mark.parametrize(
    ("process", "law"),
    [
        # Short tables, guided tables, and laws too wide for a table.
        (al.Poisson(0.3), stats.poisson(0.3)),
        (al.Poisson(500), stats.poisson(500)),
        (al.Poisson(1e8), stats.poisson(1e8)),
        (al.Binomial(5, 0.9), stats.binom(5, 0.9)),
        (al.Binomial(10**6, 0.4), stats.binom(10**6, 0.4)),
        (al.NegativeBinomial(4, 0.25), negative_binomial(4, 0.25)),
        (al.NegativeBinomial(300, 5), negative_binomial(300, 5)),
        # The first count of each run; the second process straddles the switch from search to rejection.
        (al.Polya(4, 2), negative_binomial(4, 2)),
        (al.Polya(32, 0.01), negative_binomial(32, 0.01)),
    ],
)
def test_drawn_counts_follow_their_law(process, law):
    runs, samples = (100_000, 1) if process.mixed else (500, 400)
    counts = draw(process, samples, runs, data="counts").ravel()
    assert (counts == counts.round()).all()
    edges = np.unique(law.ppf([5e-4, *np.linspace(0.02, 0.98, 30), 1 - 5e-4]))
    edges = edges[law.sf(edges) > 0]
    observed = np.bincount(np.searchsorted(edges, counts), minlength=len(edges) + 1)
    assert stats.chisquare(observed, len(counts) * np.diff(np.r_[0, law.cdf(edges), 1])).pvalue > LEAST_P


def test_drawn_intervals_are_independent_exponentials():
    totals = draw(al.Poisson(2.5), 100, 500, n=3, data="intervals").sum(axis=2).ravel()
    assert stats.kstest(totals, stats.gamma(3, scale=0.4).cdf).pvalue > LEAST_P


def test_ties_on_the_limit():
    assert arl(cusum(3, 10), al.Poisson(2.4)) == pytest.approx(854.452, abs=5e-4)
    assert arl(cusum(3, 10, inclusive=True), al.Poisson(2.4)) == pytest.approx(548.362, abs=5e-4)
    # Three standard deviations above a mean of 4 is exactly 10.
    for inclusive in (False, True):
        chart = al.Shewhart(limit=3, statistic="count", inclusive=inclusive)
        assert arl(chart, al.Poisson(4)) == pytest.approx(1 / stats.poisson(4).sf(10 - inclusive))


def test_a_target_between_two_lattice_points():
    found = al.calibrate(cusum(3, inclusive=True), al.Poisson(2.4), arl0=500)
    assert found.limit == 10 and found.attained.item() == pytest.approx(548.4, abs=0.05)
    assert arl(cusum(3, 9, inclusive=True), al.Poisson(2.4)) == pytest.approx(350.0, abs=0.05)


@pytest.mark.parametrize("inclusive", [False, True])
@pytest.mark.parametrize(("k", "sided", "step"), [(4.5, "upper", 0.5), (3.2, "lower", 0.2), ((3, 5), "two", 1)])
def test_calibration_takes_the_first_lattice_point_that_reaches_the_target(k, sided, step, inclusive):
    process = al.NegativeBinomial(4, 0.1)
    found = al.calibrate(cusum(k, sided=sided, inclusive=inclusive), process, arl0=200)
    chart = al.chart_of(found)
    assert chart.limit / step == pytest.approx(round(chart.limit / step))
    assert arl(chart, process) == pytest.approx(found.attained.item())
    assert arl(chart.replace(limit=chart.limit - step), process) < 200 <= found.attained


def test_shewhart_charts_on_sums_of_counts():
    chart = al.Shewhart(lcl=2, ucl=19, statistic="count", n=3)
    for process, law in (
        (al.Binomial(50, 0.06), stats.binom(150, 0.06)),
        (al.NegativeBinomial(3, 0.3), stats.nbinom(10, 1 / 1.9)),
    ):
        assert arl(chart, process, unit="items") == pytest.approx(3 / (law.cdf(1) + law.sf(19)))


@pytest.mark.parametrize(
    ("lower", "upper", "limit", "start", "inclusive"),
    [
        (None, "3.7", "6.3", "0", True),
        (None, "3.37", "4", "1.05", False),
        ("2.25", None, "4.5", "2", False),
        ("2", "4", "5", "0", True),
        ("2.5", "3.5", "5", "2.5", False),
        # Both sums start so high that one is still positive when the other signals.
        ("2.6", "3.2", "6", "5.4", True),
        ("3", "3", "4", "3", False),
    ],
)
def test_lattice_chain_is_the_chain_of_all_pairs(lower, upper, limit, start, inclusive):
    exact = [x and Fraction(x) for x in (lower, upper, limit, start)]
    before, after = (all_pairs(*exact, inclusive, stats.poisson(mean).pmf(range(40))) for mean in (3, 3.5))
    k = tuple(float(x) for x in (lower, upper) if x)
    sided = "two" if len(k) == 2 else "upper" if upper else "lower"
    chart = cusum(k if sided == "two" else k[0], float(limit), sided, head_start=float(start), inclusive=inclusive)
    lengths = np.linalg.solve(np.eye(len(after)) - after, np.ones(len(after)))
    for point in (1, 5):
        weights = np.linalg.matrix_power(before, point - 1)[0]
        weights /= weights.sum()
        found = al.distribution(chart, al.Poisson(3), after=al.Poisson(3.5), change_point=point, prob=0.5, t=9)
        assert found.method == "exact"
        assert found.arl.item() == pytest.approx(weights @ lengths, rel=1e-11)
        assert found.survival.item() == pytest.approx((weights @ np.linalg.matrix_power(after, 9)).sum(), rel=1e-11)


def test_an_irrational_reference_value_lies_between_its_neighbours():
    k = 2 / math.log(6 / 4)
    below, between, above = (arl(cusum(x, 8), al.Poisson(4)) for x in (4.93, k, 4.94))
    assert below <= between <= above < 1.02 * below


def test_long_runs_keep_their_digits():
    # With k = 1 the lower sum rises by 1 at a count of 0, and stays put at a count of 1.
    zero, one = math.exp(-40), 40 * math.exp(-40)
    assert arl(cusum(1, 1, "lower"), al.Poisson(40)) == pytest.approx((1 - one + zero) / zero**2, rel=1e-11)


def test_ewma_with_exact_limits_against_every_path():
    chart, process, lam = al.EWMA(0.2, 1.6, variance="exact", statistic="count"), al.Binomial(2, 0.3), 0.2
    averages, chances = np.array([0.6]), np.ones(1)
    for t in range(1, 13):
        averages = np.add.outer((1 - lam) * averages, lam * np.arange(3)).ravel()
        inside = np.abs(averages - 0.6) <= 1.6 * math.sqrt(0.42 * lam / (2 - lam) * (1 - (1 - lam) ** (2 * t)))
        averages, chances = averages[inside], np.outer(chances, [0.49, 0.42, 0.09]).ravel()[inside]
    found = al.distribution(chart, process, prob=0.5, t=12, method="exact")
    assert abs(found.survival - chances.sum()) <= found.survival_error < 1e-3


def random_design(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    mean, factor, n, statistic = pick(2.4, 4, 9), pick(0.7, 1, 1.4), pick(1, 2), "count" if seed % 4 else "interval"
    families = al.Poisson, lambda m: al.Binomial(50, m / 50), lambda m: al.NegativeBinomial(m, 0.2)
    family = pick(*families) if statistic == "count" else al.Poisson
    centre, sd = family(mean).total_moments(Sampling(family(mean), n, 1, f"{statistic}s"))
    sided = pick("two", "upper" if (factor > 1) == (statistic == "count") else "lower")
    shared = {"statistic": statistic, "n": n, "sided": sided, "inclusive": pick(False, True)}
    digits = pick(1, 12) if statistic == "count" else 12
    lower, upper, limit = np.round([centre - 0.3 * sd, centre + 0.4 * sd, 2 * sd], digits)
    chart = (
        al.Shewhart(0.9, rules=pick((), "2of3", "7of7"), **shared),
        al.CUSUM({"two": (lower, upper), "upper": upper, "lower": lower}[sided], limit, fir=pick(0, 0.5), **shared),
        al.EWMA(pick(0.1, 0.3), 1.5, reflect=None if sided == "two" else pick(None, 0), **shared),
    )[seed % 3]
    options = {"after": family(mean * factor), "change_point": pick(1, 3, "cyclical")}
    return chart, family(mean), options | {"unit": pick("samples", "time") if statistic == "interval" else "items"}


@pytest.mark.parametrize("seed", range(24))
def test_exact_against_simulated(seed):
    chart, process, options = random_design(seed)
    exact = al.arl(chart, process, method="exact", **options)
    simulated = al.arl(chart, process, method="simulate", reps=20_000, seed=seed, n_jobs=1, **options)
    assert_within(simulated, exact.arl.item())
    assert_within(simulated, exact.sdrl.item(), "sdrl")


def test_time_to_signal_of_a_t_chart():
    # The long intervals before the short one are 0.1 plus an exponential; the last is a truncated exponential.
    chart, p = al.Shewhart(lcl=0.1, statistic="interval"), -math.expm1(-0.2)
    last = stats.truncexpon(0.2, scale=0.5)
    variance = (1 - p) / p * 0.25 + (1 - p) / p**2 * 0.6**2 + last.var()
    found = al.arl(chart, al.Poisson(1), after=al.Poisson(2), unit="time")
    assert found.arl.item() == pytest.approx(0.5 / p, rel=1e-12)
    assert abs(found.sdrl - math.sqrt(variance)) <= found.sdrl_error < 1e-6
    calibrated = al.calibrate(al.Shewhart(sided="lower", statistic="interval"), al.Poisson(2), arl0=100, unit="time")
    assert calibrated.limit.item() == pytest.approx(1 + math.log1p(-1 / 200))


def test_exponential_cusum_has_its_closed_form():
    # For h <= k the upper sum's integral equation has an elementary solution (Vardeman and Ray, 1985).
    chart = al.CUSUM(k=2, limit=1.5, sided="upper", statistic="interval")
    assert arl(chart, al.Poisson(1)) == pytest.approx(math.exp(1.5) * (1 + math.exp(2) - 1.5) - 1, rel=1e-8)


@pytest.mark.parametrize(
    "chart",
    [
        al.Shewhart(ucl=5, statistic="count"),
        al.Shewhart(lcl=0, statistic="count"),
        al.EWMA(0.2, ucl=5.5, statistic="count"),
        al.EWMA(0.2, lcl=-0.1, statistic="count"),
        cusum(5, 2),
        cusum(0, 2, "lower"),
    ],
)
def test_a_chart_that_cannot_signal(chart):
    assert arl(chart, al.Binomial(5, 0.3)) == math.inf


def test_a_huge_chain_is_refused():
    for chart in (cusum(1e8 + 5000.5, 1e6), al.EWMA(0.1, 3, statistic="count")):
        with pytest.raises(al.NoExactMethodError, match="the limit is.*method='simulate'"):
            al.arl(chart, al.Poisson(1e8), method="exact")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: al.Poisson(0), "mean must be"),
        (lambda: al.Binomial(2.5, 0.1), "trials must be"),
        (lambda: al.NegativeBinomial(1, -0.1), "contagion must be"),
        (lambda: al.arl(al.Shewhart(3), al.Poisson(4)), "needs measurements"),
        (lambda: al.arl(al.Shewhart(3, statistic="interval"), al.Binomial(9, 0.1)), "needs intervals"),
        (lambda: al.arl(cusum(5, 8), al.Poisson(4), shift=1), "give the changed process as after"),
        (lambda: al.arl(cusum(5, 8), al.Poisson(4), unit="time"), "statistic='interval'"),
        (lambda: al.arl(cusum(5, 8, "two"), al.Poisson(4)), "k is the reference value"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArgumentError, match=message):
        call()
