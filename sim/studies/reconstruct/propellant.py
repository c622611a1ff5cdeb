"""The tank through a track: what each logged burn should have given, and what is left."""

from collections.abc import Sequence
from math import expm1, hypot, log, sqrt
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.epochs import seconds_between
from controller.errors import InputError, naming
from controller.orbit import Vector
from sim.propulsion.feed import feed_for
from sim.propulsion.tank import leak_kg_s
from sim.scenario import Scenario
from sim.studies.reconstruct.track import LoggedBurn

_SHORTEST_S = 0.01


class Firing(NamedTuple):
    """A burn of the log, in the track's time and in the scenario's terms."""

    start_s: float
    duration_s: float
    planned_m_s: float
    nominal_m_s: float | None  # what the scenario's thruster gives in its on-time
    direction: Vector | None
    thruster: int


class Gauge(NamedTuple):
    left_kg: float
    sigma_kg: float
    used_kg: float


def thruster_along(scenario: Scenario, direction: Vector | Array | None) -> int:
    """The place of the thruster that pushes most nearly this way."""
    ways = [thruster.unit_direction for thruster in scenario.all_thrusters]
    nearness = [0.9 if way is None or direction is None else np.dot(way, direction) for way in ways]
    return int(np.argmax(nearness)) if ways else 0


def firings(
    scenario: Scenario, log_: Sequence[LoggedBurn], epoch: str, from_s: float
) -> list[Firing]:
    """In order of time from this epoch. The scenario's tank is that of the time `from_s`."""
    thrusters, tank, dry_kg = scenario.all_thrusters, scenario.tank, scenario.spacecraft.dry_mass_kg
    left_kg, found = tank.propellant_kg if tank else 0.0, []
    times_s = [seconds_between(epoch, burn.start_utc) for burn in log_]
    for start_s, burn in sorted(zip(times_s, log_, strict=True), key=lambda pair: pair[0]):
        place, direction, mass_kg = (
            thruster_along(scenario, burn.direction),
            burn.direction,
            dry_kg + left_kg,
        )
        if burn.thruster and scenario.thrusters:
            with naming(f"the log's burn at {burn.start_utc}"):
                place = scenario.thruster_place(burn.thruster)
        planned_m_s, duration_s, nominal_m_s = burn.delta_v_m_s, burn.duration_s, None
        if thrusters:
            direction, exhaust_m_s = (
                direction or thrusters[place].unit_direction,
                thrusters[place].exhaust_velocity_m_s,
            )
            if duration_s is None:
                duration_s = (planned_m_s or 0.0) * mass_kg / thrusters[place].thrust_n
            else:
                impulse_n_s, delay_s, lasts_s = scenario.valve_model(place).steady_push(duration_s)
                drawn_kg = impulse_n_s / exhaust_m_s
                drawn_kg = feed_for(tank).draw_kg(left_kg, drawn_kg) if tank else drawn_kg
                nominal_m_s = -exhaust_m_s * log(max(1 - drawn_kg / mass_kg, 1e-3))
                start_s, duration_s = start_s + delay_s, lasts_s or duration_s
            if planned_m_s is None or _is_as_delivered(burn, mass_kg):
                planned_m_s = nominal_m_s or planned_m_s
            if start_s >= from_s:
                size_m_s = burn.delta_v_m_s or planned_m_s or 0.0
                left_kg = max(left_kg + mass_kg * expm1(-size_m_s / exhaust_m_s), 0.0)
        elif planned_m_s is None:
            raise InputError(
                f"the log's burn at {burn.start_utc} has only a duration; add delta_v_m_s to the "
                "log, or [thruster] to the scenario"
            )
        if planned_m_s:
            duration_s = max(duration_s or 0.0, _SHORTEST_S)
            found.append(Firing(start_s, duration_s, planned_m_s, nominal_m_s, direction, place))
    return found


def _is_as_delivered(burn: LoggedBurn, mass_kg: float) -> bool:
    """A simulated flight's own log has the Δv that truly came, so only its on-time is the plan."""
    if not (burn.impulse_n_s and burn.delta_v_m_s and burn.duration_s):
        return False
    return abs(burn.impulse_n_s / burn.delta_v_m_s / mass_kg - 1) < 0.03


def gauge(
    scenario: Scenario,
    sizes_m_s: Array,
    covariance: Array,
    thrusters: Sequence[int],
    shortfall: float,
    span_s: float,
) -> Gauge | None:
    """The rocket equation over these burns, with the valve's waste and its leak over this time.

    `shortfall` is the share by which the burns missed their plan. A track cannot tell whether the
    flow or the exhaust velocity did that, so half of it counts as a sigma of the latter.
    """
    if not (scenario.tank and scenario.all_thrusters):
        return None
    load_kg, dry_kg = scenario.tank.propellant_kg, scenario.spacecraft.dry_mass_kg
    exhausts_m_s = np.array([one.exhaust_velocity_m_s for one in scenario.all_thrusters])
    weights = 1 / exhausts_m_s[list(thrusters)]
    # Mass that is lost early does not have to be pushed, so half of it is taken off first.
    lost_kg = (
        len(sizes_m_s) * scenario.valve.waste_mg_per_pulse / 1e6 + leak_kg_s(scenario) * span_s
    )
    mass_kg = dry_kg + max(load_kg - lost_kg / 2, 0.0)
    burnt_kg = -mass_kg * expm1(-max(float(weights @ sizes_m_s), 0.0))
    spreads = scenario.dispersions
    stated = [sigma for key, sigma in spreads.items() if key.endswith(".exhaust_velocity_m_s")]
    exhaust_share = max(stated) / exhausts_m_s.min() if stated else shortfall / 2
    sigma_kg = hypot(
        (mass_kg - burnt_kg) * sqrt(max(weights @ covariance @ weights, 0.0)),
        burnt_kg * exhaust_share,
        burnt_kg * spreads.get("spacecraft.dry_mass_kg", 0.0) / mass_kg,
        spreads.get("tank.propellant_kg", 0.0),
        len(sizes_m_s) * spreads.get("valve.waste_mg_per_pulse", 0.0) / 1e6,
        span_s * spreads.get("valve.leak_g_per_day", 0.0) / 1e3 / 86400,
    )
    return Gauge(max(load_kg - burnt_kg - lost_kg, 0.0), sigma_kg, burnt_kg + lost_kg)
