"""The scenario for a track's end: today's orbit, tank and thrust, and the same references."""

from collections.abc import Mapping
from math import degrees
from typing import Any

import numpy as np

from controller.dynamics.epochs import seconds_between
from controller.dynamics.frames import to_mean_of_date
from controller.earth import DAY_S
from controller.navigation.estimate import Estimate
from controller.orbit import orbit_from_state
from sim.flight.references import with_references
from sim.propulsion.feed import feed_for
from sim.scenario import Scenario
from sim.scenario.thrusters import for_each_thruster
from sim.studies.reconstruct.propellant import Gauge

_ANGLES = ("inclination_deg", "raan_deg", "argp_deg", "true_anomaly_deg")


def orbit_table(estimate: Estimate, earth_fixed: bool, epoch: str, origin: str) -> dict[str, Any]:
    state = np.ravel(estimate.inertial)
    if earth_fixed:  # the filter's equator is then the true one, and a scenario's is the mean one
        state = to_mean_of_date("ITRF", epoch, 0, np.reshape(estimate.earth_fixed, (1, 6)))[0]
    axis_m, eccentricity, *angles_rad = orbit_from_state(state[:3].tolist(), state[3:].tolist())
    return {
        "epoch": epoch,
        "elements_epoch": epoch,
        "semi_major_axis_km": axis_m / 1e3,
        "eccentricity": eccentricity,
        **dict(zip(_ANGLES, map(degrees, angles_rad), strict=True)),
        "origin": origin[:1000],
    }


def onward_scenario(
    scenario: Scenario, orbit: Mapping[str, Any], tank: Gauge | None, thrusts_n: Mapping[int, float]
) -> Scenario:
    """`thrusts_n` has those that were measured, by their thruster's place."""
    days = seconds_between(scenario.orbit.epoch, orbit["epoch"]) / DAY_S
    values: dict[str, Any] = {"orbit": dict(orbit), "notes": ()}
    if 0 < days <= scenario.run.days - 1:
        values["run.days"] = round(scenario.run.days - days, 6)
    if days > 0 and scenario.navigation.outages:
        outages = [(max(a - days, 0.0), b - days) for a, b in scenario.navigation.outages]
        values["navigation.outages"] = [outage for outage in outages if outage[1] > 0]
    beliefs = for_each_thruster(scenario.beliefs, scenario.thrusters)
    pressure, believed = 1.0, scenario.believed().tank
    if tank and believed:
        feed, sip_kg = feed_for(believed), 1e-9 * believed.propellant_kg
        usable = tank.left_kg > feed.unusable_kg * (1 + 1e-6)
        pressure = feed.draw_kg(tank.left_kg, sip_kg) / sip_kg if usable else 1.0
        values["tank.propellant_kg"] = tank.left_kg * usable
        beliefs.pop("tank.propellant_kg", None)
        if usable and tank.sigma_kg:  # next week's gauge then starts from this doubt
            values["dispersions"] = {**scenario.dispersions, "tank.propellant_kg": tank.sigma_kg}
    for place, thruster in enumerate(scenario.all_thrusters):
        table = f"thrusters.{thruster.name.lower()}" if scenario.thrusters else "thruster"
        key = f"{table}.thrust_n"
        values[key] = pressure * thrusts_n.get(place, thruster.thrust_n)
        if key in beliefs and (belief_n := beliefs.pop(key)) and place not in thrusts_n:
            beliefs[key] = pressure * belief_n
        if thruster.lost_on_day is not None and days > 0:
            values[f"{table}.lost_on_day"] = max(thruster.lost_on_day - days, 0.0)
    return with_references(scenario, orbit["epoch"]).with_values(values | {"beliefs": beliefs})
