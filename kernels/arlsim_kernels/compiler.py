"""Compile on first use, and keep the machine code in a cache that cannot go stale.

Numba's own cache watches only the file of the function, and its first writers can race when their CPUs
differ. So each function gets a folder named after a digest of every kernel source that it imports, the
Numba version and the CPU: a folder only ever holds one piece of code, and writers agree on its content.
"""

import functools
import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from arlsim_kernels.lanes import PARAMS, ROWS

logger = logging.getLogger("arlsim.compiler")

# stage(params, state, x, y, clock, steps) advances every lane by a block of steps, from signal x to signal y.
STAGE_SIGNATURE = types.void(PARAMS, ROWS, ROWS, ROWS, ROWS, types.int64)

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^\s*from arlsim_kernels([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def inline(function: Callable[..., Any], fastmath: bool | set[str] = False) -> Any:
    """A helper that is compiled into the stages and kernels that call it."""
    # Left unset, fastmath is that of the first caller, and a result's bits would depend on the order of compilation.
    options = {"error_model": "numpy", "fastmath": fastmath, "forceinline": True}
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)


def inline_sums(function: Callable[..., Any]) -> Any:
    """A helper whose sums may be reordered, so that they vectorise."""
    return inline(function, {"reassoc", "contract"})


@functools.cache
def _imports(source: Path) -> list[Path]:
    found = []
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        parent = _PACKAGE.joinpath(*module.split("."))
        found += [parent.with_suffix(".py"), *(parent / f"{name}.py" for name in re.findall(r"\w+", names))]
    return [path for path in found if path.is_file()]


def _digest(source: Path) -> str:
    sources = [source]
    for path in sources:
        sources += [other for other in dict.fromkeys(_imports(path)) if other not in sources]
    cpu = numba.config.CPU_NAME or llvm.get_host_cpu_name(), numba.config.CPU_FEATURES, _host_features()
    digest = hashlib.sha256(repr((numba.__version__, sys.version, cpu)).encode())
    for path in sources:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:20]


@functools.cache
def _host_features() -> str:
    return numba.core.codegen.get_host_cpu_features()


@functools.cache
def cache_root() -> Path | None:
    """The first of NUMBA_CACHE_DIR and the user's cache folder that can be written to."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        root = Path(parent, "arlsim")
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


@functools.cache
def _announce() -> None:
    note = "later runs load them from the cache" if cache_root() else "no cache folder is writable"
    logger.warning("arlsim: compiling kernels for this machine, which takes a few seconds (%s)", note)


class _Announcer(event.Listener):
    def on_start(self, happening: Any) -> None:
        _announce()

    def on_end(self, happening: Any) -> None:
        pass


class _Compiled:
    """A function that is compiled, or loaded from the cache, when it is first needed."""

    def __init__(self, function: Callable[..., Any], cache: bool = True) -> None:
        self.__module__, self.__doc__ = function.__module__, function.__doc__
        self.function = function
        self._code: Any = None
        # The digest is taken at import, so that it describes the source that was loaded.
        self._folder = f"{function.__name__}-{_digest(Path(function.__code__.co_filename))}" if cache else None

    def __reduce__(self) -> Any:
        return self.function.__qualname__ if self._folder else (type(self), (self.function, False))

    def _compile(self, cache: bool) -> Any:
        raise TypeError("only a Stage or a Kernel can be compiled")

    def _load(self) -> Any:
        with global_compiler_lock, event.install_listener("numba:run_pass", _Announcer()):
            if self._code is None:
                self._code = self._through_cache() or self._compile(cache=False)
        return self._code

    def _through_cache(self) -> Any:
        root = cache_root()
        if root is None or self._folder is None:
            return None
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(root / self._folder)
        try:
            return self._compile(cache=True)
        except numba.core.errors.NumbaError:
            raise
        except Exception:
            # A damaged file or a full disk. The next process starts afresh.
            shutil.rmtree(root / self._folder, ignore_errors=True)
            return None
        finally:
            numba.config.CACHE_DIR = previous


class Stage(_Compiled):
    """A step of the lane pipeline, with STAGE_SIGNATURE. The driver calls it by its address."""

    def _compile(self, cache: bool) -> Any:
        return numba.cfunc(STAGE_SIGNATURE, error_model="numpy", cache=cache)(self.function)

    @property
    def address(self) -> int:
        return (self._code or self._load()).address


class Kernel(_Compiled):
    """A serial function that Python calls, and that releases the interpreter lock."""

    def __init__(self, function: Callable[..., Any], signature: str, **options: Any) -> None:
        super().__init__(function)
        self.signature, self.options = signature, options

    def _compile(self, cache: bool) -> Any:
        options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, **self.options}
        return numba.njit(self.signature, cache=cache, **options)(self.function)

    def __call__(self, *arguments: Any) -> Any:
        return (self._code or self._load())(*arguments)


def stage(function: Callable[..., None]) -> Stage:
    return Stage(function)


def kernel(signature: str, **options: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare a kernel. It has one signature, so that its cache folder holds one piece of code."""
    return lambda function: Kernel(function, signature, **options)
