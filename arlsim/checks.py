"""Checks of arguments. A check takes (name, value) and returns the value in normal form, or raises."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from arlsim.errors import ArgumentError, UnknownNameError

Check = Callable[[str, Any], Any]


def refuse(name: str, allowed: str, value: Any) -> ArgumentError:
    shown = " ".join(repr(value.item() if isinstance(value, np.generic) else value).split())
    return ArgumentError(f"{name} must be {allowed}, not {shown[:80]}{'...' if len(shown) > 80 else ''}")


def _as_float(value: Any) -> float:
    """NaN for anything that is not one number."""
    if type(value) is float:
        return value
    if isinstance(value, (str, bytes, bool, np.bool_, complex)) or getattr(value, "ndim", 0) > 0:
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def number(allowed: str, test: Callable[[float], bool]) -> Check:
    def check(name: str, value: Any) -> float:
        x = _as_float(value)
        if math.isfinite(x) and test(x):
            return x
        raise refuse(name, allowed, value)

    return check


finite = number("a finite number", lambda x: True)
positive = number("a positive number", lambda x: x > 0)
non_negative = number("a number, 0 or more", lambda x: x >= 0)
probability = number("a number in (0, 1)", lambda x: 0 < x < 1)
weight = number("a number in (0, 1]", lambda x: 0 < x <= 1)
fraction = number("a number in [0, 1)", lambda x: 0 <= x < 1)


def whole(least: int, most: float = math.inf) -> Check:
    allowed = f"a whole number, {least} or more" if most == math.inf else f"a whole number from {least} to {most:,}"

    def check(name: str, value: Any) -> int:
        x = _as_float(value)
        if x.is_integer() and least <= x <= most:
            return int(value) if isinstance(value, (int, np.integer)) else int(x)
        raise refuse(name, allowed, value)

    return check


def flag(name: str, value: Any) -> bool:
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    raise refuse(name, "True or False", value)


def word(text: str) -> str:
    """Names are matched whatever their letter case, with hyphens for underscores."""
    return text.strip().lower().replace("-", "_")


def choice(*allowed: str) -> Check:
    def check(name: str, value: Any) -> str:
        if isinstance(value, str) and word(value) in allowed:
            return word(value)
        raise UnknownNameError(name, value, allowed)

    return check


def optional(inner: Check) -> Check:
    return lambda name, value: None if value is None else inner(name, value)


def is_sequence(value: Any) -> bool:
    if isinstance(value, (float, int, str, bytes, Mapping)):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def sequence(inner: Check) -> Check:
    """A tuple; one value alone stands for a tuple of one."""
    return lambda name, value: tuple(inner(name, x) for x in (value if is_sequence(value) else [value]))


def one_or_several(inner: Check) -> Check:
    """One value, or a tuple of at least one."""

    def check(name: str, value: Any) -> Any:
        if not is_sequence(value):
            return inner(name, value)
        if values := sequence(inner)(name, value):
            return values
        raise refuse(name, "at least one value", value)

    return check


def positive_definite(name: str, matrix: np.ndarray) -> np.ndarray:
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest <= 1e-12 * matrix.diagonal().max():
        raise ArgumentError(f"{name} must be positive definite, but has the eigenvalue {smallest:.3g}")
    return matrix


def square_matrix(name: str, value: Any) -> np.ndarray:
    rows = [sequence(finite)(name, row) for row in (np.asarray(value) if hasattr(value, "ndim") else value)]
    if not rows or any(len(row) != len(rows) for row in rows):
        raise refuse(name, "a square matrix", value)
    return np.array(rows)


def correlation(name: str, value: Any) -> float | tuple[tuple[float, ...], ...]:
    """One correlation for all pairs, or a correlation matrix as nested tuples."""
    if not is_sequence(value):
        return number("a number in (-1, 1) or a correlation matrix", lambda x: abs(x) < 1)(name, value)
    matrix = square_matrix(name, value)
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9) or abs(matrix.diagonal() - 1).max() > 1e-9:
        raise refuse(name, "symmetric, with ones on its diagonal", matrix.tolist())
    return tuple(map(tuple, positive_definite(name, (matrix + matrix.T) / 2).tolist()))
