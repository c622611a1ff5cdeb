"""The air against NRLMSISE-00 itself, and the tides against their closed form."""

from math import radians

import numpy as np
import pytest

from benchmarks.drag import HEIGHTS_KM, drag_over_msis, msis_shares
from controller.dynamics.averages import classical, vectors_of_equinoctial
from controller.dynamics.environment import Environment
from controller.dynamics.propagation import Propagator
from controller.dynamics.weather.sun import Sun
from controller.earth import DAY_S, RADIUS_M, YEAR_S
from controller.orbit import Orbit

EPOCH = "2014-03-20T06:00:00Z"


@pytest.mark.parametrize("height_km", HEIGHTS_KM)
def test_drag_over_an_orbit_is_within_a_tenth_of_pymsis(height_km):
    pytest.importorskip("pymsis")
    assert msis_shares(height_km, 12) == pytest.approx(1, abs=0.1)


def test_day_and_night_at_the_perigee():
    pytest.importorskip("pymsis")
    falls_m = []
    for argp_deg in (30, 210):  # at the equinox, 14:00 and 02:00
        orbit = Orbit((RADIUS_M + 500e3) / 0.9, 0.1, 0.1, 0.0, radians(argp_deg), np.pi)
        assert drag_over_msis(orbit, EPOCH, Sun(150.0)) == pytest.approx(1, abs=0.1)
        falls_m.append(fall_m(orbit))
    assert falls_m[0] > 2 * falls_m[1]


@pytest.mark.parametrize("perigee_km", [90, 110, 130])
def test_the_air_in_which_an_orbit_ends(perigee_km):
    pytest.importorskip("pymsis")
    orbit = Orbit((RADIUS_M + perigee_km * 1e3) / 0.98, 0.02, 1.1, 0.5, 4.7, np.pi)
    assert drag_over_msis(orbit, EPOCH, Sun()) == pytest.approx(1, abs=0.1)


def fall_m(orbit, **values):
    flown = Propagator(orbit, Environment(EPOCH, DAY_S, ("drag",), 0.01, **values))
    flown.advance(DAY_S, 1.0)
    return orbit.semi_major_axis_m - flown.last_turns(1)["mean"][0, 0]


def test_the_density_factor_scales_the_fall():
    orbit = Orbit(RADIUS_M + 500e3, 0.0, 1.0, 0.0, 0.0, 0.0)
    assert fall_m(orbit, density_factor=1.5) == pytest.approx(1.5 * fall_m(orbit), rel=1e-3)


def test_a_late_forecast_meets_the_same_air_as_the_flight():
    orbit = Orbit(RADIUS_M + 400e3, 0.0, 1.0, 0.0, 0.0, 0.0)
    late = Propagator(orbit, Environment(EPOCH, 100 * DAY_S, ("drag",), 0.01), start_s=90.5 * DAY_S)
    fresh = Propagator(orbit, Environment("2014-06-18T18:00:00Z", 9 * DAY_S, ("drag",), 0.01))
    late.advance(93.5 * DAY_S, 1.0)
    fresh.advance(3 * DAY_S, 1.0)
    falls_m = [
        orbit.semi_major_axis_m - flown.last_turns(1)["mean"][0, 0] for flown in (late, fresh)
    ]
    assert falls_m[0] == pytest.approx(falls_m[1], rel=1e-3)


def test_the_tide_adds_its_share_to_the_tilt_of_a_sun_synchronous_orbit():
    """k₂ (R/a)⁵ of what the Sun and the Moon do themselves."""
    orbit = Orbit(7180e3, 0.001, radians(98.63), radians(330), 1.6, 0.0)

    def inclination_deg(*forces):
        flown = Propagator(orbit, Environment(EPOCH, YEAR_S, ("j2", *forces)))
        flown.advance(YEAR_S, 1.0)
        return classical(vectors_of_equinoctial(flown.last_turns(1)["mean"], -1))["inclination_deg"]

    still, pulled = inclination_deg(), inclination_deg("moon", "sun")
    share = (inclination_deg("moon", "sun", "tides") - pulled) / (pulled - still)
    assert share == pytest.approx(0.30 * (RADIUS_M / 7180e3) ** 5, rel=0.03)
