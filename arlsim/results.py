"""Datasets with their provenance, and the way back from one to its chart or its question."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from arlsim.charts.base import Chart
from arlsim.definition import to_json
from arlsim.errors import ArgumentError, ArlsimError
from arlsim.processes.base import Process
from arlsim.versions import FORMAT_VERSION, STREAM_VERSION, __version__

if TYPE_CHECKING:
    import xarray as xr


def provenance(question: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a result. They hold no time or path, so the same call gives the same attributes."""
    used = {name: sys.modules[name].__version__ for name in ("numpy", "scipy", "numba") if name in sys.modules}
    attrs = {
        "question": json.dumps({"name": question, **to_json(arguments)}),
        "arlsim_version": __version__,
        "format_version": FORMAT_VERSION,
        "stream_version": STREAM_VERSION,
        "versions": json.dumps({"python": sys.version.split()[0], **used}),
    }
    if (seed := arguments.get("seed")) is not None:
        # HDF5 has no integers above 64 bits.
        attrs["seed"] = seed if seed < 2**63 else str(seed)
    return attrs


def dataset(
    question: str, arguments: Mapping[str, Any], variables: Mapping[str, Any], coords: Mapping[str, Any] | None = None
) -> xr.Dataset:
    import xarray as xr

    return xr.Dataset(variables, coords, provenance(question, arguments))


def question_of(result: xr.Dataset) -> dict[str, Any]:
    """The recorded call: its "name", and its arguments in JSON form."""
    try:
        return json.loads(result.attrs["question"])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ArgumentError("this is not a result of arlsim: it has no readable 'question' attribute") from None


def chart_of(result: xr.Dataset) -> Chart:
    """The calibrated or optimised chart of a result. Select one cell first if it holds several charts."""
    question = question_of(result)
    chart = Chart.from_dict(question["charts"][_only(result, "chart")] if "charts" in question else question["chart"])
    if "sample" in result.dims:
        # A monitoring result has plotted lines under the names of parameters.
        return chart
    values, over = {}, question.get("over", {})
    for name in dict.fromkeys([*chart.parameters, *chart.limits()]):
        # A sweep keeps a computed value as result_x where the coordinate x says something else.
        for variable in (f"result_{name}", f"chart_{name}", name):
            if variable in result.variables:
                labelled = over.get(variable) or over.get(variable.replace("_", ".", 1))
                values[name] = _value(_only(result, variable), labelled)
                break
    limits = {name: values.pop(name) for name in {*chart.limits(), "lcl", "ucl"} & values.keys()}
    unset = dict.fromkeys(name for name in chart.limits() if name in chart.parameters and limits)
    return chart.replace(**unset | values).with_limits(limits)


def _only(result: xr.Dataset, name: str) -> Any:
    found = np.unique(result[name].values).tolist()
    if len(found) > 1:
        raise ArgumentError(f"the result has several values of {name}: select one with .sel() first")
    return found[0]


def _value(label: Any, labelled: Any) -> Any:
    """The parameter behind a label: the user's own label for it, its value as text, or NaN for None."""
    if isinstance(labelled, dict):
        return labelled[label if isinstance(label, str) else json.dumps(label)]
    if not isinstance(label, str):
        return None if label != label else label
    try:
        return json.loads({"None": "null", "True": "true", "False": "false"}.get(label, label))
    except ValueError:
        return label


def describe(result: xr.Dataset) -> str:
    """One line that says which chart watched which process."""
    question = question_of(result)
    if question["name"] == "compare":
        question["chart"] = None
    try:
        chart, process = (
            repr(kind.from_dict(question[part])) if question[part] else f"each {part}"
            for part, kind in (("chart", Chart), ("process", Process))
        )
    except (ArlsimError, KeyError, TypeError):
        return str(question["name"])
    # What is varied has no one value.
    for name in (*question.get("over", ()), *(question.get("vary") or ())):
        if name.startswith(("after.", "phase1.")):
            continue
        setting = rf"\b{re.escape(name.rpartition('.')[2])}=[^,()]*"
        chart, process = (re.sub(rf", {setting}(?=[,)])|{setting}(, |(?=\)))", "", text) for text in (chart, process))
    swept = f", swept over {', '.join(question['over'])}" if question.get("over") else ""
    return re.sub(r"\d+\.\d{9,}(e[-+]\d+)?", lambda long: f"{float(long[0]):.6g}", f"{chart} on {process}") + swept
