"""Each quick measurement, against a plain search of the flown states."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from controller.dynamics.limits.path import Path
from controller.dynamics.propagation import Environment, Propagator
from controller.earth import DAY_S, RADIUS_M
from controller.orbit import orbit_from_state
from sim.flight.start import starting_orbit
from sim.flight.targets import find_targets
from sim.keep.quantities import limit_of
from sim.scenario import build_scenario

EPOCH = "2026-01-01T00:00:00Z"
MOLNIYA = (26556, 0.72, 63.4, 330, 270, 180)
GEOSTATIONARY = (42167, 3e-4, 0.05, 80, 20, 100)
INCLINED = (42164, 1e-4, 8, 80, 20, 100)
SENTINEL = (7186.4, 0.0012, 98.62, 40, 90, 270)
GPS = (26561, 0.005, 55, 10, 30, 50)


def coast(elements, days, key, /, **band):
    names = "semi_major_axis_km eccentricity inclination_deg raan_deg argp_deg true_anomaly_deg"
    scenario = build_scenario(
        {
            "orbit": {"epoch": EPOCH, **dict(zip(names.split(), elements, strict=True))},
            "spacecraft": {"dry_mass_kg": 1000, "area_m2": 10},
            "control": {"law": "none"},
        }
    )
    world = Environment(EPOCH, 60 * DAY_S, ("gravity", "moon", "sun"))
    start = find_targets(starting_orbit(scenario), world, 1000).start
    orbit = Propagator(starting_orbit(scenario), world)
    orbit.advance(days * DAY_S, 1000)
    return limit_of(key, band, scenario, start), orbit, world


def place_deg(trajectory, times_s):
    x, y, z = trajectory.states(times_s)[:, :3].T
    longitude = np.degrees(np.arctan2(y, x) - trajectory.sidereal_angle_rad(times_s))
    return longitude, np.degrees(np.arctan2(z, np.hypot(x, y)))


def off(angle, period=360):
    return np.abs((angle + period / 2) % period - period / 2)


def roots_s(function, near_s):
    return np.array([brentq(function, time_s - 300, time_s + 300) for time_s in near_s])


@pytest.mark.parametrize("at", [None, -70, 290])
def test_the_apogee_nearest_the_centre_is_followed(at):
    band = {"within": 2} | ({} if at is None else {"at": at})
    limit, orbit, _ = coast(MOLNIYA, 10, "longitude_deg", **band)
    path = orbit.trajectory()
    times_s, values = limit.measure(Path.of(path))

    def climb(time_s):
        state = path.states(time_s)[0]
        return state[:3] @ state[3:]

    assert off(values - place_deg(path, roots_s(climb, times_s))[0], 180).max() < 1e-3
    assert abs(values[0] - limit.centre) <= 90
    assert abs(values[0] - limit.start) < 0.5
    if at is None:
        assert off(limit.start - place_deg(path, [0.0])[0]) < 1e-3


@pytest.mark.parametrize("every", [1, 7])
def test_the_ground_track_is_measured_from_an_even_grid(every):
    limit, orbit, _ = coast(SENTINEL, 3, "ground_track_km", within=1, days=27, orbits=385)
    path = orbit.trajectory()
    times_s, values = limit.measure(Path.of(path, every))
    longitude_deg = place_deg(path, roots_s(lambda t: path.states(t)[0, 2], times_s))[0]
    first_deg = place_deg(path, [0.0])[0]  # it starts at the node
    spacing_km = 2 * np.pi * RADIUS_M / 1e3 / 385
    true_km = np.radians(longitude_deg - first_deg) * RADIUS_M / 1e3
    assert len(values) >= 42 // every
    assert np.all(path.states(times_s)[:, 5] > 0)
    assert off(values - true_km, spacing_km).max() < 0.005
    assert np.abs(np.diff(values)).max() < 1.0 * every


def test_a_round_orbit_keeps_its_ascending_crossing():
    limit, orbit, _ = coast(GPS, 5, "longitude_deg", within=2)
    path = orbit.trajectory()
    times_s, values = limit.measure(Path.of(path))
    longitude_deg = place_deg(path, roots_s(lambda t: path.states(t)[0, 2], times_s))[0]
    assert off(values - longitude_deg, 180).max() < 1e-4
    assert np.abs(values - limit.start).max() < 0.5


@pytest.mark.parametrize("elements", [GEOSTATIONARY, INCLINED])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_geostationary_satellite_is_measured_at_its_extremes(elements, axis):
    limit, orbit, _ = coast(elements, 20, ("longitude_deg", "latitude_deg")[axis], within=1)
    path = orbit.trajectory()
    forecast = Path.of(path)
    for seen, end_s, allowed_deg in (
        (forecast, forecast.ends.times_s[-1], 1e-3),
        (replace(forecast, flown_s=20 * DAY_S), 20 * DAY_S, 2e-4),
    ):
        values = limit.measure(seen).values
        true = np.unwrap(place_deg(path, np.linspace(0, end_s, 6000))[axis], period=360)
        allowed_deg *= max(1, np.ptp(true))
        assert off(values.min() - true.min()) < allowed_deg
        assert off(values.max() - true.max()) < allowed_deg


def test_local_time_is_that_of_the_clock_under_the_node():
    limit, orbit, _ = coast((7186.4, 0.0012, 99.5, 40, 90, 270), 10, "local_time_min", within=5)
    path = orbit.trajectory()
    times_s = np.array([5900.0, 9.9 * DAY_S])
    node_deg = [np.degrees(orbit_from_state(s[:3], s[3:]).raan_rad) for s in path.states(times_s)]
    clock_min = times_s / 60 + 4 * (node_deg - np.degrees(path.sidereal_angle_rad(times_s)))
    moved_min = np.diff(np.interp(times_s, *limit.measure(Path.of(path))))
    assert moved_min > 3
    assert off(moved_min - np.diff(clock_min), 1440) < 0.3


@pytest.mark.parametrize(
    ("elements", "key", "band"),
    [
        (MOLNIYA, "longitude_deg", {}),
        (MOLNIYA, "argp_deg", {"at": -90}),
        (MOLNIYA, "node_deg", {}),
        (GEOSTATIONARY, "longitude_deg", {}),
        (SENTINEL, "ground_track_km", {"days": 27, "orbits": 385}),
    ],
)
def test_a_forecast_that_starts_late_measures_what_the_flight_does(elements, key, band):
    limit, orbit, world = coast(elements, 2.3, key, within=1, **band)
    late = Propagator(orbit_from_state(orbit.state[:3], orbit.state[3:]), world, None, orbit.time_s)
    for flight in (orbit, late):
        flight.advance(6 * DAY_S, 1000)
    whole, forecast = (limit.measure(Path.of(flight.trajectory())) for flight in (orbit, late))
    assert forecast.times_s[0] >= 2.3 * DAY_S
    inner = forecast.times_s < whole.times_s[-1]
    miss = forecast.values[inner] - np.interp(forecast.times_s[inner], *whole)
    assert off(miss, limit.period).max() < 0.05
