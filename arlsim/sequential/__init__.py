"""Sequential probability ratio tests: Wald's, and two for a correlation.

A test rejects H0 at the first log likelihood ratio at or above log((1 - alpha1) / alpha0), and accepts it at the
first at or below log(alpha1 / (1 - alpha0)). ``alpha0`` and ``alpha1`` are the nominal chances of a false alarm and
of a miss. A test ends, whereas a chart starts again, so its average sample number (ASN) is not an ARL.
"""

from arlsim.sequential.correlation import CorrelationTest
from arlsim.sequential.mean import MeanTest
from arlsim.sequential.wald import wald_test

__all__ = ["CorrelationTest", "MeanTest", "wald_test"]
