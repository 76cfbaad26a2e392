"""Transition matrices from lists of moves."""

from typing import Any

import numpy as np

from arlsim.errors import NoExactMethodError


def check_moves(states: float, values: int, most: int) -> None:
    """Call this before the moves of all states by all values of the statistic are listed."""
    if states * values > most:
        raise NoExactMethodError(
            f"the chain would need {states * values:,.0f} moves or more, and the limit is {most:,}"
        )


def assemble(rows: np.ndarray, columns: np.ndarray, weights: np.ndarray, states: int, dense: int) -> Any:
    """The matrix that sums these entries: an array up to ``dense`` states or if it is well filled, or else sparse."""
    if states <= dense or states**2 <= 4 * len(rows):
        flat = rows.astype(np.int64) * states + columns
        return np.bincount(flat, weights, states * states).astype(float, copy=False).reshape(states, states)
    from scipy.sparse import csr_array

    return csr_array((weights, (rows, columns)), shape=(states, states))


class Products:
    """A matrix that shows only its products with vectors, so that the core solves with it by iteration."""

    # Makes NumPy leave ``vector @ self`` to this class.
    __array_ufunc__ = None

    def __init__(self, matrix: Any) -> None:
        self._matrix, self._transposed, self.shape = matrix, matrix.T, matrix.shape

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return self._matrix @ vector

    def __rmatmul__(self, vector: np.ndarray) -> np.ndarray:
        return self._transposed @ vector
