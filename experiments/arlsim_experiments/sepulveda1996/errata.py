"""The known faults of Sepúlveda (1996). They are model-labelled."""

from arlsim_experiments.recipe import Erratum

ERRATA = [
    Erratum(
        "axial_diagnosis",
        "By the source's rule, a signal with the minimum above its upper limit means that all means rose. After a "
        "shift of one mean, Table A3 still counts it as right if that variable is the maximum and beyond the outer "
        "limit. This overstates the probability of a correct diagnosis by up to 0.086. The cells are checked as the "
        "table counts, and the amended value is that of the rule.",
    ),
    Erratum(
        "loose_limits",
        "The search for the limits stops when the outer tail area is within 0.00001 of its target and the in-control "
        "ARL within 0.5. They are up to 0.0032 from the roots. The table's other columns belong to these printed "
        "limits, and are recomputed at them.",
        {"A3": "quantity in ['ucl_p', 'lcl_p']"},
    ),
    Erratum(
        "near_tie",
        "At p = 2, n = 1, r = 0.3 and alpha = 0.008, exact limits give a mean ARL of 20.874 at phi = 8 and of 20.891 "
        "at the printed phi = 9. The loose limits can move it by more than that.",
        {"A3": "quantity == 'phi_opt' and p == 2 and n == 1 and r == 0.3 and alpha == 0.008"},
    ),
    Erratum(
        "integration",
        "The source's integrals in four dimensions have small errors, most of all at r = -0.3. There the printed "
        "limits have in-control ARLs of 199.31, 199.80, 124.97 and 124.60, which are printed as 200 and 125.",
        {
            "A3": "p == 4 and (quantity == 'arl' or (quantity == 'alpha3' and r < 0)"
            " or (quantity == 'pcd' and direction == 'diagonal' and distance > 0))",
            "section-5.2.1": "n == 5",
        },
    ),
    Erratum(
        "axial_integration",
        "At p = 4 nearly all probabilities of a correct axial diagnosis are wrong even as the table counts them, "
        "twelve by more than 0.02: 0.01644 stands where that count gives 0.22356.",
        {"A3": "p == 4 and quantity == 'pcd' and direction == 'axial' and distance > 0"},
    ),
    Erratum(
        "missing_zero",
        "At p = 4, r = 0.3 and alpha = 0.008, alpha3 is 0.00053. The print or the scan has 0.0053.",
        {"A3": "quantity == 'alpha3' and printed == '0.0053'"},
    ),
    Erratum(
        "seven_distances",
        "Omega is defined as a mean over six distances. The printed values add in the gap at distance 0, and still "
        "divide by six.",
        {"section-5.2.1": ""},
    ),
    Erratum(
        "unprinted_alpha3",
        "The source regressed alpha3 with more digits than it prints, and with its errors of integration. The fit here "
        "is to the exact alpha3 of the printed limits, and its coefficients are within 0.000002 of the source's.",
        {"F": "model == 'alpha3'"},
    ),
    Erratum("truncated", "The adjusted R² of the model of alpha3 is 0.9995, and is cut to 0.99."),
    Erratum(
        "saddle", "The stationary point of the equation for Omega is a saddle, not the maximum that the text calls it."
    ),
    Erratum(
        "dropped_terms",
        "Two equations of Section 5.2.2 each leave out a term of their fit in Appendix F, and keep the other "
        "coefficients: alpha in that of phi, and alpha times alpha4 in that of the axial diagnosis.",
    ),
    Erratum(
        "independent_extremes",
        "The closed form for the limits of uncorrelated variables treats the minimum and the maximum as independent. "
        "They are not: at p = 2, phi = 6 and a nominal in-control ARL of 200, it gives 203.62.",
    ),
]
