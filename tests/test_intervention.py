"""Intervention models against dense algebra, statsmodels, and the parameters that made the data."""

import math
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import arlsim as al
from arlsim import blas, intervention
from arlsim.cli import main
from arlsim_experiments import intervention_study
from helpers import Z, assert_within, python

THETA, PSI = np.array([[0.5, 0.2], [-0.3, 0.1]]), np.array([[-0.4, 0.0], [0.6, 0.3]])
NOISE = np.array([[1.0, 1.0], [1.0, 9.0]])
MODELS = [
    {"theta": -0.6, "gamma": 0.3, "mean": 10, "step": -1.5, "noise": 4},
    {"theta": [0.5, -0.3], "gamma": [-0.9, -0.4], "mean": -3, "step": 0.2, "noise": 0.01},
    {"theta": THETA, "gamma": PSI, "mean": [5, 50], "step": [1, -2], "noise": NOISE},
]


@pytest.fixture(autouse=True)
def serial_algebra():
    """The references here solve many small systems, on which threads only get in each other's way."""
    with blas.one_thread():
        yield


def order_of(model):
    return 2 if np.ndim(model["theta"]) == 1 else 1


def shock_map(model, n_before, n):
    """From the shocks, those before the series first, to the series."""
    p = len(np.atleast_2d(model["noise"]))
    theta, gamma = (np.reshape(model[name], (-1, p, p)) for name in ("theta", "gamma"))
    q, mapping = len(theta), np.zeros((n, p, n + len(theta), p))
    for t in range(n):
        for lag, block in enumerate([np.eye(p), *-(theta if t < n_before else gamma)]):
            mapping[t, :, q + t - lag] = block
    return mapping.reshape(n * p, -1), q, p


def moments(model, n_before, n):
    mapping, q, _ = shock_map(model, n_before, n)
    mean = np.atleast_1d(model["mean"]) + np.outer(np.arange(n) >= n_before, model["step"])
    return mean.ravel(), mapping @ np.kron(np.eye(n + q), model["noise"]) @ mapping.T


def dense_log_likelihood(model, series, n_before):
    return stats.multivariate_normal.logpdf(series.ravel(), *moments(model, n_before, len(series)))


@pytest.mark.parametrize("model", MODELS)
def test_simulated_series_have_the_moments_of_the_model(model):
    reps, (mean, covariance) = 20_000, moments(model, 3, 6)
    series = intervention.simulate(3, 3, **model, reps=reps, seed=1).reshape(reps, -1)
    sd = np.sqrt(covariance.diagonal())
    assert (abs(series.mean(axis=0) - mean) < Z * sd / math.sqrt(reps)).all()
    assert (abs(np.cov(series.T) - covariance) < Z * np.outer(sd, sd) * math.sqrt(2 / reps)).all()


@pytest.mark.parametrize("method", ["ml", "cls"])
@pytest.mark.parametrize("model", MODELS)
def test_fits_recover_the_parameters(model, method):
    series = intervention.simulate(1500, 2500, **model, seed=1)
    result = intervention.fit(series, 1500, order=order_of(model), method=method)
    for name, truth in model.items():
        assert_within(result, truth, name)
        assert (result[f"{name}_error"] < 0.05 * max(1, np.max(model["noise"]))).all()


@pytest.mark.parametrize("model", MODELS)
def test_the_fit_is_the_peak_of_the_dense_likelihood_and_its_errors_are_the_curvature(model):
    series = intervention.simulate(40, 50, **model, seed=1)
    result = intervention.fit(series, 40, order=order_of(model))
    cells = [
        (name, index)
        for name in model
        for index in np.ndindex(result[name].shape)
        if name != "noise" or index == tuple(sorted(index))
    ]
    errors = np.array([result[f"{name}_error"].values[index] for name, index in cells])

    def moved(standard_errors):
        values = {name: result[name].values.copy() for name in model}
        for (name, index), move in zip(cells, standard_errors * errors, strict=True):
            values[name][index] += move
            if name == "noise":
                values[name][index[::-1]] = values[name][index]
        mean, covariance = moments(values, 40, 90)
        deviation = series.ravel() - mean
        return -(np.linalg.slogdet(2 * np.pi * covariance)[1] + deviation @ np.linalg.solve(covariance, deviation)) / 2

    fitted = {name: result[name].values for name in model}
    assert result.log_likelihood == pytest.approx(dense_log_likelihood(fitted, series, 40), abs=1e-8)
    steps = 1e-3 * np.eye(len(cells))
    assert max(abs(moved(step) - moved(-step)) for step in steps) / 2e-3 < 1e-3
    bends, peak = np.zeros_like(steps), moved(0)
    for i, j in zip(*np.triu_indices(len(cells)), strict=True):
        bends[i, j] = bends[j, i] = moved(steps[i] + steps[j]) + moved(-steps[i] - steps[j]) - 2 * peak
    curvature = (bends - np.add.outer(bends.diagonal(), bends.diagonal()) / 4) / 2e-6
    np.testing.assert_allclose(np.linalg.inv(-curvature).diagonal(), 1, rtol=5e-3)


@pytest.mark.parametrize("theta", [[-0.6], [-0.5, -0.3]])
def test_single_consequence_agrees_with_statsmodels(theta):
    from statsmodels.tsa.arima.model import ARIMA

    series = intervention.simulate(60, 70, theta=theta, mean=10, step=1, noise=2, seed=1)
    ours = intervention.fit(series, 60, order=len(theta), consequence="single")
    model = ARIMA(series, exog=1.0 * (np.arange(130) >= 60), order=(0, 0, len(theta)), trend="c")
    theirs = model.fit(cov_type="approx", method_kwargs={"pgtol": 1e-8, "factr": 100.0})
    names = ("mean", "step", "theta", "noise")
    values = np.hstack([-ours[name] if name == "theta" else ours[name] for name in names])
    np.testing.assert_allclose(values, theirs.params, atol=1e-4)
    np.testing.assert_allclose(np.hstack([ours[f"{name}_error"] for name in names]), theirs.bse, rtol=2e-3)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-6)


def test_a_peak_on_the_edge_warns_and_agrees_with_statsmodels():
    from statsmodels.tsa.arima.model import ARIMA

    series = intervention.simulate(60, 70, theta=0.95, seed=1)
    with pytest.warns(al.ArlsimWarning, match="edge of the invertible region"):
        ours = intervention.fit(series, 60, consequence="single")
    model = ARIMA(series, exog=1.0 * (np.arange(130) >= 60), order=(0, 0, 1), trend="c")
    assert ours.theta.item() == pytest.approx(1, abs=2e-4)
    assert ours.log_likelihood == pytest.approx(model.loglike(np.hstack([ours["mean"], ours.step, -1, ours.noise])))


def test_conditional_least_squares_follows_its_definition():
    series = intervention.simulate(25, 30, **MODELS[0], seed=1)
    columns = np.c_[np.ones(55), np.arange(55) >= 25, series]

    def regression(pair):
        mapping, _, _ = shock_map({"theta": pair[0], "gamma": pair[1], "noise": 1}, 25, 55)
        filtered = np.linalg.solve(mapping[:, 1:], columns)
        levels, (squares,), *_ = np.linalg.lstsq(filtered[:, :2], filtered[:, 2])
        return squares, levels, np.linalg.inv(filtered[:, :2].T @ filtered[:, :2])

    best = optimize.minimize(lambda pair: regression(pair)[0], [0, 0], method="Nelder-Mead", tol=1e-8).x
    (squares, levels, inverse), result = regression(best), intervention.fit(series, 25, method="cls")
    ratio = levels[1] / math.sqrt(squares / 53 * inverse[1, 1])
    found = [result[name].item() for name in ("theta", "gamma", "mean", "step", "noise", "pseudo_t", "pseudo_p_value")]
    np.testing.assert_allclose(found, [*best, *levels, squares / 53, ratio, 2 * stats.t.sf(abs(ratio), 53)], rtol=1e-4)


def test_short_series_reach_the_highest_of_their_peaks():
    grid, design = np.linspace(-1, 1, 81), np.c_[np.ones(20), np.arange(20) >= 10]
    roots = [np.linalg.cholesky(moments(MODELS[0] | {"theta": x, "gamma": x}, 10, 20)[1]) for x in grid]
    edges = 0
    for series in intervention.simulate(10, 10, theta=0.5, reps=40, seed=1):
        heights = []
        for root in roots:
            squares = np.linalg.lstsq(np.linalg.solve(root, design), np.linalg.solve(root, series))[1][0]
            heights.append(-10 * (math.log(2 * math.pi * squares / 20) + 1) - np.log(root.diagonal()).sum())
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            result = intervention.fit(series, 10, consequence="single")
        assert result.log_likelihood >= max(heights) - 1e-6
        assert len(heard) == np.isnan(result.theta_error.item()) == (not result.regular)
        edges += len(heard)
    assert 0 < edges < 40


@pytest.mark.parametrize(("model", "df"), list(zip(MODELS, (1, 2, 4), strict=True)))
def test_the_likelihood_ratio(model, df):
    series, order = intervention.simulate(80, 80, **model, seed=1), order_of(model)
    result = intervention.likelihood_ratio_test(series, 80, order=order)
    fits = [intervention.fit(series, 80, order=order, consequence=kind) for kind in ("single", "multi")]
    single, multi = (dense_log_likelihood({name: fit[name].values for name in model}, series, 80) for fit in fits)
    assert (result.statistic, result.df) == (pytest.approx(2 * (multi - single)), df)
    assert result.p_value == pytest.approx(stats.chi2.sf(2 * (multi - single), df), rel=1e-5, abs=0)
    np.testing.assert_array_equal(result.gamma.sel(consequence="multi"), fits[1].gamma)


def test_units_and_levels_do_not_matter():
    series = intervention.simulate(60, 60, **MODELS[2], seed=1)
    plain, rescaled = intervention.fit(series, 60), intervention.fit(series * [1e-9, 1e3] + [0, 1e9], 60)
    np.testing.assert_allclose(rescaled.pseudo_t, plain.pseudo_t, rtol=1e-4)
    np.testing.assert_allclose(rescaled.theta, plain.theta * [[1, 1e-12], [1e12, 1]], rtol=1e-4)


def test_a_long_series_and_its_file(tmp_path):
    result = intervention.fit(intervention.simulate(20_000, 30_000, theta=0.9, seed=1), 20_000, consequence="single")
    assert_within(result, 0.9, "theta")
    assert result.theta_error.item() == pytest.approx(math.sqrt(0.19 / 50_000), rel=0.05)
    al.save(result, tmp_path / "fit.h5")
    assert al.load(tmp_path / "fit.h5").identical(result)


def test_a_file_on_the_command_line(tmp_path, capsys):
    series, file = intervention.simulate(40, 40, **MODELS[0], seed=1), tmp_path / "series.csv"
    file.write_text("Day;Count\n" + "".join(f"{t};{x}\n" for t, x in enumerate(series, 1)).replace(".", ","))
    calls = {
        "fit --method cls --consequence single": intervention.fit(series, 40, method="cls", consequence="single"),
        "test": intervention.likelihood_ratio_test(series, 40),
    }
    for words, expected in calls.items():
        assert main(["intervention", *words.split(), str(file), "--n-before", "40", "-o", str(tmp_path / "a.h5")]) == 0
        assert "pseudo_t" in capsys.readouterr().out
        xr.testing.assert_allclose(al.load(tmp_path / "a.h5"), expected)
    assert main(["intervention", "fit", str(file), "--n-before", "80"]) == 2
    assert "each period" in capsys.readouterr().err


def test_the_tests_have_their_nominal_size_in_long_series():
    rows = intervention_study.measure(200, -0.3, -0.3, reps=150)
    sizes = [row for row in rows if row["measures"] == "size"]
    assert len(sizes) == 10
    for row in sizes:
        assert row["rate"] < 0.05 + Z * math.sqrt(0.05 * 0.95 / 150)
    assert min(row["rate"] for row in rows if row["step"] == 1 and row["test"] != "likelihood_ratio") > 0.9


def test_the_core_does_not_import_it():
    code = "import sys, arlsim as al; al.Chart.kinds(); al.arl; print('arlsim.intervention' in sys.modules)"
    assert python("-c", code).stdout.strip() == "False"


NOISY = np.random.default_rng(1).normal(size=(30, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: intervention.fit([1, 2, math.nan, *range(20)], 10), "row 3.*missing"),
        (lambda: intervention.fit(["a"] * 20, 10), "'a' is not a finite number"),
        (lambda: intervention.fit(al.read_data([1, math.nan, *range(20)], missing="drop"), 10), "row 2: .* no missing"),
        (lambda: intervention.fit([], 1), "empty"),
        (lambda: intervention.fit(NOISY[:, 0], 30), "each period"),
        (lambda: intervention.fit(NOISY[:, 0], 2), "3 or more in each period"),
        (lambda: intervention.fit([0.1] * 10 + [0.7] * 10, 10), "constant"),
        (lambda: intervention.fit(NOISY[:, [0, 0]], 15), "positive definite"),
        (lambda: intervention.fit(NOISY.T, 1), "a row a time"),
        (lambda: intervention.fit(NOISY, 15, order=2), "1 for several series"),
        (lambda: intervention.fit(NOISY[:, 0], 15, order=3), "order"),
        (lambda: intervention.fit(NOISY[:, 0], 15, method="ols"), "unknown method"),
        (lambda: intervention.simulate(5, 5, theta=0.5, gamma=[0.1, 0.2]), "same shape"),
        (lambda: intervention.simulate(5, 5, theta=THETA, step=[1, 2, 3]), "step has 3 values"),
        (lambda: intervention.simulate(5, 5, theta=THETA, noise=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: intervention.simulate(10**9, 5, theta=0.5), "the limit is"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArlsimError, match=message):
        call()
