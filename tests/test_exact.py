import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import arlsim as al
import peer
from arlsim.exact.quick import arl as quick_arl
from arlsim.scenario import Scenario
from arlsim.settings import Settings
from helpers import Z, assert_within

seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def exact(chart, process=None, **options):
    return float(al.arl(chart, process, method="exact", **options).arl)


@pytest.mark.parametrize("row", peer.ROWS, ids=peer.label)
def test_meets_spc_with_an_honest_error(row):
    value, error = peer.ask(row, method="exact")
    miss, digits = abs(value / row["value"] - 1), 10.0 ** -row["digits"]
    assert miss <= max(1e-6, digits)
    assert miss <= error / value + digits
    assert error / value <= max(1e-6, digits)


@pytest.mark.parametrize(
    ("chart", "shift", "printed"),
    [
        (al.CUSUM(0.5, 5), 0, "465.4435"),
        (al.CUSUM(0.5, 20), 0, "1.54504e9"),
        (al.EWMA(0.01, 3), 0, "5286.310"),
        (al.CUSUM(0, 50, "upper"), 0, "2617.877"),
        (al.Shewhart(3, n=5), 1, "4.4953"),
        (al.EWMA(0.1, 3), 1, "11.38397"),
        (al.EWMA(0.1, 3, variance="exact"), 1, "9.25031"),
        (al.MEWMA(2, 0.05, 7.35), 0.5, "26.5688"),
        (al.MEWMA(2, 0.1, stats.chi2.isf(0.005, 2)), 0, "464.45"),
        (al.Shewhart(3, rules="7of7"), 0, "95.731"),
        (al.Shewhart(3, rules="7of7"), 0.5, "32.613"),
        (al.Shewhart(3, rules="7of7"), 3, "1.985"),
    ],
    ids=str,
)
def test_cases_from_the_field(chart, shift, printed):
    digits, _, power = printed.partition("e")
    half_unit = 0.5 * 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
    assert exact(chart, shift=shift) == pytest.approx(float(printed), abs=half_unit)


def test_limits_from_the_field():
    assert float(al.calibrate(al.CUSUM(0.075, sided="upper"), arl0=370).limit) == pytest.approx(11.9270, abs=5e-5)
    # A geometric law with the right ARL gives 9.24, but a sum takes some samples to get going.
    target = {"false_alarm": 0.03, "horizon": 1000}
    limit = float(al.calibrate(al.CUSUM(0.5), **target).limit)
    assert 9.2 < limit < 9.24
    assert_within(al.calibrate(al.CUSUM(0.5), method="simulate", seed=1, **target), limit, "limit")
    assert 1 - al.distribution(al.CUSUM(0.5, 5), t=1000).survival == pytest.approx(0.885, abs=5e-4)


@pytest.mark.parametrize("limit", [3, 6, 8, 20])
@pytest.mark.parametrize(
    "chart", [al.EWMA(1), al.EWMA(1, sided="lower"), al.Shewhart(rules=[al.Rule(1, 1, 1)])], ids=str
)
def test_chains_keep_their_digits_at_any_run_length(chart, limit):
    q = stats.norm.sf(limit) * sum(chart.sides)
    law = al.distribution(chart.replace(limit=limit), prob=0.5, t=round(1 / q))
    assert [law.arl, law.sdrl, law.quantiles] == pytest.approx(
        [1 / q, (1 - q) ** 0.5 / q, math.log(2) / q], rel=1e-9, abs=1
    )
    assert law.survival == pytest.approx(math.exp(round(1 / q) * math.log1p(-q)), rel=1e-9)


@pytest.mark.parametrize("h", [0.5, 1.5])
def test_an_exponential_cusum_has_its_closed_form(h):
    # Vardeman and Ray (1985), for h <= k. The variance of three items is exponential.
    k = 1.5
    truth = math.exp(h + k) - (h - 1) * math.exp(h) - 1
    assert exact(al.CUSUM(k, h, "upper", statistic="variance", n=3)) == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize(
    "chart",
    [
        al.Shewhart(2.5, "lower", n=4),
        al.ChiSquare(3, 14, n=2),
        al.CUSUM(0.3, 4),
        al.CUSUM(0.5, 4, "lower", 1),
        al.EWMA(0.2, 3, head_start=1),
        al.EWMA(0.1, 2.5, "lower", reflect=-1, n=3),
        al.EWMA(0.15, 2.8, variance="exact", head_start=0.5),
        *(al.EWMA(0.2, 2.5, "upper", statistic="variance", n=n, head_start=0.5) for n in (2, 3, 4, 7, 10)),
    ],
    ids=str,
)
def test_the_quick_kernel_agrees_with_the_general_core_and_with_itself(chart):
    grid = {"shift": [-1, 0, 0.7], "scale": [0.8, 1.5]}
    quick, general = al.arl(chart, **grid), al.distribution(chart, prob=0.5, **grid)
    assert quick_arl(Scenario(chart, al.Normal()), Settings())
    np.testing.assert_allclose([quick.arl, quick.sdrl], [general.arl, general.sdrl], rtol=1e-8)
    assert al.arl(chart, shift=0.7, scale=1.5).arl == quick.arl[2, 1]


@st.composite
def designs(draw):
    """A chart with an exact method, a process, and a limit that gives a modest ARL."""
    number, pick = lambda low, high: round(draw(st.floats(low, high)), 2), lambda *x: draw(st.sampled_from(x))
    sided, lam = pick("two", "upper", "lower"), number(0.03, 0.9)
    chart = pick(
        al.Shewhart(sided=sided, rules=[al.Rule(2, pick(2, 4), number(0.5, 0.9)), al.Rule(9, 10)]),
        al.CUSUM(number(0, 0.8), sided=sided, fir=pick(0, 0.5, 0.9)),
        al.CUSUM(number(0, 0.8), sided="crosier", head_start=0.5),
        al.EWMA(lam, sided=sided, variance=pick("asymptotic", "exact")),
        al.EWMA(lam, sided=sided, fir=0.5),
        al.EWMA(lam, sided="lower", reflect=-0.5, head_start=0.3),
        al.EWMA(lam, sided=sided, statistic=pick("variance", "sd"), n=pick(2, 3, 6)),
        al.CUSUM((0.8, 1.3), statistic="variance", n=pick(2, 4)),
        al.ShiryaevRoberts(pick(-1, 0.5), head_start=pick(0, 3)),
    )
    # Limits that keep moving for hundreds of samples take seconds an ARL, except on normal data.
    costly = isinstance(chart, al.EWMA) and lam < 0.2 and (chart.fir or chart.variance == "exact")
    if chart.n > 1 or costly:
        return chart, al.Normal()
    return chart, pick(al.Normal(), al.StudentT(4), al.Contaminated(0.2, 4))


@seeded
@given(designs(), st.sampled_from([1, 6, "steady", "cyclical"]), st.sampled_from([-0.2, 0, 0.3]))
def test_exact_agrees_with_simulation(design, change_point, shift):
    options = {"shift": shift, "scale": 1.2, "change_point": change_point, "prob": 0.5, "t": 10, "seed": 1}
    chart = al.chart_of(al.calibrate(*design, arl0=60, seed=1, reps=2000))
    truth = al.distribution(chart, design[1], reps=4000, **options)
    simulated = al.distribution(chart, design[1], method="simulate", reps=40_000, **options)
    for name in ("arl", "sdrl", "survival"):
        assert_within(simulated, float(truth[name]), name, Z * float(truth[f"{name}_error"]))


@seeded
@given(designs(), st.floats(20, 150))
def test_calibration_returns_the_target_and_the_arl_rises_with_the_limit(design, arl0):
    chart, process = design
    try:
        found = al.chart_of(al.calibrate(chart, process, arl0=arl0, method="exact"))
    except al.NoExactMethodError:
        assert process != al.Normal() or chart.n > 1
        return
    except al.UnreachableTargetError:
        assert chart.rules
        return
    assert exact(found, process) == pytest.approx(arl0, rel=1e-7)
    assert exact(found.replace(limit=found.limit * 1.01), process) > arl0 * (1 + 1e-7)
    median = al.distribution(chart, process, median=round(arl0 / 2), prob=0.5)
    assert median.quantiles == round(arl0 / 2)


def test_a_change_on_autoregressive_data_agrees_with_simulation():
    options = {"shift": 1, "scale": 1.3, "change_point": 9}
    chart, process = al.Shewhart(2.5, "upper"), al.ARMA(ar=[0.7])
    assert_within(al.arl(chart, process, method="simulate", seed=1, **options), exact(chart, process, **options))


@pytest.mark.parametrize("n", [2, 3])
def test_a_limit_below_the_support_is_never_reached(n):
    result = al.distribution(al.EWMA(0.5, 2.3, "lower", statistic="variance", n=n), prob=0.5, t=1000)
    assert [result.arl, result.arl_error, result.sdrl, result.quantiles] == [math.inf, 0, math.inf, math.inf]
    assert result.survival == pytest.approx(1)


def test_the_western_electric_rules_together():
    # Champ and Woodall (1987) print 91.75 for all four rules.
    assert exact(al.Shewhart(3, rules=["2of3", "4of5", "8of8"])) == pytest.approx(91.75, abs=0.005)


def test_chi_square_and_equal_tails_in_closed_form():
    assert exact(al.ChiSquare(3, 12, n=2), al.Normal(corr=0.4), shift=1, scale=2) == pytest.approx(
        1 / stats.ncx2.sf(3, 3, 0.5)
    )
    found = al.calibrate(al.Shewhart(statistic="variance", n=5), arl0=500, tails="equal")
    assert [found.lcl, found.ucl] == pytest.approx(stats.chi2.ppf([0.001, 0.999], 4) / 4, rel=1e-6)


def test_limits_on_counts_are_whole():
    found = al.calibrate(al.Shewhart(statistic="count"), al.Poisson(20), arl0=370, tails="equal")
    assert [found.lcl, found.ucl] == [8, 34]
    assert found.attained == pytest.approx(1 / (stats.poisson.cdf(7, 20) + stats.poisson.sf(34, 20)))


def test_the_brook_evans_chain_gives_the_values_in_yogendran_1990():
    chain = al.markov_chain(al.CUSUM(0, 3, "upper"), states=5, shift=1, prob=[0.05, 0.5, 0.95], t=[1])
    assert chain.arl[0] == pytest.approx(3.774794, abs=1e-6)
    assert chain.arl_error[0] == pytest.approx(3.774794 - 3.749108, abs=2e-6)
    assert list(chain.quantiles[0]) == [2, 3, 7]
    np.testing.assert_allclose(chain.arl, np.linalg.solve(np.eye(5) - chain.matrix.values, np.ones(5)))
    np.testing.assert_allclose(chain.survival.sel(t=1), 1 - chain.exit)
    result = al.arl(al.CUSUM(25 / 12, 35 / 12, "upper", statistic="interval"), al.Poisson(1), method="markov", states=4)
    assert [result.arl, result.arl + result.arl_error] == pytest.approx([112.04826, 112.1764], abs=1e-4)
    counts = al.CUSUM(3, 4, "upper", statistic="count", inclusive=True)
    assert al.arl(counts, al.Poisson(4.1), method="markov", states=4).arl == pytest.approx(3.974096, abs=1e-6)


@pytest.mark.parametrize("chart", [al.EWMA(0.1, 2.814), al.CUSUM(0.5, 5), al.ShiryaevRoberts(1, 280)], ids=str)
def test_the_brook_evans_chain_converges(chart):
    coarse, fine = (al.arl(chart, method="markov", states=states) for states in (51, 401))
    assert abs(fine.arl - exact(chart)) <= fine.arl_error < coarse.arl_error / 30


@pytest.mark.parametrize(
    ("chart", "options", "cause"),
    [
        (al.MCUSUM(2, 0.5, 5), {}, "no exact method for MCUSUM"),
        (al.EWMA(0.1, 3), {"drift": 0.1}, "drift"),
        (al.CUSUM(0, 1e5), {}, "states or more"),
        (al.Shewhart(3, rules=[al.Rule(20, 40)]), {}, "states or more"),
        (al.CUSUM(0.5, 5, "upper"), {"method": "markov", "states": 10**6}, "states or more"),
    ],
)
def test_a_refusal_names_the_alternative(chart, options, cause):
    with pytest.raises(al.NoExactMethodError, match=f"{cause}.*method='simulate'"):
        al.arl(chart, **{"method": "exact", **options})


@pytest.mark.parametrize(("change_point", "truth"), [("steady", 47.19850505849248), ("cyclical", 47.21190293614119)])
def test_steady_states_at_a_tiny_lam_against_32_digit_arithmetic(change_point, truth):
    """From Nystrom's method in mpmath, at two resolutions. spc differs in the seventh digit."""
    result = al.arl(al.EWMA(0.005, 2.5), shift=0.6, change_point=change_point)
    assert abs(result.arl - truth) <= result.arl_error < 1e-8 * truth


@pytest.mark.parametrize("chart", [al.EWMA(0.03, 2.2, fir=0.5), al.EWMA(0.015, 2.2, "upper", "exact", reflect=-1)])
def test_interpolated_samples_of_a_prelude_change_no_digit(chart, monkeypatch):
    quick = al.arl(chart, al.StudentT(5), shift=0.05)
    monkeypatch.setattr("arlsim.chains.narrowing._LEAST_FADED_SAMPLES", 10**9)
    plain = al.arl(chart, al.StudentT(5), shift=0.05)
    assert [quick.arl, quick.sdrl] == pytest.approx([float(plain.arl), float(plain.sdrl)], rel=1e-11)


def test_shiryaev_roberts_with_panels_in_a_heavy_tail():
    """The value is that of one Gauss rule over the whole range, tail included."""
    result = al.arl(al.ShiryaevRoberts(0.1, 400), al.StudentT(5))
    assert abs(result.arl - 429.953091516) <= result.arl_error < 1e-5
