import json
import math
import pickle

import numpy as np
import pytest
from scipy import signal

import arlsim as al
from arlsim.autocorrelation import block_length, is_autocorrelated
from arlsim.cli import main
from helpers import Z, assert_within, draw

SKEWED = np.random.default_rng(1).gamma(2, size=400)
STANDARD = (SKEWED - SKEWED.mean()) / SKEWED.std()
SIMULATE = {"method": "simulate", "reps": 20_000, "seed": 1}


def autoregression(count, seed, phi=0.5):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(seed).standard_normal(count))


@pytest.mark.parametrize("options", [{"method": "exact"}, SIMULATE])
def test_a_shewhart_chart_signals_at_the_share_of_the_data_beyond_it(options):
    result = al.arl(al.Shewhart(2.5), al.Empirical(SKEWED), shift=[0, 1], **options)
    assert_within(result, [1 / np.mean(abs(STANDARD + shift) > 2.5) for shift in (0, 1)], slack=1e-9)


def test_no_limit_is_found_beyond_the_data():
    assert al.arl(al.Shewhart(STANDARD.max() + 0.1), al.Empirical(SKEWED)).arl == math.inf
    with pytest.raises(al.UnreachableTargetError):
        al.calibrate(al.Shewhart(), al.Empirical(SKEWED), arl0=1000)


def test_a_calibrated_limit_holds_in_a_plain_bootstrap():
    found = al.calibrate(al.CUSUM(0.5, sided="upper", n=3), al.Empirical(SKEWED), arl0=50, **SIMULATE)
    rng, sums, lengths = np.random.default_rng(2), np.zeros(20_000), np.zeros(20_000)
    while (going := sums <= float(found.limit)).any():
        z = rng.choice(STANDARD, (going.sum(), 3)).mean(axis=1) * math.sqrt(3)
        sums[going], lengths[going] = np.maximum(0, sums[going] + z - 0.5), lengths[going] + 1
    assert_within(found, lengths.mean(), "attained", Z * lengths.std() / math.sqrt(len(lengths)))


def test_totals_of_counts_have_their_convolution():
    counts = np.random.default_rng(3).poisson(2, 60)
    chart = al.Shewhart(ucl=7, sided="upper", statistic="count", n=2)
    for options in ({"method": "exact"}, SIMULATE):
        result = al.arl(chart, al.Empirical(counts, block=1), **options)
        assert_within(result, 1 / np.mean(counts + counts[:, None] > 7), slack=1e-9)


def test_the_variables_of_an_item_stay_together():
    data = np.c_[SKEWED, SKEWED + np.random.default_rng(4).standard_normal(400)]
    deviations = data - data.mean(axis=0)
    distances = (deviations @ np.linalg.inv(np.cov(data.T, ddof=0)) * deviations).sum(axis=1)
    assert_within(al.arl(al.ChiSquare(2, 8), al.Empirical(data), **SIMULATE), 1 / np.mean(distances > 8))


def test_blocks_run_on_through_the_data_and_jump_at_their_rate():
    process = al.Empirical(np.arange(100.0), block=10)
    places = np.rint(draw(process, 50, 400, n=2) * np.arange(100).std() + 49.5).reshape(400, -1)
    follows = np.diff(places) % 100 == 1
    assert follows[:, ::2].all()
    # A jump has the chance n / block, and one in 100 lands on the next item anyway.
    assert abs(follows[:, 1::2].mean() - 0.802) < Z * math.sqrt(0.16 / follows[:, 1::2].size)


def test_subgroups_with_a_level_of_their_own_are_drawn_whole():
    rng = np.random.default_rng(5)
    data = rng.standard_normal((200, 4)) + rng.standard_normal((200, 1))
    means = data.mean(axis=1)
    expected = 1 / np.mean(abs(means - means.mean()) > 2 * means.std())
    assert_within(al.arl(al.Shewhart(2, n=4), al.Empirical(data, block=4), **SIMULATE), expected)
    assert al.Empirical(data).block_length() > 1


def test_blocks_are_chosen_for_autocorrelated_data_only():
    assert al.Empirical(SKEWED).block_length() == 1
    rejected = [is_autocorrelated(x, 0.05) for x in np.random.default_rng(6).standard_normal((2000, 300))]
    assert abs(np.mean(rejected) - 0.05) < Z * math.sqrt(0.05 * 0.95 / 2000)
    # For an autoregression the best mean length is (2 phi / (1 - phi**2))**(2/3) N**(1/3). The rule's window is
    # finite, which shortens it by a few percent.
    lengths = [block_length(autoregression(20_000, seed)[:, None]) for seed in range(20)]
    assert np.mean(lengths) == pytest.approx((4 / 3) ** (2 / 3) * 20_000 ** (1 / 3), rel=0.1)


def test_long_blocks_give_the_run_length_of_the_autoregression():
    chart, data = al.EWMA(0.2, 3), autoregression(400_000, 7)
    truth = al.arl(chart, al.ARMA(0.5), **SIMULATE)
    # The data hold about N / ARL runs of their own, which adds to the errors of both simulations.
    slack = Z * math.hypot(truth.arl_error, truth.sdrl * math.sqrt(truth.arl / len(data)))
    assert_within(al.arl(chart, al.Empirical(data, block=2000), **SIMULATE), float(truth.arl), slack=slack)
    assert al.arl(chart, al.Empirical(data, block=1), **SIMULATE | {"reps": 500}).arl > 5 * truth.arl


def test_the_guarantee_holds_for_resampled_phase_one_data():
    options = {"arl0": 30, "phase1": al.Phase1(80), "guarantee": 0.9, "reps": 50_000, "seed": 1}
    found = al.calibrate(al.Shewhart(), al.Empirical(SKEWED), **options)
    x, data = np.random.default_rng(8).choice(SKEWED, (20_000, 80)), np.sort(SKEWED)
    mean, sd = x.mean(axis=1), x.std(axis=1, ddof=1)

    def rate(limit):
        inside = np.searchsorted(data, mean + limit * sd) - np.searchsorted(data, mean - limit * sd)
        return np.mean(400 - inside <= 400 / 30)

    limit, error = float(found.limit), float(found.limit_error)
    assert rate(limit - Z * error) < 0.9 < rate(limit + Z * error)
    assert error < 0.05 * limit


def test_a_result_records_the_data_by_their_hash():
    process = al.Empirical(SKEWED)
    result = al.arl(al.EWMA(0.2, 2), process, **SIMULATE | {"reps": 100})
    assert len(result.attrs["question"]) < 1000
    assert al.repeat(result).identical(result)
    assert pickle.loads(pickle.dumps(process)) == process != al.Empirical(SKEWED[::-1])


@pytest.mark.parametrize(
    ("data", "block", "message"),
    [
        (SKEWED[:5], None, "has 5 item.* needs 10 or more"),
        ({"width": [2.5] * 20}, None, "column 'width' is constant"),
        ([*SKEWED, math.nan], None, "row 401, .* missing"),
        (SKEWED, 500, "at most the number of items, 400"),
    ],
)
def test_bad_data(data, block, message):
    with pytest.raises(ValueError, match=message):
        al.Empirical(data, block)


def test_the_command_line_takes_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("a.tsv", np.c_[SKEWED[::-1], SKEWED], delimiter="\t", header="mass\twidth", comments="")
    command = "arl ewma --limit 2 --data a.tsv --columns width --block 3 --reps 200 --seed 1 --json"
    assert main(command.split()) == 0
    expected = al.arl(al.EWMA(limit=2), al.Empirical(SKEWED, block=3), reps=200, seed=1)
    assert json.loads(capsys.readouterr().out)["data_vars"]["arl"]["data"] == expected.arl


@pytest.mark.parametrize("chart", [al.EWMA(0.2, 2), al.CUSUM(0.5, 2)], ids=str)
def test_data_of_many_values_are_simulated(chart):
    result = al.arl(chart, al.Empirical(np.random.default_rng(1).standard_normal(200_000)), reps=5000, seed=1)
    assert result.method == "simulate"
    assert_within(result, float(al.arl(chart).arl))
