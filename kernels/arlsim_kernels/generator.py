"""One random generator a lane: xoshiro256++ (Blackman and Vigna, 2021), and the variates made from it.

The generator lives in the first rows of a stage's state. A run must not depend on its neighbours or on the
block size, so a stage draws in the order of the steps, and a draw that only some lanes need takes a mask.
"""

import math

import numpy as np

from arlsim_kernels.compiler import inline
from arlsim_kernels.elementary import exp, log, polynomial
from arlsim_kernels.lanes import Rows, Vec, any_lane, convert, fma, splat, view, where
from arlsim_kernels.layout import GENERATOR_ROWS

_GOLDEN, _MIX_1, _MIX_2 = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_ROOT_HALF_BITS = 0x3F3504F3
_LOG_SERIES = tuple(-4 / power for power in (9, 7, 5, 3, 1))
_SINE_SERIES = (1 / 362880, -1 / 5040, 1 / 120, -1 / 6, 1.0)
_COSINE_SERIES = (1 / 40320, -1 / 720, 1 / 24, -1 / 2, 1.0)


@inline
def seed(rng: Rows, keys: np.ndarray, run: Vec, lanes: Vec) -> None:
    """Start the generators of some lanes. Word i is output number ``run`` of SplitMix64 from ``keys[i]``."""
    offset = run * _GOLDEN
    for word in range(GENERATOR_ROWS):
        z = offset + keys[word]
        z = (z ^ (z >> 30)) * _MIX_1
        z = (z ^ (z >> 27)) * _MIX_2
        rng[word] = where(lanes, view(z ^ (z >> 31), np.float64), rng[word])


@inline
def _rotate(x: Vec, places: int) -> Vec:
    return (x << places) | (x >> (64 - places))


@inline
def random_bits(rng: Rows, lanes: Vec) -> Vec:
    """64 bits in every lane. Only the generators of ``lanes`` (a mask, or True) move on."""
    a, b = view(rng[0], np.uint64), view(rng[1], np.uint64)
    c, d = view(rng[2], np.uint64), view(rng[3], np.uint64)
    rng[0] = view(where(lanes, a ^ b ^ d, a), np.float64)
    rng[1] = view(where(lanes, a ^ b ^ c, b), np.float64)
    rng[2] = view(where(lanes, a ^ c ^ (b << 17), c), np.float64)
    rng[3] = view(where(lanes, _rotate(b ^ d, 45), d), np.float64)
    return _rotate(a + d, 23) + a


@inline
def uniform(rng: Rows, lanes: Vec) -> Vec:
    """Uniform on (0, 1), at the midpoints of 2**52 cells."""
    return view((random_bits(rng, lanes) >> 12) | 0x3FF0000000000000, np.float64) - (1.0 - 2.0**-53)


@inline
def radial_uniform(bits: Vec) -> Vec:
    """Uniform on (0, 1) from the top 40 bits; ``circle`` takes the other 24."""
    return view(((bits >> 12) & 0xFFFFFFFFFF000) | 0x3FF0000000000800, np.float64) - 1.0


@inline
def circle(bits: Vec) -> tuple[Vec, Vec]:
    """A uniform point of the unit circle, in single precision, from the low 24 bits."""
    low = convert(bits, np.uint32)
    # 22 bits place the point on the arc around (1, 0); the other two reflect that arc onto the rest.
    angle = (view(((low >> 1) & 0x7FFFFE) | 0x3F800001, np.float32) - 1.5) * (math.pi / 2)
    square = angle * angle
    sine = angle * polynomial(square, _SINE_SERIES)
    cosine = view(view(polynomial(square, _COSINE_SERIES), np.uint32) ^ (low << 31), np.float32)
    swap = (low & 2) != 0
    return where(swap, sine, cosine), where(swap, cosine, sine)


@inline
def normal_pair(rng: Rows, lanes: Vec) -> tuple[Vec, Vec]:
    """Two independent standard normals by Box and Muller's method: single precision, ending at 7.5 sigma."""
    bits = random_bits(rng, lanes)
    split = view(convert(radial_uniform(bits), np.float32), np.uint32) + (0x3F800000 - _ROOT_HALF_BITS)
    power = convert(split >> 23, np.float32) - 127.0
    factor = view((split & 0x7FFFFF) + _ROOT_HALF_BITS, np.float32)
    s = (factor - 1.0) / (factor + 1.0)
    radius = math.sqrt(fma(power, -2 * math.log(2), s * polynomial(s * s, _LOG_SERIES)))
    first, second = circle(bits)
    return convert(first * radius, np.float64), convert(second * radius, np.float64)


@inline
def gamma(rng: Rows, shape: float, lanes: Vec) -> Vec:
    """Gamma variates of unit scale in ``lanes`` (a mask), by Marsaglia and Tsang's (2000) rejection method."""
    d = (shape if shape >= 1.0 else shape + 1.0) - 1 / 3
    c = 1 / math.sqrt(9 * d)
    found, waiting = splat(1.0), lanes
    while any_lane(waiting):
        z = normal_pair(rng, waiting)[0]
        root = fma(z, c, 1.0)
        v = max(root * root * root, 1e-300)
        accepted = waiting & (log(uniform(rng, waiting)) < 0.5 * z * z + d * (1.0 - v + log(v)))
        found = where(accepted, d * v, found)
        waiting = waiting & ~accepted
    return found if shape >= 1.0 else found * exp(log(uniform(rng, lanes)) / shape)
