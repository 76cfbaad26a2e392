"""Where the thesis and the truth part, and why."""

from arlsim_experiments.recipe import Erratum

ERRATA = [
    Erratum(
        "no_raw_data",
        "The thesis prints no raw data. The subgroups of Tables 1.1 to 1.8 were drawn again here, from the seeds and "
        "the generator of its SAS listings.",
    ),
    Erratum(
        "wrong_divisor",
        "The program behind Table 1.4 takes the number of subgroups, 8, for their size, 10. The pooled covariance "
        "comes out 9/7 too large and T² shrinks to 56/90 of its value. Tables 1.5 and 1.8 and the estimated limits "
        "inherit that covariance. The program also draws eight unshifted subgroups, where the text speaks of the "
        "eight that Table 1.3 leaves; the values here are for those that were drawn.",
        {"example-1.2.1-estimates": "quantity == 'sbar_12'"},
    ),
    Erratum(
        "not_phase_two",
        "Table 1.5 judges the new subgroups by their own mean and covariance, which is the Phase I statistic. The "
        "text describes the Phase II one, against the earlier estimates. Sample 9 is printed above the limit of "
        "6.674 without remark; in Phase II it would be 5.67.",
    ),
    Erratum(
        "t2_limits",
        "The T² limits take the 5% point of F as 3.00, its value at infinite degrees of freedom. The Phase II limit "
        "also counts ten subgroups, though two had been discarded.",
    ),
    Erratum(
        "not_estimated",
        "W* in Table 1.8 is measured from the original covariance matrix, though the example is about an estimated "
        "one. Its only signal is at sample 7, which the text calls the eighth.",
    ),
    Erratum("tabled_factors", "The S chart's factors have three decimals, too few for the digits of its limits."),
    Erratum(
        "root_for_mean_sd",
        "The estimated S limits apply B3 and B4, which are meant for the mean of s, to the root of the pooled "
        "variance. That root estimates sigma itself and needs B5 and B6, so the limits are about 3% too high.",
    ),
    Erratum(
        "chi_square_points",
        "The S² limits use the chi-square point 25.16, whose tail is 0.0028 and not 0.0027. The probability limits "
        "of the generalized variance use points of three digits, 28.8 and 6.91.",
    ),
    Erratum(
        "unknown_determinant",
        "The estimated limits of the generalized variance imply a root determinant of about 6.94. That of the "
        "printed covariance is 7.055, and where the other comes from is not known.",
        {"example-1.2.2-limits": "chart == 'root_det_s_probability' and basis == 'estimated'"},
    ),
    Erratum(
        "idle_wait",
        "The program behind Table 2.1 draws until a value exceeds k, throws that value away and only then starts the "
        "CUSUM, with the wait on the clock. This adds 1 / P(X > k) - 1 to every ARL, also where noise hides it. Its "
        "subgroups are ten copies of one value, so mu is in standard errors.",
    ),
    Erratum(
        "single_precision",
        "The fourth moments in Table 2.2 are low by up to three parts in 100,000. The likely cause is the program's "
        "single precision.",
        {"2.2": "quantity == 'mu4'"},
    ),
    Erratum(
        "rounded_twice",
        "A few last digits are one too high, as when a number is rounded one place at a time: 0.143147 to 0.14315 "
        "to 0.1432.",
        {"example-1.2.1-estimates": "quantity == 'sbar_12'"},
    ),
    Erratum(
        "normal_point",
        "At n = 40, Table 3.2 has the normal point 1.96 for the t point 2.0244. The percentage beside it belongs to "
        "1.96.",
    ),
    Erratum(
        "fifty_for_five",
        "The column n = 5 of Table 3.4 holds subgroups of 50 against the limits for 5, so hardly any signal.",
    ),
    Erratum(
        "late_start",
        "The program behind Table 3.5 counts subgroups but keeps both sums at the head start until a value exceeds "
        "k. The printed ARLs are up to 17% too low.",
    ),
    Erratum(
        "fresh_samples",
        "The programs behind Tables 3.6 and 3.7 draw n new pairs at every stage n. The text describes one sample "
        "that grows, which takes far more stages: about 35 for 17 at rho = 0.5. Neither has a lower bound, and both "
        "are cut off at n = 300.",
    ),
    Erratum(
        "variance_mask",
        "The V-mask for a variance is plotted against the sum of n, where the likelihood ratio has n - 1. No table "
        "depends on it.",
    ),
    Erratum(
        "sample_number_for_arl",
        "Wald's average sample numbers are offered as ARLs. Under the null hypothesis they are nothing like it: "
        "9.2 for a one-sided CUSUM whose ARL is 4700.",
    ),
    Erratum(
        "chain_examples",
        "The normal chain has k = 0, which the text omits. The exponential chain's matrix is printed transposed, and "
        "is read that way here.",
    ),
]
