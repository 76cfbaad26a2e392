"""The laws that Conolly's simulated figures are held against."""

import numpy as np
import pytest

from arlsim_experiments.conolly1967 import SOURCE
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import printed
from arlsim_experiments.verdicts import AGREES, DIFFERS, judge

EFFORT = Effort(reps=1000, n_jobs=1)


def cell(table, query):
    recipe = next(x.recipe for x in SOURCE.tables if x.id == table)
    (found,) = recipe(printed("conolly1967", table).query(query), EFFORT)
    return found


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) < 4 * draws.std() / np.sqrt(draws.size)


def test_path_mean_keeps_the_spread_of_the_rates():
    found, a, n = cell("experiment-1", "sequence == 2 and quantity == 'path_mean'"), 0.25, 1000
    # Conolly's (21.3).
    variance = (1 - a + a * n) / (n * (4 / 30) ** 2 * (1 - a) ** 2 * (1 - 2 * a))
    assert (found.value, found.source_error**2) == pytest.approx((10, variance))


def test_path_sd_is_that_of_exponential_intervals():
    found = cell("experiment-1", "sequence == 2 and quantity == 'path_sd'")
    assert found.source_error == pytest.approx(21.804 / np.sqrt(1000), rel=4 / np.sqrt(2 * EFFORT.reps))


def test_pooled_mean_has_the_error_of_500_paths():
    draws = cell("2", "quantity == 'pooled_mean'").law
    assert np.unique(draws).size == 100
    assert_mean(draws, 10)
    assert draws.std() == pytest.approx(0.317, rel=4 / np.sqrt(2 * draws.size))


def test_two_intervals_share_their_path():
    found = cell("5", "a == 0.2 and quantity == 'mean_product'")
    assert found.value == pytest.approx(7.5**2 / (0.8 * 0.6))
    assert_mean(found.law, found.value)
    correlation = cell("5", "a == 0.2 and quantity == 'correlation'")
    assert correlation.value == pytest.approx(0.2)
    assert [judge(text, correlation, 1).verdict for text in ("0.23", "0.00")] == [AGREES, DIFFERS]


def test_a_moment_that_does_not_exist_is_shown_by_its_median():
    found = cell("5", "a == 0.8 and quantity == 'sd_first'")
    assert found.value == pytest.approx(np.median(found.law))
    assert 0 < found.error < found.value
