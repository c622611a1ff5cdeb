"""What is loaded into the controller before launch: its law, its goals and its beliefs."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, radians

from controller.craft import Beliefs, Thruster
from controller.earth import DAY_S, YEAR_S
from controller.errors import InputError, LawNotApplicable
from controller.executive import Executive, Limits
from controller.ground_track import nearly_repeats, repeating_axis_m, why_track_does_not_repeat
from controller.law import Law
from controller.laws.box import BoxLaw
from controller.laws.fixed import FixedLaw
from controller.laws.neutral import NeutralLaw
from controller.laws.node import NodeGoal
from controller.laws.track import TrackGoal, TrackLaw
from controller.laws.vopt import VoptLaw
from controller.navigation.estimate import Model
from controller.onboard.accounting import BURN_SIGMA
from controller.onboard.autopilot import Mission
from firmware_interface.hal import Valve
from firmware_interface.mock import MockValve
from sim.flight.start import starting_mass_kg, starting_orbit, target_node_rate_rad_s
from sim.flight.targets import Targets, find_targets
from sim.flight.uplink import planner_config
from sim.keep.resolve import limits_for
from sim.orbit.environment import environment_of
from sim.propulsion.tank import leak_kg_s
from sim.scenario import Scenario

_PLANS_REACH_S = 2 * YEAR_S  # how far past the mission's end a controller on its own may look
_LEAST_POINTING_RAD = radians(1.0)  # what the filter allows for, even if none is stated


def built_in_law(scenario: Scenario, targets: Targets) -> Law | None:
    control = scenario.control
    tolerance_rad = radians(control.held_within_deg)
    if control.law == "none":
        return None
    if control.law == "box":
        return BoxLaw()
    if control.law == "track":
        if targets.apogee_longitude_rad is None:
            raise _track_refusal(scenario, targets)
        longitude_rad, sidereal_rad = targets.apogee_longitude_rad, targets.sidereal_angle_rad
        return TrackLaw(TrackGoal(longitude_rad, sidereal_rad, tolerance_rad, control.every_orbits))
    rate_rad_s = target_node_rate_rad_s(scenario)
    goal = NodeGoal(targets.orbit.raan_rad, rate_rad_s, tolerance_rad, control.every_orbits)
    if control.law == "fixed" and control.burn_s:
        return FixedLaw(goal, control.burn_s)
    if control.law == "neutral":
        return NeutralLaw(goal, targets.orbit.inclination_rad)
    return VoptLaw(goal)


def _track_refusal(scenario: Scenario, targets: Targets) -> LawNotApplicable:
    why = why_track_does_not_repeat(targets.orbit) or "it re-enters within two orbits"
    refusal = f'control.law = "track" cannot hold this orbit, because {why}'
    if nearly_repeats(targets.orbit):  # so another size would not help
        return LawNotApplicable(f"{refusal}. Choose another law")
    shift_km = (repeating_axis_m(targets.orbit) - targets.orbit.semi_major_axis_m) / 1e3
    return LawNotApplicable(
        f"{refusal}. The nearest semi-major axis that repeats is orbit.semi_major_axis_km = "
        f"{scenario.orbit.semi_major_axis_km + shift_km:.1f}; or choose another law"
    )


def load_executive(
    scenario: Scenario, law: Law | None, valve: Valve | Sequence[Valve]
) -> Executive:
    if law is not None and not (scenario.tank and scenario.all_thrusters):
        raise InputError("a law that fires needs a [tank] and a [thruster] table; add them")
    believed = scenario.believed()
    thrusters = tuple(
        Thruster(
            one.name,
            one.thrust_n,
            one.exhaust_velocity_m_s,
            one.unit_direction,
            radians(one.pointing_sigma_deg),
        )
        for one in believed.all_thrusters
    )
    beliefs = Beliefs(
        dry_mass_kg=believed.spacecraft.dry_mass_kg,
        propellant_kg=believed.tank.propellant_kg if believed.tank else 0.0,
        exhaust_velocity_m_s=thrusters[0].exhaust_velocity_m_s if thrusters else 1.0,
        valve=believed.valve_model(),
        waste_kg_per_pulse=believed.valve.waste_mg_per_pulse / 1e6,
        leak_kg_s=leak_kg_s(believed),
        position_sigma_m=believed.navigation.position_sigma_km * 1e3,
        velocity_sigma_m_s=believed.navigation.velocity_sigma_m_s,
        thrusters=thrusters,
    )
    control = scenario.control
    limits = Limits(control.max_burn_s, control.delta_v_budget_m_s, max_late_s=control.max_late_s)
    return Executive(law, beliefs, valve, limits, scenario.firing_rules, scenario.orbit.epoch)


def check_receiver(scenario: Scenario) -> None:
    if not scenario.believed().navigation.position_sigma_km:
        raise InputError(
            "navigation.position_sigma_km is not stated, and the filter must know how good a fix "
            "is; add the receiver's noise on each axis, such as 0.01, under [navigation], and "
            "velocity_sigma_m_s if it gives a velocity"
        )


def losses_s(scenario: Scenario) -> dict[int, float]:
    """When each thruster that is lost goes out of use, by its place."""
    days = enumerate(thruster.lost_on_day for thruster in scenario.thrusters)
    return {place: day * DAY_S for place, day in days if day is not None}


def mission_of(scenario: Scenario, law: Law | None = None, longest_burn_s: float = inf) -> Mission:
    """What a controller on its own is loaded with: the beliefs, and the limits about the start."""
    check_receiver(scenario)
    start, end_s = starting_orbit(scenario), scenario.run.days * DAY_S
    stated = environment_of(scenario, end_s + 3 * start.period_s)
    targets = find_targets(start, stated, starting_mass_kg(scenario))
    limits, law = limits_for(scenario, targets.start), law or built_in_law(scenario, targets)
    executive = load_executive(scenario, law, MockValve(scenario.valve_model(), longest_burn_s))
    beliefs, thrusters = executive.craft.beliefs, executive.craft.thrusters
    model = Model(
        environment_of(scenario.believed(), stated.span_s),
        beliefs.position_sigma_m,
        beliefs.velocity_sigma_m_s,
        len(thrusters),
        BURN_SIGMA,
        pointing_sigma_rad=max(_LEAST_POINTING_RAD, *(one.pointing_sigma_rad for one in thrusters)),
        ahead_s=_PLANS_REACH_S,
    )
    planning = None
    if isinstance(law, BoxLaw) and scenario.keep is not None:
        planning = replace(planner_config(scenario, limits, stated), rolls_on=True)
    return Mission(executive, model, planning, end_s, losses_s(scenario))
