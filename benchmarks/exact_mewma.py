"""A shifted MEWMA against R's spc, which gets the smallest even grid that gives it six digits."""

import shutil
import subprocess
import sys
from functools import partial

import arlsim as al
from timing import best_times

# p, lam, limit, shift, and the ARL from spc 0.6.7 at converged resolution.
CASES = [
    (2, 0.1, 8.64, 1.0, 10.127371925),
    (3, 0.2, 11.87, 2.0, 4.1205497856),
    (3, 0.1, 10.78, 0.5, 31.831834573),
    (10, 0.1, 22.67, 1.0, 15.93095056),
]

SPC = """
case <- as.numeric(commandArgs(TRUE))
arl <- function(r) spc::mewma.arl(case[2], case[3], case[1], delta = case[4]^2, r = r)
r <- 8
while (abs(arl(r) / case[5] - 1) > 1e-6 && r < 40) r <- r + 2
cat(r, min(replicate(3, { start <- Sys.time(); arl(r); as.numeric(Sys.time() - start, units = "secs") })))
"""


def main():
    if not shutil.which("Rscript"):
        sys.exit("this benchmark needs R with the package spc (Debian: r-cran-spc)")
    for case in CASES:
        p, lam, limit, shift, truth = case
        chart = al.MEWMA(p, lam, limit)
        ((ours, result),) = best_times(partial(al.arl, chart, shift=shift, method="exact"), rounds=10)
        assert abs(float(result.arl) / truth - 1) < 1e-8, (chart, float(result.arl))
        answer = subprocess.run(["Rscript", "-e", SPC, *map(str, case)], capture_output=True, text=True, check=True)
        nodes, theirs = map(float, answer.stdout.split())
        print(
            f"{chart!r:34} shift {shift}: {1e3 * ours:.1f} against {1e3 * theirs:.0f} ms (r = {nodes:.0f}), "
            f"{theirs / ours:.1f}x"
        )


if __name__ == "__main__":
    main()
