"""Study files: a call to ``sweep``, written down in TOML."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from arlsim import checks
from arlsim.errors import ArgumentError, FileError, UnknownNameError, warn
from arlsim.files import PathLike
from arlsim.names import PARTS
from arlsim.request import MAX_CELLS
from arlsim.sweeps.axes import CASE
from arlsim.sweeps.study import NAMED, allowed_options

MAX_BYTES = 2**26
RUN_KEYS = ("store", "shard", "time_limit", "n_jobs", "progress")
_RANGE_KEYS = ("start", "stop", "step")


def read_study(path: PathLike) -> dict[str, Any]:
    """The arguments of ``sweep`` that a study file holds. Its store and data are relative to its folder."""
    from arlsim.reading import read_text

    text = read_text(path, limit=MAX_BYTES)
    try:
        study = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        # As a repr, the line shows what an editor hides, such as a no-break space.
        place = re.search(r"at line (\d+)", str(error))
        line = ": " + repr(text.split("\n")[int(place[1]) - 1][:80]) if place else ""
        raise FileError(f"{path} is not valid TOML: {error}{line}") from None
    question = checks.choice(*NAMED)("question", study.get("question", "arl"))
    allowed = dict.fromkeys(("question", "chart", "process", "over", *allowed_options(question), *RUN_KEYS))
    for name in study:
        if name not in allowed:
            raise UnknownNameError(f"key of {Path(path).name}:", name, allowed)
    for name in ("question", "over"):
        if name not in study:
            raise FileError(f"{path} has no {name}")
    if isinstance(after := study.get("after"), dict) and isinstance(process := study.get("process", {}), (dict, str)):
        before = {"type": process} if isinstance(process, str) else process or {"type": "normal"}
        study["after"] = after if "type" in after else before | after
    if isinstance(study.get("store"), str):
        study["store"] = Path(path).parent / Path(study["store"]).expanduser()
    _settle(study, Path(path).parent)
    return study | {"question": question, "over": _over(study["over"])}


def _settle(study: dict[str, Any], folder: Path) -> None:
    """Find data files, and point out a pair in ``vary``, at whatever depth: charts and cases can hold them too."""
    waiting: list[Any] = [study]
    while waiting:
        table = waiting.pop()
        if isinstance(table, list):
            waiting += table
        elif isinstance(table, dict):
            waiting += table.values()
            if isinstance(data := table.get("data"), (str, dict)):
                holder, key = (table, "data") if isinstance(data, str) else (data, "path")
                if isinstance(holder.get(key), str):
                    holder[key] = str(folder / os.path.expanduser(holder[key]))
            for name, x in vary.items() if isinstance(vary := table.get("vary"), dict) else ():
                if isinstance(x, list) and len(x) == 2 and all(type(each) in (int, float) for each in x):
                    warn(f'vary: {name} = {x} tries only these two values; a range is written "{x[0]}:{x[1]}"')


def _over(over: Any) -> Any:
    if not isinstance(over, dict):
        return _cases(over)
    dimensions: dict[str, Any] = {}
    for name, values in over.items():
        # TOML reads process.df = [...] as a table called process.
        if name in (*PARTS, "option") and isinstance(values, dict) and any(map(_is_list, values.values())):
            dimensions |= {f"{name}.{parameter}": each for parameter, each in values.items()}
        else:
            dimensions[name] = _cases(values) if name == CASE else values
    return {name: _Range(name, x) if _is_range(x) else x for name, x in dimensions.items()}


def _is_range(values: Any) -> bool:
    return isinstance(values, dict) and len(values.keys() & _RANGE_KEYS) >= 2


def _is_list(values: Any) -> bool:
    return isinstance(values, list) or _is_range(values)


def _cases(cases: Any) -> Any:
    if isinstance(cases, dict):
        return {label: _case(case) for label, case in cases.items()}
    return [_case(case) for case in cases] if isinstance(cases, list) else cases


def _case(case: Any) -> Any:
    if not isinstance(case, dict):
        return case
    flat: dict[str, Any] = {}
    for name, value in case.items():
        is_dotted = name in (*PARTS, "option") and isinstance(value, dict) and "type" not in value
        flat |= {f"{name}.{parameter}": x for parameter, x in value.items()} if is_dotted else {name: value}
    return flat


class _Range:
    """From ``start`` up to and including ``stop``, in decimal arithmetic, so that 0.3 is the 0.3 that one types."""

    def __init__(self, name: str, table: Mapping[str, Any]) -> None:
        for key in table.keys() - _RANGE_KEYS:
            raise UnknownNameError(f"key of the range of {name}:", key, _RANGE_KEYS)
        numbers = {"step": 1, **table}
        start, stop, step = (checks.finite(f"the {key} of {name}", numbers.get(key)) for key in _RANGE_KEYS)
        if not step or (stop - start) / step < 0:
            raise ArgumentError(f"the range of {name} does not get from {start:g} to {stop:g} in steps of {step:g}")
        self.kind = int if type(numbers["start"]) is type(numbers["step"]) is int else float
        self.start, self.step = Decimal(repr(start)), Decimal(repr(step))
        self.length = int((Decimal(repr(stop)) - self.start) / self.step) + 1
        if self.length > MAX_CELLS:
            raise ArgumentError(f"the range of {name} has more values than the limit of {MAX_CELLS:,} cells")

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Any:
        return (self.kind(self.start + place * self.step) for place in range(self.length))
