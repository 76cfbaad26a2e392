"""Time to an answer on the command line, against the time that Python takes to import Numba and xarray."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from timing import best_times

COMMANDS = [
    "--help",
    "arl shewhart --limit 3",
    "arl ewma --lam 0.1 --limit 2.814 --shift 0,0.5,1",
    "arl ewma --lam 0.1 --limit 2.814 --shift 0,0.5,1 --method simulate",
    "calibrate mewma --p 4 --lam 0.1 --arl0 200 --method simulate --seed 1",
]


def python(*arguments, **variables):
    # An installed package has its byte code.
    variables["PYTHONDONTWRITEBYTECODE"] = ""
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=os.environ | variables)


def main():
    runs = [partial(python, "-m", "arlsim", *command.split()) for command in COMMANDS]
    (imports, _), *timed = best_times(partial(python, "-c", "import numba, xarray"), *runs, rounds=6)
    print(f"import numba, xarray: {imports:.2f} s")
    for command, run, (warm, _) in zip(COMMANDS, runs, timed, strict=True):
        with tempfile.TemporaryDirectory() as empty:
            ((cold, _),) = best_times(partial(run, NUMBA_CACHE_DIR=empty), rounds=1)
        print(f"arlsim {command}: {warm:.2f} s, {warm / imports:.2f} of the imports; {cold:.1f} s on an empty cache")


if __name__ == "__main__":
    main()
