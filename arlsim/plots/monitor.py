import textwrap

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.curves import log_scale, title
from arlsim.plots.samples import line, marks, series
from arlsim.reading.data import listed
from arlsim.results import question_of

_MOST_NOTES = 6
# Values are drawn up to this multiple of the limit.
_CEILING = 1e9


def _curves(result: xr.Dataset) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The plotted values and the lines, in the data's units where there are such."""
    values = {str(name): x.values for name, x in result.data_vars.items() if x.dims == ("sample",)}
    prefix = "raw_" if "raw_statistic" in values and "upper" not in values else ""
    lines = {name: values[prefix + name] for name in ("lcl", "centre", "ucl") if prefix + name in values}
    if "maximum" in values:
        lines |= {name: values[name] for name in ("inner_lcl", "inner_ucl") if name in values}
        return {name: values[name] for name in ("maximum", "minimum")}, lines
    if "upper" not in values:
        return {"statistic": values[prefix + "statistic"]}, lines
    if "centre" in values:
        return {name: values[name] for name in ("upper", "lower")}, lines
    # The lower sum of a CUSUM is drawn downwards, as is the custom.
    return {"upper sum": values["upper"], "minus lower sum": -values["lower"]}, lines | {"lcl": -lines["ucl"]}


def draw(result: xr.Dataset, figure: Figure) -> None:
    axes, samples, signal = figure.subplots(), result["sample"].values, result["signal"].values
    curves, lines = _curves(result)
    plain = curves.keys() == {"statistic"} and "centre" not in lines and "ucl" in lines
    if plain and curves["statistic"].min() >= 0 and 0 < 100 * (limit := lines["ucl"].max()) < curves["statistic"].max():
        # A Shiryaev-Roberts statistic grows exponentially after a change, and would flatten all before it.
        curves["statistic"] = np.minimum(curves["statistic"], _CEILING * limit)
        log_scale(axes.yaxis)
    for name, values in curves.items():
        series(axes, samples, values, name)
    for name, values in lines.items():
        style = "-" if name == "centre" else ":" if name.startswith("inner") else "--"
        label = {"ucl": "limit", "inner_ucl": "inner limit"}.get(name)
        line(axes, samples, values, color="0.5" if name == "centre" else "0.15", linestyle=style, label=label)
    both = np.array(list(curves.values()))
    # A signal is marked on the curve that lies furthest out.
    outermost = np.take_along_axis(both, abs(both - lines.get("centre", 0.0)).argmax(axis=0)[None], axis=0)[0]
    marks(axes, samples[signal], outermost[signal], "signal")
    if "diagnosis" in result:
        for i in np.flatnonzero(signal & ~np.r_[False, signal[:-1]])[:_MOST_NOTES]:
            side = "right" if 2 * i > len(samples) else "left"
            note = textwrap.shorten(str(result["diagnosis"].values[i]), 50)
            offset = (-6 if side == "right" else 6, 0)
            axes.annotate(note, (samples[i], outermost[i]), offset, textcoords="offset points", ha=side, size="small")
    question = question_of(result)
    source = f"{question['data']['name']}: {listed(question['columns'], 5)}"
    in_units = "raw_statistic" in result and "upper" not in result
    axes.set(xlabel="sample", ylabel="statistic, in the data's units" if in_units else "statistic")
    axes.set_title(textwrap.shorten(source, 100), fontsize="small")
    figure.legend(loc="outside lower center", ncols=5, fontsize="small", frameon=False)
    figure.suptitle(textwrap.fill(textwrap.shorten(title(result), 240), 80), fontsize="medium")
