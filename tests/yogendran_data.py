"""The data behind chapter 1 of Yogendran (1990), drawn again from the generator states in its Appendix A."""

import numpy as np

import arlsim as al

PROCESS = al.Normal(mean=(30, 15), sd=(8**0.5, 2), corr=0.5)


def subgroups(state, count):
    """Subgroups of 10 pairs, by SAS's congruential generator and the cosine half of Box and Muller's method."""
    modulus = 2**31 - 1
    u = np.array([state := state * 397204094 % modulus for _ in range(40 * count)]) / modulus
    z = np.sqrt(-2 * np.log(u[::2])) * np.cos(2 * np.pi * u[1::2])
    return PROCESS.mean + z.reshape(count, 10, 2) @ np.linalg.cholesky([[8, 8**0.5], [8**0.5, 4]]).T
