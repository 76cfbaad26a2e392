"""Set a chart's limits so that it meets a target, by whichever engine the settings ask for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from arlsim import engines
from arlsim.charts.base import Chart
from arlsim.engines import Answer
from arlsim.errors import ArgumentError, UnreachableTargetError, quietly
from arlsim.exact import estimates as exact
from arlsim.roots import NoRootError, RisingRoot
from arlsim.scenario import NO_CHANGE, Scenario
from arlsim.settings import Settings
from arlsim.target import Calibration, Target

Build = Callable[[float], Chart]
# The ARL or the survival probability that a target is about, and its error.
Measure = Callable[[Scenario], tuple[float, float]]

NEGLIGIBLE_NOISE = 1e-6
_PILOT_REPS = 256
# Under phase1, the ARLs just short of an infinite one are the costliest, so the search does not close in on it.
_POLE_WIDTH = 3e-3
_PERCENTS = (5, 10, 25, 50, 75, 90, 95)


def calibrate(scenario: Scenario, target: Target, settings: Settings) -> Calibration:
    """Calibrate the scenario's chart on its in-control process; the change plays no part."""
    if scenario.unit != "time":
        target = _in_whole_samples(target, scenario.per_sample)
    if target.guarantee and not scenario.phase1:
        raise ArgumentError("guarantee is about estimated parameters, so it needs phase1")
    scenario = scenario.replace(change=NO_CHANGE)
    if settings.rtol:
        # The error of the limit is part of that of every ARL at it, and must leave room for the rest.
        settings = settings.replace(rtol=settings.rtol * 2 / 3)
    found = scenario.chart.calibrated(Calibrator(scenario, target, settings), scenario.sampling)
    if not target.guarantee:
        return found
    probs = np.array(_PERCENTS) / 100
    extras: dict[str, float] = {}
    spread = engines.arl_quantiles(scenario.replace(chart=found.chart), settings, list(probs), 300 * target.value)
    for percent, value, error in zip(_PERCENTS, *spread, strict=True):
        name = f"conditional_arl_{percent:02}"
        extras |= {name: value, f"{name}_error": math.hypot(error, found.noise * value)}
    return replace(found, extras=extras)


def _in_whole_samples(target: Target, unit: int) -> Target:
    """A run is a whole number of samples, each worth ``unit``. So a median between two of them goes up."""
    if (target.arl0 and target.arl0 <= unit) or (target.horizon and target.horizon < unit):
        raise UnreachableTargetError(f"no limit gives {target}: a run takes at least {unit}")
    return target.replace(median=math.ceil(target.median / unit) * unit) if target.median else target


def after_calibration(settings: Settings, calibration: Calibration) -> Settings:
    """The settings for a question about the calibrated chart: with what the limit's error has left of ``rtol``."""
    if not settings.rtol:
        return settings
    # The effect of that error is itself estimated, hence the margin.
    used = min(1.15 * calibration.noise / settings.rtol, 0.9)
    return settings.replace(rtol=settings.rtol * math.sqrt(1 - used**2))


class Calibrator:
    """The ``Solver`` that charts calibrate themselves with."""

    def __init__(self, scenario: Scenario, target: Target, settings: Settings) -> None:
        self.scenario, self.target, self.settings = scenario, target, settings

    def limit(self, chart: Chart, target: Target | None = None) -> Calibration:
        if target:
            return Calibrator(self.scenario, target, self.settings).limit(chart)
        scenario = self.scenario.replace(chart=chart)
        arl0 = self.target.as_length(self.target.value) / scenario.per_sample
        guess = max(chart.first_guess(scenario.sampling, arl0), 1.25 * chart.least_limit)

        def build(limit: float) -> Chart:
            return chart.replace(limit=limit)

        def simulated() -> Calibration:
            from arlsim.simulation import one_pass

            self._check_reps()
            # One pass would follow endless runs where the ARL is infinite; a search can step around them.
            endless = self.target.arl0 and engines.tail_index(scenario.replace(chart=build(guess))) <= 1
            if chart.score_ignores_limit and not endless and not self.target.guarantee:
                return one_pass.calibrate(scenario, self.target, self.settings)
            return self._simulated(build, guess, chart.least_limit)

        return engines.either(self.settings, lambda: self._exact(build, guess, chart.least_limit), simulated)

    def family(self, build: Build, guess: float) -> Calibration:
        return engines.either(
            self.settings, lambda: self._exact(build, guess, 0.0), lambda: self._simulated(build, guess, 0.0)
        )

    def balance(self, parts: Sequence[Chart], combine: Callable[[list[Chart]], Chart]) -> Calibration:
        found: dict[float, list[Calibration]] = {}

        def build(rarity: float) -> Chart:
            if rarity not in found:
                found[rarity] = [self.limit(part, self.target.stretched(rarity)) for part in parts]
            return combine([part.chart for part in found[rarity]])

        whole = self.family(build, len(parts))
        # The parts' own errors come on top of the error of their common rate.
        own = next(own for own in found.values() if combine([part.chart for part in own]) == whole.chart)
        nudged = combine([_nudged(part, 1.0) for part in own]).limits()
        errors = {
            name: math.copysign(math.hypot(error, shift), shift)
            for name, error in whole.errors.items()
            for shift in [nudged[name] - whole.chart.limits()[name]]
        }
        return replace(whole, errors=errors)

    def _exact(self, build: Build, guess: float, floor: float) -> Calibration:
        method = "markov" if self.settings.method == "markov" else "exact"
        tolerance = 1e-6 if self.target.guarantee else 1e-8 if self.scenario.phase1 else 1e-10
        return self._search(
            build, self._measure(self.settings.replace(method=method)), guess, floor, method, tolerance, 0.03
        )

    def _measure(self, settings: Settings) -> Measure:
        target = self.target

        def measure(scenario: Scenario) -> tuple[float, float]:
            if target.guarantee:
                (value,), (error,) = engines.arl_quantiles(
                    scenario, settings, [1 - target.guarantee], 12 * target.value
                )
                return value, error
            if settings.method != "simulate":
                return exact.measure(scenario, settings, target.within)
            from arlsim.simulation import estimates

            return estimates.measure(scenario, settings, target.within)

        return measure

    def _check_reps(self) -> None:
        if not self.settings.rtol and self.settings.fixed_reps < (needed := self.target.least_reps):
            raise UnreachableTargetError(f"{self.target} needs {needed:,} reps or more, to see 10 runs on each side")

    def _simulated(self, build: Build, guess: float, floor: float) -> Calibration:
        """A root search on common random numbers, started from that of a small pilot."""
        self._check_reps()
        target, rtol = self.target, self.settings.rtol
        reps = max(self.settings.fixed_reps, target.least_reps)
        final = self.settings.replace(method="simulate", reps=reps, rtol=None)
        pilot = final.replace(reps=_PILOT_REPS, max_run=math.ceil(10 * target.as_length(target.value)))
        try:
            root = self._root(build, self._measure(pilot), floor, 0.03)
            guess = root.solve(guess)
        except NoRootError:
            pass  # Perhaps the pilot was too coarse. The full search has the last word.
        while True:
            tolerance, measure = (3.0 if target.guarantee else 0.2) / reps**0.5, self._measure(final.replace(reps=reps))
            found = self._search(build, measure, guess, floor, "simulate", tolerance, 0.02, reps)
            if not rtol or target.guarantee or not rtol < found.noise < math.inf:
                return found
            reps = math.ceil(1.1 * reps * (found.noise / rtol) ** 2)

    def _root(
        self, build: Build, measure: Measure, floor: float, tolerance: float, follow_error: bool = False
    ) -> RisingRoot:
        """With ``follow_error`` the search asks for no more digits than the measure has."""
        target, estimated = self.target, bool(self.scenario.phase1)
        least_index = engines.OVERFLOW if estimated else 1.0
        known: dict[object, tuple[float, float]] = {}

        def excess(x: float) -> float:
            with quietly():
                scenario = self.scenario.replace(chart=build(x))
                if target.arl0 and not target.guarantee and engines.tail_index(scenario) <= least_index:
                    return math.inf
                key = None if scenario.phase1 else scenario.chart.behaviour(scenario.sampling)
                value, error = known[key] = known[key] if key is not None and key in known else measure(scenario)
            if follow_error:
                root.tolerance = max(tolerance, min(1e-4, _noise(target, value, error) / 10))
            return math.log(target.as_length(value) / target.as_length(target.value))

        root = RisingRoot(excess, floor, tolerance, _POLE_WIDTH * estimated)
        return root

    def _search(
        self,
        build: Build,
        measure: Measure,
        guess: float,
        floor: float,
        method: str,
        tolerance: float,
        probe: float,
        reps: int = 0,
    ) -> Calibration:
        target, root = self.target, self._root(build, measure, floor, tolerance, method == "exact")
        try:
            x = root.solve(guess, probe)
        except NoRootError as failure:
            raise self._unreachable(failure.nearest) from None
        if root.at(x) == math.inf and self.scenario.phase1 and target.arl0 and not target.guarantee:
            raise self._out_of_reach(root, build)
        if root.at(x) == math.inf or (target.within and root.at(x) > 25):
            raise self._unreachable(math.inf)
        if build(x).inclusive and root.at(x) > tolerance:
            x = root.end_of_step(x)
        chart = build(x)
        scenario = self.scenario.replace(chart=chart)
        value, error = measure(scenario)
        noise = _noise(target, value, error) + tolerance
        # A miss within the error is no jump. In a simulation it is the step that one run makes.
        root.tolerance = noise if method == "simulate" else 4 * noise
        noise += abs(root.at(x)) if abs(root.at(x)) <= root.tolerance and method != "simulate" else 0.0
        step = noise / root.slope(x, min(max(0.2, 2 * noise), max(8 * noise, 1e-7)))
        moved = build(x + step).limits()
        errors = {name: moved[name] - limit for name, limit in chart.limits().items() if limit is not None}
        if target.false_alarm:
            value = 1 - value
        elif target.median:
            settings = self.settings.replace(method=method, reps=reps or None, rtol=None)
            median = engines.distribution(scenario, settings, np.array([0.5]), np.empty(0))
            value, error = median["quantiles"][0], median["quantiles_error"][0]
        return Calibration(chart, errors, value, error, noise, method, reps)

    def _out_of_reach(self, root: RisingRoot, build: Build) -> UnreachableTargetError:
        """Under phase1 the ARL may pass every value on its way to infinity, where no engine can follow it."""
        if not (short := [x for x, excess in root.seen.items() if excess < 0]):
            return self._unreachable(math.inf)
        limits = ", ".join(f"{name} = {x:.4g}" for name, x in build(max(short)).limits().items() if x is not None)
        reached = self.target.value * math.exp(root.at(max(short)))
        return UnreachableTargetError(
            f"no limit can be found for {self.target}: at {limits} the ARL is {reached:.3g}, "
            "and just beyond it is infinite or rests on Phase I samples too rare to compute with; "
            "give more Phase I data, or calibrate to a median or a horizon instead"
        )

    def _unreachable(self, excess: float) -> UnreachableTargetError:
        target = self.target
        if excess == math.inf:
            reason = "a limit that is not short of it gives an infinite run length"
            if target.arl0 and (self.scenario.process.mixed or self.scenario.phase1):
                reason += "; calibrate to a median or a horizon instead"
            else:
                reason += ", as the data never go that far"
        else:
            nearest = f"{target.arl0 * math.exp(excess):.6g}" if target.arl0 else ""
            reason = f"false alarms are {'rarer' if excess > 0 else 'more frequent'} than that at every limit"
            reason += f" (the nearest ARL is {nearest})" if nearest else ""
        return UnreachableTargetError(f"no limit gives {target}: {reason}")


def _noise(target: Target, value: float, error: float) -> float:
    """The error of a measure, as a relative error of the run length."""
    return abs(math.log(target.as_length(value + error) / target.as_length(value))) if value < math.inf else 0.0


def _nudged(calibration: Calibration, errors: float) -> Chart:
    """The chart with its limits moved by this many errors, towards rarer false alarms."""
    limits = calibration.chart.limits()
    return calibration.chart.with_limits(
        {name: limits[name] + errors * error for name, error in calibration.errors.items()}
    )


def add_limit_error(
    answer: Answer,
    ask: Callable[[Scenario, Settings], Answer],
    scenario: Scenario,
    settings: Settings,
    calibration: Calibration,
) -> Answer:
    """Widen each error in an answer by what the error of the calibrated limits does to its estimate."""
    names = [name for name in answer if f"{name}_error" in answer]
    if not names or not any(calibration.errors.values()):
        return answer
    if calibration.noise < NEGLIGIBLE_NOISE:
        # Too small to be worth two more answers. No estimate moves much faster than the in-control ARL.
        return answer | {
            f"{name}_error": answer[f"{name}_error"] + 2 * calibration.noise * abs(answer[name])
            for name in names
            if name != "quantiles" and np.isfinite(answer[name]).all()
        }
    if answer["method"] == "simulate":
        # The same runs at two limits 10% of an ARL apart: a fraction of them gives the slope well enough.
        reps = min(answer["reps"], max(4000, answer["reps"] // 16))
        settings = settings.replace(method="simulate", reps=reps, rtol=None)
        if "burn_in" in answer:
            scenario = scenario.replace(change=scenario.change.replace(change_point=answer["burn_in"] + 1))
    reach = max(1.0, 0.1 / calibration.noise) if calibration.reps else 1.0
    with quietly():
        moved = ask(scenario.replace(chart=_nudged(calibration, reach)), settings)
        base = ask(scenario, settings) if moved["reps"] != answer["reps"] or "burn_in" in answer else answer
    with np.errstate(invalid="ignore"):
        effects = {name: np.nan_to_num(np.subtract(moved[name], base[name]) / reach, posinf=np.inf) for name in names}
    return answer | {f"{name}_error": np.hypot(answer[f"{name}_error"], effects[name]) for name in names}
