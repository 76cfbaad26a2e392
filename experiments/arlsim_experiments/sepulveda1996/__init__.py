"""Sepúlveda (1996): the Minimax chart."""

from arlsim_experiments.recipe import Plot, Source, Table
from arlsim_experiments.sepulveda1996 import figures, minimax, regressions
from arlsim_experiments.sepulveda1996.errata import ERRATA

SOURCE = Source(
    citation="A. Sepúlveda (1996). The Minimax Control Chart for Multivariate Quality Control. PhD dissertation, "
    "Virginia Polytechnic Institute and State University.",
    tables=[
        Table("3.1", "The Minimax statistics of one sample", minimax.worked_sample),
        Table(
            "A3",
            "The best Minimax charts, with the ARL and the probability of a correct diagnosis at their printed limits",
            minimax.best_charts,
            across=["quantity", "direction"],
            blocks=["p", "n"],
            hidden=["phi", "alpha4", "ucl_p_used", "lcl_p_used"],
            long=True,
        ),
        Table("section-5.2.1", "The mean gain in ARL over the chi-square chart", minimax.omega),
        Table("section-5.2.2", "Equations fitted to the printed Table A3", regressions.summary, blocks=["model"]),
        Table("F", "Regressions on the printed Table A3", regressions.summary, blocks=["model", "part"]),
    ],
    errata=ERRATA,
    plots=[
        Plot(
            "minimax-against-chi-square",
            "ARLs of the Minimax and chi-square charts of four variables: exact (lines) and printed (circles)",
            "A3",
            figures.arl_curves,
        )
    ],
    left_out={"5.1": "It lists the levels of the factors, and no results."},
)
