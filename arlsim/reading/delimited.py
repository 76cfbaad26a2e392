"""The cells of a CSV or TSV text."""

from __future__ import annotations

import csv
import io
import itertools
import math
import re
from collections import Counter

import numpy as np
import pandas as pd

from arlsim.errors import FileError
from arlsim.reading.cells import is_number, to_number
from arlsim.reading.grid import HEAD, Grid, check_size

# For a text of one column: a separator that it does not hold.
_NO_SEPARATOR = "\x1f"


def read_delimited(text: str, name: str, separator: str | None, decimal: str | None) -> Grid:
    if "\0" in text:
        # Fixed-width exports pad with NULs. Inside a cell, pandas would cut the rest off at one.
        text = re.sub(r'\0+([,;\t|"\n]|$)?', lambda found: "\ufffd" if found[1] is None else found[1], text)
    # Excel's line that names the separator, and a Markdown fence, become empty rows, to keep the rows' numbers.
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.I):
        text, separator = text[declared.end() :], separator or declared[1]
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w*$", "", text)
    separator = separator or _find_separator(text, name, decimal)
    if separator == _NO_SEPARATOR and (body := re.search(r'(?m)^(?<!""\n)(""\n)*"?[-+.\d]', text)):
        # Among the numbers of a single column, a pair of quotes is how programs write a missing value.
        text = text[: body.start()] + re.sub(r'(?m)^""$', "NaN", text[body.start() :])
    check_size(name, text.count("\n"), 1)
    # pandas pads a short row without a word, so the fields are counted first.
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        fields = np.fromiter(map(len, reader), dtype=np.int64)
        if not fields.any():
            return Grid(name, np.empty((0, 0), dtype=object))
        check_size(name, len(fields), fields.max())
        cells = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            header=None,
            names=range(fields.max()),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise FileError(f"{name}, line {reader.line_num}: {error}; look for a stray quote up to there") from None
    return Grid(name, cells.to_numpy(), fields, separator)


def _find_separator(text: str, name: str, decimal: str | None) -> str:
    """Of those that split most lines, the one that leaves the most digits in cells that are numbers."""
    lines = list(itertools.islice((line[:10_000] for line in io.StringIO(text[: 2**22]) if line.strip()), HEAD))
    merits = {}
    for separator in "\t;|,":
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if widths and (2 * widths.total() >= len(rows) or len(rows[-1]) > 1):
            merits[separator] = sum(len(cell) for row in rows for cell in row if is_number(cell)), max(widths.values())
    if not merits:
        spaced = sum(len(words := line.split()) > 1 and any(map(is_number, words)) for line in lines)
        return " " if 2 * spaced >= len(lines) > 1 else _NO_SEPARATOR
    best = max(merits, key=lambda separator: merits[separator])
    if best != "," or decimal == ".":
        return best
    # 12,5 is one number or two, and only a header can tell which.
    single = [not math.isnan(to_number(line, ",")) for line in lines]
    first = single.index(True) if any(single) else len(lines)
    body = [i for i in range(first, len(lines)) if "," in lines[i]]
    if not body or not all(single[i] for i in body) or (first and "," in lines[first - 1]):
        return ","
    if first or decimal == ",":
        return _NO_SEPARATOR
    raise FileError(f"{name}: {lines[body[0]].strip()!r} is one number or two; give decimal=',' or separator=','")
