"""The commonest exact question, start to finish: mean and sd of the run length of a walk with normal steps.

The method is that of the general core (Nystrom on Gauss-Legendre nodes, refined until two levels agree), without
a return to Python, which would take ten times as long as the arithmetic.
"""

import math

import numpy as np

from arlsim_kernels.compiler import inline, kernel
from arlsim_kernels.exact.elimination import eliminate, substitute
from arlsim_kernels.exact.walks import PEAK, as_rows, bell, tail
from arlsim_kernels.layout import LANES

MAX_NODES = 5 * LANES
_LEVELS = 5


@inline
def _make_rule(rules: np.ndarray, count: int) -> None:
    """Gauss-Legendre nodes and weights on [0, 1], by Newton's method on the Legendre polynomial."""
    for i in range(count - 1, -1, -1):
        x, slope = -math.cos(math.pi * (i + 0.75) / (count + 0.5)), 1.0
        for _ in range(5):
            older, value = 0.0, 1.0
            for k in range(count):
                older, value = value, ((2 * k + 1) * x * value - k * older) / (k + 1)
            slope = count * (older - x * value) / (1 - x * x)
            x -= value / slope
        # The first weight is written last: it marks the rule as ready, to other threads too.
        rules[count, 0, i] = (1 + x) / 2
        rules[count, 1, i] = 1 / ((1 - x * x) * slope * slope)


@inline
def _moments(walk: np.ndarray, mean: float, sd: float, rule: np.ndarray, count: int, work: np.ndarray) -> tuple:
    """E[RL - 1] and the squared coefficient of variation, on the states (nodes, low end, start)."""
    keep, gain, offset, start, low, high, holds = walk[0], walk[1], walk[2], walk[3], walk[4], walk[5], walk[6]
    # From here on, lengths are in standard deviations of a step, measured from the low end.
    unit, size = abs(gain) * sd, count + 2
    span, drift = (high - low) / unit, (gain * mean + offset - (1 - keep) * low) / unit
    moves, factors = work[: size * size].reshape(size, size), work[size * size : 2 * size * size].reshape(size, size)
    rest = work[2 * size * size :]
    exits, x, y, row = rest[:size], rest[size : 2 * size], rest[2 * size : 3 * size], rest[3 * size :]
    for i in range(size):
        centre = drift + keep * (span * rule[0, i] if i < count else 0.0 if i == count else (start - low) / unit)
        for j in range((count + LANES - 1) // LANES):
            as_rows(row)[j] = as_rows(rule[1])[j] * (span * PEAK) * bell(as_rows(rule[0])[j] * span - centre)
        below = tail(centre)
        row[count], row[count + 1] = holds * below, 0.0
        exits[i], total = tail(span - centre) + (1 - holds) * below, 0.0
        for j in range(size):
            moves[i, j] = factors[i, j] = row[j]
            total += row[j]
        x[i] = 1 - exits[i] if exits[i] < 0.5 else total
        moves[i, i] += x[i] - total
    eliminate(factors, exits)
    substitute(factors, x)
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += moves[i, j] * x[j]
        y[i] = total
    substitute(factors, y)
    first = x[size - 1]
    return first, (2 * y[size - 1] + first - first * first) / ((1 + first) * (1 + first))


@kernel("b1(f8[:, ::1], f8[::1], f8[::1], f8, f8[:, :, ::1], f8[:, ::1])", fastmath={"reassoc", "contract"})
def arls(
    walks: np.ndarray, means: np.ndarray, sds: np.ndarray, tolerance: float, rules: np.ndarray, out: np.ndarray
) -> bool:
    """Column i of ``out`` gets the ARL, its error, the SDRL and its error, on N(means[i], sds[i]**2) data.

    ``walks`` is as in Chart.normal_walks. ``rules``, of shape (MAX_NODES + 1, 2, MAX_NODES), starts as zeros and
    keeps the Gauss rules between calls. Returns False at the first case that does not converge.
    """
    work = np.empty(2 * (MAX_NODES + 2) ** 2 + 5 * (MAX_NODES + 2))
    for case in range(len(means)):
        arl = sdrl = np.nan
        for level in range(_LEVELS + 1):
            # Two walks are competing renewal processes: their rates add, and so do their excess variations.
            rate, variation = 0.0, 1.0
            for side in range(len(walks)):
                walk = walks[side]
                nodes = (1.6 * (walk[5] - walk[4]) / (abs(walk[1]) * sds[case]) + 6) * 1.15**level + level
                if level == _LEVELS or not nodes < MAX_NODES:
                    return False
                count = int(nodes) + 1
                if rules[count, 1, 0] == 0.0:
                    _make_rule(rules, count)
                first, own = _moments(walk, means[case], sds[case], rules[count], count, work)
                rate, variation = rate + 1 / (1 + first), own if side == 0 else variation + own - 1
            if not abs(variation) < 1e100:
                return False
            previous_arl, previous_sdrl = arl, sdrl
            arl, sdrl = 1 / rate, math.sqrt(max(variation, 0.0)) / rate
            if abs(arl - previous_arl) <= tolerance * arl and abs(sdrl - previous_sdrl) <= tolerance * sdrl:
                break
        out[0, case], out[1, case] = arl, abs(arl - previous_arl) + 5e-13 * arl
        out[2, case], out[3, case] = sdrl, abs(sdrl - previous_sdrl) + 5e-13 * arl * max(1.0, arl / max(sdrl, 1e-3))
    return True
