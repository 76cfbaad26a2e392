"""The known faults of Alt (1977). They are model-labelled, as is the column ``scan`` of the printed tables."""

from arlsim_experiments.recipe import Erratum

_SCANNED = ("4", "5", "6", "appendix-e")
_LOOSE = "quantity != 'noncentrality' and printed != ''"

ERRATA = [
    Erratum(
        "sankaran",
        "The power comes from Sankaran's approximation to the noncentral chi-square law. That moves the least L1 by up "
        "to 0.15% and, because the minimum is flat, the best n by up to 3. The limit goes with that n.",
    ),
    Erratum(
        "loose_limit",
        "The limits are too low: their tail area passes n / L0 by up to 0.00001, as if a root search had stopped "
        "early. At the smallest tail areas the true L0 is 14% short. Where two sizes nearly tie, this also picks the "
        "other n. The source does not describe its search, so these cells are not reproduced. Nor is L1 where the n or "
        "the limit on its line is lost in the scan.",
        {"3": _LOOSE} | dict.fromkeys(_SCANNED, f"{_LOOSE} and scan != 'doubtful'"),
    ),
    Erratum(
        "printed_design",
        "L1 is that of the printed n and the printed, loose limit, by Sankaran's approximation. It is up to 2% less "
        "than any design with the stated L0 can reach.",
    ),
    Erratum(
        "mismatched_lines",
        "Two lines of Appendix E with k = (0.2, 0) have the limit of a neighbouring n. At L0 = 5000 and rho12 = -0.2, "
        "n = 183 has that of 182. At L0 = 10000 and rho12 = 0, n = 226 has that of 227, which is the n of Table 4.",
    ),
    Erratum("next_n", "Table 6 gives the noncentrality of a sample of n + 1 items. Its L1 is not affected."),
    Erratum("rounded_twice", "A value was rounded to one more digit first, and then up: 8.48 to 8.5 to 9."),
    Erratum("truncated", "The p-value is 14.9%, and is cut to 14%."),
    Erratum(
        "scan_or_typing",
        "These digits follow neither from exact arithmetic nor from the source's own method. The tables are typed and "
        "were read from a scan, so the slip may be the typist's or the scan's.",
        dict.fromkeys(_SCANNED, "scan == 'doubtful'") | {"example-2.1": "quantity == 'precision_11'"},
    ),
    Erratum(
        "three_digits",
        "L1 of the 3-sigma chart is 1080.9, of which the text gives three digits.",
        {"text-chapter-4": "quantity == 'l1' and b_fixed == 3"},
    ),
    Erratum(
        "unrounded_rho",
        "Example 2.1 states a correlation of 0.47. Its inverse covariance matrix is that of 0.7 / 1.49 = 0.4698, to a "
        "unit of the last digit, and the information is the sum of those rounded entries. The GLS estimates of "
        "Appendix A go with a third value, 0.469, and are checked at that; the amended value is at 0.47.",
        {"example-2.1": "quantity == 'information' or (quantity.str.startswith('precision') and printed != '0.1005')"},
    ),
    Erratum(
        "rounded_steps",
        "The variance of the GLS estimate is 1 over the printed information, and the limits are three times a standard "
        "deviation that was first rounded to 2.11.",
    ),
    Erratum(
        "wide_limits",
        "At a correlation of -0.47 the modified X-bar chart has the limits 27.55 and 32.45, not 25.27 and 34.73. So "
        "the GLS chart is only a little narrower, against what the text concludes.",
        {"example-2.1": "rho_lag1 < 0 and chart == 'mean'"},
    ),
    Erratum(
        "lopsided_limits",
        "The GLS limits 27.82 and 32.19 are not symmetric about 30. The upper one is 32.18.",
        {"example-2.1": "rho_lag1 < 0 and chart == 'gls'"},
    ),
    Erratum(
        "decimal_point",
        "In run 1, sample 2 has sum2 = 0.025, printed as 0.250. With it, sum1 is the larger in 20% of that run, not "
        "15%.",
        {"appendix-b": "run == 1 and sample == 2 and quantity == 'sum2'"},
    ),
    Erratum(
        "other_mean",
        "In run 2, sum2 of sample 3 goes with the first mean that the other runs print, -0.767, and not with -0.766.",
        {"appendix-b": "run == 2 and sample == 3 and quantity == 'sum2'"},
    ),
    Erratum(
        "same_samples",
        "The four runs of Example 2.2 have the same sample means, although c2 should scale the second noise. They are "
        "not draws from the stated models, so they check the statistics and say nothing about the effect of c2. Minus "
        "signs that the scan lost are restored in the data from the other runs and from sum1.",
    ),
    Erratum(
        "likelihood_program",
        "As scanned, the program of Appendix D divides all squared shocks by n but the one before the series, so it "
        "does not maximise the likelihood. The ML fits of Example 3.1 and its test statistic are doubtful for that "
        "reason.",
    ),
]
