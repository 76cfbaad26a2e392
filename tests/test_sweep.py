"""Sweeps in memory: each cell is the direct question, whatever the grid looks like."""

import cProfile
import dataclasses
import functools
import itertools
import warnings

import numpy as np
import pytest
import xarray as xr

import arlsim as al
from arlsim import calibration, engines, names
from arlsim.sweeps import worker
from arlsim.sweeps.fingerprint import fingerprint
from arlsim.sweeps.shards import share_of
from arlsim.sweeps.study import Study

SIMULATED = {"method": "simulate", "reps": 500, "seed": 3}
sweep = functools.partial(al.sweep, n_jobs=1)


def assert_cell(cell, direct):
    for name, expected in direct.data_vars.items():
        if name in cell.variables:
            np.testing.assert_array_equal(cell[name].values, expected.values, err_msg=name, strict=False)
        else:
            assert name == "limit_error" and "limit" in cell.coords


def test_published_ewma_values():
    # Lucas and Saccucci (1990), as spc gives them.
    result = sweep(al.arl, al.EWMA(), over={"case": [{"lam": 0.1, "limit": 2.814}], "shift": [0, 0.5, 1]})
    np.testing.assert_allclose(result.arl.values, [[499.58, 31.30, 10.33]], atol=0.005)
    assert result.limit.dims == ("case",) and "limit_error" not in result


@pytest.mark.parametrize("options", [SIMULATED, {"seed": 3}], ids=["simulated", "exact"])
@pytest.mark.parametrize(
    ("question", "own"), [(al.arl, {}), (al.distribution, {"t": [5, 50]}), (al.distribution, {"prob": 0.5})]
)
def test_cells_are_the_direct_question(question, own, options):
    over = {"shift": [0, 1], "lam": [0.2, 0.5], "n": [1, 3]}
    result = sweep(question, al.EWMA(), over=over, arl0=50, scale=1.1, **own, **options)
    assert result.arl.dims == ("shift", "lam", "n") and float(result["scale"]) == 1.1
    for shift, lam, n in itertools.product(*over.values()):
        direct = question(al.EWMA(lam, n=n), shift=shift, arl0=50, scale=1.1, **own, **options)
        cell = result.sel(shift=shift, lam=lam, n=n)
        assert_cell(cell, direct)
        assert set(cell.data_vars) == set(direct.data_vars) and set(direct.coords) <= set(cell.coords)


@pytest.mark.parametrize("options", [{}, {"arl0": 200, "unit": "items"}])
def test_shifts_and_scales_are_solved_in_batches(options, monkeypatch):
    singles, real = [], engines.arl
    monkeypatch.setattr(engines, "arl", lambda *arguments: singles.append(1) or real(*arguments))
    over = {"shift": np.linspace(0, 3, 600), "k": [0.4, 0.5], "scale": [1, 1.5]}
    result = sweep(al.arl, al.CUSUM(limit=4, n=2), over=over, **options)
    assert len(singles) < 10
    for place, k, scale in itertools.product([0, 1, 511, 512, 599], over["k"], over["scale"]):
        direct = al.arl(al.CUSUM(k, 4, n=2), shift=over["shift"][place], scale=scale, **options)
        assert_cell(result.sel(k=k, scale=scale).isel(shift=place), direct)


def test_a_batch_keeps_what_each_case_leaves_alone():
    # At the least scale the quick method gives up, and its batch is answered one by one.
    cases = [{"lam": 0.2}, {"scale": 2}, {"lam": 0.2, "shift": 2}, {"shift": 3}, {"lam": 0.2, "scale": 0.05}, {}]
    result = sweep(al.arl, al.EWMA(0.3, 2.5), over=cases, shift=1)
    for place, case in enumerate(cases):
        direct = al.arl(al.EWMA(case.get("lam", 0.3), 2.5), shift=case.get("shift", 1), scale=case.get("scale", 1))
        assert_cell(result.isel(case=place), direct)


def test_the_work_for_a_case_does_not_grow_with_their_number():
    def calls(count):
        profile = cProfile.Profile()
        profile.runcall(sweep, al.arl, al.EWMA(0.5), over=[{"limit": x} for x in np.linspace(2, 3, count)])
        return sum(entry.callcount for entry in profile.getstats())

    calls(2)
    assert calls(1000) < 10 * calls(100)


def test_a_worker_of_another_release_is_refused(monkeypatch):
    monkeypatch.setattr(worker, "__version__", "0.0.1")
    with pytest.raises(al.ArlsimError, match="a worker has arlsim 0.0.1"):
        sweep(al.arl, al.Shewhart(3), over={"n": [1]})


def test_calibrate_and_raw_runs():
    result = sweep(al.calibrate, al.CUSUM(), over={"k": [0.25, 0.5], "arl0": [50, 100]}, **SIMULATED)
    assert_cell(result.sel(k=0.25, arl0=100), al.calibrate(al.CUSUM(0.25), arl0=100, **SIMULATED))
    runs = sweep(al.simulate, al.CUSUM(limit=2), over={"reps": [10, 20]}, shift=[0, 1], seed=1)
    expected = al.simulate(al.CUSUM(limit=2), reps=20, shift=1, seed=1).run_length.values
    np.testing.assert_array_equal(runs.run_length.sel(shift=1), [[*expected[:10], *[np.nan] * 10], expected])


def test_one_calibration_serves_all_changes(monkeypatch):
    calls, real = [], calibration.calibrate
    monkeypatch.setattr(calibration, "calibrate", lambda *arguments: calls.append(1) or real(*arguments))
    over = {"shift": np.linspace(0, 2, 9), "lam": [0.2, 0.5], "after.sd": [1, 2], "change_point": [1, 3]}
    sweep(al.arl, al.EWMA(), over=over, arl0=50)
    assert len(calls) == 2
    sweep(al.arl, al.EWMA(), over=[{"lam": 0.2, "shift": 1}, {"lam": 0.5}, {"lam": 0.2, "scale": 2}], arl0=50)
    assert len(calls) == 4


def test_charts_and_processes_as_dimensions():
    charts, processes = {"slow": al.EWMA(0.1), "sum": al.CUSUM()}, [al.Normal(), al.StudentT(5)]
    result = sweep(al.arl, over={"chart": charts, "process": processes, "n": [1, 2]}, arl0=40, shift=1, **SIMULATED)
    assert result["process"].values.tolist() == ["Normal()", "StudentT(df=5.0)"]
    direct = al.arl(al.CUSUM(n=2), al.StudentT(5), arl0=40, shift=1, **SIMULATED)
    assert_cell(result.sel(chart="sum", n=2).isel(process=1), direct)


def test_qualified_names_and_the_engine():
    over = {"process.df": [4, 8], "after.df": [3], "method": ["simulate"], "limit": [2, 2.5]}
    result = sweep(al.arl, al.Shewhart(), al.StudentT(5), over=over, reps=500, seed=1)
    assert result.arl.dims == ("process_df", "after_df", "engine", "limit") and "limit_error" not in result
    direct = al.arl(al.Shewhart(2.5), al.StudentT(8), after=al.StudentT(3), method="simulate", reps=500, seed=1)
    assert_cell(result.isel(process_df=1, limit=1).squeeze(), direct)


def test_cases_keep_their_parameters_as_coordinates():
    cases = {"a": {"chart": al.CUSUM(limit=4), "k": 1}, "b": {"lam": 0.3, "shift": 1}, "c": {"arl0": 100}}
    result = sweep(al.arl, al.EWMA(0.2, 2.5), over={"case": cases}, seed=1)
    np.testing.assert_array_equal(result["lam"], [np.nan, 0.3, 0.2])
    np.testing.assert_array_equal(result["shift"], [0, 1, 0])
    assert_cell(result.sel(case="a"), al.arl(al.CUSUM(1, 4)))
    assert_cell(result.sel(case="b"), al.arl(al.EWMA(0.3, 2.5), shift=1))
    assert_cell(result.sel(case="c"), al.arl(al.EWMA(0.2, 2.5), arl0=100))


def test_a_result_that_differs_from_its_swept_namesake_is_kept():
    result = sweep(al.arl, al.EWMA(0.2), over=[{"limit": 2.5}, {"arl0": 500}])
    assert result.result_limit.values.tolist() == [2.5, float(al.calibrate(al.EWMA(0.2), arl0=500).limit)]
    assert result.result_limit_error[1] > 0


def test_cells_may_differ_in_their_variables():
    result = sweep(al.arl, al.EWMA(0.5, 2.5), over={"change_point": [1, "steady"]}, shift=1, **SIMULATED)
    assert np.isnan(result.burn_in.sel(change_point="1")) and result.burn_in.sel(change_point="steady") >= 4


def test_optimize_goes_by_its_datasets():
    options = {"vary": {"lam": (0.05, 1)}, "arl0": 100, "seed": 1}
    result = sweep(al.optimize, al.EWMA(), over={"shift": [1, 2]}, **options)
    assert_cell(result.sel(shift=2), al.optimize(al.EWMA(), shift=2, **options))


@pytest.mark.parametrize(
    ("question", "name", "own"),
    [
        (al.optimize, "lam", {"vary": {"lam": (0.05, 1)}}),
        (al.optimize, "limit", {"vary": {"lam": (0.05, 1)}}),
        (al.page_design, "n", {}),
        (al.sample_size, "n", {}),
    ],
)
def test_what_a_question_chooses_cannot_be_swept(question, name, own):
    with pytest.raises(al.ArgumentError, match=f"{name} cannot be swept"):
        sweep(question, al.EWMA(), over={name: [1]}, arl0=100, shift=1, **own)


def test_what_a_swept_search_chooses_cannot_be_swept():
    with pytest.raises(al.ArgumentError, match="lam cannot be swept"):
        sweep(al.optimize, al.EWMA(), over={"vary": [{"lam": (0.1, 0.5)}], "lam": [0.2]}, arl0=100, shift=1)


def test_page_design():
    result = sweep(al.page_design, al.ChiSquare(), over={"p": [2, 3]}, arl0=1000, shift=1, seed=1)
    assert al.chart_of(result.sel(p=3)) == al.chart_of(al.page_design(al.ChiSquare(3), arl0=1000, shift=1))


def test_page_design_without_a_target_evaluates_swept_designs():
    result = sweep(al.page_design, al.Shewhart(3), over={"n": [1, 5]}, shift=1)
    np.testing.assert_allclose(result.objective, [43.895, 5 * 4.4953], atol=1e-3)


def ragged(chart, process, *, top):
    if top == 4:
        raise KeyError("four")
    if top == 3:
        warnings.warn("three is odd", stacklevel=1)
    return xr.Dataset({"y": ("x", chart.limit * np.arange(top, 0, -1))}, {"x": np.arange(top, 0, -1), "unit": "m"})


def test_a_users_question_with_failures_warnings_and_its_own_dimension():
    with pytest.warns(al.ArlsimWarning) as heard:
        result = sweep(ragged, al.EWMA(limit=2), over={"top": [2, 3, 4]})
    assert [str(each.message) for each in heard] == [
        "failed at (top = 4): KeyError: 'four'",
        "at (top = 3): three is odd",
    ]
    np.testing.assert_array_equal(result.y, [[2, 4, np.nan], [2, 4, 6], [np.nan] * 3])
    assert result.x.values.tolist() == [1, 2, 3] and result.unit.item() == "m"
    assert result.failure.values.tolist() == ["", "", "KeyError: 'four'"]


def test_a_failed_calibration_fails_its_cells_only():
    with pytest.warns(al.ArlsimWarning, match=r"arl0 = 0.5, shift = 0\) and 1 more: no limit gives"):
        result = sweep(al.arl, al.EWMA(), over={"arl0": [0.5, 100], "shift": [0, 1]})
    assert np.isnan(result.arl[0]).all() and float(result.arl[1, 0]) == pytest.approx(100)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": {"lamb": [0.1]}}, "'lamb'.*did you mean 'lam'"),
        ({"over": {"lam": [0.1, 2]}}, "lam must be"),
        ({"over": {"lam": [0.1, 0.1]}}, "repeat"),
        ({"over": {"lam": {"a": 0.1, "b": 0.1}}}, "repeat"),
        ({"over": {"lam": {"a\0b": 0.1}}}, "null character"),
        ({"over": {"lam": []}}, "at least one value"),
        ({"over": {"lam": 0.1}}, "a list of values"),
        ({"over": {}}, "over must be"),
        ({"over": [0.1]}, "a case must be"),
        ({"over": {"lam": [0.1], "chart.lam": [0.2]}}, "given twice"),
        ({"over": {"shift": [1]}, "shift": 2}, "given twice"),
        ({"over": {"limit": [1]}, "arl0": 100}, "limit cannot be swept"),
        ({"over": {"ucl": [1]}, "arl0": 100}, "ucl cannot be swept"),
        ({"over": [{"limit": 2}, {"lam": 0.2}], "median": 100}, "limit cannot be swept"),
        ({"over": [{"limit": 2, "arl0": 100}]}, "limit cannot be swept"),
        ({"over": {"case": [{"lcl": -1}], "arl0": [100]}}, "lcl cannot be swept"),
        ({"over": {"corr": [0]}, "after": al.Normal()}, "process.corr or after.corr"),
        ({"over": {"n": range(1, 10**30)}}, "the limit is 10,000,000"),
        ({"over": {"n": range(1, 10**5), "shift": range(10**5)}}, "the limit is 10,000,000"),
        ({"over": {"n": [1]}, "arl": 100}, "did you mean 'arl0'"),
        ({"over": {"n": [1]}, "shard": (0, 2)}, "needs a store"),
        ({"over": {"n": [1]}, "shard": "2/2", "store": "unused.h5"}, "count from 0"),
        ({"over": {"n": [1]}, "time_limit": "soon"}, "time_limit must be"),
        ({"over": {"n": [1]}, "client": 3}, "client must be"),
        ({"over": {"n": [1, 2]}, "unit": "time"}, "every cell failed.*needs a chart"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(al.ArlsimError, match=message):
        sweep(al.arl, al.EWMA(limit=2), **arguments)


def test_all_parameters_of_a_part_change_at_once():
    chart = al.CUSUM(limit=5, head_start=4)
    values = {names.resolve(name, chart, None, {}): x for name, x in {"limit": 2, "head_start": 1}.items()}
    values[names.resolve("phase1.size", chart, None, {})] = 30
    assert names.apply(values, chart, None, {}) == (
        al.CUSUM(limit=2, head_start=1),
        al.Normal(),
        {"phase1": al.Phase1(30)},
    )


@pytest.mark.parametrize("shards", [1, 2, 5, 7, 29, 30])
def test_shards_divide_the_cells_evenly(shards):
    groups = Study.parse("arl", al.EWMA(), None, {"shift": range(5), "n": range(1, 7)}, {"arl0": 50}).groups()
    shares = np.array([share_of(groups, shard, shards)[0] for shard in range(shards)])
    assert (shares.sum(axis=0) == 1).all() and shares.any(axis=1).all()
    if shards <= 6:
        assert sum(len(set(groups[share])) for share in shares) == 6


def test_the_hash_of_a_question_follows_what_it_reads():
    def make(factor, shifts):
        calls = []

        def helper(x):
            return factor * x

        def question(chart, process):
            calls.append(chart)
            return al.arl(chart, shift=shifts, scale=helper(1))

        return question

    question = make(2, [1])
    question(al.Shewhart(3), None)
    assert fingerprint(question) == fingerprint(make(2, [1]))
    assert len({fingerprint(each) for each in (question, make(3, [1]), make(2, [2]), ragged)}) == 4


def test_a_wrapper_that_has_the_name_of_a_built_in_question_is_called():
    @functools.wraps(al.arl)
    def doubled(chart, process=None, **options):
        return 2 * al.arl(chart, process, **options)[["arl"]]

    result = al.sweep(doubled, al.Shewhart(limit=3), over={"shift": [0]}, n_jobs=1)
    assert result.arl.item() == pytest.approx(2 * 370.398347)


def test_a_callable_dataclass_can_be_the_question():
    @dataclasses.dataclass
    class Scaled:
        factor: float

        def __call__(self, chart, process, shift):
            return self.factor * al.arl(chart, process, shift=shift)[["arl"]]

    result = al.sweep(Scaled(3), al.Shewhart(limit=3), over={"shift": [0]}, n_jobs=1)
    assert result.arl.item() == pytest.approx(3 * 370.398347)


@pytest.mark.parametrize(
    ("over", "expected"),
    [
        ({"lam": {"slow": 0.1, "fast": 0.3}}, {"lam": 0.3}),
        ({"chart.lam": {1: 0.1, 0.5: 0.3}}, {"lam": 0.3}),
        ({"limit": {"narrow": 2, "wide": 2.5}}, {"limit": 2.5}),
        ({"reflect": [None, 0]}, {"reflect": 0}),
        ({"reflect": [0, None]}, {}),
        ({"sided": {"a": "upper", "b": "two"}}, {"sided": "two"}),
        ([{"limit": 2}, {"arl0": 100, "lam": 1}], {"lam": 1, "limit": 2.326348}),
    ],
)
def test_the_chart_of_a_cell_has_the_values_behind_its_labels(over, expected):
    chart = al.EWMA(0.2, 2, sided="upper")
    result = al.sweep(al.arl, chart, over=over, shift=1, n_jobs=1)
    found = al.chart_of(result.isel(dict.fromkeys(result.dims, 1)))
    assert found.to_dict() == pytest.approx(chart.replace(**expected).to_dict())
