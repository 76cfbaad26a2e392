import json
import os

import h5py
import pandas as pd
import pytest
import xarray as xr

import arlsim as al


@pytest.fixture(scope="module")
def result():
    chart, process = al.MEWMA(2, 0.2), al.Contaminated(corr=[[1, 0.3], [0.3, 1]])
    return al.distribution(chart, process, arl0=50, shift=[0, 1], t=[5, 10], reps=2000)


def test_round_trip_and_plain_readers(result, tmp_path):
    al.save(result, path := tmp_path / "résultat.h5")
    xr.testing.assert_identical(al.load(path), result)
    xr.testing.assert_identical(xr.load_dataset(path), result)
    with h5py.File(path) as file:
        assert list(file["arl"]) == list(result.arl.values)
        assert json.loads(file.attrs["question"])["chart"]["lam"] == 0.2


def test_a_stored_result_holds_enough_to_compute_it_again(result, tmp_path):
    al.save(result, tmp_path / "a.h5")
    xr.testing.assert_equal(al.repeat(al.load(tmp_path / "a.h5")), result)
    assert al.chart_of(al.load(tmp_path / "a.h5")) == al.MEWMA(2, 0.2, float(result.limit))


def test_a_failed_save_leaves_the_old_file(result, tmp_path, monkeypatch):
    al.save(result, path := tmp_path / "a.h5")
    with pytest.raises(al.FileError):
        al.save(result.assign_attrs(note={"not": "storable"}), path)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(al.FileError, match="No space"):
        al.save(result.isel(shift=0), path)
    assert list(tmp_path.iterdir()) == [path]
    xr.testing.assert_identical(al.load(path), result)


def test_unreadable_files_are_named(result, tmp_path):
    al.save(result, path := tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(al.FileError, match="format_version 99"):
        al.load(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(al.FileError, match="damaged"):
        al.load(path)
    with pytest.raises(al.FileError, match="No such file"):
        al.load(tmp_path / "b.h5")


def test_csv_keeps_every_digit_and_formulas_as_text(result, tmp_path):
    al.save(result[["arl"]].assign_coords(shift=["=1+1", "b"]), tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert (list(table["shift"]), list(table.arl)) == (["'=1+1", "b"], list(result.arl.values))
