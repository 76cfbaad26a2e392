"""Hotelling's T². Printed figures are from Yogendran (1990)."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import arlsim as al
from arlsim import hotelling
from helpers import Z
from yogendran_data import subgroups


@pytest.fixture
def table_1_3():
    data = subgroups(2891063, 10)
    data[2] += (3, 2)
    data[4] -= (3, 2)
    return data


def test_limits_equal_the_textbook_formulas():
    p, m, n, alpha = 3, 12, 4, 0.01
    f = p * (n - 1) / (m * n - m - p + 1) * stats.f.isf(alpha, p, m * n - m - p + 1)
    single = (m - 1) ** 2 / m * stats.beta.isf(alpha, p / 2, (m - p - 1) / 2)
    future = p * (m + 1) * (m - 1) / (m * (m - p)) * stats.f.isf(alpha, p, m - p)
    found = [hotelling.limit(p, m, size, phase=phase, alpha=alpha) for size in (n, 1) for phase in (1, 2)]
    assert found == pytest.approx([(m - 1) * f, (m + 1) * f, single, future], rel=1e-12)
    assert hotelling.limit(2, 10**8, 5, phase=2, alpha=1e-20) == pytest.approx(stats.chi2.isf(1e-20, 2), rel=1e-5)


@pytest.mark.parametrize("n", [1, 3])
def test_points_signal_at_the_rate_alpha(n):
    rng, rates = np.random.default_rng(1), []
    for _ in range(80):
        first = hotelling.phase1(rng.normal(size=(8, n, 3)), alpha=0.3)
        second = hotelling.phase2(rng.normal(size=(50, n, 3)), first, alpha=0.3)
        rates.append([first.signal.values.mean(), second.signal.values.mean()])
    assert (abs(np.mean(rates, axis=0) - 0.3) < Z * stats.sem(rates)).all()


def test_table_1_3(table_1_3):
    result = hotelling.phase1(table_1_3, alpha=0.05)
    printed = [1.0433, 1.4317, 17.0695, 4.2399, 9.9870, 0.8851, 0.2356, 0.0054, 1.3498, 0.6277]
    np.testing.assert_allclose(result.statistic, printed, atol=5e-5)
    assert list(result["sample"][result.signal]) == [3, 5]


def test_iteration_and_phase_2(table_1_3, tmp_path):
    first = hotelling.phase1(table_1_3.reshape(-1, 2), n=10, alpha=0.05, iterate=True)
    kept = np.delete(table_1_3, [2, 4], axis=0)
    covariance = np.mean([np.cov(x.T) for x in kept], axis=0)
    assert (first.m, list(first["sample"][~first.kept])) == (8, [3, 5])
    np.testing.assert_allclose(first.covariance, covariance)
    al.save(first, tmp_path / "first.h5")
    new = subgroups(7490861, 4)
    second = hotelling.phase2(new, al.load(tmp_path / "first.h5"), alpha=0.05)
    gaps = new.mean(axis=1) - kept.mean(axis=(0, 1))
    np.testing.assert_allclose(second.statistic, [10 * x @ np.linalg.inv(covariance) @ x for x in gaps])
    assert second.ucl == hotelling.limit(2, 8, 10, phase=2, alpha=0.05)


def test_units_of_the_variables_do_not_matter(table_1_3):
    scaled = hotelling.phase1(table_1_3 * (1e-9, 1e9))
    np.testing.assert_allclose(scaled.statistic, hotelling.phase1(table_1_3).statistic)


def test_bad_input(table_1_3):
    frame = pd.DataFrame(table_1_3[0], columns=["width", "depth"])
    for call, message in [
        (lambda: hotelling.limit(3, 4, phase=1), "m = 5 or more"),
        (lambda: hotelling.limit(5, 2, 3, phase=2), "m = 3 or more"),
        (lambda: hotelling.limit(2, 9, phase=3), "phase must be"),
        (lambda: hotelling.phase1(table_1_3[:, :, [0, 0]]), "singular"),
        (lambda: hotelling.phase1(table_1_3[[2, 4]], iterate=True), "leaves 0 of 2"),
        (lambda: hotelling.phase2(table_1_3, table_1_3), "a result of hotelling.phase1"),
        (lambda: hotelling.phase2(table_1_3[:, :5], hotelling.phase1(table_1_3)), "n = 10"),
        (lambda: hotelling.phase2(frame[["depth", "width"]], hotelling.phase1(frame)), "order of Phase I"),
    ]:
        with pytest.raises(al.ArgumentError, match=message):
            call()
