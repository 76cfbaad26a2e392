"""Every benchmark in one run: python benchmarks/race.py [PART ...]. Run it while the machine does nothing else."""

import importlib
import platform
import sys

import llvmlite.binding as llvm
import numba

import arlsim as al
import peers

PARTS = ("families", "vectors", "jobs", "exact", "startup", "custom", "minimax", "design", "sweep")


def main(parts):
    if unknown := [part for part in parts if part not in PARTS]:
        sys.exit(f"there is no part {unknown[0]!r}; the parts are {', '.join(PARTS)}")
    vectors = "with" if llvm.get_host_cpu_features().get("avx512f") else "without"
    print(f"arlsim {al.__version__}, Python {platform.python_version()}, Numba {numba.__version__}")
    print(f"{llvm.get_host_cpu_name()}, {vectors} AVX-512")
    for peer, reason in (("spc", peers.r_missing()), ("pccpy", peers.pccpy_missing()), ("C", peers.c_missing())):
        if reason:
            print(f"skipping {peer}: {reason}")
    for part in parts or PARTS:
        module = importlib.import_module(part)
        print(f"\n# {part}: {module.__doc__}", flush=True)
        module.main()


if __name__ == "__main__":
    main(sys.argv[1:])
