"""What the errata of Alt (1977) and Sepúlveda (1996) claim, beyond the verdicts on their cells."""

import math

import numpy as np
import pytest
from scipy import stats

import arlsim as al
from arlsim_experiments import alt1977, sepulveda1996
from arlsim_experiments.effort import Effort
from arlsim_experiments.judging import audited
from arlsim_experiments.recipe import printed
from arlsim_experiments.rounding import from_rounded
from arlsim_experiments.sepulveda1996 import regressions
from arlsim_experiments.verdicts import reading


def audit(package, name, query, **effort):
    whole = printed(package.__name__.rpartition(".")[2], name)
    table = next(table for table in package.SOURCE.tables if table.id == name)
    cells = audited(package.SOURCE, table, whole, Effort(n_jobs=1, **effort), whole.query(query).index)
    return cells.set_index("quantity")


def test_the_bound_from_rounded_inputs_is_the_worst_case():
    cell = from_rounded(lambda x: 3 * x[0] - 2 * x[1], [1.0, 4.0], 0.05)
    assert (cell.value, cell.rounding) == pytest.approx((-5, 0.25))


def test_sankarans_approximation_stands_beside_the_exact_design():
    cells = audit(alt1977, "3", "l0 == 2000 and k == 0.2")
    n = np.arange(1, 400)
    lengths = n / stats.ncx2.sf(stats.chi2.isf(n / 2000, 1), 1, 0.04 * n)
    assert cells.value[["n", "l1"]].tolist() == pytest.approx([n[lengths.argmin()], lengths.min()])
    assert set(cells.reason) == {"sankaran"}
    assert cells.slip_value["n"] == 114


def test_the_slips_of_one_line_of_table_6():
    cells = audit(alt1977, "6", "l0 == 5000 and rho_lag1 == -0.4 and k == 0.2 and quantity == 'noncentrality'")
    assert cells.reason.item() == "next_n"
    assert cells.slip_value.item() == pytest.approx(53 * 0.04 / (1 - 0.8 * 52 / 53))
    cells = audit(alt1977, "6", "l0 == 10000 and rho_lag1 == -0.4 and k == 0.2 and quantity == 'l1'")
    assert cells.reason.item() == "printed_design"


def test_shards_of_table_6_add_up_to_it(tmp_path):
    query = "l0 == 5000 and rho_lag1 == 0.2 and k < 0.7"
    assert audit(alt1977, "6", query, store=tmp_path, shard=(0, 2)).value.isna().any()
    assert audit(alt1977, "6", query, store=tmp_path).equals(audit(alt1977, "6", query))


@pytest.mark.parametrize("table", ["3", "4", "5", "6", "appendix-e"])
def test_alts_limits_are_too_low_by_no_more_than_the_erratum_says(table):
    whole = printed("alt1977", table)
    sound = whole[whole.number.notna() & (whole.get("scan") != "doubtful")]
    line = [name for name in whole if name not in ("scan", "quantity", "printed", "number")]
    limits = sound[sound.quantity == "chi2_limit"].merge(sound[sound.quantity == "n"], on=line, suffixes=("", "_n"))
    limit, half_unit = np.transpose(limits.printed.map(reading).tolist())
    least, most = (stats.chi2.sf(limit + x, limits.p) - limits.number_n / limits.l0 for x in (half_unit, -half_unit))
    mismatched = limits.printed_n[(least > 1e-5) | (most < 0)]
    assert mismatched.tolist() == (["183", "226"] if table == "appendix-e" else [])
    assert (least > 0).mean() > 0.25


def test_the_gls_weights_of_appendix_a_are_positive():
    chart, process = al.Shewhart(limit=3, n=5, statistic="gls"), al.Normal(serial=[0.469])
    assert (al.monitor(chart, np.eye(5), process).raw_statistic > 0).all()


def test_the_axial_diagnosis_carries_the_value_of_the_stated_rule():
    query = "p == 2 and n == 5 and r == -0.3 and alpha == 0.008 and distance == 3 and direction == 'axial'"
    cell = audit(sepulveda1996, "A3", query).loc["pcd"]
    row = printed("sepulveda1996", "A3").query(query).iloc[0]
    z = stats.multivariate_normal([3 * math.sqrt(5 * 0.91), 0], [[1, -0.3], [-0.3, 1]], seed=1).rvs(400_000)
    outer, inner, low, high = row.ucl_p_used, row.lcl_p_used, z.min(1), z.max(1)
    quiet = (-outer < low) & (low < -inner) & (inner < high) & (high < outer)
    right = (z[:, 0] > outer) & (-outer < z[:, 1]) & (z[:, 1] < -inner)
    assert (cell.printed, cell.verdict, cell.errata) == ("0.99881", "agrees", "axial_diagnosis")
    assert cell.amended_value == pytest.approx(right.sum() / (~quiet).sum(), abs=4 * math.sqrt(0.08 / len(z)))


def test_the_stationary_point_of_omega_is_a_saddle():
    _, hessian = regressions.derivatives(regressions.fit("omega")[0].estimate)
    curvatures = np.linalg.eigvalsh(hessian)
    assert curvatures[0] < 0 < curvatures[-1]


def test_a_printed_p_value_of_zero_is_below_five_decimals():
    # A printed 0 agrees with anything below one half, so its verdict says little.
    cells = audit(sepulveda1996, "F", "printed == '0'")
    assert len(cells) == 35
    assert cells.value.max() < 1e-5


def test_the_closed_form_for_uncorrelated_variables_is_not_exact():
    alpha4 = 0.6 * 0.005 / 2
    limit, inner = stats.norm.ppf(np.sqrt([1 - alpha4, 1 - math.sqrt(1 - 0.005) - alpha4]))
    assert al.arl(al.Minimax(2, limit, inner)).arl == pytest.approx(203.62, abs=0.005)
