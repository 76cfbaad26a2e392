import contextlib
import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import arlsim as al
from arlsim.cli import main
from helpers import assert_within, python


def test_the_main_job(tmp_path, capsys):
    command = "calibrate mewma --p 4 --lam 0.1 --arl0 200 --method simulate --seed 1 -o"
    assert main([*command.split(), str(tmp_path / "ucl.h5")]) == 0
    result = al.load(tmp_path / "ucl.h5")
    assert_within(result, 12.723, "limit")
    assert f"{float(result.limit):.4f} ± {float(result.limit_error):.4f}" in capsys.readouterr().out


def test_options_mean_what_the_arguments_mean(capsys):
    command = "arl chisquare --limit 9 --n 2 --process contaminated --corr 1,0.5;0.5,1 --after-fraction 0.3"
    assert main(f"{command} --shift -1,2 --direction 1,-1 --reps 1e3 --seed 4 --json".split()) == 0
    process = al.Contaminated(corr=0.5)
    options = {"shift": [-1, 2], "direction": [1, -1], "reps": 1000, "seed": 4}
    expected = al.arl(al.ChiSquare(limit=9, n=2), process, after=process.replace(fraction=0.3), **options)
    assert json.loads(capsys.readouterr().out)["data_vars"]["arl"]["data"] == list(expected.arl.values)


def test_json_is_strict_and_warnings_are_one_line(capsys):
    command = "distribution shewhart --limit 3 --max-run 10 --t 20 --method simulate --json"
    assert main(command.split()) == 0
    out, err = capsys.readouterr()
    assert json.loads(out, parse_constant=pytest.fail)["data_vars"]["survival"]["data"] == "nan"
    assert err.splitlines()[-1].startswith("arlsim: warning:")


def test_one_wide_row_is_printed_down_the_page(tmp_path, capsys):
    command = "calibrate shewhart --n 5 --arl0 370 --phase1-size 25 --guarantee 0.9 --plot"
    assert main([*command.split(), str(tmp_path / "a.png")]) == 0
    out, err = capsys.readouterr()
    assert err == "" and max(map(len, out.splitlines())) <= 80
    assert any(line.split()[:1] == ["conditional_arl_10"] and "370.0" in line for line in out.splitlines())


def test_a_table_says_what_it_is_about(capsys):
    assert main(["compare", "shewhart", "ewma", "--arl0", "100", "--shift", "1"]) == 0
    assert capsys.readouterr().out.startswith("each chart on Normal()")
    assert main(["distribution", "shewhart", "--limit", "3", "--shift", "1", "--prob", "0.5"]) == 0
    assert capsys.readouterr().out.startswith("Shewhart(limit=3.0) on Normal(), shift = 1, prob = 0.5\n")


@pytest.mark.parametrize("question", [al.arl, al.calibrate])
def test_a_picture_without_its_variables_is_refused(question, tmp_path):
    with pytest.raises(al.ArgumentError, match="left out"):
        al.plot(question(al.Shewhart(), arl0=100)[["method"]], tmp_path / "a.png")


def test_the_export_of_a_fit_has_each_sample_once(tmp_path):
    fit = al.estimate(np.random.default_rng(1).normal(size=(40, 3)), p=3)
    al.save(fit, tmp_path / "fit.csv")
    table = pd.read_csv(tmp_path / "fit.csv")
    assert table["t2"].dropna().tolist() == pytest.approx(fit["t2"].values, rel=1e-12)
    assert table["corr"].dropna().tolist() == pytest.approx(fit["corr"].values.ravel(), rel=1e-12)


@pytest.mark.parametrize("question", ["arl", "distribution --t 1,9", "simulate", "calibrate --arl0 20"])
def test_plots(question, tmp_path):
    name, *own = question.split()
    shifts = [] if name == "calibrate" else ["--shift", "0,1"]
    assert main([name, "cusum", "--limit", "2", "--reps", "500", *own, *shifts, "--plot", str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("arl ewma --lam nan --limit 3", "lam must be"),
        ("arl ewma --limit -3", "limit must be"),
        ("arl ewma", "no limit"),
        ("arl ewma --limt 3", "--limit"),
        ("arl --lam 0.1 ewma", "name the chart before --lam"),
        ("arl emwa", "did you mean 'ewma'"),
        ("arl ewma --limit 3 --df 5", "--process student_t"),
        ("arl ewma --limit 3 --process student-t", "needs df"),
        ("arl ewma --limit 3 --shift 1,x", "shift must be"),
        ("arl ewma --limit 3 -o nowhere/a.h5", "no folder"),
        ("arl ewma --limit 3 --plot a.doc", "png"),
        ("arl cusum --limit 20 --method simulate", "max_steps"),
    ],
)
def test_bad_input_exits_2_with_one_line(command, cause, capsys):
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 1)
    assert cause in err


def test_help_loads_neither_numba_nor_xarray():
    code = "import sys, arlsim.cli as c; c.main(['-h']); c.main(['arl', 'ewma', '-h']); print(sys.modules.keys())"
    *text, modules = python("-c", code).stdout.splitlines()
    assert "--lam" in "".join(text)
    assert not any(f"'{name}'" in modules for name in ("numba", "xarray", "scipy", "pandas"))


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_stops_the_job(jobs):
    ours, theirs = pty.openpty()
    command = "-m arlsim arl ewma --limit 3 --method simulate --reps 1e11 --max-steps 1e15 --jobs"
    with subprocess.Popen(
        [sys.executable, *command.split(), jobs], stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as child:
        os.close(theirs)
        try:
            shown = b""
            while b"%" not in shown:
                shown += os.read(ours, 1000)
            child.send_signal(signal.SIGINT)
            # The terminal must be drained, or the child blocks on it. Reading fails once the child has gone.
            with contextlib.suppress(OSError):
                while len(shown) < 100_000 and (more := os.read(ours, 1000)):
                    shown += more
            assert child.wait(10) == 130
        finally:
            child.kill()
            os.close(ours)
