"""The rule for verdicts, and the layout of values."""

import math

import numpy as np
import pytest
from scipy import stats

from arlsim_experiments.layout import beside
from arlsim_experiments.recipe import Cell
from arlsim_experiments.verdicts import judge


@pytest.mark.parametrize(
    ("printed", "cell", "verdict"),
    [
        ("3.59", Cell(3.5949), "agrees"),
        ("3.59", Cell(3.5951), "differs"),
        ("3.590", Cell(3.5949), "differs"),
        ("500.", Cell(499.51), "agrees"),
        ("500", Cell(499.49), "differs"),
        (".21e-5", Cell(2.149e-6), "agrees"),
        (".21e-5", Cell(2.151e-6), "differs"),
        ("0.12", Cell(0.125), "agrees"),
        ("0.13", Cell(0.125), "agrees"),
        ("-1.5", Cell(1.5), "differs"),
        ("3.59", Cell(3.604, rounding=0.01), "agrees"),
        ("3.59", Cell(3.606, rounding=0.01), "differs"),
        ("100", Cell(math.inf, error=math.inf), "differs"),
        ("inf", Cell(math.inf), "agrees"),
        ("Yes", Cell("yes"), "agrees"),
        ("yes", Cell("no"), "differs"),
        ("", Cell(1.0), "unchecked"),
        ("1", Cell(), "unchecked"),
        ("1", Cell(1.0, unchecked="no data"), "unchecked"),
        ("1", Cell(5.0, error=math.nan), "unchecked"),
        ("1", Cell(5.0, error=math.inf), "unchecked"),
        ("114", Cell(112, slips={"series": 114}), "reproduced"),
        ("114", Cell(114, slips={"series": 114}), "agrees"),
        ("114", Cell(112, slips={"series": 113}), "differs"),
        ("114", Cell(112, amended={"series": 114}), "differs"),
    ],
)
def test_verdicts(printed, cell, verdict):
    assert judge(printed, cell, 1).verdict == verdict


@pytest.mark.parametrize("count", [1, 50, 10_000])
def test_the_bound_grows_with_the_number_of_cells(count):
    bound = 0.5 + 5 * stats.norm.isf(0.005 / count)
    verdicts = [judge("100", Cell(100 + bound * x, 3, 4), count).verdict for x in (0.999, 1.001)]
    assert verdicts == ["agrees", "differs"]


def test_a_draw_is_held_against_its_law():
    # For the standard exponential law, the central 99% lie between 0.00501 and 5.298.
    for law in stats.expon(), stats.expon.ppf((np.arange(100_000) + 0.5) / 100_000):
        verdicts = [judge(x, Cell(1.0, law=law), 1).verdict for x in ("0.0049", "0.0051", "5.29", "5.31")]
        assert verdicts == ["differs", "agrees", "agrees", "differs"]
    assert judge("50", Cell(1.0, law=np.linspace(0, 2, 100)), 1).verdict == "unchecked"


def test_the_first_slip_that_fits_is_named():
    found = judge("2.4", Cell(2.0, slips={"far": 3.0, "near": Cell(2.3, source_error=0.1), "late": 2.4}), 10)
    assert (found.reason, found.slip.value) == ("near", 2.3)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((".21e-5", 2.101436e-6), "2.10e-06"),
        (("370.40", 370.39835, 1e-9), "370.398"),
        (("1.00", 1.0), "1.000"),
        (("", 0.0123456789), "0.0123457"),
        (("1100", 1234.5, 250.0), "1234 ± 250"),
        (("5", math.inf), "inf"),
    ],
)
def test_our_value_has_the_digits_that_matter(arguments, text):
    assert beside(*arguments) == text
