"""The audit as one HTML page that needs no other file, and no script."""

from __future__ import annotations

import base64
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2

import arlsim as al
from arlsim_experiments.audit import Audited
from arlsim_experiments.layout import beside, layout
from arlsim_experiments.verdicts import LEVEL, VERDICTS


def render(tables: Sequence[Audited], pictures: Mapping[tuple[str, str], bytes]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("arlsim_experiments", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(beside=beside, layout=layout, verdicts=VERDICTS)
    environment.filters["number_in"] = lambda name, names: names.index(name) + 1
    sources = [_source(list(own), pictures) for _, own in itertools.groupby(tables, lambda each: each.name)]
    return environment.get_template("report.html").render(sources=sources, level=LEVEL, version=al.__version__)


def _source(tables: list[Audited], pictures: Mapping[tuple[str, str], bytes]) -> dict[str, Any]:
    name, work = tables[0].name, tables[0].source
    totals = Counter[str]()
    explained: dict[str, Counter[str]] = {erratum.name: Counter() for erratum in work.errata}
    for each in tables:
        totals.update(each.counts)
        for erratum in ", ".join(filter(None, each.cells.errata)).split(", "):
            explained.setdefault(erratum, Counter())[each.table.id] += 1
    figures = [
        (plot.caption, base64.b64encode(pictures[name, plot.name]).decode())
        for plot in work.plots
        if (name, plot.name) in pictures
    ]
    return {"name": name, "work": work, "tables": tables, "totals": totals, "explained": explained, "figures": figures}
