"""Extracts of the classic ARL tables."""

from typing import Any

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, Erratum, Source, Table, by_row


@by_row
def ewma(row: Any, effort: Effort) -> Cell:
    result = al.arl(al.EWMA(lam=row.lam, limit=row.L), shift=row.shift)
    return Cell(result.arl, result.arl_error)


SOURCE = Source(
    citation="Classic papers on CUSUM, EWMA and runs rules.",
    tables=[Table("crowder-1987-table-1", "ARLs of the two-sided EWMA chart", ewma, across=["lam", "L"])],
    errata=[
        Erratum("swapped_digits", "3.95 is printed for 3.59.", {"crowder-1987-table-1": "lam == 0.5 and shift == 1.25"})
    ],
)
