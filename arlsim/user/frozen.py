"""A frozen scipy distribution as a value that can be compared, written down and read back."""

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
from arlsim.laws import Law, NormalLaw
from arlsim.user.inversion import Table, tabulate
from arlsim.user.records import Recorded
from arlsim.user.scipy_law import ScipyLaw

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
        return ScipyLaw(self.name, self.standard, self.sd, self.discrete)

    def total(self, n: int) -> Law | None:
        """The law of the sum of n independent X, where that is in a family of scipy's again."""
        from scipy import stats

        if n == 1:
            return self.law
        family, first, rest = self.standard.dist.name if self.in_scipy else "", self.shapes[:1] or [1], self.shapes[1:]
        if family == "norm":
            return NormalLaw(0.0, math.sqrt(n))
        if family in ("gamma", "erlang", "expon", "chi2", "poisson", "binom", "nbinom"):
            summed = stats.gamma if family in ("erlang", "expon") else getattr(stats, family)
            return _build(summed, [n * first[0], *rest], {}).law
        return None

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
