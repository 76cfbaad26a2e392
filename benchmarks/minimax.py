"""An exact Minimax ARL under equicorrelation, against the same four boxes from SciPy's multivariate cdf."""

from functools import partial

import numpy as np
from scipy import stats

import arlsim as al
from timing import best_times

# p, r, the limits, the distance, its direction and the ARL, from Sepúlveda's (1996) Table A3.
CASES = [
    (2, -0.3, 3.15591, -1.32633, 0.5, "axial", 77.48),
    (3, 0.3, 3.17102, -2.02138, 0.5, "axial", 141.85),
    (3, -0.3, 3.35349, -0.53827, 2.5, "diagonal", 4.91),
    (4, 0.3, 3.11561, -1.65968, 2.0, "diagonal", 5.77),
    (4, -0.3, 3.54000, 0.01698, 3.0, "diagonal", 9.36),
]
CELLS = 50


def scipy_arl(p, r, limit, inner, shift, direction):
    """At SciPy's default tolerance, and without the probability of a correct diagnosis."""
    corr, vector = np.where(np.eye(p), 1, r), np.ones(p) if direction == "diagonal" else np.eye(p)[0]
    law = stats.multivariate_normal(shift * vector / np.sqrt(vector @ np.linalg.solve(corr, vector)), corr, seed=1)
    boxes = [(1, -limit, limit), (-1, -inner, limit), (-1, -limit, inner), (1, -inner, inner)]
    return 1 / (1 - sum(sign * law.cdf([b] * p, lower_limit=[a] * p) for sign, a, b in boxes if a < b))


def main():
    for p, r, limit, inner, shift, direction, printed in CASES:
        ask = partial(al.arl, al.Minimax(p, limit, inner), al.Normal(corr=r), direction=direction, method="exact")
        assert abs(ask(shift=shift).arl - printed) < 0.008
        (one, result), (many, _), (theirs, value) = best_times(
            partial(ask, shift=shift),
            partial(ask, shift=np.linspace(0.1, 3, CELLS)),
            partial(scipy_arl, p, r, limit, inner, shift, direction),
            rounds=7,
        )
        print(
            f"p = {p}, r = {r:4}, {direction:8}: {1e3 * one:.2f} ms a call, {1e3 * many / CELLS:.2f} ms a cell, "
            f"relative error {float(result.arl_error / result.arl):.0e}; "
            f"SciPy takes {theirs / one:.1f}x as long and is off by {abs(value / float(result.arl) - 1):.0e}"
        )


if __name__ == "__main__":
    main()
