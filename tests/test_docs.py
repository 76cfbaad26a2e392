"""The manual is true: its examples run, print the figures that they state, and its links and tables hold.

The blocks of a page run in order, in one namespace and in an empty folder:

- ``python`` blocks run. The numbers in a comment after a line must be among those that the line prints, in order and
  to the digits shown, or within 3% after "about". Words from the first " (" on are an aside.
- In ``sh`` blocks, the lines that start with ``arlsim`` run.
- A block with ``title="name"`` is written to that file. Other blocks, such as ``py`` and ``console``, are only shown.
"""

import inspect
import io
import re
import shlex
import sys
import tokenize
import types
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import pytest

import arlsim as al
from arlsim.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(?<![\w.])-?(?:\d+\.?\d*(?:e[-+]?\d+)?|inf\b)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return page.read_text(encoding="utf-8")


def rounds_to(value, stated, slack=0.0):
    if stated.endswith("inf"):
        return value == float(stated)
    half_a_digit = 0.5 * 10.0 ** Decimal(stated).as_tuple().exponent
    return abs(value - float(stated)) <= max(half_a_digit * (1 + 1e-9), slack * abs(value))


def is_true(comment, output):
    claim, printed = comment.partition(" (")[0], map(float, NUMBER.findall(output))
    slack = 0.03 if "about" in claim else 0.0
    return all(any(rounds_to(value, stated, slack) for value in printed) for stated in NUMBER.findall(claim))


def run_python(code, page, namespace):
    printed = defaultdict(io.StringIO)
    namespace["print"] = lambda *values: print(*values, file=printed[inspect.currentframe().f_back.f_lineno])
    exec(compile(code, str(page), "exec"), namespace)
    for token in tokenize.generate_tokens(io.StringIO(code).readline):
        if token.type == tokenize.COMMENT and not token.line.lstrip().startswith("#"):
            output = printed[token.start[0]].getvalue()
            assert is_true(token.string, output), f"{page.name}:{token.start[0]} says {token.string!r}: {output}"


def run_commands(code, capsys):
    for line in code.splitlines():
        if line.startswith("arlsim "):
            status, errors = main(shlex.split(line, comments=True)[1:]), capsys.readouterr().err
            assert status == 0 and "arlsim: warning" not in errors, f"{line}\n{errors}"


@each_page
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    text, namespace = read(page), vars(types.ModuleType("__main__"))
    for block in FENCE.finditer(text):
        language, title, code = block.groups()
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            # Blank lines in front make a traceback name the line of the page.
            run_python("\n" * text.count("\n", 0, block.start(3)) + code, page, namespace)
        elif language == "sh":
            run_commands(code, capsys)


@pytest.mark.parametrize(
    "comment, true",
    [("# 370.4, 43.9", True), ("# about 380 (not 5)", True), ("# 370.3", False), ("# 43.9, 370", False)],
)
def test_a_wrong_figure_is_caught(comment, true):
    assert is_true(comment, "[370.398  43.895]") == true


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", FENCE.sub("", read(page))) if "://" not in link]


@each_page
def test_links(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
    for path in re.findall(r"[` ]((?:arlsim|benchmarks|experiments|kernels|tests)/[\w/.]*)`", read(page)):
        assert (ROOT / path).exists(), path


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))


def tables(name, first_heading):
    """The tables of a page that start with this heading, as rows of cells without their backticks."""
    for table in re.findall(rf"^\| {first_heading} \|.*\n(?:\|.*\n)+", read(ROOT / "docs" / name), re.MULTILINE):
        yield [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table.splitlines() if "---" not in row]


def evaluate(code):
    return eval(code, {name: getattr(al, name) for name in re.findall(r"(\w+)\(", code) if name in al.__all__})


def test_the_calls_that_stand_for_those_of_spc():
    ((_, *rows),) = tables("spc.md", "spc")
    for _, call, value in rows:
        assert rounds_to(float(evaluate(call)), value), call


def test_the_tables_of_methods():
    by_process, by_option = tables("charts.md", "Chart")
    for (_, *arguments), *rows in (by_process, by_option):
        for chart, *methods in rows:
            for argument, method in zip(arguments, methods, strict=True):
                call = f"arl({chart}, {argument}, method='exact')"
                if method == "exact":
                    assert evaluate(call).arl > 1, call
                elif method:
                    with pytest.raises(al.NoExactMethodError):
                        evaluate(call)
