"""One step of a walk on normal data, for the quick kernels. Lengths are in units of the step, from the low end.

A rule is (nodes, weights) on [0, 1], padded with zeros. The states are its nodes, the low end and the start.
"""

import math

import numpy as np

from arlsim_kernels.compiler import inline, inline_sums
from arlsim_kernels.elementary import exp, log
from arlsim_kernels.exact.walks import PEAK, as_rows, bell, tail
from arlsim_kernels.lanes import fma, splat
from arlsim_kernels.layout import LANES

MAX_NODES = 5 * LANES
# Collocation integrates with this many more points than it has nodes.
SPARE = 8


@inline
def make_rule(rules: np.ndarray, count: int) -> None:
    """Gauss-Legendre nodes and weights on [0, 1], by Newton's method on the Legendre polynomial."""
    if rules[count, 1, 0] != 0.0:
        return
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
def normal_steps(
    centres: np.ndarray, span: float, holds: float, rule: np.ndarray, moves: np.ndarray, exits: np.ndarray
) -> None:
    """Nystrom's weights for a standard normal step from each centre."""
    count, row = len(centres) - 2, np.empty(MAX_NODES)
    for i in range(len(centres)):
        for j in range((count + LANES - 1) // LANES):
            as_rows(row)[j] = as_rows(rule[1])[j] * (span * PEAK) * bell(as_rows(rule[0])[j] * span - centres[i])
        for j in range(count):
            moves[i, j] = row[j]
        below = tail(centres[i])
        moves[i, count], exits[i] = holds * below, tail(span - centres[i]) + (1 - holds) * below


@inline
def _gamma_tail(y: float, df: int) -> float:
    """P(Y > y) for half a chi-square, as a finite sum."""
    shape = 1 - df % 2 / 2
    total, term = math.erfc(math.sqrt(y)) if df % 2 else math.exp(-y), math.exp(-y) * y**shape / math.gamma(shape + 1)
    for k in range((df - 1) // 2):
        total, term = total + term, term * y / (shape + k + 1)
    return total


@inline_sums
def gamma_steps(
    centres: np.ndarray, span: float, df: int, rules: np.ndarray, moves: np.ndarray, exits: np.ndarray
) -> None:
    """Collocation for a step of half a chi-square. It is integrated over its root, in which its density is smooth."""
    count, middle, norm = len(centres) - 2, math.sqrt(df / 2), math.lgamma(df / 2)
    nodes, points, masses, terms = rules[count, 0], np.empty(MAX_NODES), np.empty(MAX_NODES), np.empty(count)
    barycentric, fine = np.empty(count), rules[count + SPARE]
    for j in range(count):
        barycentric[j] = (1 - j % 2 * 2) * math.sqrt(nodes[j] * (1 - nodes[j]) * rules[count, 1, j])
    for i in range(len(centres)):
        last = min(math.sqrt(span - centres[i]), middle + 7)
        first = max(0.0, min(middle, last) - 7)
        for j in range((count + SPARE + LANES - 1) // LANES):
            root = max(as_rows(fine[0])[j] * (last - first) + first, 1e-300)
            as_rows(points)[j] = (root * root + centres[i]) * (1 / span)
            density = exp(log(root) * (df - 1.0) - root * root - norm)
            as_rows(masses)[j] = as_rows(fine[1])[j] * (2 * (last - first)) * density
        for k in range(count + SPARE):
            total = 0.0
            for j in range(count):
                terms[j] = barycentric[j] / (points[k] - nodes[j])
                total += terms[j]
            share = masses[k] / total
            for j in range(count):
                moves[i, j] += share * terms[j]
        exits[i] = _gamma_tail(span - centres[i], df)


@inline_sums
def narrow(
    start: float, keep: float, drift: float, span: float, fading: float, samples: int, rule: np.ndarray, law: np.ndarray
) -> tuple[float, float]:
    """Follow the runs through bands of width span sqrt(1 - fading**t), and then through one of the full width.

    ``law`` gets the mass that is left at each node. Returns the sums of P(RL > t) and (t - 1) P(RL > t).
    """
    count, sources = len(law), 1
    centres, states, masses = np.empty(count), np.empty(MAX_NODES), np.empty(MAX_NODES)
    law[0], centres[0], first, second = 1.0, start, 0.0, 0.0
    for t in range(1, samples + 1):
        width = span * math.sqrt(1 - fading**t) if t < samples else span
        for j in range((count + LANES - 1) // LANES):
            z, total = as_rows(rule[0])[j] * width + (span - width) / 2, splat(0.0)
            for i in range(sources):
                total = fma(law[i], bell(z - centres[i]), total)
            as_rows(states)[j], as_rows(masses)[j] = z, total * as_rows(rule[1])[j] * (width * PEAK)
        sources, left = count, 0.0
        for i in range(count):
            law[i], centres[i] = masses[i], drift + keep * states[i]
            left += masses[i]
        first, second = first + left, second + (t - 1) * left
        if left <= 1e-20 * first:
            law[:] = 0.0
            break
    return first, second
