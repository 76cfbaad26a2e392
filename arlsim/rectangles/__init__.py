"""Probabilities that a normal vector lies in a box: deterministic, and each with an error.

SciPy's multivariate cdf is randomised, reports no error and has an absolute tolerance, whereas a long run length
needs the small probability of leaving the box to a relative one.
"""

from __future__ import annotations

import numpy as np

from arlsim.rectangles.base import Estimate, NormalVector
from arlsim.rectangles.equicorrelated import Equicorrelated
from arlsim.rectangles.general import General

__all__ = ["Estimate", "NormalVector", "normal_vector"]


def normal_vector(mean: np.ndarray, covariance: np.ndarray) -> NormalVector:
    """The best method for two or more variables with this covariance."""
    sd = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(sd, sd)
    common = correlation[0, 1]
    # Matrices that were built from one number differ from it by a few roundings.
    if abs(correlation - common)[~np.eye(len(sd), dtype=bool)].max() < 1e-14:
        return Equicorrelated(mean, sd, float(common))
    return General(mean, covariance)
