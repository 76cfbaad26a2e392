"""Data from a scipy distribution."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import arlsim as al
from arlsim.user.inversion import ABSOLUTE, RELATIVE
from helpers import assert_within, draw

RUNS = {"method": "simulate", "reps": 20_000, "seed": 1, "n_jobs": 1}
CONTINUOUS = [stats.gamma(0.5), stats.lognorm(1), stats.t(3), stats.laplace(), stats.uniform(), stats.triang(0.3)]


def name(frozen):
    return frozen.dist.name


@pytest.mark.parametrize("frozen", CONTINUOUS, ids=name)
def test_the_table_keeps_its_stated_accuracy_far_into_both_tails(frozen):
    table, tails = al.Distribution(frozen).distribution.table, np.geomspace(1e-13, 0.5, 3000)
    u = np.r_[tails, 1 - tails]
    cell = np.searchsorted(table.edges, u) - 1
    x = np.polyval(table.coefficients[cell].T, (u - table.edges[cell]) / np.diff(table.edges)[cell])
    assert table.error == 0
    assert (abs(frozen.cdf(x) - u) <= RELATIVE * np.r_[tails, tails] + ABSOLUTE).all()


@pytest.mark.parametrize("frozen", [stats.gamma(2, loc=1, scale=3), stats.beta(0.5, 0.5), stats.t(3)], ids=name)
def test_items_are_the_quantiles_of_the_lanes_uniforms_standardised(frozen):
    uniforms = draw(al.Distribution("uniform"), 50, 40, n=2, p=2) / 12**0.5 + 0.5
    items = draw(al.Distribution(frozen), 50, 40, n=2, p=2)
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > 1e-4
    np.testing.assert_allclose(frozen.cdf(frozen.mean() + frozen.std() * items), uniforms, atol=1e-9)


def test_counts_are_raw():
    uniforms = draw(al.Distribution("uniform"), 50, 40) / 12**0.5 + 0.5
    frozen = stats.nbinom(2, 0.3, loc=1)
    np.testing.assert_array_equal(draw(al.Distribution(frozen), 50, 40, data="counts"), frozen.ppf(uniforms))


def test_shewhart_equals_the_closed_form():
    mean = stats.gamma(8, scale=3 / 4)
    bounds = 6 + (np.array([-3, 3]) * mean.std() - 0.5 * 18**0.5) / 1.2
    result = al.arl(al.Shewhart(3, n=4), al.Distribution("gamma(2, scale=3)"), shift=0.5, scale=1.2, method="exact")
    assert float(result.arl) == pytest.approx(1 / (mean.cdf(bounds[0]) + mean.sf(bounds[1])), rel=1e-10)


@pytest.mark.parametrize(
    ("chart", "text", "twin"),
    [
        (al.EWMA(0.1, 2.7, n=3), "norm(5, 2)", al.Normal()),
        (al.CUSUM(0.5, 4), "t(6)", al.StudentT(6)),
        (al.CUSUM(8, 6, "upper", statistic="count", n=2), "poisson(3)", al.Poisson(3)),
        (al.CUSUM(0.3, 1, "lower", statistic="interval"), "expon(scale=0.5)", al.Poisson(2)),
    ],
)
def test_exact_answers_equal_those_of_the_built_in_processes(chart, text, twin):
    result = al.arl(chart, al.Distribution(text), method="exact")
    assert float(result.arl) == pytest.approx(float(al.arl(chart, twin).arl), rel=1e-7)


@pytest.mark.parametrize("frozen", CONTINUOUS, ids=name)
@pytest.mark.parametrize("chart", [al.CUSUM(0.5, 3), al.EWMA(0.2, 2.3)], ids=lambda chart: chart.kind)
def test_simulation_agrees_with_exact(chart, frozen):
    exact = al.arl(chart, al.Distribution(frozen), shift=[0, 0.5], method="exact")
    assert_within(al.arl(chart, al.Distribution(frozen), shift=[0, 0.5], **RUNS), exact.arl.values)


def test_a_change_of_shape_is_seen_in_the_in_control_units():
    chart, process, change = al.Shewhart(3), al.Distribution("gamma(2)"), {"after": al.Distribution("gamma(3)")}
    expected = 1 / stats.gamma.sf(2 + 3 * math.sqrt(2), 3)
    assert float(al.arl(chart, process, **change).arl) == pytest.approx(expected)
    assert_within(al.arl(chart, process, **change, change_point=5, **RUNS), expected)


def test_phase1_from_items_agrees_with_the_exact_normal_case():
    chart, phase1 = al.Shewhart(2.2, n=4), al.Phase1(20)
    exact = al.arl(chart, phase1=phase1, method="exact")
    assert_within(al.arl(chart, al.Distribution("norm(3, 2)"), phase1=phase1, **RUNS), float(exact.arl))


def test_a_distribution_of_the_users_own_making():
    process = al.Distribution(stats.rv_discrete(values=([0, 1.5, 4], [0.2, 0.5, 0.3])))
    assert float(al.arl(al.Shewhart(1.38), process, method="exact").arl) == pytest.approx(1 / 0.3)
    assert_within(al.arl(al.Shewhart(1.38), process, **RUNS), 1 / 0.3)
    assert pickle.loads(pickle.dumps(process)) == process
    assert process != al.Distribution(stats.rv_discrete(values=([0, 1.5, 4], [0.3, 0.5, 0.2])))


def test_text_and_frozen_forms_are_one_value():
    process = al.Distribution(stats.gamma(a=2, scale=3))
    assert process == al.Distribution("gamma(2, 0, 3.0)") == al.Process.from_dict(process.to_dict())
    assert process.to_dict() == {"type": "distribution", "distribution": "gamma(2, scale=3)"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("cauchy", "no finite, positive variance"),
        ("gamma", "needs all its shapes"),
        ("gamma(-1)", "range that scipy allows"),
        ("gama(2)", "no univariate distribution called 'gama'"),
        ("gamma(len('ab'))", "frozen univariate"),
        (stats.gamma([1, 2]), "single numbers"),
        (stats.multivariate_normal([0, 0]), "frozen univariate"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(al.ArgumentError, match=message):
        al.Distribution(given)


def test_counts_need_whole_numbers():
    with pytest.raises(al.ArgumentError, match="needs counts"):
        al.arl(al.Shewhart(3, statistic="count"), al.Distribution("gamma(2)"))


def test_an_ewma_of_a_standardised_count_is_that_of_the_count():
    standardised = al.arl(al.EWMA(0.2, 2.5), al.Distribution(stats.poisson(3)), method="exact")
    assert_within(standardised, float(al.arl(al.EWMA(0.2, 2.5, statistic="count"), al.Poisson(3)).arl))
