import math

import numpy as np
import pytest
from scipy import stats

import arlsim as al
from arlsim.plan import Plan
from arlsim.simulation.machine import Stream, trace
from arlsim_kernels.compiler import Stage
from arlsim_kernels.elementary import exp, log
from arlsim_kernels.generator import uniform
from helpers import Z, draw


def test_uniforms_are_xoshiro256_plus_plus_seeded_by_splitmix():
    def uniforms(params, state, x, y, clock, steps):
        for t in range(steps):
            y[0, t] = uniform(state, True)

    def splitmix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def rotate(x, k):
        return (x << k | x >> 64 - k) % 2**64

    plan, run = Plan(), 1234
    y = plan.add(Stage(uniforms, cache=False), random=True)
    s = [splitmix((int(key) + run * 0x9E3779B97F4A7C15) % 2**64) for key in Stream(7).keys(0, 0)]
    for value in trace(plan, [y], 100, stream=Stream(7), runs=range(run, run + 1)).ravel():
        assert value == (((rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64 >> 12) + 0.5) / 2**52
        s = [s[0] ^ s[1] ^ s[3], s[0] ^ s[1] ^ s[2], s[0] ^ s[2] ^ (s[1] << 17) % 2**64, rotate(s[1] ^ s[3], 45)]


def test_exp_and_log_match_numpy():
    def both(params, state, x, y, clock, steps):
        for t in range(steps):
            y[0, t], y[1, t] = exp(x[0, t]), log(x[1, t])

    x = np.linspace(-700, 700, 20_001)
    data, plan = np.c_[x, np.r_[np.exp(x[::2]), np.linspace(0.5, 2, 10_000)]], Plan()
    entry = plan.signal(2)
    y = plan.add(Stage(both, cache=False), x=entry, width=2)
    found = trace(plan, [y], len(x), feed=(entry, data))[0]
    np.testing.assert_allclose(found, np.c_[np.exp(x), np.log(data[:, 1])], rtol=2e-15)


def test_normal_moments_and_shape():
    x = draw(al.Normal(), 4096, 1024).ravel()
    for order, mean, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10170)):
        assert abs((x**order).mean() - mean) < Z * math.sqrt(variance / x.size)
    counts = np.bincount((stats.norm.cdf(x) * 1000).astype(int), minlength=1000)
    assert stats.chisquare(counts).pvalue > 1e-5


@pytest.mark.parametrize("sided", ["upper", "lower"])
@pytest.mark.parametrize(("sigmas", "reps"), [(1, 10**6), (2, 10**6), (3, 10**5), (4, 10**4), (5, 400)])
def test_tail_frequencies(sided, sigmas, reps):
    result = al.arl(al.Shewhart(sigmas, sided), method="simulate", reps=reps, seed=sigmas)
    assert abs(float(result.arl) * stats.norm.sf(sigmas) - 1) < Z / math.sqrt(reps)


@pytest.mark.parametrize("power", [1, 2])
def test_no_correlation_between_steps_lanes_runs_variables_or_seeds(power):
    x, other_seed = (draw(al.Normal(), 256, 2048, p=2, seed=seed)[:, :, 0] ** power for seed in (1, 2))
    pairs = [(x, other_seed), (x[..., 0], x[..., 1]), (x[1:], other_seed[:-1]), (x[1:, 0], x[:-1, 0])]
    pairs += [(x[:, lag:], x[:, :-lag]) for lag in (1, 2, 32)] + [(x[lag:], x[:-lag]) for lag in (1, 8, 32)]
    for a, b in pairs:
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < Z / math.sqrt(a.size)


@pytest.mark.parametrize("df", [2.5, 5, 200])
@pytest.mark.parametrize("elliptical", [False, True])
def test_student_t_margins_and_dependence(df, elliptical):
    x = draw(al.StudentT(df, elliptical=elliptical), 512, 256, p=2).reshape(-1, 2) / math.sqrt(1 - 2 / df)
    assert stats.kstest(x[:, 1], stats.t(df).cdf).pvalue > 1e-5
    if elliptical:
        assert stats.kstest((x**2).mean(axis=1), stats.f(2, df).cdf).pvalue > 1e-5
    else:
        assert stats.spearmanr(abs(x)).pvalue > 1e-5


def test_contamination_hits_whole_items():
    x = draw(al.Contaminated(corr=0.5), 512, 256, n=2, p=2).reshape(-1, 2) * math.sqrt(3.4)
    squares = (x[:, 0] ** 2 - x[:, 0] * x[:, 1] + x[:, 1] ** 2) / 0.75
    assert stats.kstest(squares, lambda q: 0.9 * stats.chi2.cdf(q, 2) + 0.1 * stats.chi2.cdf(q / 25, 2)).pvalue > 1e-5


def test_serial_and_cross_correlation():
    x = draw(al.Normal(corr=0.6, serial=[0.4]), 256, 256, n=3, p=2).reshape(-1, 6)
    expected = np.kron([[1, 0.4, 0], [0.4, 1, 0.4], [0, 0.4, 1]], [[1, 0.6], [0.6, 1]])
    assert abs(np.cov(x.T) - expected).max() < Z * math.sqrt(2 / len(x))
