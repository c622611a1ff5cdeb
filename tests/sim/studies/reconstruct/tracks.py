"""Flights with burns that are known, as the tracks and logs that they would leave."""

import json
from dataclasses import replace

import numpy as np

import stationkeep
from controller.dynamics.epochs import seconds_between, utc_text
from controller.dynamics.propagation import Propagator
from sim.flight.start import starting_mass_kg, starting_orbit
from sim.orbit.environment import environment_of
from sim.studies.reconstruct.track import LoggedBurn, Track

EPOCH = "2024-06-01T00:00:00Z"
EXHAUST_M_S = 2000.0
AHEAD, NORTH = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
ORBITS = {
    "low": {"semi_major_axis_km": 6950, "eccentricity": 0.001, "inclination_deg": 97.7},
    "geostationary": {"semi_major_axis_km": 42164, "eccentricity": 0, "inclination_deg": 0.02},
    "molniya": {"semi_major_axis_km": 26556, "eccentricity": 0.72, "inclination_deg": 63.4},
}


def mission(orbit, thrust_n=1.0, **values):
    angles = {"raan_deg": 40, "argp_deg": 270, "true_anomaly_deg": 150}
    tables = {
        "orbit": {"epoch": EPOCH, **ORBITS[orbit], **angles},
        "spacecraft": {"dry_mass_kg": 180, "area_m2": 2},
        "tank": {"propellant_kg": 20},
        "thruster": {"thrust_n": thrust_n, "exhaust_velocity_m_s": EXHAUST_M_S},
        "control": {"law": "none"},
    }
    return stationkeep.load_scenario(tables, values)


def flown(scenario, orbits, burns=(), strength=1.0):
    """The track, the log, each true Δv and the propellant left.

    `burns` are the start in orbits, the on-time and the direction, and then maybe a strength.
    The true air and sunlight are a third stronger than the scenario has them.
    """
    period_s, mass_kg = scenario.orbit.period_s, starting_mass_kg(scenario)
    world = environment_of(scenario, (orbits + 1) * period_s)
    world = replace(world, density_factor=1.3, light_area_m2=1.3 * world.light_area_m2)
    truth, log, sizes_m_s = Propagator(starting_orbit(scenario), world), [], []
    for start, on_time_s, way, *own in burns:
        nominal_n = scenario.all_thrusters[0].thrust_n
        thrust_n, start_s = nominal_n * (own[0] if own else strength), start * period_s
        truth.advance(start_s, mass_kg)
        flow_kg_s = thrust_n / EXHAUST_M_S
        truth.advance(start_s + on_time_s, mass_kg, flow_kg_s, tuple(thrust_n * np.array(way)))
        planned_m_s = -EXHAUST_M_S * np.log(1 - nominal_n * on_time_s / EXHAUST_M_S / mass_kg)
        log.append(LoggedBurn(utc_text(EPOCH, start_s)[0], on_time_s, planned_m_s, way))
        sizes_m_s.append(-EXHAUST_M_S * np.log(1 - flow_kg_s * on_time_s / mass_kg))
        mass_kg -= flow_kg_s * on_time_s
    truth.advance(orbits * period_s, mass_kg)
    times_s = np.arange(0, orbits * period_s, 60.0)
    track = Track("track", EPOCH, times_s, truth.trajectory().states(times_s), False)
    return track, log, sizes_m_s, mass_kg - scenario.spacecraft.dry_mass_kg


def noisy(track, sigma_m=10.0, seed=0):
    noise = np.random.default_rng(seed).normal(size=track.states.shape)
    return replace(track, states=track.states + noise * np.repeat([sigma_m, sigma_m / 100], 3))


def part(track, rows):
    """With its epoch moved to its first time, as a reader gives it."""
    first_s = track.times_s[rows][0]
    epoch = utc_text(track.epoch, first_s, 0)[0]
    return replace(
        track, epoch=epoch, times_s=track.times_s[rows] - first_s, states=track.states[rows]
    )


def as_fixes(track, velocities=True):
    """JSON Lines, of a track that is Earth-fixed."""
    first_s = seconds_between("1980-01-06T00:00:00Z", track.epoch)
    messages = (
        {"gps_s": first_s + time_s, "position_m": state[:3]}
        | ({"velocity_m_s": state[3:]} if velocities else {})
        for time_s, state in zip(track.times_s.tolist(), track.states.tolist(), strict=True)
    )
    return "".join(json.dumps(message) + "\n" for message in messages)
