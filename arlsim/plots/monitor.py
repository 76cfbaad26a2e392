import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arlsim.plots.curves import log_scale, title
from arlsim.plots.samples import line, marks, series
from arlsim.reading.data import listed
from arlsim.results import question_of

Values = dict[str, np.ndarray]

_MOST_NOTES = 6
# Values are drawn up to this multiple of the limit.
_CEILING = 1e9


def _under(prefix: str, values: Values) -> Values:
    return {name.removeprefix(prefix): x for name, x in values.items() if name.startswith(prefix)}


def _curves(values: Values) -> tuple[Values, Values]:
    """The plotted values and the lines."""
    lines = {name: x for name, x in values.items() if name in ("lcl", "centre", "ucl", "inner_lcl", "inner_ucl")}
    if "maximum" in values:
        return {name: values[name] for name in ("maximum", "minimum")}, lines
    if "upper" not in values:
        return {"statistic": values["statistic"]}, lines
    if "centre" in values:
        return {name: values[name] for name in ("upper", "lower")}, lines
    # The lower sum of a CUSUM is drawn downwards, as is the custom.
    return {"upper sum": values["upper"], "minus lower sum": -values["lower"]}, lines | {"lcl": -lines["ucl"]}


def _annotate(axes: Axes, samples: np.ndarray, heights: np.ndarray, words: np.ndarray) -> None:
    """Each diagnosis once, at the first signal that has it."""
    signals = np.flatnonzero(words != "")
    for i in np.sort(signals[np.unique(words[signals], return_index=True)[1]])[:_MOST_NOTES]:
        side, offset = ("right", -6) if 2 * i > len(samples) else ("left", 6)
        note = textwrap.shorten(words[i], 50)
        axes.annotate(note, (samples[i], heights[i]), (offset, 2), textcoords="offset points", ha=side, size="small")


def _panel(axes: Axes, samples: np.ndarray, values: Values, label: str) -> None:
    raw, signal = _under("raw_", values), values["signal"]
    curves, lines = _curves(raw or values)
    plain = curves.keys() == {"statistic"} and "centre" not in lines and "ucl" in lines
    if plain and curves["statistic"].min() >= 0 and 0 < 100 * (limit := lines["ucl"].max()) < curves["statistic"].max():
        # A Shiryaev-Roberts statistic grows exponentially after a change, and would flatten all before it.
        curves["statistic"] = np.minimum(curves["statistic"], _CEILING * limit)
        log_scale(axes.yaxis)
    for name, curve in curves.items():
        series(axes, samples, curve, name)
    for name, heights in lines.items():
        style = "-" if name == "centre" else ":" if name.startswith("inner") else "--"
        legend = None if name == "centre" else "inner limit" if name.startswith("inner") else "limit"
        line(axes, samples, heights, color="0.5" if name == "centre" else "0.15", linestyle=style, label=legend)
    both = np.array(list(curves.values()))
    # A signal is marked on the curve that lies furthest out.
    outermost = np.take_along_axis(both, abs(both - lines.get("centre", 0.0)).argmax(axis=0)[None], axis=0)[0]
    marks(axes, samples[signal], outermost[signal], "signal")
    if "diagnosis" in values:
        _annotate(axes, samples, outermost, values["diagnosis"])
    axes.set(ylabel=f"{label}\n(data's units)" if raw else label)


def draw(result: xr.Dataset, figure: Figure) -> None:
    """One panel, or one for each member of a joint chart, in the data's units where there are such."""
    question, samples = question_of(result), result["sample"].values
    values = {str(name): x.values for name, x in result.data_vars.items() if x.dims == ("sample",)}
    members = question["chart"]["charts"] if question["chart"]["type"] == "joint" else ()
    charts = {label: _under(f"{label}_", values) for label in members} or {"statistic": values}
    figure.set_figheight(max(figure.get_figheight(), 1.5 + 1.8 * len(charts)))
    panels = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
    for axes, (label, own) in zip(panels, charts.items(), strict=True):
        _panel(axes, samples, own, label)
    panels[-1].set(xlabel="sample")
    source = f"{question['data']['name']}: {listed(question['columns'], 5)}"
    panels[0].set_title(textwrap.shorten(source, 100), fontsize="small")
    handles = {handle.get_label(): handle for axes in panels for handle in axes.get_legend_handles_labels()[0]}
    figure.legend(handles=handles.values(), loc="outside lower center", ncols=5, fontsize="small", frameon=False)
    figure.suptitle(textwrap.fill(textwrap.shorten(title(result), 240), 80), fontsize="medium")
