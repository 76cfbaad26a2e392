"""Yogendran (1990): Shewhart, bivariate, CUSUM and correlation charts."""

from arlsim_experiments.recipe import Source, Table
from arlsim_experiments.yogendran1990 import correlation, cusums, limits
from arlsim_experiments.yogendran1990.errata import ERRATA
from arlsim_experiments.yogendran1990.examples import estimates, statistics_of

_MATRIX = ("quantity", "to_state")
_RUNS = ("t_limit", "rho", "replications")

SOURCE = Source(
    citation="Yogendran, M. S. (1990). Statistical Quality Control: Univariate and Multivariate Cases. M.Sc. thesis, "
    "University of Manitoba.",
    tables=[
        Table("1.1", "Means and chi-square of subgroups in control", statistics_of("1.1")),
        Table("1.2", "Means and chi-square as the means drift", statistics_of("1.2")),
        Table("1.3", "Phase I T², with two shifted subgroups", statistics_of("1.3")),
        Table("1.4", "Phase I T² of eight subgroups", statistics_of("1.4")),
        Table("1.5", "T² of ten further subgroups", statistics_of("1.5")),
        Table("1.6", "Dispersion statistics of subgroups in control", statistics_of("1.6")),
        Table("1.7", "Dispersion statistics as the variances change", statistics_of("1.7")),
        Table("1.8", "Dispersion statistics of subgroups from the estimated process", statistics_of("1.8")),
        Table("example-1.2.1-estimates", "Phase I mean and covariance", estimates),
        Table("example-1.2.1-limits", "Limits of the X-bar, chi-square and T² charts", limits.mean_limit),
        Table("example-1.2.2-limits", "Limits of the dispersion charts", limits.dispersion_limit, blocks=["basis"]),
        Table("2.1", "ARLs of the two-sided CUSUM with a head start", cusums.head_start, across=["mu"]),
        Table("2.2", "Run-length moments of a Poisson CUSUM, by start state", cusums.moment),
        Table("2.3", "Run-length probabilities of a Poisson CUSUM", cusums.probability),
        Table("2.4", "Run-length moments of a five-state normal CUSUM, by start state", cusums.moment),
        Table("2.5", "Run-length probabilities of a five-state normal CUSUM", cusums.probability),
        Table("2.6", "Run-length probabilities of a four-state exponential CUSUM", cusums.probability),
        Table("example-2.3-poisson", "Transitions of the Poisson CUSUM", cusums.transition, across=["to_state"]),
        Table("example-2.3-normal", "Transitions of the normal CUSUM", cusums.transition, across=["to_state"]),
        Table("example-2.3-exponential", "Transitions of the exponential CUSUM", cusums.transition, across=_MATRIX),
        Table("example-2.3-geometric", "Moments of a geometric run length", cusums.geometric),
        Table("3.1", "The t chart for a correlation: signals by rho", correlation.t_chart),
        Table("3.2", "The t chart: signals in 1000 subgroups at rho = 0.5, by n", correlation.t_chart, hidden=_RUNS),
        Table("3.3", "Probability limits for r", correlation.r_limit, across=["n", "quantity"]),
        Table("3.4", "The r chart: percentage of signals", correlation.r_chart, across=["n"], hidden=["lcl", "ucl"]),
        Table("3.5", "ARLs of the CUSUM on Fisher's z", correlation.fisher_cusum, blocks=["quantity"], across=["rho"]),
        Table("3.6", "Stopping stage of the exact sequential test for a correlation", correlation.sequential),
        Table("3.7", "Stopping stage of the sequential test on Fisher's z", correlation.sequential),
    ],
    errata=ERRATA,
)
