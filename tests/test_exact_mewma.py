"""The exact MEWMA, against spc, closed forms and simulation."""

import math

import numpy as np
import pytest
from scipy import stats

import arlsim as al
import peer
from arlsim.chains import mewma as chains
from helpers import assert_within


@pytest.mark.parametrize("row", [row for row in peer.ROWS if row["chart"] == "mewma"], ids=peer.label)
def test_spc_values_are_met_within_the_reported_error(row):
    value, error = peer.ask(row, method="exact")
    assert error <= 2e-7 * value
    assert abs(value - row["value"]) <= error + 10.0 ** -row["digits"] * value


def test_field_cases():
    # From spc 0.6.7 at converged resolution. Its default grids miss the first two.
    assert float(al.arl(al.MEWMA(2, 0.05, 7.35), shift=0.5).arl) == pytest.approx(26.5688, abs=5e-5)
    assert float(al.calibrate(al.MEWMA(10, 0.01), arl0=1000).limit) == pytest.approx(21.5729, abs=5e-5)
    assert float(al.arl(al.MEWMA(2, 0.1, stats.chi2.isf(1 / 200, 2))).arl) == pytest.approx(464.45, abs=5e-3)


@pytest.mark.parametrize(("p", "limit"), [(2, 10), (3, 90), (20, 45), (400, 480)])
def test_without_memory_it_is_a_chi_square_chart(p, limit):
    shifts = np.array([0, 0.5, 2])
    result = al.arl(al.MEWMA(p, 1, limit, n=4), shift=shifts, scale=1.1, method="exact")
    np.testing.assert_allclose(result.arl, 1 / stats.ncx2.sf(limit / 1.21, p, 4 * shifts**2 / 1.21), rtol=1e-10)


@pytest.mark.parametrize("variance", ["asymptotic", "exact"])
def test_first_sample(variance):
    result = al.distribution(al.MEWMA(3, 0.4, 11, variance), shift=3, t=1, method="exact")
    bound = 11 if variance == "exact" else 11 / (0.4 * 1.6)
    assert float(result.survival) == pytest.approx(stats.ncx2.cdf(bound, 3, 9), rel=1e-10)


@pytest.mark.parametrize(
    "chart", [al.MEWMA(5, 0.02, 13), al.MEWMA(2, 0.1, 41), al.MEWMA(3, 0.3, 12, "exact")], ids=repr
)
def test_half_disc_meets_radial_chain_at_a_vanishing_shift(chart):
    result = al.arl(chart, shift=[0, 1e-9], method="exact")
    assert abs(result.arl[0] - result.arl[1]) <= result.arl_error.sum()


def test_operator_is_the_dense_matrix(monkeypatch):
    model = chains.model(4, 0.2, 14, False, [chains.Step(-0.7, 1.3)])
    (dense,) = model.build(0)
    monkeypatch.setattr(chains, "_is_dense", lambda *_: False)
    (operator,), identity = model.build(0), np.eye(len(dense.exit))
    for found in (operator.matrix @ identity, identity @ operator.matrix):
        np.testing.assert_allclose(found, dense.matrix, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("chart", "process", "options"),
    [
        (al.MEWMA(20, 0.005, 32), None, {"shift": 0}),
        (al.MEWMA(4, 0.005, 6), None, {"shift": 1}),
        (al.MEWMA(1, 0.2, 7, n=3), None, {"shift": 0.3}),
        (al.MEWMA(1, 0.2, 7), al.StudentT(5), {"shift": 0.3}),
        (al.MEWMA(3, 0.2, 11, n=4), al.Normal(corr=0.6, serial=[0.4]), {"shift": 0.5, "direction": (1, -2, 0)}),
        (al.MEWMA(3, 0.2, 11), None, {"shift": 0.5, "scale": 0.7, "change_point": 8}),
        (al.MEWMA(3, 0.2, 11), None, {"scale": 1.4, "change_point": "cyclical"}),
        (al.MEWMA(2, 0.2, 9), al.Normal(corr=0.5), {"after": al.Normal(mean=(0.5, -0.2), sd=1.2, corr=0.5)}),
        (al.MEWMA(2, 0.1, 8.79, "exact"), None, {"shift": 0}),
        (al.MEWMA(3, 0.2, 9, "exact"), None, {"shift": 1, "change_point": 3}),
    ],
)
def test_against_simulation(chart, process, options):
    exact = al.arl(chart, process, method="exact", **options)
    simulated = al.arl(chart, process, method="simulate", reps=50_000, seed=1, **options)
    for name in ("arl", "sdrl"):
        assert float(exact[f"{name}_error"]) < 1e-6 * float(exact[name])
        assert_within(simulated, float(exact[name]), name)


def test_extremes():
    assert float(al.arl(al.MEWMA(2, 0.1, 0)).arl) == 1
    for chart in (al.MEWMA(2, 0.1, 9), al.MEWMA(2, 0.02, 9)):
        assert float(al.arl(chart, shift=1e6, method="exact").arl) == 1
    assert float(al.arl(al.MEWMA(2, 0.5, 1e-6)).arl) == pytest.approx(math.exp(1e-6 / 1.5), rel=1e-12)


@pytest.mark.parametrize(
    ("chart", "process", "options", "message"),
    [
        (al.MEWMA(2, 1e-5, 3), None, {"shift": 1}, "limit is"),
        (al.MEWMA(4, 0.005, 6, "exact"), None, {"shift": 1}, "limit is"),
        (al.MEWMA(2, 0.1, 9), None, {"after": al.Normal(corr=0.5)}, "no exact method"),
        (al.MEWMA(2, 0.1, 9), None, {"after": al.Normal(sd=(1, 2))}, "no exact method"),
        (al.MEWMA(2, 0.1, 9), al.Contaminated(), {}, "no exact method"),
        (al.MEWMA(2, 0.1, 9), al.ARMA(ar=[0.5]), {}, "no exact method"),
        (al.MEWMA(2, 0.1, 9, statistic="sign", n=5), None, {}, "no exact method"),
        (al.MEWMA(2, 0.1, 9, covariance="pooled", n=5), None, {"shift": 2}, "no exact method"),
    ],
)
def test_the_rest_is_simulated(chart, process, options, message):
    with pytest.raises(al.ArlsimError, match=f"{message}.*method='simulate'"):
        al.arl(chart, process, method="exact", **options)
    assert al.arl(chart, process, reps=50, seed=1, **options).method == "simulate"


@pytest.mark.parametrize(
    ("p", "lam", "limit", "truth"),
    [(2, 0.005, 36.84, 802754721.248), (7, 0.005, 50.81, 723469557.362), (20, 0.3, 77.6, 100519010.688094)],
)
def test_very_long_run_lengths_against_32_digit_arithmetic(p, lam, limit, truth):
    """From Nystrom's method with Bessel functions in mpmath, at two resolutions. spc is up to 0.3% lower."""
    result = al.arl(al.MEWMA(p, lam, limit))
    assert abs(result.arl - truth) <= result.arl_error < 1e-8 * truth
