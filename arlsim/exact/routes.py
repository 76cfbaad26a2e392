"""Which exact method answers a scenario."""

from __future__ import annotations

from arlsim.errors import NoExactMethodError
from arlsim.exact.delay import Route, chain_route
from arlsim.scenario import Scenario
from arlsim.settings import Settings


def route(scenario: Scenario, settings: Settings) -> Route:
    change = scenario.change
    if change.drift:
        raise NoExactMethodError("there is no exact method for a drift")
    if scenario.phase1:
        from arlsim.exact import phase1

        return phase1.route(scenario, settings)
    if scenario.unit == "time" or scenario.process.mixed or (change.after and change.after.mixed):
        from arlsim.exact import polya

        return polya.route(scenario, settings)
    after = scenario.after
    before = after if change.change_point == 1 else scenario.before
    return chain_route(scenario.chart, scenario.sampling, before, after, change.change_point, settings)
