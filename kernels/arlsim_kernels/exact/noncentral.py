import math

import numpy as np

from arlsim_kernels.compiler import kernel


@kernel("void(f8[::1], f8[::1], f8[::1])")
def poisson_average(means: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """E values[K] for K Poisson with each of the means. The values must rise, and stay at their last.

    The weights run outwards from the mode, where they are 1, and are normalised at the end.
    """
    last = len(values) - 1
    for i, mean in enumerate(means):
        mode = math.floor(mean)
        total, mass = values[min(mode, last)], 1.0
        k, weight = mode, 1.0
        while k > 0 and weight > 1e-18:
            weight *= k / mean
            k -= 1
            total, mass = total + weight * values[min(k, last)], mass + weight
        k, weight = mode, 1.0
        while weight > 1e-18 * total + 1e-300:
            k += 1
            weight *= mean / k
            total, mass = total + weight * values[min(k, last)], mass + weight
        out[i] = total / mass
