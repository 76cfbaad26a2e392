"""Sample sizes, comparisons, and what all design questions share: provenance, sweeps, commands and pictures."""

import itertools
import json
import shlex

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import arlsim as al
from arlsim.cli import main
from helpers import assert_within

SIZES = np.arange(1, 3000)


def xbar_power(limit, shift, n=SIZES):
    return stats.norm.sf(limit - shift * np.sqrt(n)) + stats.norm.sf(limit + shift * np.sqrt(n))


def test_the_smallest_size_for_a_power():
    found = al.sample_size(al.Shewhart(limit=3), shift=[0.1, 1, 5], power=0.9)
    assert found.n.values.tolist() == [SIZES[xbar_power(3, shift) >= 0.9][0] for shift in (0.1, 1, 5)]
    assert found.power.values == pytest.approx(xbar_power(3, found["shift"].values, found.n.values))
    later = al.sample_size(al.Shewhart(limit=3), shift=0.5, power=0.9, within=4)
    assert later.n == SIZES[1 - (1 - xbar_power(3, 0.5)) ** 4 >= 0.9][0]


def test_the_smallest_size_for_an_arl():
    power = stats.ncx2.sf(stats.chi2.isf(1 / 200, 3), 3, SIZES * 0.25)
    assert al.sample_size(al.ChiSquare(p=3), arl0=200, shift=0.5, arl1=2).n == SIZES[power >= 0.5][0]
    # In items only a few sizes are good enough, and no power of 2 is among them.
    lengths = SIZES / xbar_power(stats.norm.isf(SIZES / 10_000), 0.2)
    found = al.sample_size(al.Shewhart(), arl0=5000, shift=0.2, arl1=246, unit="items")
    assert found.n == SIZES[lengths <= 246][0]


def test_the_power_on_counts_is_a_sawtooth():
    n = SIZES[:200]
    power = stats.poisson.sf(stats.poisson.isf(1 / 370, n), 1.6 * n)
    chart, process = al.Shewhart(statistic="count", sided="upper"), al.Poisson(mean=1)
    # A goal that is met at some n and missed at the next.
    goal = next(a for a, b in itertools.pairwise(power[20:]) if b < a) - 1e-9
    assert al.sample_size(chart, process, arl0=370, after=al.Poisson(mean=1.6), power=goal).n == n[power >= goal][0]


def test_sizes_by_simulation_warn_when_they_are_in_doubt():
    options = {"shift": 1, "method": "simulate", "seed": 1}
    found = al.sample_size(al.Shewhart(limit=3), power=0.9, reps=20_000, **options)
    assert found.n == 19
    assert_within(found, xbar_power(3, 1, 19), "power")
    with pytest.warns(al.ArlsimWarning, match="uncertain"):
        al.sample_size(al.Shewhart(limit=3), power=0.9, reps=200, **options)


def test_sizes_that_a_process_cannot_have():
    # This correlation is possible in up to 6 items.
    process, power = al.Normal(serial=[0.55]), xbar_power(3, 2 / (1 + 1.1 * 4 / 5) ** 0.5, 5)
    assert al.sample_size(al.Shewhart(limit=3), process, shift=2, power=power - 1e-9).n == 5
    with pytest.raises(al.UnreachableTargetError, match="positive definite"):
        al.sample_size(al.Shewhart(limit=3), process, shift=2, power=0.99)


def test_a_comparison_has_the_published_arls():
    charts = {"X-bar": al.Shewhart(), "EWMA": al.EWMA(lam=0.1), "CUSUM": al.CUSUM(k=0.5, limit=1)}
    result = al.compare(charts, arl0=500, shift=[0, 0.5, 1, 3])
    assert result.arl.sel(shift=0).values == pytest.approx(500)
    assert result.arl[0].values == pytest.approx(1 / xbar_power(stats.norm.isf(0.001), result["shift"].values, 1))
    # Lucas and Saccucci (1990), Table 3.
    assert result.arl.sel(chart="EWMA")[1:].values == pytest.approx([31.3, 10.3, 2.87], rel=4e-3)
    assert result.objective.values == pytest.approx(result.arl[:, 1:].mean("shift").values)
    assert al.chart_of(result.sel(chart="CUSUM")) == al.CUSUM(k=0.5, limit=float(result.limit[2]))


@pytest.mark.parametrize(("n", "gain"), [(1, 1.8047), (5, 0.4893)])
def test_the_gain_of_the_minimax_chart(n, gain):
    # Sepúlveda's Omega (5.6-5.9) for his Figures 5.1 and 5.2, from a model-computed second opinion at exact limits.
    charts = [al.ChiSquare(p=4, n=n), al.Minimax(p=4, n=n, outer_share=0.9)]
    result = al.compare(charts, al.Normal(corr=0.3), arl0=200, shift=np.arange(7) / 2, direction=["axial", "diagonal"])
    assert result.gain.values == pytest.approx([0, gain], abs=1e-4)


@pytest.mark.parametrize(
    ("question", "first", "options", "cause"),
    [
        (al.sample_size, al.Shewhart(limit=3), {"shift": 1}, "exactly one of power and arl1"),
        (al.sample_size, al.Shewhart(limit=3), {"shift": 1, "power": 1}, "power must be"),
        (al.sample_size, al.Shewhart(limit=3), {"shift": 1, "arl1": 2, "within": 2}, "within goes with power"),
        (al.sample_size, al.Shewhart(limit=3), {"power": 0.5}, "zero shift"),
        (al.sample_size, al.Shewhart(), {"shift": 1, "power": 0.5}, "no limit"),
        (al.sample_size, al.Shewhart(limit=3), {"scale": 1.5, "power": 0.5}, "no n up to 10,000"),
        (al.sample_size, al.Shewhart(limit=3), {"shift": 1, "arl1": 0.5}, "no n up to"),
        (al.compare, [], {"arl0": 100, "shift": 1}, "a list of charts"),
        (al.compare, al.EWMA(), {"arl0": 100, "shift": 1}, "a list of charts"),
        (al.compare, [al.EWMA(), al.EWMA()], {"arl0": 100, "shift": 1}, "twice"),
        (al.compare, [al.EWMA()], {"shift": 1}, "one target"),
        (al.compare, [al.EWMA()], {"arl0": 100}, "zero shift"),
        (al.compare, {"rules": al.Shewhart(rules="8of8")}, {"arl0": 500, "shift": 1}, "rules: no limit gives"),
    ],
)
def test_bad_input(question, first, options, cause):
    with pytest.raises(al.ArlsimError, match=cause):
        question(first, **options)


SIMULATED = {"method": "simulate", "reps": 2000}
CALLS = {
    "optimize cusum --vary k=0.2:1.5 --vary sided=two,upper --arl0 200 --shift 1,2 --weights 1,2": lambda: al.optimize(
        al.CUSUM(), vary={"k": (0.2, 1.5), "sided": ["two", "upper"]}, arl0=200, shift=[1, 2], weights=[1, 2]
    ),
    "optimize cusum --vary k=0.4,0.6 --arl0 50 --shift 1 --method simulate --reps 2000": lambda: al.optimize(
        al.CUSUM(), vary={"k": [0.4, 0.6]}, arl0=50, shift=1, **SIMULATED
    ),
    "page-design chisquare --p 2 --arl0 10000 --shift 0.2": lambda: al.page_design(
        al.ChiSquare(p=2), arl0=10_000, shift=0.2
    ),
    "page-design shewhart --arl1 30 --shift 0.5,1 --approximation sankaran": lambda: al.page_design(
        al.Shewhart(), arl1=30, shift=[0.5, 1], approximation="sankaran"
    ),
    "page-design shewhart --n 5 --limit 3 --shift 1": lambda: al.page_design(al.Shewhart(n=5, limit=3), shift=1),
    "sample-size shewhart --arl0 370 --shift 1,2 --power 0.9 --within 2": lambda: al.sample_size(
        al.Shewhart(), arl0=370, shift=[1, 2], power=0.9, within=2
    ),
    "compare chisquare 'minimax outer-share=0.6' --corr 0.3 --arl0 200 --shift 0,1 --direction '1,0;1,-1'": lambda: (
        al.compare(
            [al.ChiSquare(), al.Minimax(outer_share=0.6)],
            al.Normal(corr=0.3),
            arl0=200,
            shift=[0, 1],
            direction=[[1, 0], [1, -1]],
        )
    ),
}


@pytest.mark.parametrize("command", CALLS)
def test_commands_files_pictures_and_repeats(command, tmp_path, capsys):
    result, file, picture = CALLS[command](), tmp_path / "a.h5", tmp_path / "a.svg"
    extra = ["--seed", str(result.attrs["seed"]), "-o", str(file), "--plot", str(picture)]
    assert main([*shlex.split(command), *extra]) == 0
    assert "limit" in capsys.readouterr().out
    assert "<svg" in picture.read_text()
    saved = al.load(file)
    assert json.loads(saved.attrs["question"]) == json.loads(result.attrs["question"])
    xr.testing.assert_equal(saved, result)
    xr.testing.assert_equal(al.repeat(saved), result)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("optimize ewma --vary lam --arl0 50 --shift 1", "NAME=LOW:HIGH"),
        ("optimize ewma --vary lam=a:1 --arl0 50 --shift 1", "a range"),
        ("optimize ewma --vary n=1 --vary n=2 --arl0 50 --shift 1", "twice"),
        ("optimize ewma --arl0 50 --shift 1", "vary must be"),
        ("compare 'ewma 0.1' --arl0 50 --shift 1", "NAME=VALUE"),
        ("compare ewam --arl0 50 --shift 1", "did you mean 'ewma'"),
    ],
)
def test_bad_commands(command, cause, capsys):
    assert main(shlex.split(command)) == 2
    assert cause in capsys.readouterr().err


def test_designs_as_the_question_of_a_sweep(tmp_path):
    pages = al.sweep(al.page_design, al.Shewhart(), over={"arl0": [2000, 5000], "shift": [0.2, 0.4]})
    assert pages.n.sel(arl0=5000).values.tolist() == [153, 55]
    assert al.chart_of(pages.sel(arl0=5000, shift=0.4)).n == 55
    options = {"vary": {"k": (0.1, 2)}, "arl0": 200, "store": tmp_path / "a.h5"}
    cusums = al.sweep(al.optimize, al.CUSUM(sided="upper"), over={"shift": [1, 2]}, **options)
    assert cusums.k.values == pytest.approx([0.5, 1], abs=1e-3)
    assert cusums.profile_k.dims == ("shift", "k_point")
