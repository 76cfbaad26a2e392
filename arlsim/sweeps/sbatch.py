"""The script that runs a study as a SLURM job array."""

from __future__ import annotations

import math
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from arlsim import checks


def script(study: Path, store: Path, shards: int, jobs: int, seconds: float, extra: Sequence[str] = ()) -> str:
    """Each task is one shard. It stops itself before the wall time, and submitting the script again resumes."""
    minutes = math.ceil(seconds / 60)
    directives = [
        "--job-name=arlsim",
        f"--array=0-{shards - 1}",
        "--ntasks=1",
        f"--cpus-per-task={jobs}",
        f"--time={minutes // 60:02d}:{minutes % 60:02d}:00",
        *extra,
    ]
    for directive in extra:
        if not directive.startswith("-") or not directive.isprintable():
            raise checks.refuse("an option for sbatch", "one line such as --partition=short", directive)
    limit = 60 * minutes - min(6 * minutes, 120)
    arlsim = f"{shlex.quote(sys.executable)} -m arlsim"
    where = shlex.join([str(study.absolute()), "--store", str(store.absolute())])
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {directive}" for directive in directives),
        "# Submit this with sbatch, and again if cells are left. Then run: arlsim merge STORE",
        "",
        "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1",
        f"exec {arlsim} sweep {where} \\",
        f'  --shard "$SLURM_ARRAY_TASK_ID/{shards}" --jobs {jobs} --time-limit {limit}s',
    ]
    return "\n".join(lines) + "\n"
