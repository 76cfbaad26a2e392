"""The best constants of any chart."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from arlsim import names, results
from arlsim.charts.base import Chart
from arlsim.design import changes, descent, profile, racing
from arlsim.design.changes import Variables
from arlsim.design.problem import Problem, Score, Trial, best_of, figures, for_search, without_limit
from arlsim.design.space import Choice, Design, Range, Space
from arlsim.errors import ArgumentError, NoExactMethodError, warn
from arlsim.processes.base import Process
from arlsim.processes.normal import process_or_normal
from arlsim.request import Options, Request

if TYPE_CHECKING:
    import xarray as xr


def optimize(
    chart: Chart,
    process: Process | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    weights: Sequence[Any] | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """The values in ``vary`` that minimise the out-of-control ARL, with the limit calibrated for each candidate.

    ``vary`` maps names to a tuple ``(low, high)``, which is a range, or to a list of values. A count such as
    ``n`` takes whole numbers. ``objective`` is the ARL, or its mean under ``weights`` (equal by default) if
    ``shift``, ``scale``, ``drift`` or ``direction`` is a list. Candidates that cannot meet the target are skipped.

    For each varied x, ``x_low`` and ``x_high`` enclose the designs within 1% of the best, and ``profile_x`` is the
    objective at ``profile_x_at``. Along a range the other parameters stay at their best values; for each value
    of a list they are optimised again. A simulated ``objective`` comes from runs that the search has not seen.

    >>> import arlsim as al
    >>> best = al.optimize(al.EWMA(), vary={"lam": (0.01, 1)}, arl0=500, shift=1)
    >>> print(f"{float(best.lam):.3f}, {float(best.objective):.3f}")
    0.134, 10.205
    """
    chart, process = chart_and_process(chart, process)
    space = Space.parse(vary, chart, process, options)
    request = first_valid(chart, process, options, space.samples(), own=("vary", "weights"))
    problem = Problem.of(chart, process, options, request, weights)
    design, variables = solve(problem, space)
    warn_at_edges(design, space.ranges)
    # The varied values are ignored on a repeat, and the best ones make the better title.
    chosen = chart.replace(**{name.parameter: x for name, x in design.items() if name.owner == "chart"})
    arguments = request.arguments() | problem.parts | {"chart": chosen, "process": process}
    own = {"vary": space, "weights": weights}
    return results.dataset("optimize", arguments | own, variables, request.coordinates())


def chart_and_process(chart: Any, process: Any) -> tuple[Chart, Process]:
    process = process_or_normal(process)
    return without_limit(Chart.coerce("chart", chart)), process


def first_valid(
    chart: Chart, process: Process | None, options: Mapping[str, Any], designs: Iterable[Design], own: Sequence[str]
) -> Request:
    """The request at the first design whose parameters go together. Those of the chart as given need not."""
    failure = None
    for design in designs:
        try:
            return changes.parse(*names.apply(design, chart, process, options), own)
        except ArgumentError as error:
            failure = failure or error
    raise failure or ArgumentError("there is no design to try")


def solve(problem: Problem, space: Space) -> tuple[Design, Variables]:
    """Search exactly if every candidate allows it, and otherwise by simulation."""
    settings = for_search(problem.request.settings)
    if changes.on_lattice(problem.request.scenario):
        # The objective is a staircase, and each further digit of a constant multiplies the states of its chain.
        space = space.coarsened()
    if settings.method != "simulate":
        try:
            score = problem.scorer(settings.replace(method="exact") if settings.method == "auto" else settings)
            finalists = descent.descend(score, space)
            return _report(problem, space, score, best_of(finalists), finalists)
        except NoExactMethodError:
            if settings.method != "auto":
                raise
    rounds = racing.scorers(problem)
    return _report(problem, space, rounds[-1], *racing.race(rounds, space))


def _report(
    problem: Problem, space: Space, score: Score, best: Trial, finalists: Sequence[Trial]
) -> tuple[Design, Variables]:
    if best.value == math.inf:
        raise problem.hopeless()
    # People write a design down, so it has few digits, unless they matter.
    short = score(best.design | {x.name: x.rounded(best.design[x.name]) for x in space.ranges})
    best = short if short.value <= best.value * (1 + 1e-6) + best.error else best
    values: dict[str, Any] = {}
    profiles: Variables = {}
    for variable in space.variables:
        name, value = variable.name.dimension, best.design[variable.name]
        if isinstance(variable, Choice):
            values[name] = variable.stored(value)
            profiles |= profile.of_choice(variable, best, finalists)
        else:
            values[name] = value
            profiles |= profile.of_range(variable, best, score)
    final = figures(problem.cases(best.design), problem.request, problem.weights, chosen=True)
    for name in values.keys() & {*final, *problem.request.coordinates()}:
        raise ArgumentError(f"the result has another variable named {name}: write it as chart.{name} in vary")
    return best.design, changes.scalars(values) | final | profiles


def warn_at_edges(design: Design, ranges: Sequence[Range]) -> None:
    for variable in ranges:
        if variable.is_edge(value := design[variable.name]):
            warn(
                f"the best {variable.name.dimension}, {value:.4g}, is on the edge of its range "
                f"({variable.low:g}, {variable.high:g}): if the range can be widened, it may hold a better design"
            )
