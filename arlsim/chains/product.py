"""Two charts on independent statistics, which signal when either does: their survival functions multiply."""

from __future__ import annotations

from typing import Any

import numpy as np

from arlsim.chains.chain import Chain, Model, check_size
from arlsim.errors import NoExactMethodError

# Above this order the product of two matrices is applied factor by factor, and never formed.
_DENSE = 400
_MAX_STATES = 200_000
# What the iterative solver, which such a product needs, may leave.
_SOLVER_ERROR = 1e-8


class Kronecker:
    """The Kronecker product of two matrices, known by its products with vectors."""

    # Makes ``vector @ self`` come here.
    __array_ufunc__ = None

    def __init__(self, first: Any, second: Any) -> None:
        self.first, self.second = first, second

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        return (self.first @ x.reshape(self.first.shape[0], -1) @ self.second.T).ravel()

    def __rmatmul__(self, x: np.ndarray) -> np.ndarray:
        return Kronecker(self.first.T, self.second.T) @ x


def _both(first: Chain, second: Chain) -> Chain:
    from scipy import sparse

    a, b = first.matrix, second.matrix
    if first.prelude or second.prelude or not all(isinstance(m, np.ndarray) or sparse.issparse(m) for m in (a, b)):
        raise NoExactMethodError("there is no exact method for these charts run jointly")
    check_size(size := len(first.exit) * len(second.exit), _MAX_STATES)
    if size in (len(first.exit), len(second.exit)):
        matrix = a * b[0, 0] if len(second.exit) == 1 else b * a[0, 0]
    elif size <= _DENSE:
        matrix = np.kron(*(m.toarray() if sparse.issparse(m) else m for m in (a, b)))
    else:
        matrix = Kronecker(a, b)
    return Chain(matrix, (first.exit[:, None] + np.outer(1 - first.exit, second.exit)).ravel())


def product(first: Model, second: Model) -> Model:
    def build(level: int) -> list[Chain]:
        return list(map(_both, *(model.build(min(level, model.levels - 1)) for model in (first, second))))

    refined = [model.levels for model in (first, second) if model.levels > 1]
    iterative = any(isinstance(chain.matrix, Kronecker) for chain in build(0)) if len(refined) < 2 else True
    error = first.error + second.error + _SOLVER_ERROR * iterative
    return Model(build, min(refined, default=1), max(first.tolerance, second.tolerance), error)
