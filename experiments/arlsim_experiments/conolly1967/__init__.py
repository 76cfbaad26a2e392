"""Conolly (1967): four simulation experiments on the Pólya process."""

from arlsim_experiments.conolly1967 import experiments
from arlsim_experiments.recipe import Erratum, Source, Table

SOURCE = Source(
    citation="Conolly, B. W. (1967). Operations Research. Proceedings of the Twelfth Conference on the Design of "
    "Experiments in Army Research, Development and Testing, ARO-D Report 67-2.",
    tables=[
        Table("experiment-1", "Experiment 1: the intervals of five paths", experiments.single_path),
        Table("1", "Experiment 2: the intensity at the end of a path", experiments.final_intensity, blocks=["sheet"]),
        Table("2", "Experiment 2: the pooled intervals", experiments.pooled),
        Table("3", "Experiment 3: histogram of the 4th interval", experiments.histogram),
        Table("4", "Experiment 3: histogram of the 11th interval", experiments.histogram),
        Table("5", "Experiment 4: the 1st and the 10th interval of a path", experiments.two_intervals),
        Table("text-values", "Figures quoted in the text", experiments.quoted, across=[]),
    ],
    errata=[
        Erratum(
            "excess_spread",
            "The intervals of one path are exponential, so over 1000 of them sd / mean is 1 with a standard error of "
            "0.032. All five printed ratios lie between 1.05 and 1.17. The cause is not known.",
            {"experiment-1": "quantity == 'path_sd'"},
        ),
        Erratum(
            "six_digit_rate",
            "Table 1 is high by 2.5 parts in a million, as it would be if lambda had been entered as 0.133333 for "
            "4/30. The paper does not say so; this is inferred from the figures.",
        ),
        Erratum(
            "doubtful_digits",
            "The scan of Table 1 is poor. These figures are right to within six parts in a million, and a misread "
            "late digit probably explains what the six-digit lambda does not.",
            {"1": "entry in (1, 22, 27, 28, 49, 82, 104)"},
        ),
        Erratum(
            "moments",
            "Formula (16.1) for the r-th moment of an interval needs lambda to the power r, and holds only if "
            "r a < 1. From a = 0.5 on, the sds, products and correlations of Table 5 estimate nothing, though each "
            "still has a law to be held against.",
        ),
        Erratum(
            "pooling",
            "The text is troubled by the poor fit of the pooled histogram, and reads its many short intervals as "
            "clustering. Both come from the paths' different rates: the sample has 500 independent parts, not 250,000.",
        ),
    ],
    left_out={
        "Essenwanger's Tables 1 to 6": "The wind data behind them are not printed.",
        "Experiment V": "These sheets are unreadable, and the text does not describe them.",
        "The pursuit table": "Paragraph 44 announces it, but the scan does not have it.",
    },
)
