"""Chains for charts on a statistic with atoms only: counts, signs and ranks."""

from arlsim.chains.lattice_cusum import cusum
from arlsim.chains.lattice_ewma import ewma

__all__ = ["cusum", "ewma"]
