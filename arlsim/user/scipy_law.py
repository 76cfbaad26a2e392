"""A scipy distribution in the form that the exact methods need."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from arlsim.errors import ArgumentError
from arlsim.laws import Law
from arlsim.user.inversion import MAX_ATOMS

_CHEBYSHEV = np.cos(np.pi * (np.arange(96) + 0.5) / 96)
_ROUGH = 1e-10
_MAX_KINKS = 64


class ScipyLaw(Law):
    """SciPy does not tell how a density behaves at its ends or whether it has kinks, so both are measured."""

    def __init__(self, name: str, distribution: Any, sd: float, discrete: bool) -> None:
        self.name, self.scipy, self.width, self.discrete = name, distribution, sd, discrete
        self.low, self.high = map(float, self.scipy.support())
        if not self.discrete:
            with np.errstate(all="ignore"):
                self.low_power, self.high_power = self._power(self.low, 1), self._power(self.high, -1)
                middle, half = self._panels()
                rough = ~(self._roughness(middle, half) <= _ROUGH)
                self.smooth, self.kinks = not rough.any(), self._kinks(middle[rough], half[rough])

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

    def _panels(self) -> tuple[np.ndarray, np.ndarray]:
        """The middles and half-widths of overlapping panels that cover all but the ends and the far tails."""
        from scipy.special import ndtr

        margin = 1e-3 * self.width
        edges = self.scipy.ppf(ndtr(np.linspace(-4.5, 4.5, 46))).clip(self.low + margin, self.high - margin)
        return (edges[2:] + edges[:-2]) / 2, (edges[2:] - edges[:-2]) / 2

    def _roughness(self, middle: np.ndarray, half: np.ndarray) -> np.ndarray:
        """The relative size of the last terms of the density's Chebyshev series on each panel."""
        from scipy.fft import dct

        series = np.abs(dct(self.scipy.pdf(middle[:, None] + half[:, None] * _CHEBYSHEV)))
        return series[:, -16:].max(axis=1) / np.maximum(series[:, 0], 1e-300)

    def _kinks(self, middle: np.ndarray, half: np.ndarray) -> tuple[float, ...]:
        """Narrow down rough panels until they are smooth. Those that last until they are tiny hold a kink."""
        lasting: list[tuple[float, float]] = []
        while len(middle) and half.max() > 1e-13 * self.width:
            if len(middle) > 16 * _MAX_KINKS:
                return ()
            lasting = [*zip(half.tolist(), middle.tolist(), strict=True), *lasting]
            # Panels on a binary grid, so that those around one kink coincide.
            half = 2 ** np.floor(np.log2(half * 0.99))
            nearby = (np.round(middle / half)[:, None] + np.arange(-2, 3)) * half[:, None]
            middle, half = np.unique([nearby.ravel(), half.repeat(5)], axis=1)
            inside = (self.low < middle - half) & (middle + half < self.high)
            rough = inside & (self._roughness(middle, half) > _ROUGH / 100)
            middle, half = middle[rough], half[rough]
        found: list[float] = []
        for reach, x in sorted(lasting):
            if reach < 1e-4 * self.width and all(abs(x - other) > 4 * reach for other in found):
                # A kink is usually at a round number, which is then hit exactly.
                found.append(next(r for digits in range(20) if abs((r := round(x, digits)) - x) <= 2 * reach) + 0.0)
        return tuple(sorted(found)) if len(found) <= _MAX_KINKS else ()
