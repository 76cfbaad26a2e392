"""A user's chart, statistic and process against the built-in ones. The aim for the EWMA is a ratio of at most 1.5."""

import math

import arlsim as al
from timing import best_times


def ewma(x, state, lam=0.1):
    z = (1 - lam) * state + lam * x
    return z / math.sqrt(lam / (2 - lam)), z


def spread(x):
    return x.max() - x.min()


def autoregression(rng, state, phi=0.5):
    item = phi * state + math.sqrt(1 - phi**2) * rng.standard_normal()
    return item, item


def race(name, own, built_in, reps, **change):
    """``own`` and ``built_in`` are each a chart, or a chart and a process."""
    options = {"method": "simulate", "reps": reps, "seed": 1, "n_jobs": 1, **change}
    timed = best_times(lambda: al.arl(*own, **options), lambda: al.arl(*built_in, **options), rounds=5)
    (_, first), (_, second) = timed
    assert abs(first.arl - second.arl) < 4.5 * math.hypot(first.arl_error, second.arl_error), (first.arl, second.arl)
    ours, theirs = (1e9 * seconds / (reps * float(result.arl)) for seconds, result in timed)
    print(f"{name:10} ARL {float(first.arl):6.1f}: {ours:.2f} against {theirs:.2f} ns a sample, {ours / theirs:.2f}x")


def main():
    charts = [al.CustomChart(ewma, 2.814, sided="two")], [al.EWMA(0.1, 2.814)]
    race("EWMA", *charts, 200_000)
    race("EWMA", *charts, 3_000_000, shift=1)
    ranges = ([al.Shewhart(ucl=5, statistic=statistic, n=5)] for statistic in (al.CustomStatistic(spread), "range"))
    race("range of 5", *ranges, 50_000)
    race("AR(1) data", *([al.Shewhart(3), data] for data in (al.CustomProcess(autoregression), al.ARMA([0.5]))), 50_000)


if __name__ == "__main__":
    main()
