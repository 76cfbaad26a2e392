import xarray as xr
from matplotlib.figure import Figure

from arlsim.plots.samples import line, marks, series
from arlsim.results import question_of

_CHARTS = {
    "subgroup_mean": "mean, in standard errors",
    "t2": "T²",
    "subgroup_sd": "s / sigma",
    "subgroup_range": "R / sigma",
}
_MOST_NAMES = 8


def draw(result: xr.Dataset, figure: Figure) -> None:
    """The Phase I charts at their final limits."""
    names, samples = [name for name in _CHARTS if name in result], result["sample"].values
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        values = result[name].values.reshape(len(samples), -1)
        named = 1 < values.shape[1] <= _MOST_NAMES
        for j, column in enumerate(values.T):
            # A label that starts with an underscore would be left out of the legend.
            series(axes, samples, column, f" {result['variable'].values[j]}" if named else None)
        for side in ("lcl", "ucl"):
            line(axes, samples, result[f"{name}_{side}"].values, color="0.15", linestyle="--")
        removed = result["removed_by"].values == name.removeprefix("subgroup_")
        marks(axes, samples[removed], values[removed].max(axis=1), "removed", "X")
        axes.set(ylabel=_CHARTS[name])
        if named or removed.any():
            axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    panels[-1].set(xlabel="sample")
    kept = f"{int(result['size']):,} of {len(samples):,} samples kept"
    figure.suptitle(f"Phase I of {question_of(result)['data']['name']}: {kept}", fontsize="medium")
