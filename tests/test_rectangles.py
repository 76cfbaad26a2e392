"""Box probabilities against closed forms and against integrals that share nothing with the methods."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import arlsim as al
from arlsim.rectangles import normal_vector
from arlsim.rectangles.equicorrelated import Equicorrelated
from arlsim.rectangles.general import General

INF = math.inf
MEAN, SD = np.array([0.8, -0.3, 0.0]), np.array([1.0, 1.5, 0.7])
UNEQUAL = np.array([[1, 0.6, -0.4], [0.6, 1, 0.2], [-0.4, 0.2, 1]])


def equal(r, p=3):
    return np.where(np.eye(p), 1.0, r)


def rule(low, high, order=150):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = (np.asarray(high) - low)[..., None] / 2
    return low + half * (nodes + 1), half * weights


def trivariate(mean, covariance, first, low, high):
    """Gauss rules over two variables, and the conditional law of the third. A ``high`` of None is the first."""
    x, x_weights = rule(*first)
    top = x if high is None else np.full_like(x, high)
    y, y_weights = rule(low, top)
    points = np.stack(np.broadcast_arrays(x[:, None], y), axis=-1)
    slopes = np.linalg.solve(covariance[:2, :2], covariance[2, :2])
    centre, sd = mean[2] + (points - mean[:2]) @ slopes, math.sqrt(covariance[2, 2] - slopes @ covariance[2, :2])
    third = ndtr((top[:, None] - centre) / sd) - ndtr((low - centre) / sd)
    return (stats.multivariate_normal(mean[:2], covariance[:2, :2]).pdf(points) * third * y_weights).sum(1) @ x_weights


def assert_honest(estimate, expected, at_most):
    assert abs(estimate.value - expected) <= estimate.error + 2e-14
    assert estimate.error <= at_most


@pytest.mark.parametrize(
    ("correlation", "accuracy"), [*((equal(r), 1e-9) for r in (-0.49, -0.3, -1e-9, 0, 0.3, 0.95)), (UNEQUAL, 2e-4)]
)
def test_three_variables(correlation, accuracy):
    covariance = correlation * np.outer(SD, SD)
    z = normal_vector(MEAN, covariance)
    for box in [(-3.0, 3.0), (0.2, 2.5), (-3.0, -0.5)]:
        expected = trivariate(MEAN, covariance, box, *box)
        assert_honest(z.inside([box]), expected, accuracy)
        assert_honest(z.outside([box]), 1 - expected, 5 * accuracy)
    for floor in (-3.0, 0.5):
        assert_honest(z.leads(0, 2.0, floor), trivariate(MEAN, covariance, (2.0, 10.0), floor, None), accuracy)
    assert (z.inside([(1, 1), (2, -2)]).value == 0).all()


@pytest.mark.parametrize("r", [-0.4999, -0.2, 0.5, 0.9999])
def test_orthants(r):
    z = normal_vector(np.zeros(3), equal(r))
    assert_honest(z.inside([(0, INF)]), 1 / 8 + 3 * math.asin(r) / (4 * math.pi), 1e-10)
    # Each variable is as likely as another to be the largest.
    assert_honest(z.leads(1, -INF, -INF), 1 / 3, 1e-8)


@pytest.mark.parametrize("p", [2, 10, 300])
def test_orthant_at_correlation_one_half(p):
    assert_honest(normal_vector(np.zeros(p), equal(0.5, p)).inside([(-INF, 0)]), 1 / (p + 1), 1e-10)


@pytest.mark.parametrize("r", [-0.9, -0.3, 0.0, 0.7])
def test_far_tails_keep_their_digits(r):
    both, _ = integrate.quad(
        lambda x: stats.norm.pdf(x) * ndtr((np.array([r, -r]) * x - 8) / math.sqrt(1 - r * r)).sum(),
        8,
        14,
        epsabs=0,
        epsrel=1e-12,
    )
    value, error = normal_vector(np.zeros(2), equal(r, 2)).outside([(-8, 8)])
    assert value == pytest.approx(4 * ndtr(-8) - 2 * both, rel=1e-10, abs=0)
    assert error < 1e-9 * value


def test_the_general_bound_holds_on_matrices_with_one_factor():
    rng, y = np.random.default_rng(1), np.arange(-12, 12, 0.02)[:, None]
    for _ in range(20):
        p, limit = rng.integers(3, 8), rng.uniform(2.5, 5)
        loadings, mean = rng.uniform(-0.97, 0.97, p), rng.normal(size=p)
        z = General(mean, np.where(np.eye(p), 1, np.outer(loadings, loadings)))
        ends = [ndtr((end - mean - loadings * y) / np.sqrt(1 - loadings**2)) for end in (-limit, 1, limit)]
        wide, remote = (0.02 * stats.norm.pdf(y[:, 0]) @ (ends[2] - end).prod(axis=1) for end in ends[:2])
        assert_honest(z.outside([(-limit, limit)]), 1 - wide, 1e-3 * (1 - wide))
        assert_honest(z.inside([(1, limit)]), remote, 1e-3)


def test_the_two_methods_agree_at_a_negative_correlation_in_six_variables():
    mean = np.array([1.0, 0, 0, 0.5, 0, -1])
    fine, general = Equicorrelated(mean, np.ones(6), -0.18), General(mean, equal(-0.18, 6))
    assert_honest(general.outside([(-3.5, 3.5)]), fine.outside([(-3.5, 3.5)]).value, 1e-5)
    assert_honest(general.leads(3, 3.0, -3.0), fine.leads(3, 3.0, -3.0).value, 1e-5)


def test_too_much_work_is_refused():
    with pytest.raises(al.NoExactMethodError, match="near singular"):
        normal_vector(np.zeros(3), equal(-0.5 + 1e-13))
    with pytest.raises(al.NoExactMethodError, match="at most 30"):
        normal_vector(np.zeros(31), 0.5 ** abs(np.subtract.outer(range(31), range(31))))
