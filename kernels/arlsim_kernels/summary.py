"""What is kept of a batch of run lengths."""

import math

import numpy as np

from arlsim_kernels.compiler import kernel


@kernel("i8(f8[::1], f8, f8[::1], f8[::1])", _nrt=False, fastmath={"reassoc", "nsz"})
def power_sums(lengths: np.ndarray, origin: float, sums: np.ndarray, long_runs: np.ndarray) -> int:
    """Summarise the delays, length - origin, that are positive.

    ``sums`` gets their count, a whole number near their mean, and the sums of powers 1 to 4 about it.
    Delays above twice the mean go to ``long_runs``, and their number is returned.
    """
    count, total = 0, 0.0
    for i in range(len(lengths)):
        count += lengths[i] > origin
        total += lengths[i] - origin if lengths[i] > origin else 0.0
    mean = total / max(count, 1)
    centre = float(math.floor(mean))
    first = second = third = fourth = 0.0
    for i in range(len(lengths)):
        delay = lengths[i] - origin
        d = delay - centre if delay > 0.0 else 0.0
        square = d * d
        first, second, third, fourth = (first + d, second + square, third + square * d, fourth + square * square)
    kept = 0
    for i in range(len(lengths)):
        long_runs[np.uint64(kept)] = delay = lengths[i] - origin
        kept += delay > 2.0 * mean
    sums[0], sums[1], sums[2], sums[3], sums[4], sums[5] = count, centre, first, second, third, fourth
    return kept
