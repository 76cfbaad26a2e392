"""Stores, study files and their commands."""

import csv
import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import arlsim as al
from arlsim import cells
from arlsim.cli import main
from arlsim.simulation import runner
from arlsim.sweeps import dispatch, pieces, stopping
from arlsim.sweeps.study import Study
from arlsim.sweeps.study_file import read_study

ROOT = Path(__file__).parents[1]
OVER = {"lam": [0.2, 0.5], "shift": [0, 1, 2]}
STUDY = """\
question = "arl"  # λ
arl0 = 50
chart = { type = "ewma", n = 2 }
seed = 1

[over]
lam = [0.2, 0.5]
shift = [0, 1]
"""


def sweep(store=None, over=OVER, chart=al.EWMA(limit=2), **options):  # noqa: B008
    options = {"method": "simulate", "reps": 300, "seed": 1, "n_jobs": 1} | options
    return al.sweep(al.arl, chart, over=over, store=store, **options)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.h5"


@pytest.fixture
def answered(monkeypatch):
    """The scenarios of the cells that are computed."""
    scenarios, real = [], cells.answer_cell
    monkeypatch.setattr(cells, "answer_cell", lambda ask, case, *more: scenarios.append(case) or real(ask, case, *more))
    return scenarios


def parts(store):
    return sorted(store.with_name("out.h5.parts").glob("part-*"))


def test_only_new_cells_are_computed(store, answered):
    first = sweep(store, seed=None)
    xr.testing.assert_equal(al.load(store), first)
    xr.testing.assert_identical(sweep(store, seed=None), first)
    assert len(answered) == 6
    wider = {"shift": [2.0, 0.5, 0], "lam": [0.1, 0.5, 0.2]}
    grown = sweep(store, wider, seed=None)
    assert len(answered) == 6 + 5
    xr.testing.assert_identical(grown, sweep(None, wider, seed=first.attrs["seed"]))


def test_swept_seeds_are_the_only_ones_recorded(store, answered):
    sweep(store, {"seed": [1]}, seed=None)
    result = sweep(store, {"seed": [1, 2]}, seed=None)
    assert len(answered) == 2 and "seed" not in result.attrs
    assert result.arl.sel(seed=2) == al.arl(al.EWMA(limit=2), method="simulate", reps=300, seed=2).arl


def test_the_merged_file_alone_is_enough_to_go_on(store, answered):
    def quantiles(store, limits):
        over = {"limit": limits, "reps": [200], "change_point": [1, 3]}
        return al.sweep(al.distribution, al.CUSUM(), over=over, t=5, scale=2, store=store, seed=1, n_jobs=1)

    quantiles(store, [2, 3])
    shutil.rmtree(f"{store}.parts")
    assert al.status(store).complete
    grown = quantiles(store, [1, 2, 3])
    assert len(answered) == 6
    xr.testing.assert_identical(grown, quantiles(None, [1, 2, 3]))


def test_shards_status_and_merge(store, answered):
    for shard in (0, 2, 2):
        assert int(sweep(store, shard=(shard, 3)).missing.sum()) == 4
    status = al.status(store)
    assert (status.total, status.done, status.failed, status.missing, len(answered)) == (6, 4, 0, 2, 4)
    with pytest.raises(al.FileError, match=r"2 of 6 cells are missing: \(lam = 0.2, shift = 1\)"):
        al.merge(store)
    assert not store.exists()
    with pytest.warns(al.ArlsimWarning, match="2 of 6 cells are missing"):
        partial = al.merge(store, partial=True)
    np.testing.assert_array_equal(partial.missing, partial.arl.isnull())
    sweep(store, shard="1/3")
    xr.testing.assert_identical(al.merge(store), sweep())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reps": 400}, "reps is 300 in the store, but 400 here"),
        ({"seed": 2}, "seed is 1 in the store, but 2 here"),
        ({"chart": al.EWMA(limit=2, n=3)}, "chart.n is not set in the store, but 3 here"),
        ({"over": {"lam": [0.2]}}, r'dimensions is \["lam", "shift"\] in the store'),
    ],
)
@pytest.mark.parametrize("with_folder", [True, False])
def test_another_study_is_refused(store, change, message, with_folder):
    sweep(store)
    if not with_folder:
        shutil.rmtree(f"{store}.parts")
    with pytest.raises(al.FileError, match=message):
        sweep(store, **change)


def test_other_streams_functions_and_files_are_refused(store, tmp_path, monkeypatch):
    def scaled(factor):
        return lambda chart, process: xr.Dataset({"y": factor * chart.lam})

    al.sweep(scaled(2), al.EWMA(), over={"lam": [0.5]}, store=store)
    with pytest.raises(al.FileError, match="question.hash is"):
        al.sweep(scaled(3), al.EWMA(), over={"lam": [0.5]}, store=store)
    monkeypatch.setattr("arlsim.sweeps.study.STREAM_VERSION", 99)
    with pytest.raises(al.FileError, match="stream_version is"):
        al.sweep(scaled(2), al.EWMA(), over={"lam": [0.5]}, store=store)
    assert al.merge(store).y.item() == 1
    al.save(al.arl(al.Shewhart(3)), tmp_path / "other.h5")
    with pytest.raises(al.FileError, match="not the store of a sweep"):
        sweep(tmp_path / "other.h5")


@pytest.mark.parametrize("swept", [False, True])
def test_an_edited_class_does_not_get_the_old_cells(store, swept):
    def widened(factor):
        class Wide(al.Shewhart):
            def band(self, sampling, level):
                return super().band(sampling, factor * level)

        over = {"chart": [Wide(1)]} if swept else {"shift": [0]}
        return al.sweep(al.arl, Wide(1), over=over, store=store, n_jobs=1).arl.item()

    assert widened(3) == widened(3) == pytest.approx(370.398, abs=1e-3)
    if swept:
        assert widened(2) == pytest.approx(21.978, abs=1e-3)
    else:
        with pytest.raises(al.FileError, match="chart.class.hash is"):
            widened(2)


def test_an_edited_member_of_a_joint_chart_is_refused(store):
    def sweep_with(factor):
        class Wide(al.Shewhart):
            def lines(self, sampling):
                return [(slope / factor, base) for slope, base in super().lines(sampling)]

        chart = al.Joint(Wide(1), al.CUSUM(0.5, 4))
        al.sweep(al.arl, chart, over={"shift": [1]}, method="simulate", reps=100, store=store, n_jobs=1)

    sweep_with(3)
    with pytest.raises(al.FileError, match="different study"):
        sweep_with(2)


def test_a_mistaken_study_leaves_no_store_behind(store):
    with pytest.raises(al.ArlsimError, match="has no limit"):
        sweep(store, chart=al.EWMA())
    sweep(store)


def test_failures_and_warnings_are_kept_and_told_again(store, answered):
    for _ in range(2):
        with pytest.warns(al.ArlsimWarning) as heard:
            sweep(store, {"limit": [None, 2]}, max_run=5)
        assert ["no limit" in str(heard[0].message), "capped" in str(heard[1].message)] == [True, True]
    assert [case.chart.limit for case in answered] == [None, 2, None]
    status = al.status(store)
    assert (status.done, status.failed) == (1, 1) and "failed at (limit = None): EWMA" in str(status)


@pytest.mark.parametrize(
    "damage", [lambda x: x[: len(x) // 2], lambda x: b"", lambda x: x.replace(b"s\0\0\0i", b"x\0\0\0i")]
)
def test_a_damaged_part_is_computed_again(store, damage, answered):
    for shard in range(2):
        sweep(store, shard=(shard, 2))
    part = parts(store)[0]
    part.write_bytes(damage(part.read_bytes()))
    assert (al.status(store).missing, al.status(store).damaged) == (3, [part.name])
    with pytest.raises(al.FileError, match=part.name):
        al.merge(store)
    result = sweep(store)
    assert len(answered) == 9
    xr.testing.assert_identical(result, sweep())


@pytest.mark.parametrize("name", ["study.json", "grid.json"])
def test_a_damaged_record_is_written_again_by_its_own_study(store, name, answered):
    first = sweep(store, seed=None)
    Path(f"{store}.parts", name).write_text('{"format_ver')
    for attempt in (lambda: al.status(store), lambda: sweep(store, seed=None, reps=400)):
        with pytest.raises(al.FileError, match="is damaged|different study"):
            attempt()
    xr.testing.assert_identical(sweep(store, seed=None), first)
    assert al.status(store).complete and len(answered) == 6


def test_a_full_disk_loses_nothing_that_was_stored(store, monkeypatch):
    real = Path.write_bytes

    def write_until_full(path, content):
        if not parts(store):
            return real(path, content)
        real(path, content[:100])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(al.FileError, match="No space left"):
        patch.setattr(Path, "write_bytes", write_until_full)
        sweep(store)
    assert al.status(store).done == 1 and not list(store.parent.rglob("*.tmp"))
    xr.testing.assert_identical(sweep(store), sweep())


def test_every_run_under_a_time_limit_gets_further(store):
    for done in range(1, 6):
        with pytest.warns(al.ArlsimWarning, match=f"time limit, with {6 - done} of 6 cells missing"):
            sweep(store, time_limit=1e-9)
        assert not store.exists()
    xr.testing.assert_identical(sweep(store, time_limit=1e-9), sweep())


@pytest.mark.parametrize(("text", "value"), [("90", 90), ("4h", 14400), ("1h 30min", 5400), ("1-00:01:02", 86462)])
def test_durations(text, value):
    assert stopping.seconds("time_limit", text) == value


@pytest.mark.filterwarnings("ignore:stopped at the time limit")
@pytest.mark.parametrize("question", [al.distribution, al.simulate, al.calibrate])
def test_a_large_cell_resumes_from_its_pieces(store, question, monkeypatch):
    for module in (dispatch, pieces):
        monkeypatch.setattr(module, "LARGE", 2**20)
    monkeypatch.setattr(pieces, "SMALLEST_PIECE", 2**22)
    monkeypatch.setattr(runner, "_NUMBERS_PER_BATCH", 2**20)
    options = {"method": "simulate", "reps": 50_000, "seed": 1} | ({"arl0": 100} if question is al.calibrate else {})
    runs, real = [], runner.run_batch

    def counted(job, batch, *more):
        result = real(job, batch, *more)
        runs.append(len(batch))
        return result

    monkeypatch.setattr(runner, "run_batch", counted)
    direct = question(al.EWMA(0.2, 2.4), **options)
    whole, attempts = sum(runs), []
    while not store.exists():
        runs.clear()
        result = al.sweep(
            question, al.EWMA(0.2, 2.4), over={"n": [1]}, store=store, time_limit=1e-9, n_jobs=1, **options
        )
        attempts.append(sum(runs))
        assert len(attempts) < 50
    assert len(attempts) > 2 and max(attempts) < 0.7 * whole
    xr.testing.assert_equal(result.isel(n=0, drop=True), direct)
    assert not Path(f"{store}.parts/pieces").exists()


def test_the_kept_store_of_format_1_opens(tmp_path):
    shutil.copytree(ROOT / "tests/data/store-1", tmp_path / "kept")
    store = tmp_path / "kept/out.h5"
    old = al.load(store)
    assert (al.status(store).done, al.status(store).failed) == (4, 2)
    with pytest.warns(al.ArlsimWarning, match="failed at"):
        merged = al.merge(store)
    xr.testing.assert_equal(merged, old)
    # 1 / (2 Phi(-3)), and the least t with (1 - 1 / 370.398) ** t <= 0.5.
    cell = merged.sel(limit="3.0", shift=0)
    assert float(cell.arl) == pytest.approx(370.398, abs=1e-3) and float(cell.quantiles.sel(prob=0.5)) == 257


def test_a_newer_store_is_refused(store):
    sweep(store)
    record = Path(f"{store}.parts/study.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format_version": 99}))
    with pytest.raises(al.FileError, match="upgrade"):
        al.status(store)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_study_files_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "study.toml").write_text(STUDY, encoding, newline=newline)
    expected = {"question": "arl", "arl0": 50, "chart": {"type": "ewma", "n": 2}, "seed": 1}
    assert read_study(tmp_path / "study.toml") == expected | {"over": {"lam": [0.2, 0.5], "shift": [0, 1]}}


def test_dotted_names_ranges_and_cases_in_a_study_file(tmp_path):
    (tmp_path / "study.toml").write_text(
        'question = "arl"\nchart = "shewhart"\nprocess = { type = "normal", sd = 2 }\nafter.mean = 1\nstore = "a.h5"\n'
        "[over]\nafter.sd = [2, 4]\nshift = { start = 0, stop = 0.3, step = 0.1 }\n"
        "[[over.case]]\nlimit = 3\nprocess.mean = -1\n"
    )
    result = al.sweep(**read_study(tmp_path / "study.toml"))
    direct = al.arl(al.Shewhart(3), al.Normal(-1, 2), after=al.Normal(1, 4), shift=0.3)
    assert result.arl.sel(after_sd=4, shift=0.3, case=0) == direct.arl and (tmp_path / "a.h5").exists()


@pytest.mark.parametrize("path", sorted((ROOT / "experiments/studies").glob("*.toml")), ids=lambda path: path.stem)
def test_the_example_studies(path):
    study = read_study(path)
    Study.parse("arl", study.get("chart"), study.get("process"), study["over"], {})
    last = {name: dict([*x.items()][-1:]) if isinstance(x, dict) else [*x][-1:] for name, x in study["over"].items()}
    result = al.sweep(**study | {"over": last} | ({"reps": 200} if "reps" in study else {}))
    assert np.isfinite(result.arl).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("arl0", "arlo", "'arlo' (did you mean 'arl0'?)"),
        ("[over]", "[ovre]", "'ovre' (did you mean 'over'?)"),
        ("lam =", "lamda =", "'lamda' (did you mean 'lam'?)"),
        ("n = 2", "limt = 2", "'limt' (did you mean 'limit'?)"),
        ("= 50", "= 50 50", "line 2"),
        ("= 50", "=\xa050", r"'arl0 =\xa050'"),
        ("[0, 1]", "{ start = 0, stop = 1e30 }", "limit of 10,000,000"),
        ("[0, 1]", "{ start = 0, stop = 9e6 }", "the limit is 10,000,000"),
    ],
)
def test_mistakes_in_a_study_file(tmp_path, capsys, old, new, message):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new), "utf-8")
    assert main(["sweep", str(tmp_path / "study.toml")]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1


def test_the_commands(tmp_path, monkeypatch, capsys):
    def run(command, status=0):
        assert main(command.split()) == status
        return "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY.replace("[0.2, 0.5]", '{ "=1+1" = 0.2, "$x^$" = 0.5 }'), "utf-8")
    assert "no sweep at" in run("status out.h5", 2)
    assert "2 of this shard's 2 cells are done" in run("sweep study.toml --store out.h5 --shard 0/2")
    assert "4 cells: 2 done, 0 failed, 2 missing" in run("status out.h5")
    assert "2 of 4 cells are missing: (lam = $x^$, shift = 0)" in run("merge out.h5", 2)
    assert "not complete" in run("show out.h5")
    run("sweep study.toml --store out.h5 --shard 1/2 --time-limit 4h")
    assert json.loads(run("status out.h5 --json"))["done"] == 4
    run("merge out.h5")
    expected = float(al.arl(al.EWMA(0.2, n=2), arl0=50, shift=1).arl)
    assert f"{expected:.8g}"[:6] in run("show out.h5 --select shift=1 --variables arl -o out.csv --plot out.svg")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["lam"] for row in rows] == ["'=1+1", "$x^$"] and float(rows[0]["arl"]) == expected
    assert xr.load_dataset("out.h5", engine="h5netcdf").arl.sel(lam="=1+1", shift=1) == expected
    al.save(al.arl(al.Shewhart(3)), "one.h5")
    assert "370.39" in run("show one.h5")


def test_a_crowded_picture_gets_panels():
    result = al.sweep(al.arl, al.EWMA(), over={"n": [1, 2, 3], "limit": [2, 2.2, 2.4, 2.6], "shift": [0, 1]})
    panels = al.plot(result).axes
    assert [axes.get_title() for axes in panels] == ["n = 1", "n = 2", "n = 3"]
    np.testing.assert_array_equal(panels[2].containers[1][0].get_ydata(), result.arl.sel(n=3, limit=2.2))


def test_chosen_variables_keep_their_caveats(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"method": "simulate", "reps": 100, "max_run": 5, "seed": 1, "n_jobs": 1}
    with pytest.warns(al.ArlsimWarning, match="capped"):
        al.sweep(al.arl, al.Shewhart(8), over={"shift": [0, 20]}, store="out.h5", **options)
    assert main(["show", "out.h5", "--variables", "arl", "-o", "both.csv", "--plot", "both.png"]) == 0
    assert pd.read_csv("both.csv")["capped"].tolist() == [100, 0]
    assert main(["show", "out.h5", "--variables", "arl", "--select", "shift=20", "-o", "sound.csv"]) == 0
    assert list(pd.read_csv("sound.csv")) == ["shift", "arl", "arl_error"]


@pytest.mark.parametrize("data", ['"x.csv"', '{ path = "x.csv", columns = "w" }'])
@pytest.mark.parametrize("form", ["over.n = [1]\nprocess = {}", "over.process = [{}]", "over = [{{ process = {} }}]"])
def test_a_study_finds_its_data_beside_it(form, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("work").mkdir()
    # One value in twenty is beyond the limit, and in the file of the same name elsewhere none is.
    Path("work/x.csv").write_text("w\n" + "0.5\n" * 19 + "7.5\n")
    Path("x.csv").write_text("w\n" + "0.5\n1.5\n" * 10)
    process = form.format(f'{{ type = "empirical", block = 1, data = {data} }}')
    Path("work/s.toml").write_text(f'question = "arl"\nchart = {{ type = "shewhart", limit = 3 }}\n{process}')
    assert al.sweep(**read_study("work/s.toml"), n_jobs=1).arl.item() == pytest.approx(20)


def test_a_pair_in_a_study_is_not_taken_for_a_range_in_silence(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text('question = "optimize"\nchart = "ewma"\nvary = { lam = [0.01, 1] }\nover.shift = [1]')
    with pytest.warns(al.ArlsimWarning, match='a range is written "0.01:1"'):
        read_study(path)


@pytest.mark.parametrize("address", ["nonsense://x", "tcp://"])
def test_a_malformed_scheduler_address_starts_no_client(address, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", lambda *args, **options: pytest.fail("started"))
    with pytest.raises(al.ArgumentError, match="Dask scheduler"):
        al.sweep(al.arl, al.Shewhart(3), over={"shift": [0]}, client=address)
