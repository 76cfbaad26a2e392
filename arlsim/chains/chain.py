"""The form in which a chart hands its exact method to the core."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from arlsim.errors import NoExactMethodError

# A dense matrix of this order takes 200 MB.
MAX_STATES = 5000


@dataclass
class Chain:
    """One discretisation of a chart under one regime. The chart starts in state 0.

    ``matrix[i, j]`` is the weight of a move from state i to state j without a signal. Weights may be negative,
    as in collocation. The matrix is an array, or a scipy sparse matrix. ``exit[i]`` is the probability of a
    signal from state i, computed directly and not as 1 minus a row sum: the core relies on it, and not on
    the diagonal, so that long run lengths keep their digits.

    Where the first samples differ from the later ones, ``prelude[t]`` is the chain of sample t + 1, and its
    matrix leads from the states before that sample to those after it. The last one leads to the states of
    ``matrix``. A prelude may be a lazy sequence, and its matrices need only support ``@`` on both sides.
    """

    matrix: Any
    exit: np.ndarray
    prelude: Sequence[Chain] = ()


class QuickPrelude(Sequence[Chain]):
    """A prelude that can follow a law through its samples without forming their matrices.

    It has as many states at every sample as the chain that follows it.
    """

    @abstractmethod
    def follow(self, weights: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, Any]:
        """The law of the state among the survivors of these samples, and the survival after 0, 1, ... of them."""


@dataclass
class Model:
    """A chart's exact method: ``build(level)`` gives a chain for each regime, all on the same states.

    The core raises the level from 0 until two answers agree to ``tolerance``, and reports their difference, so
    a level must at least halve the error of the one before. ``levels`` is how many there are: 1 for a chain that
    is exact as it stands. ``error`` is a relative error of the probabilities that no level removes.
    ``extras`` are further variables for the result of ``arl``, each with its ``_error``.
    """

    build: Callable[[int], Sequence[Chain]]
    levels: int = 12
    tolerance: float = 1e-8
    error: float = 0.0
    extras: Mapping[str, float] = field(default_factory=dict)


def memoryless(probabilities: Sequence[float], error: float = 0.0, **extras: float) -> Model:
    """The model of a chart that signals at every sample with the same probability, one for each regime."""
    chains = [Chain(np.array([[1.0 - q]]), np.array([float(q)])) for q in probabilities]
    return Model(lambda level: chains, levels=1, error=error, extras=extras)


def check_size(states: float, most: int = MAX_STATES) -> None:
    """Call this before a matrix is allocated."""
    if states > most:
        raise NoExactMethodError(f"the chain would need {states:,.0f} states or more, and the limit is {most:,}")
