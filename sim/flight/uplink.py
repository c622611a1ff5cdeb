"""The radio link between the ground segment and a law that follows its plans."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from controller.craft import Craft
from controller.dynamics.limits.limit import Limit
from controller.dynamics.propagation import Environment
from controller.earth import DAY_S
from controller.guidance.ground import GroundSegment
from controller.guidance.log import Log
from controller.guidance.problem import PlannerConfig
from controller.law import Law
from controller.laws.box import BoxLaw, Upload
from controller.navigation import Fix
from sim.orbit.environment import environment_of
from sim.scenario import Scenario


class Plan(NamedTuple):
    """All that a flight learns from one contact."""

    upload: Upload
    log: Log


# Is handed the work of each contact. It may record the plan, or answer with a recorded one.
Relay = Callable[[Callable[[], Plan]], Plan]


@dataclass(frozen=True)
class Uplink:
    ground: GroundSegment
    law: BoxLaw
    relay: Relay | None = None

    def contact(self, fix: Fix, craft: Craft) -> None:
        if self.law.wants_upload(fix.time_s):

            def work() -> Plan:
                return Plan(self.ground.upload(fix, craft), self.ground.log)

            plan = self.relay(work) if self.relay else work()
            vars(self.ground.log).update(vars(plan.log))  # in place, since the planner holds it too
            self.law.load(plan.upload)


def uplink_for(
    scenario: Scenario,
    law: Law | None,
    limits: tuple[Limit, ...],
    environment: Environment,
    progress: Callable[[float], None] | None = None,
    relay: Relay | None = None,
) -> Uplink | None:
    """None for a law that needs no ground."""
    if not isinstance(law, BoxLaw) or scenario.keep is None:
        return None
    return Uplink(ground_for(scenario, limits, environment, progress), law, relay)


def ground_for(
    scenario: Scenario,
    limits: tuple[Limit, ...],
    environment: Environment,
    progress: Callable[[float], None] | None = None,
) -> GroundSegment:
    return GroundSegment(planner_config(scenario, limits, environment, progress), environment)


def planner_config(
    scenario: Scenario,
    limits: tuple[Limit, ...],
    environment: Environment,
    progress: Callable[[float], None] | None = None,
) -> PlannerConfig:
    """With what is believed of the craft and of the forces, in place of the true `environment`."""
    return PlannerConfig(
        limits,
        environment_of(scenario.believed(), environment.span_s, environment.accuracy),
        scenario.run.days * DAY_S,
        scenario.firing_rules,
        scenario.control.every_orbits,
        progress=lambda time_s: progress(time_s / DAY_S) if progress else None,
    )
