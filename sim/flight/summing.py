"""Sum up a flight that has ended: its history, its judgement by the limits, and its warnings."""

from dataclasses import fields, replace
from math import inf, sin

import numpy as np

from controller.dynamics.epochs import utc_text
from controller.dynamics.limits.limit import Limit
from controller.dynamics.propagator.layout import ARRIVED, LOST, REENTERED
from controller.earth import DAY_S, YEAR_S
from controller.firing import open_spans_s
from controller.guidance.log import CAPTURE
from controller.oblateness import fine_node_rate_rad_s
from controller.orbit import EQUATORIAL_SINE, Orbit
from controller.timing import burn_point, node_gain_rad_per_m_s
from sim.flight.advice import warnings_for
from sim.flight.history import extents_of, flown_path, history_of, starting_longitude_deg
from sim.flight.results import (
    BURN_NUMBERS,
    Burns,
    Flight,
    History,
    MeanOrbit,
    Summary,
    ThrusterUse,
    clock_text,
)
from sim.flight.spacecraft import Spacecraft
from sim.flight.start import target_node_rate_rad_s
from sim.flight.targets import Targets
from sim.keep.judge import Judgement, judge
from sim.scenario import Scenario
from sim.scenario.laws import LAWS, traits_of


class OrbitLost(Exception):
    """The craft left the Earth, or was pushed harder than the integrator can follow."""


def sum_up(
    scenario: Scenario, targets: Targets, limits: tuple[Limit, ...], craft: Spacecraft, law: str
) -> Flight:
    """`law` is the name of the one that flew."""
    orbit, tank, fault = craft.orbit, craft.tank, craft.fault
    if orbit.status == LOST:
        fault = OrbitLost("the craft left its orbit of the Earth")
    trajectory, log = orbit.trajectory(), craft.uplink.ground.log if craft.uplink else None
    path = flown_path(trajectory, targets, orbit.time_s, orbit.status == ARRIVED)
    capture_s, mission_s = log.capture_until_s if log else None, scenario.run.days * DAY_S
    first_chance_s = _first_chance_s(scenario) if capture_s else 0.0
    judged = judge(limits, path, scenario.keep is None, capture_s, mission_s, first_chance_s)
    burns, capture_m_s = _burns(scenario, craft, law, judged)
    history = history_of(scenario, targets.start, path, burns, tank)
    track_error_deg = float(np.abs(history.track_error_deg).max())
    epoch, reentered = scenario.orbit.epoch, orbit.status == REENTERED and not fault
    summary = Summary(
        name=scenario.name,
        law=law,
        tolerance_deg=scenario.control.held_within_deg,
        days=orbit.time_s / DAY_S,
        ended="fault" if fault else "reentry" if reentered else "completed",
        burns=craft.burns,
        saturated_burns=craft.saturated_burns,
        delta_v_m_s=float(burns.delta_v_m_s.sum()),
        capture_delta_v_m_s=capture_m_s,
        propellant_used_kg=tank.used_kg,
        propellant_leaked_kg=tank.leaked_kg,
        propellant_left_kg=tank.left_kg,
        propellant_unusable_kg=tank.unusable_kg,
        propellant_needed_kg=None,
        delta_v_needed_m_s=None,
        empty_after_days=None if craft.empty_s is None else craft.empty_s / DAY_S,
        held_days=judged.held_days,
        node_error_deg=float(history.node_error_deg[-1]),
        max_node_error_deg=float(np.abs(history.node_error_deg).max()),
        max_track_error_deg=None if np.isnan(track_error_deg) else track_error_deg,
        required_delta_v_m_s_per_year=_required_m_s_per_year(scenario, targets.orbit),
        initial=_mean_orbit(history, 0),
        final=_mean_orbit(history, -1),
        warnings=(),
        air=orbit.environment.air_words(orbit.time_s),
        keep=judged.keep,
        captured_after_days=None if judged.captured_s is None else judged.captured_s / DAY_S,
        planned_delta_v_m_s=log.planned_delta_v_m_s if log else None,
        delta_v_by_purpose_m_s={
            purpose: float(burns.delta_v_m_s[burns.purpose == purpose].sum())
            for purpose in filter(None, np.unique(burns.purpose).tolist())
        },
        reentry_utc=utc_text(epoch, orbit.time_s, 0)[0] if reentered else None,
        longitude_deg=starting_longitude_deg(scenario, targets.start),
        local_time=clock_text(history.local_time_h[0]) if history.local_time_h[0] >= 0 else None,
        extents=extents_of(targets.start, path, history, judged.courses),
        thrusters=tuple(_use(one.name, burns) for one in scenario.all_thrusters),
    )
    warnings = warnings_for(scenario, summary, history, burns, craft, fault, judged.courses)
    summary = replace(summary, warnings=warnings)
    return Flight(
        scenario, summary, history, burns.dated(epoch), trajectory, fault, limits, judged.courses
    )


def _first_chance_s(scenario: Scenario) -> float:
    """When the calendar and the notice first allow a burn."""
    spans = open_spans_s(scenario.firing_rules, scenario.orbit.epoch, 0, scenario.run.days * DAY_S)
    return spans[0][0] if spans else 0.0


def _burns(
    scenario: Scenario, craft: Spacecraft, law: str, judged: Judgement
) -> tuple[Burns, float | None]:
    """The burns with their purposes, and the Δv of the capture under a law that makes one."""
    numbers = np.reshape(craft.burn_log, (-1, BURN_NUMBERS)).T.copy()
    names = np.array([one.name for one in scenario.all_thrusters], str)[craft.burn_thrusters]
    traits, captured_s = traits_of(law), judged.captured_s
    served = traits.implies[0] if law in LAWS and traits.implies else ""
    purpose = np.array(craft.burn_purposes, str) if craft.uplink else np.full(craft.burns, served)
    if traits.captures:  # it does so inside the limits, and says when it is done
        captured_s = getattr(craft.executive.law, "captured_s", None)
    elif not craft.uplink or captured_s is None:
        return Burns(*numbers, purpose=purpose, thruster=names), None  # type: ignore[misc]
    # The capture ends when the orbit is inside its limits, whatever the planner meant by a burn.
    purpose = np.where(purpose == CAPTURE, judged.last_captured, purpose)
    purpose = np.where(numbers[0] < (inf if captured_s is None else captured_s), CAPTURE, purpose)
    burns = Burns(*numbers, purpose=purpose, thruster=names)  # type: ignore[misc]
    return burns, float(burns.delta_v_m_s[purpose == CAPTURE].sum())


def _use(name: str, burns: Burns) -> ThrusterUse:
    own = burns.thruster == name
    totals = (float(column[own].sum()) for column in (burns.duration_s, burns.propellant_kg))
    return ThrusterUse(name, int(own.sum()), *totals)


def _required_m_s_per_year(scenario: Scenario, orbit: Orbit) -> float | None:
    if sin(orbit.inclination_rad) < EQUATORIAL_SINE:
        return None
    drift_rad_s = fine_node_rate_rad_s(orbit) - target_node_rate_rad_s(scenario)
    return abs(drift_rad_s / node_gain_rad_per_m_s(orbit, burn_point(orbit))) * YEAR_S


def _mean_orbit(history: History, row: int) -> MeanOrbit:
    return MeanOrbit(*(float(getattr(history, field.name)[row]) for field in fields(MeanOrbit)))
