"""Orbits that drag changes fast: their mean perigee, and their end."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stationkeep
from controller.dynamics.environment import Environment
from controller.dynamics.propagation import Propagator
from controller.dynamics.propagator.layout import ARRIVED, REENTERED
from controller.dynamics.weather.sun import Sun
from controller.earth import DAY_S, RADIUS_M
from controller.orbit import Orbit
from sim.scenario.environment import DEFAULT_FORCES

EPOCH = "2026-01-01T00:00:00Z"


def coast(perigee_km, apogee_km, days, **values):
    return stationkeep.simulate(
        "molniya-track",
        {
            "control.law": "none",
            "orbit.perigee_altitude_km": perigee_km,
            "orbit.apogee_altitude_km": apogee_km,
            "spacecraft.dry_mass_kg": 1000,
            "spacecraft.area_m2": 10,
            "environment.forces": ["gravity", "drag"],
            "run.days": days,
            **{key.replace("__", "."): value for key, value in values.items()},
        },
    )


def distances_km(flight):
    times_s = np.append(np.arange(0, flight.summary.days * DAY_S, 5.0), flight.summary.days * DAY_S)
    return (np.linalg.norm(flight.trajectory.states(times_s)[:, :3], axis=1) - RADIUS_M) / 1e3


@pytest.mark.parametrize("days", [0.9, 1.3, 2.0, 2.4])
@pytest.mark.parametrize("anomaly_deg", [60, 180, 250])
def test_the_mean_perigee_is_the_one_that_was_flown(days, anomaly_deg):
    flight = coast(78, 80_000, days, orbit__true_anomaly_deg=anomaly_deg)
    history = flight.history
    assert history.semi_major_axis_km[-1] < 0.99 * history.semi_major_axis_km[0]
    # J2 sets the lowest point some kilometres off the mean perigee.
    assert history.perigee_altitude_km == pytest.approx(78, abs=5)


def test_an_eccentric_orbit_outlives_many_passes_below_100_km():
    flight = coast(95, 20_000, 30, orbit__argp_deg=0)
    history = flight.history
    assert flight.summary.ended == "reentry"
    assert np.count_nonzero(history.perigee_altitude_km < 100) > 5
    assert history.eccentricity[-1] < 0.15


@pytest.mark.parametrize("atmosphere", ["solar", "static"])
def test_a_run_ends_with_the_craft_on_its_way_down(atmosphere):
    flight = coast(170, 170, 5, environment__atmosphere=atmosphere)
    assert flight.summary.ended == "reentry"
    assert 0 < distances_km(flight)[-1] < 100
    assert flight.history.perigee_altitude_km.min() > 90


@settings(max_examples=40)
@given(
    st.floats(101, 160),
    st.floats(0, 0.9),
    st.floats(0, np.pi),
    st.floats(0, 2 * np.pi),
    st.floats(-2.5, 3),
    st.sampled_from([Sun(), Sun(300.0), None]),
)
def test_any_fall_ends_as_a_reentry(perigee_km, e, inclination, argp, log_area, sun):
    orbit = Orbit((RADIUS_M + perigee_km * 1e3) / (1 - e), e, inclination, 1.0, argp, 2.0)
    area_m2 = 10**log_area
    environment = Environment(EPOCH, 60 * DAY_S, DEFAULT_FORCES, area_m2, area_m2, sun=sun)
    flown = Propagator(orbit, environment)
    flown.advance(60 * DAY_S, 1.0)
    assert flown.status in ((REENTERED,) if e < 0.005 else (REENTERED, ARRIVED))
