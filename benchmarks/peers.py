"""The peers. Each ``missing`` says why one cannot be raced, and is empty if it can."""

import ctypes
import functools
import importlib.util
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def pccpy_missing() -> str:
    return "" if importlib.util.find_spec("pccpy") else "it is not installed (pip install pccpy)"


def c_missing() -> str:
    return "" if shutil.which("cc") else "there is no C compiler on the PATH"


@functools.cache
def _c_library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("tuned.c"), Path(folder, "tuned.so")
        flags = ["-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", built, "-lm"], check=True)
        return ctypes.CDLL(str(built))


def c_loop(name: str):
    """The twin in tuned.c of a plain loop, as f(reps, change, *constants); None if it has none."""
    if c_missing() or not (function := getattr(_c_library(), name, None)):
        return None
    function.restype, function.argtypes = ctypes.c_double, [ctypes.c_long, ctypes.c_double, np.ctypeslib.ndpointer()]
    return lambda reps, change, *constants: function(reps, change, np.array(constants, dtype=float))


@functools.cache
def r_missing() -> str:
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
