"""Streams of events: Pólya paths and their laws, fits to event data, and a pursuit driven by random reports.

The Pólya process and the pursuit follow Conolly (1967), whose lambda and a are the ``mean`` and ``contagion`` of
``arlsim.Polya``. The moment fit of the negative binomial law and its thresholds follow Essenwanger (1967).

>>> import arlsim as al
>>> times = al.events.simulate(al.Polya(mean=4, contagion=0.25), horizon=10, paths=5000, seed=1)
>>> fit = al.events.fit_polya(times, "times", exposure=10)
>>> print(f"{fit['mean'].item():.0f}, {fit.contagion.item():.2f} +- {fit.contagion_error.item():.2f}")
4, 0.24 +- 0.01
"""

from arlsim.events.extremes import thresholds
from arlsim.events.fitting import fit_negative_binomial, fit_polya
from arlsim.events.pursuit import pursuit_gaps, pursuit_law
from arlsim.events.streams import count_law, intensity, interval_law, simulate

__all__ = [
    "count_law",
    "fit_negative_binomial",
    "fit_polya",
    "intensity",
    "interval_law",
    "pursuit_gaps",
    "pursuit_law",
    "simulate",
    "thresholds",
]
