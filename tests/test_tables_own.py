"""A user's own printed table. The figures are Crowder's (1987), whose 3.95 is a misprint for 3.59."""

import json
import math

import openpyxl
import pandas as pd
import pytest

import arlsim as al
import arlsim_experiments as ex
from arlsim.cli import main

STUDY = """
question = "arl"
chart = { type = "ewma", limit = 2 }
over = { lam = [0.5, 0.05], shift = [0, 1.25] }
"""
LONG = "lam,shift,printed\n0.5,0,26.45\n0.5,1.25,3.95\n0.05,0,127.53\n0.05,1.25,6.56\n"
EXPECTED = {
    (0.5, 0, "26.45", "agrees"),
    (0.5, 1.25, "3.95", "differs"),
    (0.05, 0, "127.53", "agrees"),
    (0.05, 1.25, "6.56", "agrees"),
}


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(table, study=STUDY, **options):
        (tmp_path / "study.toml").write_text(study, encoding="utf-8")
        (tmp_path / "study.csv").write_bytes(table.encode() if isinstance(table, str) else table)
        return ex.check("study.toml", **options)["study"].to_dataframe()

    return run


def findings(cells):
    return set(map(tuple, cells[["lam", "shift", "printed", "verdict"]].to_numpy()))


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.replace("printed", "ARL").replace("\n", "\r\n").encode("utf-16"),
        "Table 1\n\n" + LONG.replace(",", ";").replace(".", ","),
        "lam,shift,quantity,printed\n0.5,0,arl,26.45\n,1.25,,3.95\n0.05,0,,127.53\n,1.25,,6.56\n",
        "Shift,0.5,0.05\n0,26.45,127.53\n1.25,3.95,6.56\n",
        "shift\tlam = 0.5\tarl lam=.05\n0\t26.45\t127.53\n1.25\t3.95\t6.56\n",
    ],
)
def test_forms_of_one_table(check, table):
    assert findings(check(table)) == EXPECTED


def test_a_workbook(check):
    book = openpyxl.Workbook()
    for row in ["shift", 0.5, 0.05], [0, 26.45, 127.53], [1.25, 3.95, 6.56]:
        book.active.append(row)
    book.save("table.xlsx")
    assert findings(check("", printed="table.xlsx")) == EXPECTED


def test_digits_give_the_rounding_and_a_gap_is_unchecked(check):
    cells = check('lam,shift,arl\n0.5,1.25,3.6\n0.5,1.25,3.60\n0.5,1.25,-\n0.5,0,"1,026.5"\n')
    assert list(zip(cells.printed, cells.verdict, strict=True)) == [
        ("3.6", "agrees"),
        ("3.60", "differs"),
        ("", "unchecked"),
        ("1026.5", "differs"),
    ]


def test_the_errors_of_a_simulated_table(check):
    study = 'question = "arl"\nchart = { type = "shewhart", limit = 3 }\nover = { shift = [0, 1] }'
    assert list(check("shift,arl\n0,380\n1,52\n", study).verdict) == ["differs", "differs"]
    assert list(check("shift,arl,arl_se\n0,380,12\n1,52,1.4\n", study).verdict) == ["agrees", "differs"]
    cells = check("shift,arl\n0,380\n1,52\n", study, source_reps=1000)
    assert list(cells.verdict) == ["agrees", "differs"]
    # The run length is geometric.
    assert cells.source_error[0] == pytest.approx(math.sqrt(370.398 * 369.398 / 1000), rel=1e-5)


def test_cases_and_quantiles(check):
    study = """
    question = "distribution"
    chart = { type = "shewhart" }
    prob = [0.5, 0.9]
    over = [{ limit = 3, shift = 0 }, { limit = 2, shift = 0 }]
    """
    # The least t with (1 - p)**t <= 1 - prob, where p is 0.0027 or 0.0455.
    cells = check("limit,prob=0.5,prob=0.9\n3,257,852\n2,15,51\n", study)
    assert list(cells.verdict) == ["agrees", "agrees", "agrees", "differs"]
    with pytest.raises(al.FileError, match="no prob = '0.9', only 0.5"):
        check("limit,prob,printed\n3,0.9,257\n", study.replace("[0.5, 0.9]", "0.5"))


def test_a_capped_run_gives_no_verdict(check):
    with pytest.warns(al.ArlsimWarning, match="max_run"):
        cells = check("lam,shift,arl\n0.05,0,127.53\n", STUDY + 'max_run = 50\nmethod = "simulate"', reps=200)
    assert list(cells.verdict) == ["unchecked"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("lam,shift,arl\n0.3,0,20\n", "row 2, column 'arl': the study has no lam = '0.3', only 0.5, 0.05"),
        ("lam,shift,arl\n0.5,0,26.45\nn/a,1.25,3.95\n", "row 3.*has no lam"),
        ("lam,arl\n0.5,26.45\n", "does not say which shift"),
        ("lam,shift,ats\n0.5,0,20\n", "'ats' is not varied by the study, nor one of its results: arl"),
        ("lam,shift,arl\n0.5,0,26.45\n0.5,1.25,3.9x\n", "row 3, column 'arl': '3.9x' is not a finite number"),
        ("lam,shift,arl,arl_se\n0.5,0,26.45,-1\n", "standard error is negative"),
        ("shift,k=0.5\n0,26.45\n", "sets 'k', but the study varies lam, shift"),
        ("lam,shift\n0.5,0\n", "no printed numbers"),
        ("a,b\n1,2\n", "no heading that names what the study varies: lam, shift"),
        ("", "is empty"),
    ],
)
def test_refusals(check, table, message):
    with pytest.raises(al.FileError, match=message):
        check(table)


def test_the_command_keeps_text_as_text(check, tmp_path, capsys):
    words = "=<script>alert(1)</script>"
    study = f'question = "arl"\nchart = {{ type = "ewma", lam = 0.5, limit = 2 }}\n[over.shift]\n"{words}" = 0\nup = 1'
    check(f"shift,arl\n{words},26.45\nup,-4.90\n", study)
    assert main(["tables", "study.toml", "--out", "out", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["data_vars"]["verdict"]["data"] == ["agrees", "differs"]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    cells = pd.read_csv("out/own/study.csv", dtype=str)
    assert (cells["shift"][0], cells.printed[1]) == (f"'{words}", "-4.90")


def test_a_swept_method_goes_by_the_name_that_the_study_gives_it(check):
    study = STUDY.replace("over = {", 'over = { method = ["markov", "exact"],')
    cells = check("Method,lam,shift,arl\nexact,0.5,0,26.45\n", study)
    assert cells[["engine", "verdict"]].to_numpy().tolist() == [["exact", "agrees"]]
