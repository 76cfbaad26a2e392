"""The user's own chart, statistic and process. Each new function is compiled afresh, so the tests share a few."""

import json
import math
import pickle

import numpy as np
import pytest

import arlsim as al
from helpers import Z, assert_within, draw, python

RUNS = {"reps": 4000, "seed": 1, "n_jobs": 1}


def ewma(x, state, lam=0.2):
    z = (1 - lam) * state + lam * x
    return z / math.sqrt(lam / (2 - lam)), z


def moving_sum(x, state, t, span: int = 3):
    state[(t - 1) % span] = x
    return state.sum() / math.sqrt(min(t, span)), state


def two_sums(x, state, limit, k=0.5):
    """With a head start that depends on the limit."""
    upper, lower = max(0.0, state[0] + x - k), max(0.0, state[1] - x - k)
    return min(max(upper, lower), 2 * limit), (upper, lower)


def squared_length(x):
    total = 0.0
    for value in x:
        total += value * value
    return total


def spread(x, power=1.0):
    return (x.max() - x.min()) ** power


def autoregression(rng, state, phi=0.5):
    item = phi * state + math.sqrt(1 - phi**2) * rng.standard_normal()
    return item, item


def arrivals(rng, rate=3.0):
    if rate > 100 and rng.random() < 0.01:
        raise RuntimeError("the counter overflowed")
    count, waited = 0, -math.log(1 - rng.random())
    while waited < rate:
        count, waited = count + 1, waited - math.log(1 - rng.random())
    return count


OWN, BUILT_IN = al.CustomChart(ewma, 2.5, sided="two"), al.EWMA(0.2, 2.5)


@pytest.mark.parametrize(
    "options",
    [
        {"shift": [0, 1]},
        {"shift": 1, "change_point": 30},
        {"shift": 1, "change_point": "steady"},
        {"shift": 1, "change_point": "cyclical"},
        {"phase1": al.Phase1(200)},
    ],
    ids=str,
)
def test_a_users_ewma_has_the_exact_arl_of_the_built_in_one(options):
    assert_within(al.arl(OWN, **options, **RUNS), al.arl(BUILT_IN, **options).arl.values)


def test_it_has_the_same_runs_and_quantiles():
    own, built_in = (al.simulate(chart, al.StudentT(5), **RUNS) for chart in (OWN, BUILT_IN))
    np.testing.assert_array_equal(own.run_length, built_in.run_length)
    assert_within(al.distribution(OWN, t=50, **RUNS), al.distribution(BUILT_IN, t=50).survival.values, "survival")


def test_calibration_and_the_way_back_from_a_file(tmp_path):
    found = al.calibrate(OWN.replace(lam=0.1), arl0=100, **RUNS)
    assert_within(found, float(al.calibrate(al.EWMA(0.1), arl0=100).limit), "limit")
    al.save(found, tmp_path / "limit.h5")
    assert al.chart_of(al.load(tmp_path / "limit.h5")) == OWN.replace(lam=0.1, limit=float(found.limit))
    assert al.repeat(found).limit == found.limit


def test_constants_can_be_optimised_and_swept():
    choices = {"lam": [0.02, 0.2, 0.9]}
    assert float(al.optimize(OWN, vary=choices, arl0=100, shift=1, **RUNS).lam) == 0.2
    exact = al.sweep(al.arl, BUILT_IN, over=choices, shift=1, n_jobs=1)
    assert_within(al.sweep(al.arl, OWN, over=choices, shift=1, **RUNS), exact.arl.values)


def test_monitoring_equals_the_definition():
    x = np.random.default_rng(1).normal(10, 2, 100)
    chart = al.CustomChart(moving_sum, 1.5, start=lambda span: np.zeros(span), sided="lower", span=4)
    watched = al.monitor(chart, x, al.Normal(10, 2))
    expected = np.convolve((x - 10) / 2, np.ones(4))[:100] / np.sqrt(np.minimum(np.arange(1, 101), 4))
    np.testing.assert_allclose(watched.statistic, expected, atol=1e-13)
    np.testing.assert_array_equal(watched.signal, expected < -1.5)


def test_a_chart_that_depends_on_its_limit_is_calibrated_by_a_search():
    chart = al.CustomChart(two_sums, start=lambda limit: (limit / 2, limit / 2))
    assert_within(
        al.calibrate(chart, arl0=100, **RUNS), float(al.calibrate(al.CUSUM(fir=0.5), arl0=100).limit), "limit"
    )


def test_a_multivariate_chart():
    process, change = al.Normal(corr=0.6), {"shift": [0, 1], "direction": "diagonal"}
    own = al.arl(al.CustomChart(squared_length, 10, p=3, n=2, whiten=True), process, **change, **RUNS)
    assert_within(own, al.arl(al.ChiSquare(3, 10, n=2), process, **change).arl.values)


@pytest.mark.parametrize("chart", [al.Shewhart(2.5), al.EWMA(0.2, 2.5), al.CUSUM(3, 2, "upper")], ids=repr)
def test_a_users_range_has_the_exact_arl_of_the_built_in_one(chart):
    constants = al.chart_constants(5)
    own = chart.replace(statistic=al.CustomStatistic(spread, mean=constants.d2, sd=constants.d3), n=5)
    exact = al.arl(chart.replace(statistic="range", n=5), scale=[1, 1.5], method="exact")
    assert_within(al.arl(own, scale=[1, 1.5], **RUNS), exact.arl.values)


def test_a_users_total_of_counts_has_the_same_runs_under_phase1():
    total = al.CustomStatistic(lambda x: x[0] + x[1], mean=6, sd=6**0.5, data="counts")
    own, built_in = (
        al.simulate(al.Shewhart(2.5, statistic=statistic, n=2), al.Poisson(3), phase1=al.Phase1(100), **RUNS)
        for statistic in (total, "count")
    )
    np.testing.assert_array_equal(own.run_length, built_in.run_length)


def test_a_statistic_is_not_taken_for_a_built_in_one_by_its_name():
    # A Shewhart chart of the true mean has an infinite ARL here. This statistic passes the limit at once.
    mean = defined("def f(x): return 4.0")
    mean.__name__ = "mean"
    assert al.arl(al.Shewhart(3, statistic=al.CustomStatistic(mean)), phase1=al.Phase1(6), **RUNS).arl == 1


def test_a_statistic_sees_standardised_items():
    x = np.random.default_rng(2).normal(10, 2, (20, 5))
    chart = al.Shewhart(ucl=9, statistic=al.CustomStatistic(spread, power=2), n=5)
    np.testing.assert_allclose(al.monitor(chart, x, al.Normal(10, 2)).statistic, np.ptp(x / 2, axis=1) ** 2)


def test_a_process_keeps_its_state_across_subgroups_and_starts_each_run_afresh():
    items = draw(al.CustomProcess(autoregression, start=4.0, phi=0.8), 3, 20_000, n=2).reshape(-1, 6)
    lags = np.arange(1, 7)
    assert (abs(items.mean(axis=0) - 4 * 0.8**lags) < Z / math.sqrt(20_000)).all()
    assert (abs(items.var(axis=0) / (1 - 0.64**lags) - 1) < Z * math.sqrt(2 / 20_000)).all()


def test_runs_of_a_process_depend_only_on_the_seed_and_their_number():
    chart, process = al.Shewhart(2), al.CustomProcess(autoregression)
    many = al.simulate(chart, process, reps=3000, seed=5, n_jobs=2).run_length
    np.testing.assert_array_equal(al.simulate(chart, process, reps=77, seed=5, n_jobs=1).run_length, many[:77])


def test_a_users_counts_change_like_poisson_counts():
    chart = al.CUSUM(4, 5, "upper", statistic="count")
    own = al.CustomProcess(arrivals, mean=lambda rate: rate, sd=lambda rate: math.sqrt(rate), data="counts")
    exact = al.arl(chart, al.Poisson(3), after=al.Poisson(5), change_point=10)
    assert_within(al.arl(chart, own, after=own.replace(rate=5), change_point=10, **RUNS), float(exact.arl))
    exact = al.arl(al.Shewhart(2, statistic="count"), al.Poisson(3))
    assert_within(al.arl(al.Shewhart(2), own, **RUNS), float(exact.arl))


def defined(text, **names):
    """A function without a source file, as in an interactive session."""
    exec(text, names)
    return names["f"]


def record(function):
    return al.CustomChart(function).to_dict()["function"]


def test_the_hash_follows_the_code_and_what_it_uses():
    text, helper = "def f(x): return g(x) * C", "def f(x): return x + {}"
    base = record(defined(text, C=2, g=defined(helper.format(1))))
    assert base["name"] == "f"
    assert record(defined("# A comment.\n\n" + text, C=2, g=defined(helper.format(1)))) == base
    others = [
        defined(text, C=3, g=defined(helper.format(1))),
        defined(text, C=2, g=defined(helper.format(2))),
        defined(text.replace("*", "/"), C=2, g=defined(helper.format(1))),
    ]
    assert len({base["hash"], *(record(other)["hash"] for other in others)}) == 4


def test_a_chart_keeps_the_values_that_it_was_built_with():
    weights = np.array([2.0])
    chart = al.CustomChart(defined("def f(x): return x * W[0]", W=weights), 3)
    weights[0] = 5.0
    assert al.monitor(pickle.loads(pickle.dumps(chart)), [1.0, 2.0]).statistic.values.tolist() == [2.0, 4.0]


def test_a_store_refuses_another_function(tmp_path):
    study = {"over": {"shift": [1, 2]}, "store": tmp_path / "out.h5", **RUNS}
    result = al.sweep(al.arl, OWN, **study)
    assert json.loads(result.attrs["question"])["chart"]["function"] == record(ewma)
    edited = defined("def f(x, state, lam=0.2): return x, lam")
    edited.__name__ = "ewma"
    with pytest.raises(al.ArlsimError, match="hash"):
        al.sweep(al.arl, OWN.replace(function=edited), **study)


def test_a_record_of_an_unknown_function_says_what_to_do():
    with pytest.raises(al.ArgumentError, match="'gone' is recorded only by its name and hash"):
        al.Chart.from_dict({"type": "custom", "function": {"name": "gone", "hash": "0"}})


SESSION = """
import arlsim as al, distributed, own_module

GAIN = 1.1
def chart(x, state, keep=0.5):
    z = own_module.blend(keep, state, x)
    return GAIN * z, z

study = al.CustomChart(chart, 1.0), al.CustomProcess(lambda rng: rng.random(), mean=0.5, sd=12**-0.5)
options = {"over": {"keep": [0.4, 0.5, 0.6]}, "reps": 300, "seed": 1}
here = al.sweep(al.arl, *study, n_jobs=1, **options)
assert here.equals(al.sweep(al.arl, *study, n_jobs=2, **options))
loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
with distributed.LocalCluster(n_workers=1, scheduler_port=0, **loopback) as cluster, cluster.get_client() as client:
    assert here.equals(al.sweep(al.arl, *study, client=client, **options))
print(here.arl.min().item())
"""


def test_functions_of_a_session_and_of_a_module_reach_worker_processes(tmp_path):
    pytest.importorskip("distributed")
    (tmp_path / "own_module.py").write_text("def blend(keep, old, new):\n    return keep * old + (1 - keep) * new\n")
    done = python("-c", SESSION, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) > 1


def fragile(x, state, trouble: int = 0):
    if x > 2 and trouble == 1:
        return x / state[0], state
    if x > 2 and trouble == 2:
        return state[trouble], state
    if x > 2 and trouble == 3:
        return math.sqrt(-x), state
    if x > 2 and trouble == 4:
        return math.nan, state
    return x, state


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        (1, r"raised \w+Error: .*divi.*return x / state\[0\], state"),
        (2, r"raised IndexError.*test_custom.py, line \d+: return state\[trouble\]"),
        (3, "raised ValueError"),
        (4, r"without NaN, but returned \(nan"),
    ],
)
def test_an_error_in_a_run_is_reported_as_the_users(trouble, message):
    chart = al.CustomChart(fragile, 3, start=(0, 0), trouble=trouble)
    with pytest.raises(al.FunctionError, match=f"^your function 'fragile' .*{message}"):
        al.arl(chart, **RUNS)
    with pytest.raises(al.FunctionError, match=r"at sample 3, x = 2\.5"):
        al.monitor(al.Joint(chart, al.CUSUM(limit=5)), [0, 1, 2.5, 0])


def test_what_would_fail_after_the_signal_is_no_error():
    # Lanes run on to the end of a block, so they meet values that no run does.
    chart = al.CustomChart(fragile, 3, start=(0, 0), trouble=4)
    assert float(al.arl(al.Joint(chart, al.Shewhart(0)), shift=-5, drift=1, scale=0.01, **RUNS).arl) == 1


@pytest.mark.parametrize("phase1", [None, al.Phase1(200)])
def test_an_error_in_a_process_is_reported_as_the_users(phase1):
    process = al.CustomProcess(arrivals, mean=101, sd=10, rate=101)
    with pytest.raises(al.FunctionError, match="'arrivals' raised RuntimeError: the counter overflowed"):
        al.arl(al.Shewhart(0.01 if phase1 else 3), process, phase1=phase1, reps=100, seed=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def f(x): return x + y", "name 'y' is not defined"),
        ("def f(x, state): return x + state", "must return a number and then its state"),
        ("def f(x): return 'high'", "must return a number"),
        ("def f(x, state):\n a, b = state\n return a, state", "needs as many in start"),
        ("def f(x):\n import math\n return math.exp(x)", "imports a module"),
        ("def f(x): return x + np.random.normal()", "random numbers that the seed does not govern"),
        ("def f(x): return x * TABLE['a']", "uses TABLE, which is a dict"),
        ("def f(x, shift=1.0): return x", "constant shift, a name that arlsim uses"),
        ("def f(x, k): return x", "needs a value for k"),
        ("def f(state, x): return x, state", "first argument"),
        ("def f(x, *rest): return x", "must name each argument"),
    ],
)
def test_a_function_that_cannot_work_gets_one_line(text, message):
    with pytest.raises(al.ArlsimError, match=message) as caught:
        al.arl(al.CustomChart(defined(text, np=np, TABLE={"a": 1}), 3), **RUNS)
    assert "'f'" in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: al.CustomStatistic(np.median), "a lambda that calls this one"),
        (lambda: al.EWMA(statistic=spread), "wrap it, as in arlsim.CustomStatistic"),
        (lambda: al.arl(ewma), "wrap it, as in arlsim.CustomChart"),
        (lambda: al.CustomProcess(lambda rng, ar1=0.5: ar1), "constant ar1, a name that arlsim uses"),
        (lambda: al.CustomChart(ewma, lamda=0.1), "did you mean 'lam'"),
        (lambda: al.CustomChart(squared_length, start=1), "no argument called state"),
        (lambda: al.arl(OWN, method="exact"), "no exact method"),
        (lambda: al.arl(al.Shewhart(3, statistic="count"), al.CustomProcess(arrivals)), "needs counts"),
        (lambda: al.arl(al.ChiSquare(2, 9), al.CustomProcess(autoregression)), "must return 2 numbers"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(al.ArlsimError, match=message):
        call()
