"""Solve (I - Q) x = b without subtraction, after Grassmann, Taksar and Heyman (1985).

A plain LU loses as many digits as the ARL has, because 1 - Q[k, k] cancels. Here each pivot is the probability
of leaving its state, summed from the exit and the other moves, so a chain with positive weights keeps full
relative accuracy at any ARL.
"""

import numpy as np

from arlsim_kernels.compiler import inline_sums, kernel

# Keeps a state that is never left from dividing by 0. Its run length then overflows to inf.
_TINY = 1e-320


@inline_sums
def eliminate(moves: np.ndarray, exits: np.ndarray) -> None:
    """Overwrite ``moves`` with multipliers, pivots and the upper factor. ``exits`` is overwritten too."""
    size = len(exits)
    for k in range(size):
        end = size
        while end > k + 1 and moves[k, end - 1] == 0.0:
            end -= 1
        onward = moves[k, k + 1 : end]
        pivot = exits[k]
        for j in range(len(onward)):
            pivot += onward[j]
        moves[k, k] = pivot = pivot if pivot != 0.0 else _TINY
        for i in range(k + 1, size):
            if moves[i, k] != 0.0:
                moves[i, k] = share = min(moves[i, k] / pivot, 1e308)
                exits[i] += share * exits[k]
                row = moves[i, k + 1 : end]
                for j in range(len(onward)):
                    row[j] += share * onward[j]


@inline_sums
def substitute(factors: np.ndarray, x: np.ndarray) -> None:
    """Turn b into (I - Q)^-1 b, in place."""
    size = len(x)
    for i in range(size):
        total = x[i]
        for j in range(i):
            total += factors[i, j] * x[j]
        x[i] = min(total, 1e308)
    for i in range(size - 1, -1, -1):
        total = x[i]
        for j in range(i + 1, size):
            total += factors[i, j] * x[j]
        x[i] = min(total / factors[i, i], 1e308)


@kernel("void(f8[:, ::1], f8[::1])")
def factorise(moves: np.ndarray, exits: np.ndarray) -> None:
    eliminate(moves, exits)


@kernel("void(f8[:, ::1], f8[::1], b1)")
def solve(factors: np.ndarray, x: np.ndarray, from_left: bool) -> None:
    """Turn b into (I - Q)^-1 b, or ``from_left`` into b (I - Q)^-1."""
    if not from_left:
        substitute(factors, x)
        return
    size = len(x)
    for i in range(size):
        x[i] = min(x[i] / factors[i, i], 1e308)
        for j in range(i + 1, size):
            x[j] += x[i] * factors[i, j]
    for i in range(size - 1, 0, -1):
        for j in range(i):
            x[j] += x[i] * factors[i, j]
