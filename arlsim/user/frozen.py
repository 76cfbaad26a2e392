"""A frozen scipy distribution as a value that can be compared, written down and read back, and as a Law."""

from __future__ import annotations

import ast
import functools
import hashlib
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from arlsim import checks
from arlsim.errors import ArgumentError
from arlsim.laws import Law
from arlsim.user.inversion import MAX_ATOMS, Table, tabulate
from arlsim.user.records import Recorded

_EXPECTED = "a frozen univariate scipy.stats distribution, or a text such as 'gamma(2, scale=3)'"


class Frozen(Recorded):
    """``loc + scale X``, where ``standard`` is the scipy distribution of X."""

    def __init__(self, family: Any, *arguments: Any, **named: Any) -> None:
        from scipy import stats

        shapes = re.findall(r"\w+", family.shapes or "")
        self.discrete = isinstance(family, stats.rv_discrete)
        names = [*shapes, "loc"] + ([] if self.discrete else ["scale"])
        values = dict(zip(names, arguments, strict=False)) | named
        if len(values) != len(arguments) + len(named) or not {*shapes} <= values.keys() <= {*names}:
            raise ArgumentError(f"the distribution {family.name} takes ({', '.join(names)}), and needs all its shapes")
        self.loc = checks.finite("the distribution's loc", values.get("loc", 0))
        self.scale = checks.positive("the distribution's scale", values.get("scale", 1))
        self.shapes = [np.asarray(values[name]).tolist() for name in shapes]
        moved = [f"loc={self.loc!r}"] * (self.loc != 0) + [f"scale={self.scale!r}"] * (self.scale != 1)
        listed = re.sub(r"\.0\b", "", ", ".join([*map(repr, self.shapes), *moved]))
        twin = getattr(stats, family.name, None)
        self.in_scipy = type(family) is type(twin) and (family.a, family.b) == (twin.a, twin.b)  # type: ignore[union-attr]
        self.name = f"{family.name if family.name != 'Distribution' else type(family).__name__}({listed})"
        self.standard = family(*self.shapes)
        self.mean, self.sd = self._moments()
        self.digest = self.name if self.in_scipy else self._fingerprint()

    def _moments(self) -> tuple[float, float]:
        try:
            low, (mean, variance) = self.standard.support()[0], self.standard.stats("mv")
        except (TypeError, ValueError) as error:
            raise ArgumentError(f"scipy does not accept the distribution {self.name}: {error}") from error
        if np.ndim(mean) or np.isnan(low):
            raise ArgumentError(f"the parameters of {self.name} must be single numbers in the range that scipy allows")
        if not (math.isfinite(mean) and 0 < variance < math.inf):
            raise ArgumentError(f"{self.name} has no finite, positive variance, which limits and shifts are scaled by")
        return float(mean), math.sqrt(variance)

    def _fingerprint(self) -> str:
        """A distribution of the user's own making is known by its moments and its cdf."""
        grid = self.mean + self.sd * np.sinh(np.linspace(-3, 3, 200))
        numbers = [f"{x:.10g}" for x in (self.mean, self.sd, *self.standard.cdf(grid).round(10))]
        return hashlib.sha256(repr((self.name, numbers)).encode()).hexdigest()[:32]

    def to_dict(self) -> Any:
        return self.name if self.in_scipy else super().to_dict()

    def __repr__(self) -> str:
        return repr(self.name) if self.in_scipy else self.name

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple:
        return _build, (
            self.standard.dist,
            self.shapes,
            {"loc": self.loc} | ({} if self.discrete else {"scale": self.scale}),
        )

    @functools.cached_property
    def law(self) -> Law:
        """Of X."""
        return ScipyLaw(self)

    @functools.cached_property
    def table(self) -> Table:
        return tabulate(self.law, self.mean)


def _build(family: Any, arguments: Any, named: Mapping[str, Any]) -> Frozen:
    return Frozen(family, *arguments, **named).remember()


def check_frozen(name: str, value: Any) -> Frozen:
    from scipy import stats

    families = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(value, Frozen):
        return value
    if isinstance(value, Mapping):
        return Frozen.recall(value)
    if isinstance(value, families):
        return _build(value, (), {})
    if isinstance(getattr(value, "dist", None), families):
        return _build(value.dist, value.args, value.kwds)
    if not isinstance(value, str):
        raise checks.refuse(name, _EXPECTED, value)
    family, arguments, named = _parse(name, value)
    if not isinstance(getattr(stats, family, None), families):
        raise ArgumentError(f"scipy.stats has no univariate distribution called {family!r}")
    return _build(getattr(stats, family), arguments, named)


def _parse(name: str, text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """Split a call with literal arguments. Nothing in the text is run."""
    try:
        match ast.parse(re.sub(r"\binf\b", "1e999", text.strip()), mode="eval").body:
            case ast.Name(family):
                return checks.word(family), [], {}
            case ast.Call(ast.Name(family), arguments, keywords):
                named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
                return checks.word(family), [ast.literal_eval(argument) for argument in arguments], named
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise checks.refuse(name, _EXPECTED, text)


class ScipyLaw(Law):
    """SciPy does not tell how a density behaves at its ends or whether it has kinks, so both are measured."""

    def __init__(self, frozen: Frozen) -> None:
        self.name, self.scipy, self.width, self.discrete = frozen.name, frozen.standard, frozen.sd, frozen.discrete
        self.low, self.high = map(float, self.scipy.support())
        if not self.discrete:
            with np.errstate(all="ignore"):
                self.low_power, self.high_power = self._power(self.low, 1), self._power(self.high, -1)
                self.smooth = self._is_smooth()

    def __repr__(self) -> str:
        return self.name

    def cdf(self, x: Any) -> Any:
        return self.scipy.cdf(self._on_lattice(x))

    def sf(self, x: Any) -> Any:
        return self.scipy.sf(self._on_lattice(x))

    def _on_lattice(self, x: Any) -> Any:
        """Not all of scipy's discrete families are flat between the integers."""
        return np.floor(x) if self.discrete and not hasattr(self.scipy.dist, "xk") else x

    def pdf(self, x: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.scipy.pdf(x)

    def atoms(self, low: float, high: float) -> tuple[Any, Any]:
        low, high = max(low, self.low), min(high, self.high)
        if hasattr(family := self.scipy.dist, "xk"):
            inside = (low <= family.xk) & (family.xk <= high)
            return family.xk[inside].astype(float), family.pk[inside]
        if high - low > 4 * MAX_ATOMS:
            raise ArgumentError(f"{self.name} spreads over more than {MAX_ATOMS:,} values, too many to list")
        values = np.arange(np.ceil(low), np.floor(high) + 1)
        return values, self.scipy.pmf(values)

    def _power(self, end: float, inwards: int) -> float:
        """0 where the density follows no power, as when it vanishes faster than any."""
        if math.isinf(end):
            return 0.0
        # Doubles come much closer to an end at 0 than to any other.
        for closeness in (2.0**-100, 2.0**-30) if end == 0 else (2.0**-30,):
            points = end + inwards * closeness * max(self.width, abs(end) / 1024) * np.array([1.0, 4.0, 16.0])
            near, far = np.diff(self.scipy.logpdf(points)) / np.diff(np.log(np.abs(points - end)))
            if abs(near - far) < 1e-4:
                return round(float(near - (far - near) / 3), 8) + 0.0
        return 0.0

    def _is_smooth(self) -> bool:
        """Whether Chebyshev series of the density converge quickly on all of a row of overlapping panels."""
        from scipy.fft import dct
        from scipy.special import ndtr

        margin = 1e-3 * self.width
        edges = self.scipy.ppf(ndtr(np.linspace(-4.5, 4.5, 46))).clip(self.low + margin, self.high - margin)
        middle, half = (edges[2:] + edges[:-2]) / 2, (edges[2:] - edges[:-2]) / 2
        nodes = np.cos(np.pi * (np.arange(96) + 0.5) / 96)
        series = np.abs(dct(self.scipy.pdf(middle[:, None] + half[:, None] * nodes)))
        return bool((series[:, -16:].max(axis=1) <= 1e-10 * series[:, 0]).all())
