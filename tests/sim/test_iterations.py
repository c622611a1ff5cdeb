"""A loop with a fixed count of rounds must end at a solution anywhere in its range."""

from dataclasses import replace
from math import pi, radians, sin

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.earth import GM_M3_S2, ROTATION_RAD_S
from controller.ground_track import (
    crossing_axis_m,
    crossing_drift_rad_s,
    orbits_a_day,
    repeating_axis_m,
    track_drift_rad_s,
    why_track_does_not_repeat,
)
from controller.orbit import Orbit, eccentric_anomaly
from sim.flight.mission import fly
from sim.flight.sizing import find_need
from stationkeep import load_scenario


@given(st.floats(-100, 100) | st.floats(-1e-3, 1e-3), st.floats(-7, 0))
def test_keplers_equation(mean_rad, log_gap):
    eccentricity = 1 - 10**log_gap
    found = eccentric_anomaly(mean_rad, eccentricity)
    assert found - eccentricity * sin(found) == pytest.approx(mean_rad, abs=1e-12)


@given(st.integers(1, 15), st.floats(0, 1), st.floats(0, 180), st.floats(0, 2 * pi))
def test_the_size_at_which_a_track_repeats(repeats, share, inclination_deg, argp_rad):
    axis_m = (GM_M3_S2 / (repeats * ROTATION_RAD_S) ** 2) ** (1 / 3)
    orbit = Orbit(axis_m, share * (1 - 6.6e6 / axis_m), radians(inclination_deg), 0, argp_rad, 0)
    crossing = orbit._replace(semi_major_axis_m=crossing_axis_m(orbit, repeats))
    assert abs(crossing_drift_rad_s(crossing, repeats)) < 1e-9 * ROTATION_RAD_S
    if not why_track_does_not_repeat(orbit):
        apogee = orbit._replace(semi_major_axis_m=repeating_axis_m(orbit))
        assert abs(track_drift_rad_s(apogee, orbits_a_day(orbit))) < 1e-9 * ROTATION_RAD_S


def test_a_load_that_never_settles_is_not_given_as_the_need():
    values = {"run.days": 60, "tank.propellant_kg": 1e-4}
    dry = fly(load_scenario("tundra", values), size_tank=False)
    trials = [fly(load_scenario("tundra", {"run.days": 60}), size_tank=False)]

    def dearer(scenario):
        burns = trials[-1].burns
        trials.append(replace(trials[0], burns=replace(burns, delta_v_m_s=1.1 * burns.delta_v_m_s)))
        return trials[-1]

    need = find_need(dry, dearer, fires=True)
    assert need.propellant_kg is None and "still moved" in need.warning
