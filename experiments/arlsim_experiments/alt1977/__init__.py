"""Alt (1977): charts for correlated items, and Page's scheme."""

from arlsim_experiments.alt1977 import examples, figures, page
from arlsim_experiments.alt1977.errata import ERRATA
from arlsim_experiments.recipe import Plot, Source, Table


def _designs(name: str, title: str, *blocks: str) -> Table:
    return Table(name, title, page.designs(name), across=["l0", "quantity"], blocks=blocks, hidden=["scan"], long=True)


SOURCE = Source(
    citation="F. B. Alt (1977). Economic Design of Control Charts for Correlated, Multivariate Observations. "
    "PhD dissertation, Georgia Institute of Technology.",
    tables=[
        Table("1", "False-alarm probability of 3-sigma limits on correlated items", examples.false_alarms, ["n"]),
        Table("3", "Page's scheme for one variable", page.designs("3"), blocks=["l0"], long=True),
        _designs("4", "Page's scheme for two variables, an extract", "rho12"),
        _designs("5", "Page's scheme for three variables"),
        _designs("6", "Page's scheme for serially correlated items", "rho_lag1"),
        _designs("appendix-e", "Page's scheme for two variables", "rho12"),
        Table("text-chapter-4", "Numbers in the text on Page's scheme", page.text),
        Table("example-2.1", "Limits of three charts for correlated items", examples.limits, ["rho_lag1"]),
        Table("appendix-a", "Means and GLS estimates of the samples of Example 2.1", examples.estimates),
        Table("example-2.2", "How often the GLS statistic is the larger one", examples.shares),
        Table(
            "appendix-b",
            "Chi-square statistics of Example 2.2, by GLS (sum1) and as if items were independent (sum2)",
            examples.distances,
            across=["c2", "quantity"],
            hidden=["run"],
        ),
        Table("example-3.1", "Intervention analysis of a classroom series", examples.identification, blocks=["series"]),
    ],
    errata=ERRATA,
    plots=[
        Plot(
            "page-optimal-n", "Page's optimal sample size: exact (lines) and printed (circles)", "6", figures.optimal_n
        )
    ],
    left_out={"2": "It holds formulas for the variance of the GLS estimate, and no numbers."},
)
