"""Page's (1954) design: the sample size and limit, with run lengths counted in items."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from arlsim import cells, checks, engines, results
from arlsim.charts.base import Chart
from arlsim.design import changes, optimiser, profile, racing, scheme
from arlsim.design.changes import Variables, scalars
from arlsim.design.problem import Problem, best_of
from arlsim.design.scheme import Scheme
from arlsim.design.space import PROFILE_POINTS, Choice, Range, Space
from arlsim.errors import ArgumentError, UnreachableTargetError, warn
from arlsim.names import Name
from arlsim.processes.base import Process
from arlsim.processes.normal import Normal
from arlsim.request import Options, Request
from arlsim.scenario import NO_CHANGE

if TYPE_CHECKING:
    import xarray as xr

MAX_SIZE = 10**6
_OWN = ("arl1", "vary", "approximation")
_N = Name("chart", "n", "n")
# The relative accuracy of SciPy's tail probabilities and quantiles, as they are combined here.
_ROUNDING = 1e-10


def page_design(
    chart: Chart,
    process: Process | None = None,
    *,
    arl1: float | None = None,
    vary: Mapping[str, Any] | None = None,
    approximation: str | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """The ``n`` and ``limit`` that inspect the fewest items after a shift, at ``arl0`` items between false alarms.

    Run lengths count ITEMS: ``objective`` is the out-of-control ARL, and ``attained`` the in-control one.
    With ``arl1`` in place of ``arl0``, the in-control ARL is maximised at that out-of-control ARL. With neither,
    the chart's own ``n`` and ``limit`` are evaluated. A list of shifts gives a design for each.

    For a Shewhart or chi-square chart of "mean" or "gls" on normal subgroups, every n that could win is tried,
    and ``approximation="sankaran"`` computes the power as Alt's (1977) tables did. Other charts go to
    ``optimize``. ``vary`` restricts n, or adds further parameters.

    >>> import arlsim as al
    >>> best = al.page_design(al.Shewhart(), arl0=5000, shift=0.2)
    >>> print(f"{int(best.n)}, {float(best.limit):.3f}, {float(best.objective):.2f}")
    153, 2.162, 245.85
    """
    arl1 = checks.optional(checks.positive)("arl1", arl1)
    approximation = checks.optional(checks.choice("sankaran"))("approximation", approximation)
    given: dict[str, Any] = {**options, "unit": checks.choice("items")("unit", options.get("unit") or "items")}
    aims = [name for name in ("arl0", "median", "false_alarm") if given.get(name) is not None]
    if aims and arl1:
        raise ArgumentError(f"give {aims[0]} or arl1, not both")
    space = None
    if aims or arl1:
        chart, process = optimiser.chart_and_process(chart, process)
        space = Space.parse(vary, chart, process, given) if vary is not None else None
        request = _first_request(chart, process, given, space)
    elif vary is not None or Chart.coerce("chart", chart).limits() == {"limit": None}:
        raise ArgumentError("page_design needs arl0 or arl1, or else a chart with the n and limit to evaluate")
    else:
        request = changes.parse(chart, process, given, _OWN)
        chart, process = request.scenario.chart, request.scenario.process
    designs = []
    for case in request.cases():
        changes.require_change(case)
        single = dataclasses.replace(request, scenario=case, axes={})
        if _has_closed_form(single, space):
            designs.append(_closed_form(Scheme(case, bool(approximation)), single, arl1, space))
        elif arl1 or approximation:
            raise ArgumentError(
                f"{'arl1' if arl1 else 'approximation'} needs the closed form: a plain Shewhart or ChiSquare chart "
                "of 'mean' or 'gls', a shift in the mean of normal subgroups, and nothing but n to vary"
            )
        else:
            designs.append(_search(chart, process, given, single, space) if aims else _evaluate(single))
    own = {"chart": chart, "process": process, "arl1": arl1, "vary": space, "approximation": approximation}
    variables = changes.along_axes(designs, request)
    return results.dataset("page_design", request.arguments() | own, variables, request.coordinates())


def _first_request(chart: Chart, process: Process, options: Mapping[str, Any], space: Space | None) -> Request:
    """The chart's own n plays no part, and may be one that its statistic refuses."""
    designs = (
        {_N: n} | design if not _sizes(space) else design
        for design in (space.samples() if space else [{}])
        for n in (1, 2, 4, chart.n)
    )
    return optimiser.first_valid(chart, process, options, designs, _OWN)


def _sizes(space: Space | None) -> Range | Choice | None:
    return next((x for x in space.variables if x.name[:2] == _N[:2]), None) if space else None


def _has_closed_form(request: Request, space: Space | None) -> bool:
    target = request.target
    return (
        scheme.applies(request.scenario)
        and request.settings.method in ("auto", "exact")
        and (target is None or (target.arl0 is not None and not target.tails))
        and (space is None or space.variables == (_sizes(space),))
    )


class _Designs(NamedTuple):
    """Arrays over n, with NaN where there is no design. ``loss`` is what is minimised, and inf there."""

    n: np.ndarray
    limit: np.ndarray
    arl0: np.ndarray
    arl1: np.ndarray
    loss: np.ndarray


def _designs(model: Scheme, n: np.ndarray, arl0: float | None, arl1: float | None) -> _Designs:
    noncentrality = model.noncentrality(n)
    if arl1:
        limit = model.limit_at_power(n / arl1, noncentrality)
    else:
        limit = model.limit_at_false_alarm(n / arl0) if arl0 else np.array([model.scenario.chart.level])
    with np.errstate(divide="ignore", over="ignore"):
        rare = np.full(len(n), arl0) if arl0 else n / model.false_alarm(limit)
        quick = np.full(len(n), arl1) if arl1 else n / model.power(limit, noncentrality)
    if arl1 and (rare > 1e300).any():
        raise UnreachableTargetError(f"at arl1 = {arl1:g} the in-control ARL passes 1e300: ask for a smaller arl1")
    return _Designs(n, limit, rare, quick, np.fmin(1 / rare if arl1 else quick, math.inf))


def _candidates(model: Scheme, sizes: Range | Choice | None, arl0: float | None, arl1: float | None) -> np.ndarray:
    """Every n that can be within 1% of the best: a run takes n items at the least, so larger ones cannot."""
    if isinstance(sizes, Choice):
        low, last = 0, max(sizes.values)
    else:
        low, high = (int(sizes.low), sizes.high) if sizes else (1, math.inf)
        last, probe = min(high, arl0 or arl1 or 0), low
        while probe < min(last, MAX_SIZE):
            # In the dual scheme a probe gives no bound, but meets an overflow early.
            last = np.fmin(last, _designs(model, np.array([probe]), arl0, arl1).arl1[0] * (1 + profile.NEAR))
            probe = 2 * probe
    if last > MAX_SIZE:
        raise ArgumentError(f"the best n could be as large as {last:,.0f}, and the limit is {MAX_SIZE:,}")
    return np.array(sizes.values) if isinstance(sizes, Choice) else np.arange(low, max(low, int(last)) + 1)


def _closed_form(model: Scheme, request: Request, arl1: float | None, space: Space | None) -> Variables:
    arl0, sizes = request.target.arl0 if request.target else None, _sizes(space)
    if not (arl0 or arl1):
        return _figures(model, _designs(model, np.array([request.scenario.chart.n]), None, None), 0)
    designs = _designs(model, _candidates(model, sizes, arl0, arl1), arl0, arl1)
    best = int(designs.loss.argmin())
    n, loss = int(designs.n[best]), designs.loss[best]
    if loss == math.inf:
        aim = f"arl0 = {arl0:g}" if arl0 else f"arl1 = {arl1:g}"
        raise UnreachableTargetError(f"no n and limit give {aim} items: a run takes more than the n of one sample")
    if isinstance(sizes, Range):
        optimiser.warn_at_edges({sizes.name: n}, [sizes])
    process = model.scenario.process
    if isinstance(process, Normal) and process.serial and np.isnan(model.noncentrality(np.array([n + 1]))[0]):
        warn(f"the best n, {n}, is on the edge: serial is not positive definite in larger subgroups")
    near = designs.n[designs.loss <= loss * (1 + profile.NEAR)]
    around = sizes or Range(_N, max(1, n // 4), max(n // 4 + PROFILE_POINTS, 3 * n), True)
    at = np.array(around.values if isinstance(around, Choice) else around.grid(PROFILE_POINTS))
    shown = _designs(model, at, arl0, arl1)
    values = shown.arl0 if arl1 else shown.arl1
    exact = _designs(Scheme(model.scenario), at, arl0, arl1) if model.sankaran else shown
    errors = _ROUNDING * values + abs(values - (exact.arl0 if arl1 else exact.arl1))
    near_range = profile.near_range("n", near.min(), near.max())
    return _figures(model, designs, best) | near_range | profile.profile("n", at.tolist(), values, errors)


def _figures(model: Scheme, designs: _Designs, index: int) -> Variables:
    n, limit, arl0, arl1, _ = (column[index] for column in designs)
    error = _ROUNDING * arl1
    if model.sankaran:
        exact = Scheme(model.scenario).power(np.array([limit]), model.noncentrality(np.array([n])))[0]
        error += abs(arl1 - n / exact) if exact else 0.0
    return scalars(
        {
            "n": n,
            "limit": limit,
            "limit_error": _ROUNDING * limit * (model.scenario.chart.limit is None),
            "objective": arl1,
            "objective_error": error,
            "attained": arl0,
            "attained_error": _ROUNDING * arl0,
            "method": "sankaran" if model.sankaran else "exact",
            "reps": 0,
            "capped": 0,
        }
    )


def _evaluate(request: Request) -> Variables:
    scenario, settings = request.scenario, request.settings
    quick, rare = (engines.arl(case, settings) for case in (scenario, scenario.replace(change=NO_CHANGE)))
    figures = {"n": scenario.chart.n, **cells.limit_variables(scenario.chart)}
    for name, answer in (("objective", quick), ("attained", rare)):
        figures |= {name: answer["arl"], f"{name}_error": answer["arl_error"]}
    method = "simulate" if rare["method"] == "simulate" else quick["method"]
    counts = {"reps": max(quick["reps"], rare["reps"]), "capped": quick["capped"] + rare["capped"]}
    return scalars(figures | {"method": method} | counts)


def _search(
    chart: Chart, process: Process, options: Mapping[str, Any], request: Request, space: Space | None
) -> Variables:
    problem, given = Problem.of(chart, process, options, request, None), space or Space(())
    whole = given if _sizes(space) else Space((Range(_N, 1, _largest_size(problem, given), True), *given.variables))
    design, variables = optimiser.solve(problem, whole)
    optimiser.warn_at_edges(design, given.ranges)
    return {name: x for name, x in variables.items() if name not in ("arl", "arl_error")}


def _largest_size(problem: Problem, others: Space) -> int:
    """A bound on the best n: the ARL in items of any one design, since no run is shorter than its first sample."""
    target, score = problem.request.target, racing.scorers(problem)[0]
    assert target is not None
    middle = {variable.name: variable.at(0.5) for variable in others.ranges}
    last, n = target.as_length(target.value), 1
    while n < min(last, MAX_SIZE):
        best = best_of(score({_N: n} | listed | middle) for listed in others.combinations())
        last, n = min(last, best.value * (1 + profile.NEAR) + 3 * best.error), 2 * n
    if last > MAX_SIZE:
        raise problem.hopeless() if problem.failure else ArgumentError(f"the best n could be above {MAX_SIZE:,}")
    return max(PROFILE_POINTS, math.ceil(last))
