"""Linear algebra on one thread.

A threaded BLAS rounds differently from a serial one, and a result must not depend on where it ran. On small
matrices its threads also wait more than they work.
"""

from __future__ import annotations

import functools
from contextlib import AbstractContextManager

from threadpoolctl import ThreadpoolController


@functools.cache
def _libraries() -> ThreadpoolController:
    # Loads SciPy's own BLAS, so that the controller finds it.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    return _libraries().limit(limits=1, user_api="blas")
