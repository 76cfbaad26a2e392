"""Counts of events, and the intervals between them."""

import math

from arlsim_kernels.compiler import inline, stage
from arlsim_kernels.elementary import exp, log
from arlsim_kernels.generator import gamma, uniform
from arlsim_kernels.lanes import Params, Rows, Vec, any_lane, splat, where
from arlsim_kernels.layout import AGE, GENERATOR_ROWS, RESTARTS

# From this mean on, rejection is faster than a search through the probabilities.
_LARGE_MEAN = 30.0
# A gamma variate of small shape can underflow. No run tells this rate from a lower one.
_LEAST_RATE = 1e-100


@stage
def counted(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Counts by inversion of a short table. params: columns, the least count, its cdf and on, ending at 1."""
    for t in range(steps):
        for j in range(int(params[0])):
            u, count, i = uniform(state, True), splat(params[1]), 2
            while any_lane(u > params[i]):
                count += where(u > params[i], 1.0, 0.0) + where(u > params[i + 1], 1.0, 0.0)
                i += 2
            y[j, t] = count


@stage
def guided(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """The same inversion of a long table, entered through a guide (Chen and Asau, 1974).

    params: columns, count minus position, cells; for each cell of (0, 1) a position in params; the cdf.
    """
    offset, cells = params[1], params[2]
    for t in range(steps):
        for j in range(int(params[0])):
            u = uniform(state, True)
            position = params[math.floor(u * cells) + 3.0]
            short = u > params[position]
            while any_lane(short):
                position += where(short, 1.0, 0.0)
                short = u > params[position]
            y[j, t] = position + offset


@inline
def _search(rng: Rows, mean: Vec, lanes: Vec) -> Vec:
    """Poisson counts by inversion."""
    term = exp(-min(mean, _LARGE_MEAN))
    rest = uniform(rng, lanes) - term
    count, short, k = splat(0.0), lanes & (rest > 0.0), 1.0
    while any_lane(short):
        count = where(short, k, count)
        term = where(short, term * mean * (1.0 / k), 0.0)
        rest -= term
        # Rounding can leave a rest that no term will use up.
        short = (rest > 0.0) & (term > 1e-17)
        k += 1.0
    return count


@inline
def _reject(rng: Rows, mean: Vec, lanes: Vec) -> Vec:
    """Poisson counts by Hörmann's (1993) transformed rejection."""
    mean = max(mean, _LARGE_MEAN)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    height = (1.1239 + 1.1328 / (b - 3.4)) * math.sqrt(2 * math.pi)
    count, waiting = splat(0.0), lanes
    while any_lane(waiting):
        u, v = uniform(rng, waiting) - 0.5, uniform(rng, waiting)
        margin = 0.5 - abs(u)
        k = math.floor((2.0 * a / margin + b) * u + mean + 0.43)
        # Stirling's series for k!, arranged so that nothing of the size of mean log(mean) cancels.
        z = max(k, 0.0) + 1.0
        w = 1.0 / z
        log_mass = (z - mean) + k * log(mean * w) - w * (1 / 12 - w * w * (1 / 360 - w * w * (1 / 1260)))
        accepted = waiting & (k >= 0.0) & (log(v * height * math.sqrt(z) / (a / (margin * margin) + b)) <= log_mass)
        count = where(accepted, k, count)
        waiting = waiting & ~accepted
    return count


@stage
def poisson(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Poisson counts whose means are x. params: columns, and the columns of x: as many, or 1."""
    for t in range(steps):
        for j in range(int(params[0])):
            mean = x[j % int(params[1]), t]
            large = mean >= _LARGE_MEAN
            count = _search(state, mean, ~large)
            y[j, t] = where(large, _reject(state, mean, large), count) if any_lane(large) else count


@stage
def intervals(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """Exponential intervals whose rate is x. params: columns."""
    for t in range(steps):
        scale = -1.0 / x[0, t]
        for j in range(int(params[0])):
            y[j, t] = scale * log(uniform(state, True))


@stage
def fixed_rate(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """params: the rate."""
    for t in range(steps):
        y[0, t] = params[0]


@stage
def item_rates(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """A gamma rate for every item. params: columns, shape, scale."""
    every_lane = clock[AGE] >= 0.0
    for t in range(steps):
        for j in range(int(params[0])):
            y[j, t] = max(gamma(state, params[1], every_lane) * params[2], _LEAST_RATE)


@stage
def run_rate(params: Params, state: Rows, x: Rows, y: Rows, clock: Rows, steps: int) -> None:
    """One gamma rate for a whole run. params: shape, scale.

    state: the rate. Start it at NaN, which the driver leaves alone, so that it outlasts a false alarm.
    """
    fresh = (clock[AGE] == 0.0) & (clock[RESTARTS] == 0.0)
    if any_lane(fresh):
        drawn = max(gamma(state, params[0], fresh) * params[1], _LEAST_RATE)
        state[GENERATOR_ROWS] = where(fresh, drawn, state[GENERATOR_ROWS])
    for t in range(steps):
        y[0, t] = state[GENERATOR_ROWS]
