"""Pieces that the pictures share."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from arlsim.errors import ArgumentError
from arlsim.results import describe

MAX_CURVES = 40


def title(result: xr.Dataset) -> str:
    return textwrap.fill(describe(result), 80)


def slices(values: xr.DataArray, along: str) -> Iterator[tuple[dict[Any, int], str]]:
    """The index and the label of each curve along one dimension."""
    others = [dim for dim in values.dims if dim != along]
    if (count := values.size // values.sizes[along]) > MAX_CURVES:
        raise ArgumentError(f"the picture would have {count} curves, and the limit is {MAX_CURVES}: select fewer")
    for position in np.ndindex(*(values.sizes[dim] for dim in others)):
        index = dict(zip(others, position, strict=True))
        yield index, ", ".join(f"{dim} = {_label(values[dim].values[i])}" for dim, i in index.items())


def _label(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def log_scale(axis: Any) -> None:
    """A logarithmic axis with plain numbers on it."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.LogFormatter(labelOnlyBase=False))


def _point(axes: Axes, value: float, error: float, label: str) -> None:
    """One estimate. The axis keeps some height, or it would show the last digits of an exact value alone."""
    if np.isfinite(value):
        bar = 2 * error if np.isfinite(error) else 0.0
        reach = max(2 * bar, 0.01 * abs(value)) or 1.0
        axes.errorbar([0], [value], [bar], fmt="o", markersize=4)
        axes.set(ylim=(value - reach, value + reach))
    axes.set(xticks=[], xlabel=f"{value:.6g}", ylabel=label)


def curves(axes: Axes, result: xr.Dataset, name: str, along: str | None = None, label: str | None = None) -> None:
    """A variable with bars of two errors, along a dimension (by default its longest), a curve for each other."""
    values = result[name]
    if not values.dims:
        return _point(axes, float(values), float(result.get(f"{name}_error", 0.0)), label or name)
    along = along if along and along in values.dims else str(max(values.dims, key=lambda dim: values.sizes[dim]))
    errors = result.get(f"{name}_error", xr.zeros_like(values)).broadcast_like(values)
    x = values[along].values
    order = np.argsort(x) if x.dtype.kind in "fi" else np.arange(len(x))
    for index, legend in slices(values, along):
        y, bars = values[index].values[order], np.nan_to_num(2 * errors[index].values[order], posinf=0)
        style = "-" if len(x) > 30 else "o-" if x.dtype.kind in "fi" else "o"
        axes.errorbar(x[order], np.where(np.isfinite(y), y, np.nan), bars, fmt=style, markersize=4, label=legend)
    finite = values.values[np.isfinite(values.values)]
    if finite.size and 0 < 20 * finite.min() < finite.max():
        log_scale(axes.yaxis)
    axes.set(xlabel=along, ylabel=label or name)
    if values.ndim > 1:
        axes.legend(fontsize="small")
