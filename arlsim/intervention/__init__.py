"""Intervention analysis: a moving average whose level, and perhaps its coefficients, change at a known time.

    z[t] = mean        + a[t] - theta[1] a[t-1] - ...     for the first n_before values
    z[t] = mean + step + a[t] - gamma[1] a[t-1] - ...     afterwards

One normal white noise, of variance ``noise``, runs through both periods. The signs are Box and Jenkins's, the
opposite of ``arlsim.ARMA``'s. Alt (1977) calls the model *single-consequence* if gamma = theta, and otherwise
*multi-consequence*. One series has order 1 or 2; several series have order 1, with matrices for coefficients.

>>> from arlsim import intervention
>>> series = intervention.simulate(2000, 2000, theta=0.5, gamma=-0.4, step=2, seed=1)
>>> result = intervention.fit(series, 2000)
>>> print(f"{result.step.item():.0f}, {result.theta.item():.1f}, {result.gamma.item():.1f}")
2, 0.5, -0.4
"""

from arlsim.intervention.fitting import fit, likelihood_ratio_test
from arlsim.intervention.simulation import simulate

__all__ = ["fit", "likelihood_ratio_test", "simulate"]
