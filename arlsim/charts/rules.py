"""Runs rules for Shewhart charts."""

from __future__ import annotations

import re
from typing import Any

from arlsim import checks
from arlsim.definition import Definition, parameter
from arlsim.errors import ArgumentError

# The kernel keeps a rule's history in the bits of one word.
MAX_WINDOW = 62

_CUSTOMARY_ZONES = {(2, 3): 2 / 3, (4, 5): 1 / 3}


class Rule(Definition):
    """Signal when ``r`` of the last ``m`` points lie on one side, beyond that fraction of the limit.

    The history starts empty, so a rule can signal from sample r on.
    """

    r: int = parameter(checks.whole(1, MAX_WINDOW), "Points beyond the zone that make a signal.")
    m: int = parameter(checks.whole(1, MAX_WINDOW), "Length of the window.")
    beyond: float = parameter(
        checks.number("a fraction of the limit, from 0 to 1", lambda x: 0 <= x <= 1), "Edge of the zone.", default=0.0
    )

    def validate(self) -> None:
        if self.r > self.m:
            raise ArgumentError(f"a rule cannot find r = {self.r} points among the last m = {self.m}")


def check_rule(name: str, value: Any) -> Rule:
    """A Rule, or its name: "2of3", "4of5", a run such as "8of8", or "3of4>0.5" with the zone spelt out."""
    if not isinstance(value, str):
        return Rule.coerce(name, value)
    if found := re.fullmatch(r"(\d+)of(\d+)(?:>(\d*\.?\d+))?", checks.word(value)):
        r, m = int(found[1]), int(found[2])
        beyond = float(found[3]) if found[3] else _CUSTOMARY_ZONES.get((r, m), 0.0 if r == m else None)
        if beyond is not None:
            return Rule(r, m, beyond)
    raise checks.refuse(name, "a Rule, '2of3', '4of5', a run such as '8of8', or written like '3of4>0.5'", value)
