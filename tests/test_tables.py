"""A sample of every published table against a second opinion, and the command around them."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import arlsim as al
import arlsim_experiments as ex
from arlsim.cli import main
from arlsim_experiments.catalogue import SOURCES, source_named
from arlsim_experiments.effort import Effort
from arlsim_experiments.judging import audited
from arlsim_experiments.recipe import printed

TABLES = {(name, table.id): table for name in SOURCES for table in source_named(name).tables}
RESULTS = Path(__file__).parents[1] / "results"

# Confirmed by the second opinion, which let pass a last digit off by one, 1e-5 relative in Conolly's Table 1, and a
# number that follows from a slip of the source. The rule here does not.
NOT_CONFIRMED = {
    ("alt1977", "appendix-e"): [1070, 1178, 1934],
    ("sepulveda1996", "section-5.2.1"): [0],
    ("sepulveda1996", "A3"): [637, 686, 1236],
    ("yogendran1990", "example-1.2.2-limits"): [0, 3, 7, 9, 10, 13],
    ("yogendran1990", "example-2.3-geometric"): [3],
    ("yogendran1990", "2.2"): [11, 19, 27],
    ("yogendran1990", "2.5"): [5, 9, 27],
    ("conolly1967", "1"): [0, 21, 26, 27, 29, 30, 46, 47, 48, 50, 65, 81, 103, 108, 111],
}
# Off by just over 3 standard errors, where the second opinion drew its line. They can fall on either side of ours.
BORDERLINE = {("yogendran1990", "2.1"): [1, 2], ("yogendran1990", "3.4"): [21], ("yogendran1990", "3.5"): [1, 3]}


def _rows(text):
    ends = (list(map(int, span.split("-"))) for span in text.split())
    return [row for span in ends for row in range(span[0], span[-1] + 1)]


with (Path(__file__).parent / "data" / "second-opinion.csv").open() as file:
    OPINION = {
        (row["source"], row["table"]): (int(row["cells"]), _rows(row["confirmed"]), _rows(row["differs"]))
        for row in csv.DictReader(file)
    }


def spread(rows, count):
    return [rows[int(place)] for place in np.unique((np.arange(count) + 0.5) / count * len(rows) // 1)] if rows else []


@pytest.mark.parametrize(("name", "id"), TABLES)
def test_a_sample_of_every_table(name, id):
    source, whole, (size, confirmed, differing) = source_named(name), printed(name, id), OPINION[name, id]
    assert len(whole) == size
    confirmed = spread(confirmed, 3)
    differing = spread([row for row in differing if row not in BORDERLINE.get((name, id), ())], 2)
    rows = sorted(confirmed + differing) or [0]
    cells = audited(source, TABLES[name, id], whole, Effort(reps=4000, n_jobs=1), rows)
    for row in confirmed:
        assert (cells.verdict[row] == "agrees") != (row in NOT_CONFIRMED.get((name, id), ())), cells.loc[row]
    for row in differing:
        assert cells.verdict[row] in ("reproduced", "differs"), cells.loc[row]
    assert set(", ".join(cells.errata).split(", ")) <= {"", *(erratum.name for erratum in source.errata)}


def test_the_kept_results_against_the_second_opinion():
    verdicts, shown = [], set()
    for (name, id), (_, confirmed, differing) in OPINION.items():
        cells = pd.read_csv(RESULTS / name / f"{id}.csv", usecols=["verdict", "errata"], keep_default_na=False)
        verdicts += list(cells.verdict[confirmed])
        assert {row for row in differing if cells.verdict[row] == "agrees"} <= set(BORDERLINE.get((name, id), ()))
        shown |= {(name, id, erratum) for text in set(cells.errata) for erratum in text.split(", ")}
    assert verdicts.count("agrees") >= 0.995 * len(verdicts)
    listed = {(name, id, each.name) for name in SOURCES for each in source_named(name).errata for id in each.cells}
    assert listed <= shown


def test_no_table_is_left_out():
    assert OPINION.keys() == TABLES.keys()


def test_the_misprints_of_table_8_1_3_are_found_without_their_erratum():
    source, whole = source_named("kapatou1996"), printed("kapatou1996", "8.1.3")
    rows = whole.query("chart == 'xbar' and r == 0.1 and rho == 0 and direction == 'equal'").index
    arguments = TABLES["kapatou1996", "8.1.3"], whole, Effort(reps=2000, n_jobs=1), rows
    cells, bare = audited(source, *arguments), audited(type(source)("", []), *arguments)
    assert list(cells.verdict) == list(bare.verdict) == ["agrees"] * 6 + ["differs"] * 6
    assert list(cells.errata) == [""] * 6 + ["pooled_n10"] * 6


def test_the_listing(capsys):
    assert main(["tables"]) == 0
    listed = {tuple(line.split()[:2]) for line in capsys.readouterr().out.splitlines()[1:]}
    assert listed == TABLES.keys()
    assert main(["tables", "kapatou1996", "--list", "--table", "7.1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["data_vars"]["cells"]["data"] == [1620]


def test_the_files_of_an_audit(tmp_path, capsys):
    assert main(["tables", "kapatou1996", "--table", "5.2.1,6.5.1", "--out", str(tmp_path / "new" / "out")]) == 0
    assert re.search(r"all +112 +106 +2 +4 +0 +0", capsys.readouterr().out)
    folder = tmp_path / "new" / "out"
    with xr.open_dataset(folder / "kapatou1996" / "5.2.1.h5") as table:
        assert list(table.printed.values) == ["2.3436", "3.7380", "2.3436", "2.6291"]
        assert list(table.reason.values) == ["", "rounded_p12"] * 2
        np.testing.assert_allclose(table.value, [2.343984, 3.737211, 2.343984, 2.642708], atol=1e-6)
    cells = pd.read_csv(folder / "kapatou1996" / "6.5.1.csv", dtype={"printed": str})
    assert list(cells.printed[cells.verdict == "differs"]) == ["0.44722", "-0.44722"]
    assert list(pd.read_csv(folder / "summary.csv").differs) == [2, 2]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert '<td class="differs"><sup>3</sup> -0.44722<small>-0.447214</small>' in page
    assert page.count("<small>") == 112
    assert set(re.findall(r'href="#([^"]*)"', page)) <= set(re.findall(r'id="([^"]*)"', page))
    assert not re.search(r'<script|<link|(src|href)="(?!data:|#)', page)


def test_shards_gather_to_the_same_cells(tmp_path):
    call = {"source": "kapatou1996", "table": ["5.2.1", "5.2.2"], "reps": 500, "n_jobs": 1}
    store = tmp_path / "kapatou1996" / "5.2.2" / "limit.h5"
    assert not ex.regenerate(**call, store=tmp_path, shard="0/2")
    assert al.status(store).done == 2
    ex.regenerate(**call, store=tmp_path, shard=(1, 2))
    assert al.status(store).done == 4
    xr.testing.assert_equal(ex.regenerate(**call, store=tmp_path).cells(), ex.regenerate(**call).cells())
    with pytest.raises(al.ArlsimError, match="reps"):
        ex.regenerate(**call | {"reps": 600}, store=tmp_path)


def test_tables_side_by_side_give_the_same_cells():
    ids = ["5.2.2", "7.5", "7.7", "8.1.5", "8.1.6", "8.1.7"]
    together, alone = (ex.regenerate("kapatou1996", x, reps=100, n_jobs=n) for x, n in ((ids, 2), ("8.1.7", 1)))
    assert [id for _, id in together] == ids
    xr.testing.assert_identical(together["8.1.7"], alone["8.1.7"])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("kapatou", "did you mean 'kapatou1996'.*" + ", ".join(SOURCES)),
        ("kapatou1996 --table 7.9", "unknown table of kapatou1996 '7.9'.*7.1, 7.2"),
        ("all --table 7.1", "needs its source"),
        ("--out there", "give a source"),
        ("classics --reps 5", "reps"),
        ("classics --seed -1", "seed"),
        ("classics --shard 0/2", "needs a store"),
        ("classics --shard 2/2 --store there", "count from 0"),
        ("classics --shard 0/2 --store there --out here", "--out does not go with --shard"),
        ("classics --out file", "it is a file"),
        ("classics --source-reps 1000", "your own table"),
        ("absent.toml", "absent.toml"),
    ],
)
def test_bad_input(command, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("kept")
    assert main(["tables", *command.split()]) == 2
    assert re.fullmatch(f"arlsim: error: .*{message}.*\n", capsys.readouterr().err)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
