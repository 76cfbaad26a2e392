"""The one rule by which every printed number is judged.

A printed number stands for all values that round to it. Its gap is the distance from that interval to our value,
less what the rounding of printed inputs can do. The gap is then held against both sides' errors: the cell agrees
unless a gap so large has a two-sided probability below ``LEVEL`` divided by the number of readable cells in the
table. By Bonferroni's inequality, a correct table then has a cell that differs with probability at most ``LEVEL``,
however its cells depend on one another. Without errors, any gap is too large.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

import numpy as np

from arlsim_experiments.recipe import Cell

AGREES, REPRODUCED, DIFFERS, UNCHECKED = VERDICTS = ("agrees", "reproduced", "differs", "unchecked")
LEVEL = 0.01
# A value exactly between two printed ones may be rounded either way, and binary arithmetic blurs "exactly".
_TIE = 1e-12


@dataclass(frozen=True)
class Judgement:
    """``reason`` names the slip that reproduces a cell, or says why it is unchecked."""

    verdict: str
    probability: float = math.nan
    reason: str = ""
    slip: Cell | None = None


def judge(printed: str, cell: Cell, count: int) -> Judgement:
    """The verdict on one of ``count`` readable cells."""
    if not printed:
        return Judgement(UNCHECKED, reason="unreadable")
    if cell.unchecked:
        return Judgement(UNCHECKED, reason=cell.unchecked)
    least, found = LEVEL / count, probability(printed, cell)
    if math.isnan(found):
        return Judgement(UNCHECKED, reason="our value or its error could not be computed")
    if found >= least:
        if isinstance(cell.law, np.ndarray) and found <= 2 / (cell.law.size + 1):
            return Judgement(UNCHECKED, found, f"outside all {cell.law.size:,} simulated draws, too few to judge by")
        return Judgement(AGREES, found)
    for name, given in cell.slips.items():
        slip = given if isinstance(given, Cell) else Cell(given)
        if probability(printed, slip) >= least:
            return Judgement(REPRODUCED, found, name, slip)
    return Judgement(DIFFERS, found)


def reading(printed: str) -> tuple[float, float] | None:
    """A printed number and half a unit of its last digit, or None for a word.

    >>> reading("1.50e2"), reading("370")
    ((150.0, 0.5), (370.0, 0.5))
    """
    try:
        number = Decimal(printed)
    except InvalidOperation:
        return None
    exponent = number.as_tuple().exponent
    return float(number), float(f"5e{exponent - 1}") if isinstance(exponent, int) else 0.0


def probability(printed: str, cell: Cell) -> float:
    """The two-sided probability of a gap as large as this one, if the source is right."""
    if isinstance(cell.value, str):
        return float(printed.casefold() == cell.value.casefold())
    value, read = float(cell.value), reading(printed)
    if read is None or (math.isnan(value) and cell.law is None):
        return math.nan
    number, slack = read[0], read[1] + float(cell.rounding)
    if math.isinf(number):
        return float(number == value)
    slack += _TIE * abs(number)
    if isinstance(cell.law, np.ndarray):
        beyond = min(np.count_nonzero(cell.law <= number + slack), np.count_nonzero(cell.law >= number - slack))
        return min(1.0, 2 * (beyond + 1) / (cell.law.size + 1))
    if cell.law is not None:
        return float(np.minimum(1.0, 2 * np.minimum(cell.law.cdf(number + slack), cell.law.sf(number - slack))))
    gap, spread = abs(value - number) - slack, math.hypot(float(cell.error), float(cell.source_error))
    if gap <= 0:
        return 1.0
    if spread == 0 or math.isinf(gap):
        return 0.0
    return math.erfc(gap / spread / math.sqrt(2)) if math.isfinite(spread) else math.nan
