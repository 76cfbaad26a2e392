import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import arlsim as al
from arlsim.errors import quietly

VALUES = [[1250.5, -0.25], [987.25, 1.5], [1003.0, 0.125], [1100.75, -2.0]]
CLEAN = "Width,Offset\n1250.5,-0.25\n987.25,1.5\n1003,0.125\n1100.75,-2\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def with_column(*cells):
    return "".join(f"{cell},{line}\n" for cell, line in zip(cells, CLEAN.splitlines(), strict=True))


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


TABLE = [["Width", "Offset"], *VALUES]
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "old line ends": CLEAN.replace("\n", "\r").rstrip(),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1250", "1.250").replace("1003", "1 003"),
    "quoted thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "separator line": "sep=;\n" + GERMAN,
    "spaces as separators": CLEAN.replace(",", "  "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "title": "Line 3, night shift, 2024\n\n" + CLEAN,
    "title with a year": "Line 3, 2024\n" + CLEAN,
    "padded title": "Line 3;\n;\n" + GERMAN,
    "details": "Lot:,12\nGauge:,7\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "letter case": CLEAN.upper(),
    "minus signs": CLEAN.replace("-", "\u2212"),
    "dates": with_column("Taken", "03.01.2024", "04.01.2024", "05.01.2024", "08.01.2024"),
    "dates as numbers": with_column("Date", 20240103, 20240104, 20240105, 20240108),
    "years, latest first": with_column("Year", 2024, 2023, 2021, 2020),
    "identifiers": with_column("Part ID", 907, 311, 512, 100),
    "index": with_column("", 0, 1, 2, 3),
    "remarks": with_column("Comment", "", '"two\nlines, 3 words"', "", ""),
    "workbook": workbook(Notes=[["Made by Ann"]], Data=[["Line 3"], [], *([None, *row] for row in TABLE)]),
    "workbook of text": workbook(Data=[line.split(";") for line in GERMAN.splitlines()]),
    "workbook with dates": workbook(
        Data=[[datetime.date(2024, 1, i) if i else "Day", *row] for i, row in enumerate(TABLE)]
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return al.read_data(path, **options)

    return read


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_save_them(read, name):
    assert read(SAME[name]).values.tolist() == VALUES
    assert read(SAME[name], columns=[" offset", "WIDTH"]).values[:, ::-1].tolist() == VALUES
    assert read(SAME[name]) == al.read_data(VALUES)


@pytest.mark.parametrize(
    ("page", "word"), [("cp1252", "Größe µm"), ("cp1250", "Długość"), ("cp1251", "Ширина детали"), ("cp932", "測定値")]
)
def test_legacy_code_pages(read, page, word):
    content = GERMAN.replace("Width", word).encode(page)
    assert read(content, encoding=page).columns == (word, "Offset")
    with pytest.warns(al.ArlsimWarning, match="not Unicode"):
        assert read(content).values.tolist() == VALUES
    with pytest.warns(al.ArlsimWarning, match="not Unicode"):
        assert read(content, columns=word).columns == (word,)


@pytest.mark.parametrize(
    ("content", "message", "values"),
    [
        (CLEAN.replace("Offset\n", "Offset\nmm,µm\n"), "row 2 was taken as units", VALUES),
        (with_column("Day", *"ABCD") + "Total,4341.5,-0.625\n", "row 6 is labelled 'Total'", VALUES),
        ("lot,x\nA,1.5\nSubtotal,1.5\nB,2.5\n", "row 3 is labelled 'Subtotal', but", [[1.5], [1.5], [2.5]]),
        ("x\n1\n3\n2\n5\n4\n15\n", "row 7 is the sum", [[1], [3], [2], [5], [4], [15]]),
        (with_column("Depth", "", "", "", ""), "column 'Depth' is empty", VALUES),
        (with_column("Depth", "1.5 mm", "2 mm", "2 mm", "3 mm"), "'Depth' has text such as '1.5 mm'", VALUES),
        ("x\n1.5\n\n2.5\n", "empty row 3", [[1.5], [2.5]]),
        ("x\n\n1.5\n2.5\n", "empty row 2", [[1.5], [2.5]]),
        ("Lot:,7\nby,x\nAnn,2.5\nBob,2.5\n", "rows above the header", [[2.5], [2.5]]),
        ("1.5x\n1.5\n2.5\n", "row 1 was taken as the header", [[1.5], [2.5]]),
        ("x\noops\n1.5\n2.5\n", "row 2 was taken as the header, not row 1", [[1.5], [2.5]]),
        ("a;b\n1,500;2,250\n", "may mark decimals or thousands", [[1.5, 2.25]]),
    ],
)
def test_what_is_left_out_or_guessed_is_reported(read, content, message, values):
    with pytest.warns(al.ArlsimWarning, match=message):
        assert read(content).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CLEAN.replace("987.25", ""),
            "row 3, column 'Width': the value is missing; fill it in, or give missing='drop'",
        ),
        (CLEAN.replace("0.125", "#DIV/0!"), "row 4, column 'Offset': the value is missing ('#DIV/0!')"),
        (CLEAN.replace("1250.5", "about 1250"), "row 2, column 'Width': 'about 1250' is not a finite number"),
        (CLEAN.replace("1003", "1_003"), "row 4, column 'Width': '1_003' is not"),
        (CLEAN.replace("1003", "inf"), "row 4, column 'Width': 'inf' is not"),
        (CLEAN.replace("1003", "10\x0003"), "row 4, column 'Width'"),
        (GERMAN.replace("987,25", "987.25"), "row 3, column 'Width': '987.25' does not have the decimal mark ','"),
        (CLEAN.replace("987.25", "987,25"), "row 3 has 3 fields, but row 1 has 2"),
        (CLEAN.replace("1003", '"1003'), "stray quote"),
        (pd.DataFrame({"x": [np.nan, 1.5, 2.5]}).to_csv(index=False), "row 2, column 'x': the value is missing"),
        (pd.DataFrame({"x": [1.5, 2.5, np.nan]}).to_csv(index=False), "row 4, column 'x': the value is missing"),
        ("x\ninf\n1.5\n2.5\n", "row 2, column 'x': 'inf' is not"),
        ("x\n1,500\n2,500\n", "may mark decimals or thousands; give decimal"),
        ("12,5\n13,5\n", "'12,5' is one number or two; give decimal=',' or separator=','"),
        ("1,2,3\n4,7,6\n", "row 1 may be data, or number the columns; give header=1, or 0"),
        ("Width\n", "no data below its header"),
        (" \n", "is empty"),
        (bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0 and more", "save it as xlsx or CSV"),
        (workbook(A=TABLE, B=TABLE), "numbers on the sheets 'A', 'B': choose one with sheet"),
        (workbook(A=[*TABLE, [None, 1]]), "row 6, column 'Width': the value is missing"),
        (workbook(A=TABLE)[:900], "damaged"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_bad_files_name_the_place_and_the_way_out(read, content, message):
    with pytest.raises(al.FileError, match=re.escape(message)):
        read(content)


def test_the_ways_out_work(read):
    assert read("12,5\n13,5\n", decimal=",").values.tolist() == [[12.5], [13.5]]
    assert read("12,5\n13,5\n", separator=",").values.tolist() == [[12, 5], [13, 5]]
    assert read('x\n"1,500"\n"2,500"\n', decimal=".").values.tolist() == [[1500], [2500]]
    assert read("1,2,3\n4,7,6\n", header=0).values.tolist() == [[1, 2, 3], [4, 7, 6]]
    assert read(CLEAN + "Made by Ann,\n", rows=(3, 5)).values.tolist() == VALUES[1:]
    assert read(workbook(A=TABLE[:3], B=TABLE), sheet="b").values.tolist() == VALUES
    with pytest.raises(al.ArgumentError, match="did you mean 'Width'"):
        read(CLEAN, columns="widht")


def test_counts_that_happen_to_rise_are_data(read):
    assert read("day,defects\n1,3\n2,4\n3,5\n4,6\n").columns == ("defects",)


def test_files_past_the_limits_are_refused(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(201 * 10**6)
    with pytest.raises(al.FileError, match="size limit of 200 MB"):
        al.read_data(tmp_path / "huge.csv")
    with pytest.raises(al.FileError, match="the limit is 20,000,000"):
        read("1.5\n" * 3000 + ";" * 10_000, separator=";")
    far = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(A=TABLE))) as old, zipfile.ZipFile(far, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="B5"', b'r="XFD1000000"'))
    with pytest.raises(al.FileError, match="the limit is 20,000,000"):
        read(far.getvalue())
    monkeypatch.setattr("arlsim.reading.workbook.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(al.FileError, match="unpacks to"):
        read(workbook(A=TABLE))


def test_a_fault_far_down_a_file_has_its_row(read):
    lines = ["x", *["1,25"] * 50_000]
    lines[40_000] = "1,2S"
    with pytest.raises(al.FileError, match="row 40001, column 'x': '1,2S'"):
        read("\n".join(lines))


def test_frames_and_arrays():
    frame = pd.DataFrame(VALUES, columns=["width", "offset"]).assign(taken=pd.date_range("2024", periods=4), by="Ann")
    for source in (frame, frame.to_dict("list"), frame[["width", "offset"]].to_records(index=False), np.array(VALUES)):
        assert al.read_data(source).values.tolist() == VALUES
    # A frame's own labels win over positions, which count from 1.
    assert al.read_data(pd.DataFrame(VALUES), columns=1).values[0, 0] == -0.25
    assert al.read_data(VALUES, columns=1).values[0, 0] == 1250.5


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([[1, 2], [3]], "row 2 has 1 value"),
        ([1, None, 3], "row 2, .* missing"),
        (np.ma.masked_equal([1, 2, 3], 3), "row 3, .* missing"),
        (pd.DataFrame({"x": [1j, 2]}), "row 1, column 'x'"),
        ([], "empty"),
        (3.0, "must be a file, a table, or an array"),
    ],
)
def test_bad_arrays(source, message):
    with pytest.raises(ValueError, match=message):
        al.read_data(source)


def test_every_layout_gives_the_same_subgroups(read):
    expected = [[[1.5], [2], [4]], [[3], [7], [5.5]]]
    for content in (
        "sample,a,b,c\n1,1.5,2,4\n2,3,7,5.5\n",
        "sample,1,2,3\n1,1.5,2,4\n2,3,7,5.5\n",
        "x\n1.5\n2\n4\n3\n7\n5.5\n",
        "subgroup,x\nA,1.5\nA,2\nA,4\nB,3\nB,7\nB,5.5\n",
        "Lot no,x\n7,1.5\n,2\n,4\n8,3\n,7\n,5.5\n",
    ):
        assert read(content).subgroups(3, 1).values.tolist() == expected


def test_ragged_subgroups_are_refused_or_dropped_whole(read):
    with pytest.raises(al.ArgumentError, match="row 4: subgroup 'B' of column 'lot' has 1 adjacent row"):
        read("lot,x\nA,1.5\nA,2\nB,4\nC,3\nC,7\n").subgroups(2, 1)
    with pytest.raises(al.ArgumentError, match="not whole subgroups of n = 2: the last, from row 4, has 1"):
        read("x\n1.5\n2\n4\n").subgroups(2, 1)
    with quietly() as heard:
        kept = read("x\n1.5\n2\nn/a\n3\n7\n5\n", missing="drop").subgroups(2, 1)
    assert heard == ["data.csv: 1 sample(s) were dropped for missing values in row 4"]
    assert (kept.samples.tolist(), kept.values.ravel().tolist()) == ([1, 3], [1.5, 2, 7, 5])
