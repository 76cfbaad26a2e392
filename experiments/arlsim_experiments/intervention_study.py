"""The true size and power of the tests of an MA(1) intervention model, which Alt (1977) left open.

    python -m arlsim_experiments.intervention_study [--reps 1000] [--out results]

Every test is at the nominal level 5%, and the noise has variance 1. A step moves the estimate of the step by
itself and changes nothing else, so each series is fitted once, without one, and serves for every step.
"""

import csv
import math
import warnings
from pathlib import Path
from typing import Any

import click
import joblib
import numpy as np
from scipy import stats

import arlsim as al
from arlsim import intervention

LEVEL = 0.05
STEPS = (0.0, 0.5, 1.0)
# Values in each period. The source's example has 20, and a theta near -0.3.
LENGTHS = (20, 100)
COEFFICIENTS = ((-0.3, -0.3), (0.5, 0.5), (-0.3, 0.3))
SEED = 1977
FILE = "intervention-size-power.csv"


def _outcomes(series: np.ndarray, length: int, critical: float) -> dict[tuple[str, str, str], Any]:
    """By (test, method, model): whether it rejects at each step."""
    both, names = intervention.likelihood_ratio_test(series, length), ("step", "step_error", "pseudo_t", "regular")
    changed = both.variables["p_value"].values < LEVEL
    outcomes: dict[tuple[str, str, str], Any] = {("likelihood_ratio", "ml", "both"): [changed]}
    for i, model in enumerate(("single", "multi")):
        conditional = intervention.fit(series, length, consequence=model, method="cls")
        for method, fit, index in (("ml", both, i), ("cls", conditional, ())):
            step, error, ratio, regular = (fit.variables[name].values[index] for name in names)
            sizes = abs(step + np.array(STEPS))
            outcomes["pseudo_t", method, model] = sizes > critical * step / ratio
            outcomes["wald", method, model] = sizes > critical * error
            outcomes["edge", method, model] = [not regular]
    # The source's procedure: test the coefficients, and then the step in the model that is retained.
    outcomes["pseudo_t", "ml", "retained"] = outcomes["pseudo_t", "ml", "multi" if changed else "single"]
    return outcomes


def measure(length: int, theta: float, gamma: float, reps: int) -> list[dict[str, Any]]:
    """One row for each test and step. The rows named "edge" count fits on the edge of the invertible region."""
    critical = stats.t.isf(LEVEL / 2, 2 * length - 2)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the fit lies on the edge", al.ArlsimWarning)
        draws = intervention.simulate(length, length, theta=theta, gamma=gamma, reps=reps, seed=SEED)
        found = [_outcomes(series, length, critical) for series in draws]
    rows = []
    for test, method, model in sorted(found[0]):
        rates = np.mean([outcomes[test, method, model] for outcomes in found], axis=0)
        for step, rate in zip(STEPS, rates.tolist(), strict=False):
            null = theta == gamma if test == "likelihood_ratio" else step == 0
            rows.append(
                {"n_before": length, "n_after": length, "theta": theta, "gamma": gamma, "step": step}
                | {"test": test, "method": method, "model": model}
                | {"measures": "share" if test == "edge" else "size" if null else "power", "rate": rate}
                | {"rate_error": round(math.sqrt(rate * (1 - rate) / reps) or 1 / reps, 4), "reps": reps}
            )
    return rows


@click.command(help=__doc__.partition("\n")[0])
@click.option("--reps", type=click.IntRange(2), default=1000, show_default=True, help="Series for each setting.")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), default="results", help="Output folder.")
def main(reps: int, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    tasks = (joblib.delayed(measure)(length, *pair, reps) for length in LENGTHS for pair in COEFFICIENTS)
    rows = [row for setting in joblib.Parallel(n_jobs=-1)(tasks) for row in setting]
    with (out / FILE).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    click.echo(f"wrote {len(rows)} rows to {out / FILE}")


if __name__ == "__main__":
    main()
