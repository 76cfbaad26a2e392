import json
import math
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

import arlsim as al
from arlsim.cli import main
from yogendran_data import PROCESS

NAMES = ["$a_1$", "=SUM(A1)", r"_b $\frac$"]
THREE = al.Normal(mean=(10, 20, 30), sd=(1, 2, 4))
# In standard deviations: nothing, the second mean up, all three down.
MOVED = pd.DataFrame(np.array([[0.5, -0.5, 0], [0, 5, 0], [-2.5, -2.4, -2.3]]) * THREE.sd + THREE.mean, columns=NAMES)
REFERENCE = np.random.default_rng(1).normal(10, 2, (30, 4))


def source_file(source, name):
    return files("arlsim_experiments") / source / "printed" / f"{name}.csv"


def printed(source, name, quantity):
    table = pd.read_csv(source_file(source, name))
    return table.printed[table.quantity == quantity].astype(float).to_numpy()


@pytest.mark.parametrize(("statistic", "quantity", "ucl"), [("mean", "xbar", 36.50), ("gls", "mu_hat", 36.32)])
def test_alts_example_of_serially_correlated_subgroups(statistic, quantity, ucl):
    chart, data = al.Shewhart(3, statistic=statistic, n=5), source_file("alt1977", "data-example-2.1")
    process = al.Normal(30, math.sqrt(13.41), serial=[0.469])
    result = al.monitor(chart, data, process)
    assert result.raw_statistic.values == pytest.approx(printed("alt1977", "appendix-a", quantity), abs=1e-3)
    assert result.raw_ucl.values == pytest.approx(ucl, abs=0.005)
    assert not result.signal.any()
    assert np.flatnonzero(al.monitor(chart, data, process.replace(serial=())).signal).tolist() == [2]


def test_yogendrans_chi_square_chart():
    result = al.monitor(al.ChiSquare(2, 10.44, n=10), source_file("yogendran1990", "data-table-1.2"), PROCESS)
    assert result.statistic.values == pytest.approx(printed("yogendran1990", "table-1.2", "chi2"), abs=1e-4)
    assert result.estimate[:, 0].values == pytest.approx(printed("yogendran1990", "table-1.2", "xbar1"), abs=1e-4)
    assert result.label.values[result.signal].tolist() == ["10", "14", "19"]


def test_yogendrans_dispersion_charts():
    data = source_file("yogendran1990", "data-table-1.7")
    chart = al.Joint(
        root_det_s=al.Shewhart(3, statistic="generalized_variance"),
        w_star=al.Shewhart(statistic="likelihood_ratio", sided="upper", ucl=8.52),
        n=10,
    )
    pairs = al.monitor(chart, data, PROCESS)
    variance = al.monitor(al.Shewhart(3, statistic="variance", n=10), data, al.Normal(sd=2), columns="x2")
    ours = {"root_det_s": pairs.root_det_s_raw_statistic, "w_star": pairs.w_star_statistic}
    for quantity, values in (ours | {"s2_squared": variance.raw_statistic}).items():
        assert values.values == pytest.approx(printed("yogendran1990", "table-1.7", quantity), abs=1e-4)


def test_sidak_intervals_name_the_mean_that_moved():
    result = al.monitor(al.ChiSquare(3, stats.chi2.isf(0.01, 3)), MOVED, THREE)
    reach = stats.norm.isf((1 - 0.99 ** (1 / 3)) / 2) * np.array(THREE.sd)
    np.testing.assert_allclose(result.estimate_upper, MOVED + reach)
    assert result.diagnosis.values.tolist() == ["", "=SUM(A1) rose", "no single mean"]
    wider = al.monitor(al.MCUSUM(3, limit=2), MOVED, THREE, alpha=0.2)
    assert wider.moved.values.tolist() == [[0, 0, 0], [0, 1, 0], [-1, -1, -1]]


def test_a_joint_chart_says_which_member_signals_and_why():
    members = {"box": al.Minimax(3, 3, -1.5), "ball": al.ChiSquare(3, 20)}
    result = al.monitor(al.Joint(**members), MOVED, THREE)
    assert result.diagnosis.values.tolist() == ["", "box: =SUM(A1) rose; ball: =SUM(A1) rose", "box: all means fell"]
    for label, member in members.items():
        for name, alone in al.monitor(member, MOVED, THREE).items():
            assert result[f"{label}_{name}"].dtype == alone.dtype
            np.testing.assert_array_equal(result[f"{label}_{name}"], alone)
    assert [axes.get_ylabel() for axes in al.plot(result).axes] == ["box", "ball"]


def test_a_joint_chart_of_several_variables_takes_a_reference():
    reference = np.random.default_rng(2).normal(THREE.mean, THREE.sd, (40, 3))
    result = al.monitor(al.Joint(al.Minimax(3, 3), al.ChiSquare(3, 20)), MOVED, reference=reference)
    assert al.process_of(result).mean == pytest.approx(reference.mean(axis=0))


def test_a_users_chart():
    def total(x, state):
        return state + x, state + x

    result = al.monitor(al.CustomChart(total, limit=2, sided="two"), [12, 6, 6], al.Normal(10, 2))
    assert (result.statistic.values.tolist(), result.signal.values.tolist()) == ([1, -1, -3], [False, False, True])


def test_counts_and_intervals_stay_raw():
    chart = al.CUSUM(4, 5, "upper", statistic="count")
    assert al.monitor(chart, [6, 1, 9, 5], al.Poisson(3)).statistic.values.tolist() == [2, 0, 5, 6]
    with pytest.raises(al.ArgumentError, match=r"row 2, .*counts must be whole numbers, 0 or more, not 1\.5"):
        al.monitor(chart, [6, 1.5], al.Poisson(3))
    grouped = {"sample": [1, 1, 2, 2, 3, 3], "defects": [3, 5, 1, 4, 2, 6]}
    assert al.process_of(al.monitor(chart.replace(n=2), grouped, reference=grouped)) == al.Poisson(3.5)
    gaps = al.monitor(al.CUSUM(1, 1, "lower", statistic="interval"), [0.25, 0.5], reference=[1, 4, 0.5, 2, 2.5])
    assert (gaps.statistic.values.tolist(), al.process_of(gaps)) == ([0.75, 1.25], al.Poisson(0.5))
    with pytest.warns(al.ArlsimWarning, match="times the variance of Poisson counts"):
        al.monitor(chart, [6], reference=[0, 20] * 10)


def test_a_reference_sets_the_limits_and_a_target_the_factor():
    result = al.monitor(al.Shewhart(n=4), [[10] * 4, [15] * 4], reference=REFERENCE, arl0=500)
    error = math.sqrt(REFERENCE.var(axis=1, ddof=1).mean() / 4)
    assert result.raw_ucl.values == pytest.approx(REFERENCE.mean() + stats.norm.isf(0.001) * error)
    assert result.signal.values.tolist() == [False, True]
    assert al.chart_of(result).limit == pytest.approx(stats.norm.isf(0.001))


def test_a_guarantee_allows_for_the_reference_as_it_was_estimated():
    chart, items, target = al.Shewhart(), REFERENCE.ravel()[:20], {"arl0": 100, "guarantee": 0.9}
    result = al.monitor(chart, [10], reference=items, **target)
    assert al.process_of(result).sd == pytest.approx(items.std(ddof=1))
    assert result.limit == al.calibrate(chart, phase1=al.Phase1(20), **target).limit
    with pytest.raises(al.ArgumentError, match="sigma='pooled'"):
        al.monitor(chart, [10], reference=al.estimate(items), **target)
    with pytest.warns(al.ArlsimWarning, match="1 sample.* removed, which guarantee does not allow for"):
        al.monitor(chart, [10], reference=[*items, 50], **target)


def test_a_reference_with_its_columns_in_another_order_is_refused():
    reference = pd.DataFrame(REFERENCE[:, :3], columns=[NAMES[1], NAMES[0], "other"])
    with pytest.raises(al.ArgumentError, match="in one order"):
        al.monitor(al.ChiSquare(3, 12), MOVED, reference=reference)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": REFERENCE}, "choose with columns, or give n=4 if a row is a subgroup"),
        ({"chart": al.Shewhart()}, "has no limit"),
        ({"process": al.Normal(), "reference": REFERENCE}, "not both"),
        ({"colums": "x"}, "did you mean 'columns'"),
        ({"seed": 1}, "needs a target"),
        ({"data": [1e200]}, "sample 1 is too far"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(al.ArgumentError, match=message):
        al.monitor(**{"chart": al.Shewhart(3), "data": [1, 2]} | arguments)


def test_a_constant_column_is_reported():
    with pytest.warns(al.ArlsimWarning, match="column 'width' is constant"):
        al.monitor(al.Shewhart(3), {"width": [1.5] * 6})


def test_names_stay_text_in_pictures_and_exports(tmp_path):
    result = al.monitor(al.ChiSquare(3, 12), MOVED, THREE)
    phase1 = al.estimate(pd.DataFrame(REFERENCE.reshape(-1, 3), columns=NAMES), n=4, p=3)
    for dataset in (result, phase1):
        figure = al.plot(dataset, tmp_path / "chart.svg")
        named = [text for text in figure.findobj(Text) if NAMES[2] in text.get_text()]
        assert named
        assert not any(text.get_parse_math() for text in named)
    al.save(result, tmp_path / "chart.csv")
    table = pd.read_csv(tmp_path / "chart.csv")
    assert (table.variable[1], table.diagnosis[3]) == ("'=SUM(A1)", "'=SUM(A1) rose")
    al.save(result, tmp_path / "chart.h5")
    assert al.load(tmp_path / "chart.h5").identical(result)


def test_a_long_series_is_thinned_without_losing_a_spike():
    data = np.sin(np.arange(100_000))
    data[54_321] = 9
    curve = al.plot(al.monitor(al.Shewhart(3), data)).axes[0].lines[0].get_xydata()
    assert len(curve) < 5000
    assert [54_322, 9] in curve.tolist()


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text("Line 3\nId;Width;Mass\n1;10,0;5\n2;13,0;5\n3;14,0;6\n4;9,0;5\n", "utf-16")
    command = "monitor cusum data.csv --k 0.5 --limit 2 --mean 10 --sd 2"
    assert main(f"{command} --columns width --json".split()) == 0
    assert json.loads(capsys.readouterr().out)["data_vars"]["statistic"]["data"] == [0, 1, 2.5, 1.5]
    assert main(f"{command} --columns width -o out.h5".split()) == 0
    assert "First signal at sample 3; 1 of 4 samples signal." in capsys.readouterr().out
    assert al.load("out.h5").signal.sum() == 1
    assert main(command.split()) == 2
    assert capsys.readouterr().err.startswith("arlsim: error: data.csv has 2 column(s) of numbers, 'Width', 'Mass'")


def test_a_count_cannot_pass_the_number_of_trials():
    chart, process = al.Shewhart(3, n=2, statistic="count"), al.Binomial(20, 0.1)
    assert al.monitor(chart, [20, 20], process).statistic.item() == 40
    with pytest.raises(al.ArgumentError, match=r"row 2.*from 0 to 20, not 21"):
        al.monitor(chart, [3, 21], process)


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-02-27", "2024-02-28", "2024-03-01", "2024-03-02"],
        ["30.01.2024 08:00", "31.01.2024 08:00", "01.02.2024 08:00", "01.02.2024 09:00"],
        ["12/30/23", "12/31/23", "1/1/24", "1/2/24"],
        list(pd.date_range("2024-01-01", periods=4)),
        [8, 9, 10, 11],
    ],
)
def test_rows_that_come_latest_first_are_pointed_out(dates):
    chart, widths = al.Shewhart(3), [0.5, 1.5, -1, 0]
    al.monitor(chart, {"Date": dates, "width": widths})
    with pytest.warns(al.ArlsimWarning, match="'Date' runs backward"):
        assert al.monitor(chart, {"Date": dates[::-1], "width": widths}).statistic.values.tolist() == widths


@pytest.mark.parametrize("statistic", ["sign", "signed_rank"])
def test_rounding_onto_the_target_is_pointed_out(statistic):
    chart, rounded = al.CUSUM(0.5, 5, n=4, statistic=statistic), REFERENCE.round()
    with pytest.warns(al.ArlsimWarning, match=f"{(rounded == 10).sum()} of 120 values .* equal the target"):
        al.monitor(chart, rounded, al.Normal(10, 2))
    al.monitor(chart, REFERENCE.round(2), al.Normal(10, 2))
    al.monitor(chart, rounded, al.Empirical([8, 9, 10, 10, 11, 12] * 2, block=1))
