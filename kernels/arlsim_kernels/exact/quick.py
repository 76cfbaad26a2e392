"""The commonest exact question, start to finish: mean and sd of the run length of a walk on normal data.

The methods are those of the general core (Nystrom or collocation on Gauss-Legendre nodes, refined until two levels
agree), without a return to Python, which would take ten times as long as the arithmetic.
"""

import math

import numpy as np

from arlsim_kernels.compiler import inline, inline_sums, kernel
from arlsim_kernels.exact.elimination import eliminate, substitute
from arlsim_kernels.exact.steps import MAX_NODES, SPARE, gamma_steps, make_rule, narrow, normal_steps

_LEVELS = 5
# Collocation has negative weights, so beyond this ARL its rounding error would pass unseen.
_LONGEST = 1e10


@inline_sums
def _solve(moves: np.ndarray, exits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """E[RL - 1] and E[C(RL - 1, 2)] from every state."""
    size = len(exits)
    factors, x, y = np.empty((size, size)), np.empty(size), np.empty(size)
    for i in range(size):
        total = 0.0
        for j in range(size):
            factors[i, j] = moves[i, j]
            total += moves[i, j]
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
    return x, y


@inline
def _moments(
    walk: np.ndarray, mean: float, sd: float, level: int, rules: np.ndarray, fading: float | None, df: int | None
) -> tuple[float, float]:
    """E[RL - 1] and the squared coefficient of variation; NaN if the walk is beyond this method."""
    keep, gain, offset, start, low, high, holds = walk[0], walk[1], walk[2], walk[3], walk[4], walk[5], walk[6]
    unit = abs(gain) * sd if df is None else 2 * gain * sd * sd / df
    span, drift = (high - low) / unit, (gain * mean + offset - (1 - keep) * low) / unit if df is None else 0.0
    nodes = (1.6 * span + 6 if df is None else span / math.sqrt(df) + 8) * 1.15**level + level
    if not nodes + SPARE < MAX_NODES:
        return np.nan, np.nan
    count = int(nodes) + 1
    make_rule(rules, count)
    centres, moves, exits = np.empty(count + 2), np.zeros((count + 2, count + 2)), np.empty(count + 2)
    for i in range(count):
        centres[i] = drift + keep * span * rules[count, 0, i]
    centres[count], centres[count + 1] = drift, drift + keep * (start - low) / unit
    if df is None:
        normal_steps(centres, span, holds, rules[count], moves, exits)
    if df is not None:
        make_rule(rules, count + SPARE)
        gamma_steps(centres, span, df, rules, moves, exits)
    x, y = _solve(moves, exits)
    first, second = x[count + 1], y[count + 1]
    if fading is not None:
        # Each level follows the limits closer to their final width, so the difference shows that error too.
        samples, law = 1 + math.ceil(math.log(1e-8 * 0.03**level) / math.log(fading)), np.empty(count)
        first, second = narrow(centres[count + 1], keep, drift, span, fading, samples, rules[count], law)
        for i in range(count):
            first, second = first + law[i] * x[i], second + law[i] * (samples * x[i] + y[i])
    if df is not None and not 0 <= first < _LONGEST:
        return np.nan, np.nan
    return first, (2 * second + first - first * first) / ((1 + first) * (1 + first))


@inline
def _refine(
    walks: np.ndarray, cases: np.ndarray, tolerance: float, rules: np.ndarray, fading: float | None, df: int | None
) -> bool:
    for case in range(cases.shape[1]):
        arl = sdrl = np.nan
        for level in range(_LEVELS):
            # Two walks are competing renewal processes: their rates add, and so do their excess variations.
            rate, variation = 0.0, 1.0
            for side in range(len(walks)):
                first, own = _moments(walks[side], cases[0, case], cases[1, case], level, rules, fading, df)
                rate, variation = rate + 1 / (1 + first), own if side == 0 else variation + own - 1
            if not abs(variation) < 1e100:
                return False
            previous_arl, previous_sdrl = arl, sdrl
            arl, sdrl = 1 / rate, math.sqrt(max(variation, 0.0)) / rate
            if abs(arl - previous_arl) <= tolerance * arl and abs(sdrl - previous_sdrl) <= tolerance * sdrl:
                break
        else:
            return False
        cases[0, case], cases[1, case] = arl, abs(arl - previous_arl) + 5e-13 * arl
        cases[2, case] = sdrl
        cases[3, case] = abs(sdrl - previous_sdrl) + 5e-13 * arl * max(1.0, arl / max(sdrl, 1e-3))
    return True


# Numba drops the branches of an argument that is None, so each of these compiles only its own method.
_ARGUMENTS = "f8[:, ::1], f8[:, ::1], f8, f8[:, :, ::1]"


@kernel(f"b1({_ARGUMENTS})")
def of_means(walks: np.ndarray, cases: np.ndarray, tolerance: float, rules: np.ndarray) -> bool:
    """Turn each column (mean, sd, -, -) of ``cases`` into the ARL, its error, the SDRL and its error.

    A row of ``walks`` starts (keep, gain, offset, start, low, high, holds). ``rules``, of shape (MAX_NODES + 1, 2,
    MAX_NODES), starts as zeros and keeps the Gauss rules between calls. False if a case does not converge.
    """
    return _refine(walks, cases, tolerance, rules, None, None)


@kernel(f"b1({_ARGUMENTS}, f8)")
def of_narrowed_means(walks: np.ndarray, cases: np.ndarray, tolerance: float, rules: np.ndarray, fading: float) -> bool:
    return _refine(walks, cases, tolerance, rules, fading, None)


@kernel(f"b1({_ARGUMENTS}, i8)")
def of_variances(walks: np.ndarray, cases: np.ndarray, tolerance: float, rules: np.ndarray, df: int) -> bool:
    return _refine(walks, cases, tolerance, rules, None, df)
