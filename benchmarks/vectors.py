"""Whether the stages vectorise: their floating-point arithmetic in the machine code (x86-64)."""

import importlib
import pkgutil
import platform
import re

import numba

import arlsim_kernels
from arlsim_kernels.compiler import STAGE_SIGNATURE, Stage

ARITHMETIC = re.compile(r"^\s+v?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)([ps])[sd]\s", re.MULTILINE)


def stages():
    for found in pkgutil.walk_packages(arlsim_kernels.__path__, "arlsim_kernels."):
        for name, member in vars(importlib.import_module(found.name)).items():
            if isinstance(member, Stage) and member.__module__ == found.name:
                yield f"{found.name.partition('.')[2]}.{name}", member


def main():
    if platform.machine().lower() not in ("x86_64", "amd64"):
        print("skipped: this reads x86-64 code only")
        return
    print(f"{'':44}{'packed':>8}{'scalar':>8}")
    for name, stage in stages():
        compiled = numba.njit(STAGE_SIGNATURE, error_model="numpy", no_cpython_wrapper=True)(stage.function)
        kinds = ARITHMETIC.findall(compiled.inspect_asm(compiled.signatures[0]))
        print(f"{name:44}{kinds.count('p'):8}{kinds.count('s'):8}")


if __name__ == "__main__":
    main()
