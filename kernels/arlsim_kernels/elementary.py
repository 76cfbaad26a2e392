"""exp and log on lanes of doubles, to about 1e-15 relative. The C library's would run lane by lane."""

import math

import numpy as np

from arlsim_kernels.compiler import inline
from arlsim_kernels.lanes import Vec, convert, fma, view

_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))

# log 2 in two parts; the first has so few bits that its multiples are exact.
_LOG2_HIGH, _LOG2_LOW = 0.693145751953125, 1.4286068203094173e-06
# Adding this to a double rounds it to an integer, which appears in the low bits.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@inline
def polynomial(x: Vec, coefficients: tuple[float, ...]) -> Vec:
    """Horner's rule, highest power first."""
    total = fma(x, coefficients[0], coefficients[1])
    for i in range(2, len(coefficients)):
        total = fma(total, x, coefficients[i])
    return total


@inline
def exp(x: Vec) -> Vec:
    """e to the x. Arguments are clipped to +-700, so the result is finite and never subnormal."""
    x = min(700.0, max(-700.0, x))
    rounded = fma(x, 1 / math.log(2), _ROUNDER)
    power = rounded - _ROUNDER
    rest = fma(power, -_LOG2_LOW, fma(power, -_LOG2_HIGH, x))
    return view(view(polynomial(rest, _EXP_SERIES), np.uint64) + (view(rounded, np.uint64) << 52), np.float64)


@inline
def log(x: Vec) -> Vec:
    """The natural logarithm of a positive, finite x."""
    # Split x into a power of two and a factor between sqrt(1/2) and sqrt(2).
    bits = view(x, np.uint64) + (0x3FF0000000000000 - _ROOT_HALF_BITS)
    power = convert(convert(bits >> 52, np.uint32), np.float64) - 1023.0
    factor = view((bits & 0xFFFFFFFFFFFFF) + _ROOT_HALF_BITS, np.float64)
    s = (factor - 1.0) / (factor + 1.0)
    return fma(power, math.log(2), s * polynomial(s * s, _ATANH_SERIES))
