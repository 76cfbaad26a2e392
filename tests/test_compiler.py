"""The cache of compiled code, in fresh processes and on a private copy of the kernels."""

import os
import shutil
from pathlib import Path

import numba
import pytest

import arlsim_kernels
from arlsim_kernels.compiler import inline
from helpers import python

# The stage is in charts/mewma.py, and inlines ``fade`` from charts/ewma.py.
PROGRAM = """
import ctypes, numpy as np
from arlsim_kernels.charts.mewma import mewma
params, rows = np.array([1, 0.5, 1.0]), np.ones((4, 66, 32))
call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, ctypes.c_int64)(mewma.address)
call(params.ctypes.data, *(block.ctypes.data for block in rows), 2)
print(rows[2, 0, 0])
"""


def run(**environment):
    done = python("-c", PROGRAM, env=os.environ | {name: str(value) for name, value in environment.items()})
    assert done.returncode == 0, done.stderr
    return float(done.stdout), "compiling" in done.stderr


def test_code_is_compiled_once_and_again_after_damage_or_an_edit_elsewhere(tmp_path):
    copy = shutil.copytree(Path(arlsim_kernels.__file__).parent, tmp_path / "arlsim_kernels")
    setting = {"PYTHONPATH": tmp_path, "NUMBA_CACHE_DIR": tmp_path / "cache"}
    assert run(**setting) == (2.25, True)
    assert run(**setting) == (2.25, False)
    (index,) = (tmp_path / "cache").rglob("*.nbi")
    index.write_bytes(b"")
    assert run(**setting) == (2.25, True)
    callee = copy / "charts" / "ewma.py"
    callee.write_text(callee.read_text().replace("weight * factor", "weight * 0.5"))
    assert run(**setting) == (3.375, True)


def test_works_with_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    assert run(NUMBA_CACHE_DIR=tmp_path / "file", XDG_CACHE_HOME=tmp_path / "file") == (2.25, True)


@pytest.mark.parametrize("order", [(True, False), (False, True)])
def test_a_helper_rounds_alike_whoever_compiles_it_first(order):
    @inline
    def rounded(x):
        return (x + 2.0**52) - 2.0**52

    assert [numba.njit(fastmath=loose)(lambda x: rounded(x))(1.25) for loose in order] == [1.0, 1.0]
