"""What the benchmarks share."""

import shutil
import subprocess
import time
from collections.abc import Callable
from typing import Any


def best_times(*contenders: Callable[[], Any], rounds: int = 3) -> list[tuple[float, Any]]:
    """The least seconds and the result of each. They take turns, so that a busy spell hits all alike."""
    best = [(float("inf"), None)] * len(contenders)
    for _ in range(rounds):
        for i, contender in enumerate(contenders):
            start = time.perf_counter()
            result = contender()
            best[i] = min(best[i][0], time.perf_counter() - start), result
    return best


def r_missing() -> str:
    """Why spc cannot be raced, or nothing if it can."""
    if not shutil.which("Rscript"):
        return "Rscript is not on the PATH"
    found = subprocess.run(["Rscript", "-e", "library(spc)"], capture_output=True)
    return "R has no package spc" if found.returncode else ""


def r_times(calls: list[str], seconds: float = 0.3) -> list[tuple[float, list[float]]]:
    """The least seconds and the values of each R expression, repeated for about that long."""
    script = (
        """
        library(spc)
        race <- function(call) {
          best <- Inf; began <- Sys.time()
          repeat {
            start <- Sys.time(); values <- call(); best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
            if (as.numeric(Sys.time() - began, units = "secs") > SECONDS) break
          }
          cat(sprintf("%.17g", c(best, values)), "\\n")
        }
    """.replace("SECONDS", str(seconds))
        + "".join(f"\nrace(function() {call})" for call in calls)
    )
    out = subprocess.run(["Rscript", "-"], input=script + "\n", capture_output=True, text=True, check=True).stdout
    return [(numbers[0], numbers[1:]) for line in out.splitlines() for numbers in [list(map(float, line.split()))]]
