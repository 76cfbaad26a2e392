"""Pieces of the pictures that run over the samples of a user's data."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

# More columns than a picture has pixels.
_BINS = 2000
_MOST_DOTS = 150


def thinned(values: np.ndarray) -> np.ndarray:
    """The places of the highest and the lowest value in each narrow bin, which draw the same line as all would."""
    if len(values) <= 2 * _BINS:
        return np.arange(len(values))
    width = -(-len(values) // _BINS)
    bins = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(bins)) * width
    return np.unique(np.r_[0, starts + bins.argmin(axis=1), starts + bins.argmax(axis=1), len(values) - 1])


def series(axes: Axes, samples: np.ndarray, values: np.ndarray, label: str | None = None) -> None:
    shown, few = thinned(values), len(values) <= _MOST_DOTS
    axes.plot(samples[shown], values[shown], "o-" if few else "-", markersize=3, linewidth=0.9, label=label)
    axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))


def line(axes: Axes, samples: np.ndarray, values: Any, **style: Any) -> None:
    """A limit or a centre line, unless it is infinite."""
    values = np.broadcast_to(values, len(samples))
    if np.isfinite(values).any():
        shown = thinned(values)
        x, y = samples[shown], values[shown]
        axes.plot(np.r_[x[0] - 0.5, x, x[-1] + 0.5], np.r_[y[0], y, y[-1]], linewidth=1, **style)


def marks(axes: Axes, samples: np.ndarray, values: np.ndarray, label: str, marker: str = "o") -> None:
    """Points that stand out. Of those that would share a pixel, one is drawn."""
    finite = np.isfinite(values)
    if not finite.any():
        return
    points = np.column_stack([samples, values])[finite]
    pixels = ((points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300) * 500).astype(int)
    x, y = points[np.unique(pixels @ [501, 1], return_index=True)[1]].T
    size = 5.5 if len(x) <= _MOST_DOTS else 2
    axes.plot(x, y, marker, color="tab:red", markersize=size, label=label, zorder=3, rasterized=len(x) > _BINS)
