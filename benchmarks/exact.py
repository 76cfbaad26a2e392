"""Exact answers against spc (at its defaults for grids, at six digits for the costly charts) and against pccpy."""

from functools import partial

import numpy as np

import arlsim as al
from peers import pccpy_missing, r_missing, r_times
from timing import best_times

SHIFTS = np.linspace(0, 3, 1000)
R_SHIFTS = "seq(0, 3, length.out = 1000)"


def grid(chart, call):
    return f"1000 shifts, {chart!r}", partial(al.arl, chart, shift=SHIFTS), f"sapply({R_SHIFTS}, function(d) {call})"


def sweep(chart, name, values, limits, call):
    over = {name: list(values), "limit": list(limits), "shift": list(SHIFTS[::111])}
    r_values = {key: f"c({', '.join(repr(float(x)) for x in over[key])})" for key in over}
    table = f"expand.grid(d = {r_values['shift']}, h = {r_values['limit']}, a = {r_values[name]})"
    return (
        f"10 x 10 x 10 sweep, {chart!r}",
        partial(al.sweep, al.arl, chart, over=over, n_jobs=1),
        f"with({table}, mapply(function(a, h, d) {call}, a, h, d))",
    )


def cheapest(name, question, call, resolutions):
    """spc at the least resolution that has six digits."""
    truth = question().arl.values
    for r in resolutions:
        ((_, values),) = r_times([call.format(r=r)], seconds=0)
        if np.allclose(values, truth, rtol=1e-6, atol=0):
            return f"{name} (spc at r = {r})", question, call.format(r=r)
    raise AssertionError(f"{name}: spc gives {values}, and arlsim {truth}")


def mewma(p, lam, limit, shift):
    question = partial(al.arl, al.MEWMA(p, lam, limit), shift=shift)
    call = f"mewma.arl({lam}, {limit}, {p}, delta = {shift**2}, r = {{r}})"
    return cheapest(f"MEWMA, p = {p}, lam = {lam}, shift {shift}", question, call, range(8, 42, 2))


def limit(chart, call):
    return f"limit of {chart!r}", partial(al.calibrate, chart, arl0=370), call


def races():
    variance = al.EWMA(0.1, statistic="variance", n=5, ucl=1.45)
    yield grid(al.EWMA(0.1, 2.814), "xewma.arl(0.1, 2.814, d, sided = 'two')")
    yield grid(al.CUSUM(0.5, 4, "upper"), "xcusum.arl(0.5, 4, d)")
    yield grid(al.CUSUM(0.5, 5), "xcusum.arl(0.5, 5, d, sided = 'two')")
    lams, allowances = np.linspace(0.1, 0.55, 10), np.linspace(0.3, 1, 10)
    yield sweep(al.EWMA(), "lam", lams, np.linspace(2.5, 3, 10), "xewma.arl(a, h, d, sided = 'two')")
    yield sweep(al.CUSUM(), "k", allowances, np.linspace(3, 5, 10), "xcusum.arl(a, h, d, sided = 'two')")
    yield cheapest(
        "exact-variance EWMA",
        partial(al.arl, al.EWMA(0.1, 2.824, variance="exact")),
        "xewma.arl(0.1, 2.824, 0, sided = 'two', limits = 'vacl', r = {r})",
        range(16, 60, 2),
    )
    upper = "sewma.arl(0.1, 0, 1.45, s, 4, r = {r}, qm = {r})"
    for name, scales in (("upper variance EWMA", [1]), ("the same at 11 scales", np.arange(10, 21) / 10)):
        call = f"sapply(c({', '.join(map(str, scales))}), function(s) {upper})"
        yield cheapest(name, partial(al.arl, variance, scale=scales if len(scales) > 1 else 1), call, range(10, 60, 2))
    yield cheapest(
        "two-sided variance EWMA",
        partial(al.arl, variance.replace(lcl=0.62, ucl=1.55)),
        "sewma.arl(0.1, 0.62, 1.55, 1, 4, sided = 'two', r = {r}, qm = {r})",
        range(10, 90, 4),
    )
    for case in [(3, 0.2, 11.87, 2.0), (2, 0.1, 8.64, 1.0), (3, 0.1, 10.78, 0.5), (10, 0.1, 22.67, 1.0)]:
        yield mewma(*case)
    yield limit(al.EWMA(0.1), "xewma.crit(0.1, 370, sided = 'two')")
    yield limit(al.CUSUM(0.5), "xcusum.crit(0.5, 370, sided = 'two')")
    yield limit(al.MEWMA(4, 0.1), "mewma.crit(0.1, 370, 4)")


def pccpy_races():
    import pccpy

    yield "1000 shifts, EWMA", grid(al.EWMA(0.1, 2.814), "")[1], partial(pccpy.arl_ewma, 0.1, 2.814, SHIFTS)
    yield "1000 shifts, CUSUM", grid(al.CUSUM(0.5, 5), "")[1], partial(pccpy.arl_cusum, 5, 0.5, SHIFTS)
    yield "limit of a MEWMA", limit(al.MEWMA(4, 0.1), "")[1], partial(pccpy.mewma_limit, 4, 0.1, 370)


def report(name, question, theirs, values, rtol):
    ((ours, result),) = best_times(question, rounds=20)
    np.testing.assert_allclose(result.get("arl", result.limit).values.ravel(), values, rtol=rtol)
    print(f"{name}: {1e3 * ours:.2f} against {1e3 * theirs:.2f} ms, {theirs / ours:.1f}x", flush=True)


def main():
    ((seconds, _),) = best_times(partial(al.arl, al.EWMA(0.1, 2.814), shift=1), rounds=50)
    print(f"one simple call: {1e3 * seconds:.2f} ms")
    for name, question, call in () if r_missing() else races():
        report(f"spc, {name}", question, *r_times([call])[0], rtol=1e-6)
    for name, question, call in () if pccpy_missing() else pccpy_races():
        # Its MEWMA chain has four digits.
        report(f"pccpy, {name}", question, *best_times(call, rounds=1)[0], rtol=1e-4)


if __name__ == "__main__":
    main()
