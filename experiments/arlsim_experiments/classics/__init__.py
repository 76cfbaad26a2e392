"""Extracts of the classic tables of CUSUM, EWMA, runs-rule and MEWMA charts."""

from typing import Any

import arlsim as al
from arlsim_experiments.effort import Effort
from arlsim_experiments.recipe import Cell, Erratum, Source, Table, by_row

_CHANGE_POINTS: dict[str, Any] = {"arl": 1, "steady_state_arl": "steady", "cyclical_steady_state_arl": "cyclical"}


def _arl(chart: al.Chart, row: Any) -> Cell:
    result = al.arl(chart, shift=row.shift, change_point=_CHANGE_POINTS[row.quantity], method="exact")
    return Cell(result.arl, result.arl_error)


def _limit(chart: al.Chart, row: Any) -> Cell:
    result = al.calibrate(chart, arl0=row.arl0, method="exact")
    return Cell(result.limit, result.limit_error)


@by_row
def cusum(row: Any, effort: Effort) -> Cell:
    return _arl(al.CUSUM(k=row.k, limit=row.h, sided=row.sided, head_start=getattr(row, "head_start", 0)), row)


@by_row
def ewma(row: Any, effort: Effort) -> Cell:
    return _arl(al.EWMA(lam=row.lam, limit=row.L, fir=getattr(row, "head_start", 0) / row.L), row)


@by_row
def runs_rules(row: Any, effort: Effort) -> Cell:
    return _arl(al.Shewhart(limit=3, rules=[] if row.rule == "none" else [row.rule]), row)


@by_row
def cusum_limit(row: Any, effort: Effort) -> Cell:
    return _limit(al.CUSUM(k=row.k, sided=row.sided), row)


@by_row
def mewma_limit(row: Any, effort: Effort) -> Cell:
    return _limit(al.MEWMA(p=row.p, lam=row.lam), row)


TABLES = [
    Table(
        "brook-evans-1972-section-4.3",
        "Upper CUSUM. Brook and Evans (1972), Biometrika 59, 539-549",
        cusum,
    ),
    Table(
        "lucas-crosier-1982-table-1",
        "CUSUM with a head start. Lucas and Crosier (1982), Technometrics 24, 199-205",
        cusum,
        across=["head_start"],
    ),
    Table(
        "crosier-1986-table-3",
        "Crosier's CUSUM. Crosier (1986), Technometrics 28, 187-194",
        cusum,
    ),
    Table(
        "crosier-1986-table-5",
        "Two CUSUMs in the steady state. Crosier (1986), Technometrics 28, 187-194",
        cusum,
        across=["sided", "h"],
    ),
    Table(
        "vance-1986-table-1",
        "Upper CUSUM. Vance (1986), Journal of Quality Technology 18, 189-193",
        cusum,
    ),
    Table(
        "champ-woodall-1987-table-1",
        "Shewhart chart with runs rules. Champ and Woodall (1987), Technometrics 29, 393-399",
        runs_rules,
        across=["rule"],
    ),
    Table(
        "crowder-1987-table-1",
        "EWMA. Crowder (1987), Technometrics 29, 401-407",
        ewma,
        across=["lam"],
    ),
    Table(
        "lucas-saccucci-1990-table-3",
        "EWMA. Lucas and Saccucci (1990), Technometrics 32, 1-12",
        ewma,
        across=["quantity", "lam", "L"],
    ),
    Table(
        "lucas-saccucci-1990-table-5",
        "EWMA with a head start. Lucas and Saccucci (1990), Technometrics 32, 1-12",
        ewma,
        across=["lam", "L", "head_start"],
    ),
    Table(
        "cusum-h-for-arl-370",
        "Decision intervals of the two-sided CUSUM, usually credited to Hawkins (1993)",
        cusum_limit,
    ),
    Table(
        "mewma-limits",
        "MEWMA limits. Lowry, Woodall, Champ and Rigdon (1992), Technometrics 34, 46-53; Prabhu and Runger (1997), "
        "Journal of Quality Technology 29, 8-15; Rigdon (1995), J. Statist. Comput. Simul. 52, 351-365",
        mewma_limit,
    ),
]

ERRATA = [
    Erratum("swapped_digits", "3.95 stands for 3.59.", {"crowder-1987-table-1": "lam == 0.5 and shift == 1.25"}),
    Erratum(
        "low_steady_state",
        "Against the conditional steady state, the values of Crosier's Table 5 run low, by up to 0.6%.",
        {"crosier-1986-table-5": ""},
    ),
    Erratum(
        "high_steady_state",
        "Against the cyclical steady state, the values of Lucas and Saccucci at lam = 0.03 run high, by up to 0.8%.",
        {"lucas-saccucci-1990-table-3": "lam == 0.03 and quantity != 'arl'"},
    ),
    Erratum(
        "head_start",
        "Their head start is taken as two averages, each started halfway to its own limit. The print is within "
        "1.3% of that chart, but not within its rounding.",
        {"lucas-saccucci-1990-table-5": ""},
    ),
    Erratum(
        "last_digits",
        "The value is off by less than 0.5%: the source's numerical error, or a slip in copying it.",
        {
            "brook-evans-1972-section-4.3": "shift == 0",
            "lucas-crosier-1982-table-1": "head_start == 2 and shift == 3",
            "vance-1986-table-1": "shift == -0.25",
            "crowder-1987-table-1": "lam == 0.5 and shift == 2",
            "cusum-h-for-arl-370": "k == 1.5",
            "mewma-limits": "p == 2",
        },
    ),
]

SOURCE = Source(
    citation="Classic papers, each cited with its table. The numbers are second-hand: most are quoted in the help "
    "pages of Sven Knoth's R package spc 0.6.7, and the limits in other public code. A difference may be a slip "
    "in copying.",
    tables=TABLES,
    errata=ERRATA,
)
