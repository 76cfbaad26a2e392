"""Exact ARLs against the R package spc: at its defaults for grids, and at six digits for the costly charts."""

import numpy as np

import arlsim as al
from peers import r_missing, r_times
from timing import best_times

SHIFTS = np.linspace(0, 3, 1000)
R_SHIFTS = "seq(0, 3, length.out = 1000)"


def grid(chart, call):
    return f"1000 shifts, {chart!r}", lambda: al.arl(chart, shift=SHIFTS), f"sapply({R_SHIFTS}, function(d) {call})"


def sweep(chart, name, values, limits, call):
    over = {name: list(values), "limit": list(limits), "shift": list(SHIFTS[::111])}
    r_values = {key: f"c({', '.join(repr(float(x)) for x in over[key])})" for key in over}
    table = f"expand.grid(d = {r_values['shift']}, h = {r_values['limit']}, a = {r_values[name]})"
    return (
        f"10 x 10 x 10 sweep, {chart!r}",
        lambda: al.sweep(al.arl, chart, over=over, n_jobs=1),
        f"with({table}, mapply(function(a, h, d) {call}, a, h, d))",
    )


def cheapest(name, question, call, resolutions):
    """spc at the least resolution that has six digits."""
    truth = float(question().arl)
    found = r_times([call.format(r=r) for r in resolutions], seconds=0)
    r = next(r for r, (_, values) in zip(resolutions, found, strict=True) if abs(values[0] / truth - 1) < 1e-6)
    return f"{name} (spc at r = {r})", question, call.format(r=r)


def races():
    exact_variance = al.EWMA(0.1, 2.824, variance="exact")
    variance = al.EWMA(0.1, statistic="variance", n=5, ucl=1.45)
    return [
        grid(al.EWMA(0.1, 2.814), "xewma.arl(0.1, 2.814, d, sided = 'two')"),
        grid(al.CUSUM(0.5, 4, "upper"), "xcusum.arl(0.5, 4, d)"),
        grid(al.CUSUM(0.5, 5), "xcusum.arl(0.5, 5, d, sided = 'two')"),
        sweep(
            al.EWMA(), "lam", np.linspace(0.1, 0.55, 10), np.linspace(2.5, 3, 10), "xewma.arl(a, h, d, sided = 'two')"
        ),
        sweep(al.CUSUM(), "k", np.linspace(0.3, 1, 10), np.linspace(3, 5, 10), "xcusum.arl(a, h, d, sided = 'two')"),
        cheapest(
            "exact-variance EWMA",
            lambda: al.arl(exact_variance),
            "xewma.arl(0.1, 2.824, 0, sided = 'two', limits = 'vacl', r = {r})",
            range(16, 60, 2),
        ),
        cheapest(
            "variance EWMA, upper",
            lambda: al.arl(variance),
            "sewma.arl(0.1, 0, 1.45, 1, 4, r = {r}, qm = {r})",
            range(10, 60, 2),
        ),
        cheapest(
            "variance EWMA, two-sided",
            lambda: al.arl(variance.replace(lcl=0.62, ucl=1.55)),
            "sewma.arl(0.1, 0.62, 1.55, 1, 4, sided = 'two', r = {r}, qm = {r})",
            range(10, 90, 4),
        ),
    ]


def main():
    ((seconds, _),) = best_times(lambda: al.arl(al.EWMA(0.1, 2.814), shift=1), rounds=50)
    print(f"one simple call: {1e3 * seconds:.2f} ms")
    if reason := r_missing():
        print(f"skipped spc: {reason}")
        return
    for name, question, call in races():
        ((ours, result),), ((theirs, values),) = best_times(question, rounds=10), r_times([call])
        np.testing.assert_allclose(result.arl.values.ravel(), values, rtol=1e-6)
        print(f"{name}: {1e3 * ours:.2f} against {1e3 * theirs:.2f} ms, {theirs / ours:.1f}x")


if __name__ == "__main__":
    main()
