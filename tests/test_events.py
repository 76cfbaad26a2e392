"""Pólya paths and laws, the pursuit, the fits and Essenwanger's thresholds."""

import json
import math
from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import arlsim as al
from arlsim import events
from arlsim.cli import main
from helpers import Z, assert_within

CONOLLY = al.Polya(mean=4 / 30, contagion=0.25)
# The mean intervals of the five paths of 1000 events in Conolly's (1967) first experiment.
EXPERIMENT_1 = np.array([2.708, 21.804, 6.428, 7.349, 9.519])
LEAST_P = 1e-5


def same_numbers(first, second):
    return all(np.allclose(first[name], second[name], rtol=1e-5) for name in ("mean", "contagion", "contagion_error"))


def test_laws_have_conollys_moments():
    interval, count = events.interval_law(CONOLLY), events.count_law(CONOLLY, 30)
    assert (interval.mean(), interval.std()) == pytest.approx((10, 10 * math.sqrt(2)))
    assert interval.sf(12) == pytest.approx((1 + 12 / 30) ** -4)
    assert interval.moment(4) == math.inf
    assert (count.mean(), count.var()) == pytest.approx((4, 8))
    assert events.interval_law(CONOLLY, 500).var() / 500**2 == pytest.approx(125.75 * 100 / 250)
    assert events.interval_law(CONOLLY, seen=9, elapsed=60).mean() == pytest.approx(7.5 * 3 / 3)
    assert events.intensity(CONOLLY, [0, 8], [0, 30]) == pytest.approx([4 / 30, 6 / 30])
    assert events.count_law(al.Poisson(3), 2, seen=50, elapsed=1).pmf(0) == pytest.approx(math.exp(-6))
    assert events.interval_law(al.Polya(2, 0), 3).mean() == pytest.approx(1.5)


def test_paths_follow_the_laws():
    times = events.simulate(CONOLLY, events=11, paths=20_000, seed=1)
    gaps = np.diff(times, prepend=0)
    assert stats.kstest(gaps[:, 3], events.interval_law(CONOLLY).cdf).pvalue > LEAST_P
    assert stats.kstest(times[:, -1], events.interval_law(CONOLLY, 11).cdf).pvalue > LEAST_P
    # Conolly's own generator, read backwards, must give uniform numbers.
    uniform = ((30 + times[:, 9]) / (30 + times[:, 10])) ** (10 + 4)
    assert stats.kstest(uniform, "uniform").pvalue > LEAST_P
    assert (events.simulate(CONOLLY, events=11, paths=5, seed=1) == times[:5]).all()

    paths = events.simulate(CONOLLY, horizon=30, paths=20_000, seed=2)
    law, early = events.count_law(CONOLLY, 15), np.array([np.sum(path <= 15) for path in paths])
    observed = np.bincount(np.minimum(early, 9))
    assert stats.chisquare(observed, len(paths) * np.r_[law.pmf(range(9)), law.sf(8)]).pvalue > LEAST_P
    later = (np.array(list(map(len, paths))) - early)[early == 4]
    given = events.count_law(CONOLLY, 15, seen=4, elapsed=15)
    assert abs(later.mean() - given.mean()) < Z * given.std() / math.sqrt(len(later))


def test_pursuit_gaps_are_the_recursion():
    intervals = np.random.default_rng(1).exponential(size=(3, 200))
    for speed, start in ((0.7, 0.0), (0.7, 40.0), (2.5, 1.0)):
        gap, expected = np.full(3, start), []
        for step in intervals.T:
            expected.append(gap := speed * step + np.maximum(0, gap - 2 * step))
        assert events.pursuit_gaps(intervals, speed, 2, start=start) == pytest.approx(np.transpose(expected))


@pytest.mark.parametrize("ratio", ["0.05", "0.5", "0.8", "0.98"])
def test_pursuit_law_is_conollys_series_in_long_arithmetic(ratio):
    def survival(x):
        total, weight, rate, rho = Decimal(0), Decimal(-1), Decimal(0), Decimal(ratio)
        for n in range(1, 130):
            weight, rate = -weight * rho ** (n - 1) / (1 - rho**n), rate + rho**-n
            total += weight * (-min(rate * Decimal(x), Decimal(10**5))).exp()
        return float(total)

    points, law = [0.05, 0.5, 2.0, 4.0, 9.0], events.pursuit_law(float(ratio))
    with localcontext(prec=80):
        assert law.sf(points) == pytest.approx(list(map(survival, points)), abs=1e-13)
        assert law.sf(25) == pytest.approx(survival(25), rel=1e-9, abs=0)
        assert law.pdf(2) == pytest.approx((survival(2 - 1e-5) - survival(2 + 1e-5)) / 2e-5, abs=1e-8)


def test_pursuit_settles_to_its_law():
    gaps = events.pursuit_gaps(np.random.default_rng(3).exponential(0.5, (2000, 300)), 2.7, 3)[:, -1]
    law = events.pursuit_law(2.7, 3, 0.5)
    assert stats.kstest(gaps, law.cdf).pvalue > LEAST_P
    assert stats.ks_2samp(gaps, law.rvs(2000, random_state=4)).pvalue > LEAST_P
    assert events.pursuit_law(0.5).stats() == pytest.approx((0.803348, 0.284335), abs=1e-6)


def test_fit_of_conollys_five_paths():
    fit = events.fit_polya([1000] * 5, "totals", exposure=1000 * EXPERIMENT_1)

    def cost(x):
        lam, a = x
        each = 1000 * np.log(lam) + np.log1p(a * np.arange(1000)).sum()
        return -np.sum(each - (1000 + 1 / a) * np.log1p(a * lam * 1000 * EXPERIMENT_1))

    best = optimize.minimize(cost, [0.15, 0.3], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    assert [fit["mean"], fit.contagion, fit.log_likelihood] == pytest.approx([*best.x, -best.fun], rel=1e-5)
    steps = 1e-4 * np.eye(2)
    hessian = [
        [sum(i * j * cost(best.x + i * u + j * v) for i in (1, -1) for j in (1, -1)) / 4e-8 for v in steps]
        for u in steps
    ]
    assert [fit.mean_error, fit.contagion_error] == pytest.approx(np.linalg.inv(hessian).diagonal() ** 0.5, rel=1e-3)
    assert [fit.contagion_low, fit.contagion_high] == pytest.approx([0.152, 1.63], rel=2e-3)
    assert al.process_of(fit) == al.Polya(fit["mean"].item(), fit.contagion.item())


def test_fits_recover_known_parameters_with_honest_errors():
    rng, scores, covered = np.random.default_rng(5), [], 0
    for _ in range(60):
        exposure = rng.uniform(1, 10, 300)
        fit = events.fit_polya(rng.poisson(rng.gamma(4, 1, 300) * exposure), "totals", exposure=exposure, level=0.8)
        scores.append([(fit["mean"] - 4) / fit.mean_error, (fit.contagion - 0.25) / fit.contagion_error])
        covered += bool(fit.contagion_low <= 0.25 <= fit.contagion_high)
    assert (np.abs(np.mean(scores, axis=0)) < Z / math.sqrt(60)).all()
    assert (np.abs(np.std(scores, axis=0) - 1) < Z / math.sqrt(120)).all()
    assert stats.binomtest(covered, 60, 0.8).pvalue > LEAST_P


@pytest.mark.parametrize(("mean", "contagion"), [(0.05, 3), (4, 0.25), (1e7, 1e-6), (1e8, 2)])
@pytest.mark.parametrize("method", ["ml", "moments"])
def test_negative_binomial_fit_recovers_known_parameters(mean, contagion, method):
    rng = np.random.default_rng(6)
    fit = events.fit_negative_binomial(rng.poisson(rng.gamma(1 / contagion, contagion * mean, 20_000)), method=method)
    assert_within(fit, mean, "mean")
    assert_within(fit, contagion, "contagion")
    assert fit.contagion_error < contagion / 3


def test_negative_binomial_fit_agrees_with_scipy():
    counts = np.random.default_rng(7).negative_binomial(3, 0.4, 500)
    fit = events.fit_negative_binomial(counts)
    size = optimize.brentq(
        lambda s: np.mean(special.digamma(counts + s)) - special.digamma(s) - math.log1p(counts.mean() / s), 0.1, 100
    )
    assert fit.contagion.item() == pytest.approx(1 / size, rel=1e-6)
    own = stats.nbinom.logpmf(counts, size, size / (size + counts.mean())).sum()
    assert fit.log_likelihood.item() == pytest.approx(own, rel=1e-12)
    gain = own - stats.poisson.logpmf(counts, counts.mean()).sum()
    assert fit.p_value.item() == pytest.approx(stats.chi2.sf(2 * gain, 1) / 2, rel=1e-6, abs=0)
    table = {"class": np.arange(counts.max() + 1), "days": np.bincount(counts)}
    grouped = al.read_data(table, columns=["class", "days"])
    assert same_numbers(fit, events.fit_negative_binomial(grouped, frequencies="Days"))
    moments = events.fit_negative_binomial(counts, method="moments")
    assert moments.contagion.item() == pytest.approx((counts.var() - counts.mean()) / counts.mean() ** 2)


def test_counts_without_excess_variance_give_zero_and_a_bound():
    fit = events.fit_polya([3, 5, 4, 6, 2], "totals")
    assert (fit.contagion, fit.contagion_low, fit.p_value) == (0, 0, 1)
    assert fit.identified and 0 < fit.contagion_high < math.inf
    with pytest.warns(al.ArlsimWarning, match="clearly below their mean"):
        assert events.fit_negative_binomial([9, 10, 11] * 20).contagion == 0


@pytest.mark.parametrize("kind", ["times", "intervals", "counts", "totals"])
def test_one_path_cannot_identify_the_contagion(kind):
    data = {"times": [1, 2, 4.5, 8], "intervals": [[1, 1, 2.5, 3.5]], "counts": [0, 1, 1, 0, 1, 0, 0, 1], "totals": [4]}
    with pytest.warns(al.ArlsimWarning, match="one path cannot identify the contagion"):
        fit = events.fit_polya(data[kind], kind, exposure=8 if kind == "totals" else None)
    assert fit["mean"] == 0.5 and np.isnan(fit.contagion) and np.isnan(fit.mean_error) and not fit.identified


def test_every_layout_gives_the_same_fit(tmp_path, capsys):
    paths = events.simulate(al.Polya(4, 0.25), horizon=6, paths=40, seed=8)
    fit = events.fit_polya(list(map(len, paths)), "totals", exposure=6)
    counts = np.array([np.histogram(path, np.arange(0, 7, 2))[0] for path in paths])
    log = pd.DataFrame([(f"m{i}", t) for i, path in enumerate(paths) for t in path], columns=["machine", "hours"])
    log.sort_values("hours").to_csv(file := tmp_path / "log.csv", index=False, sep=";", decimal=",")
    for other in (
        events.fit_polya(paths, "times", exposure=6),
        events.fit_polya([np.diff(path, prepend=0) for path in paths], "intervals", exposure=[6] * 40),
        events.fit_polya(counts, "counts", exposure=2),
        events.fit_polya(pd.DataFrame(counts.T), "counts", exposure=2, paths="columns"),
        events.fit_polya({"faults": counts.sum(axis=1), "hours": [6] * 40}, "totals", exposure="hours"),
        events.fit_polya(al.read_data(file, "hours", subgroup="machine"), "times", exposure=6),
    ):
        assert same_numbers(fit, other)
    command = f"fit polya {file} --kind times --exposure 6 --subgroup machine --columns hours --json"
    assert main(command.split()) == 0
    printed = json.loads(capsys.readouterr().out)["data_vars"]
    assert printed["contagion"]["data"] == pytest.approx(fit.contagion.item())
    assert main(["fit", "negative-binomial", str(file), "--columns", "hours"]) == 2
    assert "row 2, column 'hours': counts must be whole" in capsys.readouterr().err


def test_overdispersion_within_paths_speaks_against_polya():
    counts = np.random.default_rng(9).negative_binomial(4, 0.5, (10, 50))
    with pytest.warns(al.ArlsimWarning, match="fit_negative_binomial may suit"):
        events.fit_polya(counts, "counts")


def test_thresholds():
    found = events.thresholds(10, 30)
    assert found.quantiles.values.tolist() == [17, 20, 26]
    assert found.beta.values == pytest.approx([17.473, 20.335, 26.149], abs=5e-4)
    assert found.rayleigh.values == pytest.approx(stats.rayleigh(scale=10 / stats.rayleigh.mean()).ppf(found.prob))
    for mean, variance in ((10, 30), (0.5, 7), (300, 301)):
        found, p = events.thresholds(mean, variance, 0.9), mean / variance
        beta = stats.beta(found.beta_p.item(), found.beta_q.item(), scale=found.beta_scale.item())
        assert beta.stats("mvs") == pytest.approx(stats.nbinom(mean * p / (1 - p), p).stats("mvs"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: events.simulate(CONOLLY), "either events or horizon"),
        (lambda: events.simulate(al.NegativeBinomial(1, 1), events=3), "process must be"),
        (lambda: events.simulate(CONOLLY, events=10**6, paths=10**6), "the limit is"),
        (lambda: events.simulate(CONOLLY, horizon=1e30), "the limit is"),
        (lambda: events.pursuit_law(1), "steady state only if"),
        (lambda: events.pursuit_gaps([1, -1], 0.5), "intervals must be"),
        (lambda: events.thresholds(10, 5), "variance must be at least the mean"),
        (lambda: events.fit_polya([0, 0, 0], "totals"), "no event"),
        (lambda: events.fit_polya([1, 2.5], "totals"), "row 2.*whole numbers"),
        (lambda: events.fit_polya([[1, 2], [1, math.nan]], "counts"), "path 2"),
        (lambda: events.fit_polya([[1, 2], [3, 1]], "times"), "path 2 are not in rising order"),
        (lambda: events.fit_polya([[1, 2], [3, 9]], "times", exposure=5), "after its exposure"),
        (lambda: events.fit_polya([[1, 2], []], "times"), "path 2 was watched for a time of 0"),
        (lambda: events.fit_polya([1, 2, 3], "totals", exposure=[1, 2]), "exposure has 2 values"),
        (lambda: events.fit_polya([1, 2, 3], "totals", exposure="hours"), "exposure must be"),
        (lambda: events.fit_polya({"a": [1, 5], "b": [7, 2]}, "counts"), "paths='rows' or paths='columns'"),
        (lambda: events.fit_negative_binomial([4]), "2 counts or more"),
        (lambda: events.fit_negative_binomial([4, 5], frequencies=[1, 0.5]), "frequencies must be whole"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArgumentError, match=message):
        call()
