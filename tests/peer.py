"""The rows of data/spc-values.csv as questions to arlsim."""

import csv
import json
import math
from pathlib import Path

import arlsim as al

with (Path(__file__).parent / "data" / "spc-values.csv").open() as file:
    ROWS = [
        {**row, "params": json.loads(row["params"]), "value": float(row["value"]), "digits": int(row["digits"])}
        for row in csv.DictReader(file)
    ]


def label(row):
    return "-".join(map(str, (row["chart"], row["quantity"], *row["params"].values())))


def _ewma(q):
    variance = "exact" if q.get("limits") == "variance_adjusted" else "asymptotic"
    reflect = None if q.get("reflect") == -8 else q.get("reflect")
    return al.EWMA(q["lambda"], q.get("L"), q["sided"], variance, q.get("head_start", 0), reflect)


def _variance_ewma(q):
    chart = al.EWMA(q["lambda"], sided=q["sided"].partition("_")[0], statistic="variance", n=q["df"] + 1)
    sd = math.sqrt(2 / q["df"] * q["lambda"] / (2 - q["lambda"]))
    if q["sided"] == "upper_reflected":
        return chart.replace(ucl=q["upper"], reflect=(q["lower"] - 1) / sd)
    if q["sided"] == "lower_reflected":
        return chart.replace(lcl=q["lower"], reflect=(1 - q["upper"]) / sd)
    return chart.replace(lcl=q.get("lower"), ucl=q.get("upper"))


def setting(row):
    """The chart, the process and the options of a row."""
    q, kind = row["params"], row["chart"]
    options = {"shift": q.get("shift", 0), "scale": q.get("sigma", 1)}
    if kind == "shewhart_runs":
        return (al.Shewhart(3 * q.get("scale", 1), rules=() if q["rule"] == "none" else q["rule"]), None, options)
    if kind == "cusum":
        return al.CUSUM(q["k"], q.get("h"), q["sided"], q.get("head_start", 0)), None, options
    if kind == "ewma":
        return _ewma(q), None, options
    if kind == "mewma":
        return al.MEWMA(q["p"], q["lambda"], q.get("h")), None, options
    if kind == "shiryaev_roberts":
        return al.ShiryaevRoberts(q["design_shift"], q.get("threshold")), None, options
    if kind == "shewhart_ar1":
        return al.Shewhart(q["L"]), al.ARMA(ar=[q["phi"]]), options
    if kind == "ewma_estimated":
        size = q.get("phase1_size") or q["phase1_df"] + 1
        return _ewma(q), None, options | {"phase1": al.Phase1(size, q.get("phase1_df"), q["estimated"])}
    if kind == "s2_ewma":
        return _variance_ewma(q), None, options
    if kind == "s2_cusum":
        return al.CUSUM(q["k"], q.get("h"), q["sided"], statistic="variance", n=q["df"] + 1), None, options
    if kind == "poisson_cusum":
        return al.CUSUM(q["k"], q["h"], q["sided"], q["head_start"], "count"), al.Poisson(q["mean"]), {}
    if kind == "poisson_ewma":
        chart = al.EWMA(q["lambda"], q["L"], statistic="count")
        return chart, al.Poisson(q["mean0"]), {"after": al.Poisson(q["mean"])}
    # spc does not rescale t data to unit variance.
    sd = math.sqrt(q["df"] / (q["df"] - 2))
    chart = al.EWMA(q["lambda"], q["L"] / sd) if kind == "t_ewma" else al.CUSUM(q["k"] / sd, q["h"] / sd, "upper")
    return chart, al.StudentT(q["df"]), {"shift": q["shift"] / sd}


def ask(row, **settings):
    """Our value for a row, and its error."""
    (chart, process, options), q, quantity = setting(row), row["params"], row["quantity"]
    if quantity == "critical_value":
        result = al.calibrate(chart, process, arl0=q["arl0"], **settings)
        unit = 1 / 3 if row["chart"] == "shewhart_runs" else 1
        if row["chart"] == "s2_ewma":
            unit = math.sqrt(2 / q["df"] * q["lambda"] / (2 - q["lambda"]))
        return (row["chart"] == "s2_ewma") + unit * float(result.limit), unit * float(result.limit_error)
    if quantity in ("quantile", "survival"):
        result = al.distribution(chart, process, prob=q.get("prob", 0.5), t=q.get("n"), **options, **settings)
        name = "quantiles" if quantity == "quantile" else quantity
        return float(result[name]), float(result[f"{name}_error"])
    points = {"steady_state_arl": "steady", "cyclical_steady_state_arl": "cyclical"}
    result = al.arl(chart, process, change_point=points.get(quantity, q.get("change_point", 1)), **options, **settings)
    return float(result.arl), float(result.arl_error)
