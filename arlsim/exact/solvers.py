"""The fundamental matrix (I - Q)^-1 of a chain, applied to vectors, by the method that suits its matrix."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from arlsim.chains.chain import MAX_STATES, Chain
from arlsim.errors import NoExactMethodError

# solve(b, from_left) is (I - Q)^-1 b, or b (I - Q)^-1.
Solve = Callable[[np.ndarray, bool], np.ndarray]

# Above this order LAPACK's blocked LU, with refinement, beats elimination without subtraction.
_SMALL = 400
# From this order on a plain LU is quicker too, and it is as good where all runs are short.
_TINY = 100
# The elimination saturates near the largest double. Anything above this stands for infinity.
_HUGE = 1e300


def fundamental(chain: Chain) -> Solve:
    from scipy import sparse

    matrix, size = chain.matrix, len(chain.exit)
    if not isinstance(matrix, np.ndarray) and not sparse.issparse(matrix):
        return _iterative(chain)
    if size > _TINY and isinstance(matrix, np.ndarray) and _ends_soon(matrix):
        return _plain_lu(matrix, chain.exit)
    if size > _SMALL and (solve := _refined_lu(matrix, chain.exit)):
        return solve
    if size > MAX_STATES:
        raise NoExactMethodError(f"the run length is too long for a chain of {size:,} states to resolve")
    return _without_subtraction(matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), chain.exit)


def _ends_soon(matrix: np.ndarray) -> bool:
    """Whether a tenth of the runs from every state end within 8 samples. No ARL is then above 80."""
    survival = np.ones(len(matrix))
    for _ in range(8):
        survival = matrix @ survival
    return bool(np.abs(survival).max() < 0.9)


def _plain_lu(matrix: np.ndarray, exits: np.ndarray) -> Solve:
    from scipy.linalg import lapack

    system = -matrix
    system.flat[:: len(exits) + 1] += exits + matrix.sum(axis=1)
    # LAPACK takes the transpose without a copy, and its dominant columns need no pivoting.
    factors, pivots, _ = lapack.dgetrf(system.T, overwrite_a=True)
    return lambda b, from_left: lapack.dgetrs(factors, pivots, b, trans=int(not from_left))[0]


def _without_subtraction(matrix: np.ndarray, exits: np.ndarray) -> Solve:
    from arlsim_kernels.exact import elimination

    factors = np.array(matrix, dtype=float, order="C")
    elimination.factorise(factors, np.array(exits, dtype=float))

    def solve(b: np.ndarray, from_left: bool) -> np.ndarray:
        x = np.minimum(b, _HUGE * 1e8, dtype=float)
        elimination.solve(factors, x, from_left)
        x[x > _HUGE] = np.inf
        return x

    return solve


def _refined_lu(matrix: Any, exits: np.ndarray) -> Solve | None:
    """An LU whose solutions are corrected with residuals that do not cancel. None if the ARL is too long for it."""
    from scipy import linalg, sparse
    from scipy.sparse.linalg import splu

    leaving = exits + np.asarray(matrix.sum(axis=1)).ravel()
    if isinstance(matrix, np.ndarray):
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(np.diag(leaving) - matrix, check_finite=False)

        def rough(b: np.ndarray, from_left: bool) -> np.ndarray:
            return linalg.lu_solve(factors, b, int(from_left), check_finite=False)

        def flow(x: np.ndarray) -> np.ndarray:
            return np.einsum("ij,ij->i", matrix, x[:, None] - x)
    else:
        moves = sparse.coo_array(matrix)
        try:
            lu = splu(sparse.csc_array(sparse.diags_array(leaving) - moves))
        except RuntimeError:
            return None

        def rough(b: np.ndarray, from_left: bool) -> np.ndarray:
            return lu.solve(b, "T" if from_left else "N")

        def flow(x: np.ndarray) -> np.ndarray:
            return np.bincount(moves.row, moves.data * (x[moves.row] - x[moves.col]), len(x))

    if not np.abs(rough(np.ones(len(exits)), False)).max() < 1e13:
        return None

    def solve(b: np.ndarray, from_left: bool) -> np.ndarray:
        x = rough(b, from_left)
        # From the left only the direction of x is used, and rounding leaves that alone.
        for _ in range(0 if from_left else 12):
            correction = rough(b - exits * x - flow(x), False)
            x += correction
            if np.abs(correction).max() <= 1e-14 * np.abs(x).max():
                break
        return x

    return solve


def _iterative(chain: Chain) -> Solve:
    """GMRES, for a matrix that is only known by its products."""
    from scipy.sparse.linalg import LinearOperator, gmres

    matrix, exits, size = chain.matrix, chain.exit, len(chain.exit)
    leaving = exits + matrix @ np.ones(size)

    def product(x: np.ndarray, from_left: bool) -> np.ndarray:
        if from_left:
            return leaving * x - x @ matrix
        # Long run lengths are nearly equal in most states. What they share leaves by the exits alone.
        rest = x - x[0]
        return exits * x[0] + leaving * rest - matrix @ rest

    def solve(b: np.ndarray, from_left: bool) -> np.ndarray:
        operator, norm = LinearOperator((size, size), lambda x: product(x, from_left), dtype=float), np.linalg.norm
        x, residual = np.zeros(size), b
        for _ in range(8):
            correction, _ = gmres(operator, residual, rtol=1e-11, restart=min(size, 400), maxiter=1)
            x += correction
            residual = b - operator @ x
            # Rounding leaves a residual of about 1e-16 times x. From the left only the direction of x is used.
            settled = from_left or np.abs(correction).max() <= 1e-11 * np.abs(x).max()
            if norm(residual) <= 1e-10 * norm(b) + settled * 1e-14 * norm(x):
                return x
        raise NoExactMethodError("the run length is too long for the iterative solver of this chain")

    return solve
