"""What a cadence costs, in closed form, at the starting mass and orbit.

Each burn turns the node back by the drift of one cycle. A long burn loses efficiency on its arc,
and every pulse wastes a little gas.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from controller.earth import DAY_S, YEAR_S
from controller.orbit import Orbit
from controller.timing import (
    BurnPoint,
    arc_efficiency,
    burn_point,
    longest_burn_s,
    node_gain_rad_per_m_s,
    point_at,
)
from sim.flight.results import Column
from sim.flight.start import starting_mass_kg
from sim.propulsion.feed import feed_for
from sim.propulsion.tank import leak_kg_s
from sim.scenario import Scenario, TankTable, ThrusterTable
from sim.scenario.laws import traits_of
from sim.studies.tuning.results import FLAT_SHARE, Candidate

# The limits, by the keys that set them.
THRUST = "thruster.thrust_n"
MAX_BURN = "control.max_burn_s"
TOLERANCE = "control.tolerance_deg"
RUN_LENGTH = "run.days"
MIN_ON_TIME = "valve.min_on_time_ms"
RATED_CYCLES = "valve.rated_cycles"
AGAINST_SHORT_BURNS = (MIN_ON_TIME, RATED_CYCLES)


def slowest_pulse_s(scenario: Scenario) -> float:
    """The shortest on-time that the valve allows, and in which it opens fully."""
    valve = scenario.valve_model()
    return max(valve.min_on_time_s, valve.open_delay_s + valve.rise_s)


def valve_margin(scenario: Scenario, burn_s: float, pulses: int) -> float:
    """The share left of the valve's life, or of the burn above the valve's shortest."""
    shortness = slowest_pulse_s(scenario) / burn_s if burn_s else 0.0
    return 1 - max(pulses / scenario.valve.rated_cycles, shortness)


def strongest_n(scenario: Scenario) -> float:
    return max(one.thrust_n for one in scenario.all_thrusters)


def thrusts_in_step(scenario: Scenario, thrust_n: float) -> dict[str, float]:
    """The keys that give the strongest thruster this thrust, and change the others in step."""
    if scenario.value(THRUST) is not None:  # they are all alike
        return {THRUST: thrust_n}
    factor = thrust_n / strongest_n(scenario)
    return {
        f"thrusters.{t.name}.thrust_n": float(f"{factor * t.thrust_n:.12g}")
        for t in scenario.thrusters
    }


def with_thruster(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """A believed thrust stays wrong by the same share."""
    if THRUST not in values:
        return scenario.with_values(values)
    factor = values[THRUST] / strongest_n(scenario)
    believed = {k: factor * v for k, v in scenario.beliefs.items() if k.endswith(".thrust_n")}
    others = {key: value for key, value in values.items() if key != THRUST}
    thrusts = thrusts_in_step(scenario, values[THRUST])
    return scenario.with_values({**others, **thrusts, "beliefs": scenario.beliefs | believed})


@dataclass(frozen=True)
class Drift:
    """The node's error with no burns, at the starting orbit."""

    orbit: Orbit  # mean
    days: float  # how long it was followed
    rate_rad_s: float  # the mean over that time
    error_rad: Column  # one value an orbit


@dataclass(frozen=True)
class BurnModel:
    """`orbits`, the cadence, may be fractional here, so that SciPy can search over it."""

    scenario: Scenario
    tank: TankTable
    thruster: ThrusterTable
    drift: Drift

    def with_values(self, values: Mapping[str, float]) -> "BurnModel":
        """The same drift, met by another craft."""
        scenario = with_thruster(self.scenario, values)
        return BurnModel(scenario, self.tank, scenario.all_thrusters[0], self.drift)

    @cached_property
    def point(self) -> BurnPoint:
        orbit = self.drift.orbit
        if traits_of(self.scenario.control.law).burns_at_vopt:
            return burn_point(orbit)
        ends = (point_at(orbit, u - orbit.argp_rad) for u in (math.pi / 2, -math.pi / 2))
        return max(ends, key=lambda point: abs(point.f))  # where a burn does not tilt the orbit

    @cached_property
    def longest_push_s(self) -> float:
        return longest_burn_s(self.drift.orbit, self.point)

    @cached_property
    def impulse_an_orbit_n_s(self) -> float:
        orbit = self.drift.orbit
        gain = node_gain_rad_per_m_s(orbit, self.point)
        return abs(self.drift.rate_rad_s * orbit.period_s / gain) * starting_mass_kg(self.scenario)

    @property
    def mission_orbits(self) -> int:
        return max(1, int(self.scenario.run.days * DAY_S / self.drift.orbit.period_s))

    def cycle_s(self, orbits: float) -> float:
        return orbits * self.drift.orbit.period_s

    def efficiency(self, push_s: float) -> float:
        orbit = self.drift.orbit
        offset_s = self.point.after_perigee_s - burn_point(orbit).after_perigee_s
        ratio = arc_efficiency(orbit, push_s, offset_s) / arc_efficiency(orbit, 0.0, offset_s)
        return min(ratio, 1.0)

    def thrust_for_n(self, orbits: float, push_s: float) -> float:
        """The thrust that does a cycle's work in this time."""
        return orbits * self.impulse_an_orbit_n_s / (push_s * self.efficiency(push_s))

    def push_s(self, orbits: float) -> float:
        """How long full thrust must last. Infinite where no burn on the arc is enough."""
        ideal_s = orbits * self.impulse_an_orbit_n_s / self.thruster.thrust_n

        def shortfall_s(push_s: float) -> float:
            return ideal_s - push_s * self.efficiency(push_s)

        if shortfall_s(self.longest_push_s) > 0:
            return math.inf
        if shortfall_s(ideal_s) <= 0:
            return ideal_s
        return brentq(shortfall_s, ideal_s, self.longest_push_s)

    def burn_s(self, orbits: float) -> float:
        """The on-time to command."""
        return self.push_s(orbits) + self.scenario.valve_model().lost_s

    def thrust_kg_s(self, orbits: float) -> float:
        flow_kg_s = self.thruster.thrust_n / self.thruster.exhaust_velocity_m_s
        return flow_kg_s * self.push_s(orbits) / self.cycle_s(orbits)

    def arc_loss_kg_s(self, orbits: float) -> float:
        return self.thrust_kg_s(orbits) * (1 - self.efficiency(self.push_s(orbits)))

    @property
    def waste_kg(self) -> float:
        return self.scenario.valve.waste_mg_per_pulse / 1e6

    def losses_kg_s(self, cycle_s: float) -> float:
        """Waste and leak, with a pulse this often."""
        return self.waste_kg / cycle_s + leak_kg_s(self.scenario)

    def cost_kg_per_year(self, orbits: float) -> float:
        return (self.thrust_kg_s(orbits) + self.losses_kg_s(self.cycle_s(orbits))) * YEAR_S

    def pulses(self, orbits: float) -> int:
        return math.ceil(self.scenario.run.days * DAY_S / self.cycle_s(orbits))

    def swing_deg(self, orbits: int) -> float:
        """Half the sawtooth of the orbit-averaged error, where the drift is fastest."""
        error_rad, steps = self.drift.error_rad, orbits - 1
        span = min(steps, len(error_rad) - 1)
        if span == 0:
            return 0.0
        fastest_rad = np.abs(error_rad[span:] - error_rad[:-span]).max()
        return math.degrees(fastest_rad * steps / span / 2)

    def tank_life_days(self, orbits: float) -> float:
        """The thrust's share of the cost falls with the mass; waste and leak do not."""
        mass_kg = starting_mass_kg(self.scenario)
        usable_kg = self.tank.propellant_kg - feed_for(self.tank).unusable_kg
        per_s = self.thrust_kg_s(orbits) / mass_kg
        first_kg_s = self.cost_kg_per_year(orbits) / YEAR_S
        if per_s == 0:
            return usable_kg / first_kg_s / DAY_S if first_kg_s else math.inf
        return -math.log1p(-per_s * usable_kg / first_kg_s) / per_s / DAY_S

    @property
    def slowest_edge_s(self) -> float:
        """The controller commands no pulse that would end before the valve is fully open."""
        valve = self.scenario.valve_model()
        return valve.open_delay_s + valve.rise_s

    def broken_limits(self, orbits: int) -> tuple[str, ...]:
        """Every limit but the tolerance, which only a flight can judge."""
        valve, burn_s = self.scenario.valve, self.burn_s(orbits)
        broken = {
            THRUST: burn_s == math.inf,
            MAX_BURN: self.scenario.control.max_burn_s < burn_s < math.inf,
            RUN_LENGTH: orbits > self.mission_orbits,
            MIN_ON_TIME: burn_s < slowest_pulse_s(self.scenario),
            RATED_CYCLES: self.pulses(orbits) > valve.rated_cycles,
        }
        return tuple(key for key, is_broken in broken.items() if is_broken)

    def figure(self, limit: str, orbits: int) -> float:
        """What this cadence asks of one of those limits, in the unit of its key."""
        if limit == THRUST:
            return self.thrust_for_n(orbits, self.longest_push_s)
        if limit == RUN_LENGTH:
            return self.cycle_s(orbits) / DAY_S
        if limit == RATED_CYCLES:
            return self.pulses(orbits)
        return self.burn_s(orbits) * (1e3 if limit == MIN_ON_TIME else 1)

    def candidate(self, orbits: int, flown_error_deg: float | None = None) -> Candidate:
        """As far as the model can judge it. A flight's error counts in the margin."""
        broken_by = {key: self.figure(key, orbits) for key in self.broken_limits(orbits)}
        push_s, burn_s, control = self.push_s(orbits), self.burn_s(orbits), self.scenario.control
        reaches = push_s < math.inf
        life_days = self.tank_life_days(orbits) if reaches else math.inf
        error_deg = max(self.swing_deg(orbits), flown_error_deg or 0.0)
        valve = valve_margin(self.scenario, burn_s, self.pulses(orbits))
        return Candidate(
            every_orbits=orbits,
            burn_s=burn_s if reaches else None,
            arc_efficiency=self.efficiency(push_s) if reaches else None,
            propellant_kg_per_year=self.cost_kg_per_year(orbits) if reaches else None,
            arc_loss_kg_per_year=self.arc_loss_kg_s(orbits) * YEAR_S if reaches else None,
            waste_kg_per_year=self.waste_kg / self.cycle_s(orbits) * YEAR_S,
            tank_life_days=life_days if life_days < math.inf else None,
            max_error_deg=self.swing_deg(orbits),
            pulses=self.pulses(orbits),
            feasible=not broken_by,
            breaks=tuple(broken_by),
            broken_by=broken_by,
            margin=min(
                valve, 1 - error_deg / control.held_within_deg, 1 - burn_s / control.max_burn_s
            ),
        )

    @cached_property
    def unlimited(self) -> int:
        """The cheapest cadence if no limit counted."""
        return self.cheapest(1, max(1, self.longest_on_the_arc))

    def level_with(self, best: int) -> tuple[int, int]:
        """The first and the last cadence that cost at most `FLAT_SHARE` more than this one."""
        level = (1 + FLAT_SHARE) * self.cost_kg_per_year(best)
        return (
            1 + self.last(lambda n: n < best and self.cost_kg_per_year(n) > level),
            self.last(lambda n: n <= best or self.cost_kg_per_year(n) <= level),
        )

    @cached_property
    def shortest(self) -> int:
        """The shortest cadence that the valve allows."""
        return 1 + self.last(lambda n: any(k in AGAINST_SHORT_BURNS for k in self.broken_limits(n)))

    @cached_property
    def longest(self) -> int:
        """The longest cadence whose burn fits, or 0."""
        return self.last(lambda n: all(k in AGAINST_SHORT_BURNS for k in self.broken_limits(n)))

    @cached_property
    def longest_within_tolerance(self) -> int:
        return self.last(lambda n: self.swing_deg(n) <= self.scenario.control.held_within_deg)

    @cached_property
    def longest_on_the_arc(self) -> int:
        return self.last(lambda n: self.push_s(n) < math.inf)

    def last(self, holds: Callable[[int], bool]) -> int:
        """The last cadence of the mission for which this holds, given that it holds up to there."""
        low, high = 0, self.mission_orbits + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low

    def cheapest(self, shortest: int, longest: int) -> int:
        """The cost has one valley, so the best whole cadence lies next to the best real one."""
        found = minimize_scalar(self.cost_kg_per_year, bounds=(shortest, longest), method="bounded")
        near = {shortest, math.floor(found.x), math.ceil(found.x), longest}
        least = min(near, key=self.cost_kg_per_year)
        return min(orbits for orbits in near if not self.is_cheaper(least, orbits))

    def is_cheaper(self, orbits: int, than: int) -> bool:
        """By more than rounding."""
        return self.cost_kg_per_year(orbits) < (1 - 1e-9) * self.cost_kg_per_year(than)
