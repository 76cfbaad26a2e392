"""Names for the things that a sweep or a search varies, and the way to set them.

A bare name, such as ``lam`` or ``shift``, belongs to the one part that has it. A qualified name says which part
is meant: ``chart.k``, ``process.df``, ``after.corr``, ``phase1.size`` or ``option.scale``. The names ``chart``,
``process``, ``after`` and ``phase1`` stand for the whole part.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from arlsim import checks
from arlsim.charts.base import Chart
from arlsim.errors import ArgumentError, UnknownNameError
from arlsim.processes.base import Process
from arlsim.processes.normal import process_or_normal
from arlsim.request import OPTION_NAMES
from arlsim.scenario import Phase1

PARTS = ("chart", "process", "after", "phase1")


class Name(NamedTuple):
    """``owner`` is one of ``PARTS``, or "option" for an argument of the question, a whole part included."""

    owner: str
    parameter: str
    dimension: str


def resolve(name: str, chart: Any, process: Any, options: Mapping[str, Any], own: Collection[str] = ()) -> Name:
    """Find what a name stands for. ``own`` lists the question's own arguments that are not in ``options``.

    >>> import arlsim as al
    >>> resolve("after.corr", al.MEWMA(), None, {})
    Name(owner='after', parameter='corr', dimension='after_corr')
    """
    if not isinstance(name, str):
        raise checks.refuse("the name of what is varied", "text", name)
    process = process_or_normal(process)
    after = Process.coerce("after", options["after"]) if options.get("after") is not None else process
    known: dict[str, Collection[str]] = {
        "chart": Chart.coerce("chart", chart).parameters,
        "process": process.parameters,
        "after": after.parameters,
        "phase1": Phase1.parameters,
        "option": dict.fromkeys(["chart", "process", *OPTION_NAMES, *own, *options]),
    }
    present = [owner for owner in known if owner not in ("after", "phase1") or options.get(owner) is not None]
    owners = [owner for owner in present if name in known[owner]]
    if len(owners) > 1:
        raise ArgumentError(f"{name!r} is ambiguous: write {' or '.join(f'{owner}.{name}' for owner in owners)}")
    if owners:
        return Name(owners[0], name, "engine" if (owners[0], name) == ("option", "method") else name)
    for owner, parameters in known.items():
        # The name of a dimension is as good as the name that it came from.
        if name.startswith((f"{owner}.", f"{owner}_")):
            parameter = name[len(owner) + 1 :]
            if parameter in parameters:
                return Name(owner, parameter, f"{owner}_{parameter}")
            if name[len(owner)] == ".":
                raise UnknownNameError("name", name, (f"{owner}.{other}" for other in parameters))
    raise UnknownNameError("name", name, dict.fromkeys(other for owner in present for other in known[owner]))


def apply(
    values: Mapping[Name, Any], chart: Any, process: Any, options: Mapping[str, Any]
) -> tuple[Chart, Process, dict[str, Any]]:
    """The chart, process and options with these values set.

    Each part changes in one step, so only the final combination has to be valid. Without an ``after`` of its
    own, ``after.x`` changes a copy of the in-control process.
    """
    changes: dict[str, dict[str, Any]] = {owner: {} for owner in (*PARTS, "option")}
    for name, value in values.items():
        changes[name.owner][name.parameter] = value
    options = {**options, **changes["option"]}
    chart, process = (
        Chart.coerce("chart", options.pop("chart", chart)),
        process_or_normal(options.pop("process", process)),
    )
    if changes["chart"]:
        chart = chart.replace(**changes["chart"])
    if changes["process"]:
        process = process.replace(**changes["process"])
    if changes["after"]:
        after = options.get("after")
        options["after"] = (process if after is None else Process.coerce("after", after)).replace(**changes["after"])
    if changes["phase1"]:
        phase1 = options.get("phase1") or {}
        given = phase1 if isinstance(phase1, Mapping) else Phase1.coerce("phase1", phase1).to_dict()
        options["phase1"] = Phase1.from_dict({**given, **changes["phase1"]})
    return chart, process, options
