"""Orbits as people state them, judged by the path that is then flown."""

import numpy as np
import pytest
from skyfield.api import load

from controller.errors import InputError
from sim.flight.mission import fly
from stationkeep.formats.overrides import parse_overrides
from stationkeep.formats.scenario_file import parse_scenario, scenario_text

TIMESCALE = load.timescale(builtin=True)
CRAFT = """
spacecraft = { dry_mass_kg = 100, area_m2 = 0.5 }
control = { law = "none" }
run = { days = 1.05 }
[orbit]
epoch = 2026-03-01T05:00:00Z
"""
MORNING = """elements = "mean"
perigee_altitude_km = 500
apogee_altitude_km = 500
inclination_deg = "Sun-Synchronous"
local_time = 10:30
argp_deg = 0
mean_anomaly_deg = 0
"""


def stated(orbit, *settings):
    return parse_scenario(CRAFT + orbit, overrides=parse_overrides(settings))


def elements(a, e, i, more="true_anomaly_deg = 0"):
    return (
        f"semi_major_axis_km = {a}\neccentricity = {e}\ninclination_deg = {i}\n"
        f"raan_deg = 40\nargp_deg = 270\n{more}\n"
    )


def path(scenario, seconds):
    """Positions, and east longitudes by Skyfield's sidereal time."""
    position = fly(scenario).trajectory.states(seconds)[:, :3]
    greenwich_deg = 15 * TIMESCALE.utc(2026, 3, 1, 5, 0, seconds).gmst
    return position, np.degrees(np.arctan2(position[:, 1], position[:, 0])) - greenwich_deg


def off_deg(angles_deg, wanted_deg):
    return np.abs((np.asarray(angles_deg) - wanted_deg + 180) % 360 - 180).min()


@pytest.mark.parametrize(
    ("a", "e", "i"),
    [(6878, 0, 97), (6700, 0.01, 180), (26556, 0.72, 63.4), (42164, 0, 0), (81000, 0.915, 28)],
)
def test_mean_elements_are_those_of_the_first_row(a, e, i):
    first = fly(stated(elements(a, e, i), "orbit.elements=mean")).summary.initial
    assert first.semi_major_axis_km == pytest.approx(a, abs=1e-3)
    assert (first.eccentricity, first.inclination_deg) == pytest.approx((e, i), abs=1e-6)
    if e > 0.1:
        assert (first.raan_deg, first.argp_deg) == pytest.approx((40, 270), abs=1e-6)


def test_a_500_km_orbit_flies_at_500_km():
    position, _ = path(stated(MORNING), np.arange(0, 85_000, 20.0))
    # Kozai: the mean radius is a (1 + 3/4 J2 (R/a)² (3 sin² i − 2)).
    radius_km = 6878.136 * (1 + 0.75 * 1.0826e-3 * (6378.136 / 6878.136) ** 2 * (3 * 0.9833 - 2))
    assert np.linalg.norm(position, axis=1).mean() / 1e3 == pytest.approx(radius_km, abs=0.2)


@pytest.mark.parametrize("elements", ["mean", "osculating"])
@pytest.mark.parametrize("force", ["gravity", "j2"])
def test_a_sun_synchronous_orbit_keeps_its_local_time(elements, force):
    settings = (f"orbit.elements={elements}", f"environment.forces={force}", "run.days=60")
    history = fly(stated(MORNING, *settings)).history
    times = TIMESCALE.utc(2026, 3, 1, 5, 0, history.days * 86400)
    hours = (history.raan_deg / 15 - times.gmst + 5 + history.days * 24) % 24
    drift_h_per_day, start_h = np.polyfit(history.days, hours, 1)
    assert start_h * 60 == pytest.approx(630, abs=0.05)
    assert drift_h_per_day * 60 * 365 == pytest.approx(0, abs=1)  # the textbook leaves 4 min


@pytest.mark.parametrize("kind", ["mean", "osculating"])
@pytest.mark.parametrize(("a", "e"), [(42164, 0.27), (26556, 0.72), (24400, 0.72)])
@pytest.mark.parametrize("longitude", [-96, 33])
def test_an_apogee_stands_at_the_longitude(kind, a, e, longitude):
    orbit = elements(a, e, 63.4, f"longitude_deg = {longitude}\nelements = '{kind}'")
    position, longitudes = path(stated(orbit), np.arange(0, 88_000, 4.0))
    radius = np.linalg.norm(position, axis=1)
    apogees = np.flatnonzero((radius[1:-1] > radius[:-2]) & (radius[1:-1] >= radius[2:])) + 1
    # A Molniya's first apogee is placed, and the second follows only as well as its track repeats.
    both = np.append(longitudes[apogees], longitudes[apogees[0]] + 180 * (a == 26556))
    assert off_deg(both, longitude) < 0.02
    assert fly(stated(orbit)).summary.longitude_deg == pytest.approx(longitude, abs=0.02)


def test_a_geostationary_satellite_stands_at_the_longitude():
    orbit = "semi_major_axis_km = 42166\neccentricity = 0\ninclination_deg = 0\nelements = 'mean'"
    _, longitudes = path(stated(orbit, "orbit.longitude_deg=19.2"), np.array([0.0, 43_000]))
    assert off_deg(longitudes[0], 19.2) < 0.001 and off_deg(longitudes[1], 19.2) < 0.03


def test_a_round_orbit_crosses_the_equator_at_the_longitude():
    scenario = stated(MORNING, "orbit.longitude_deg=140")
    position, longitudes = path(scenario, np.arange(0, 88_000, 2.0))
    assert off_deg(longitudes[1:][np.diff(np.sign(position[:, 2])) > 0], 140) < 0.03


def test_what_is_stated_outlasts_a_change_and_a_save():
    scenario = stated(MORNING)
    assert parse_scenario(scenario_text(scenario)) == scenario
    assert scenario.control.target_node_rate_deg_per_day == pytest.approx(360 / 365.2422, abs=1e-5)
    heights = {"orbit.perigee_altitude_km": 800, "orbit.apogee_altitude_km": 800}
    later = scenario.with_values({"orbit.epoch": "2026-03-11T05:00Z", **heights}).orbit
    assert later.raan_deg - scenario.orbit.raan_deg == pytest.approx(9.856, abs=1e-3)
    assert later.inclination_deg == pytest.approx(98.6, abs=0.04)
    typed = scenario.with_values({"orbit.raan_deg": 5, "orbit.inclination_deg": 90}).orbit
    assert (typed.raan_deg, typed.inclination_deg, typed.local_time) == (5, 90, None)


@pytest.mark.parametrize(("a", "e"), [(6800, 0.001), (26556, 0.72)])
def test_an_earlier_start_coasts_to_the_stated_elements(a, e):
    then = stated(elements(a, e, 63.4))
    values = {"orbit.elements_epoch": then.orbit.epoch, "orbit.epoch": "2026-02-24T17:00Z"}
    arrived = fly(then.with_values({**values, "run.days": 5})).trajectory.states(4.5 * 86400)
    assert np.linalg.norm((arrived - fly(then).trajectory.states(0))[0, :3]) < 20


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("orbit.apogee_altitude_km=20000", "no orbit of this size and shape is sun-synchronous"),
        ("orbit.inclination_deg=sun-synchronus", "did you mean sun-synchronous?"),
        ("orbit.local_time=10.5", 'such as "10:30"'),
        ("orbit.local_time=25:00", "orbit.local_time"),
        ("orbit.local_time=6:00 orbit.raan_deg=3", "say the same thing"),
        ("orbit.longitude_deg=1 orbit.true_anomaly_deg=3", "say the same thing"),
        ("orbit.mean_anomaly_deg=unset", "or longitude_deg"),
        ("orbit.longitude_deg=1 orbit.elements=osculating", 'set orbit.elements = "mean"'),
        ("orbit.perigee_altitude_km=60", "re-enters within two turns"),
        ("orbit.elements_epoch=2028-01-01", "goes back at most 366"),
        ("spacecraft.area_m2=500 orbit.elements_epoch=2025-01-01", "the craft is lost"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError) as refusal:
        fly(stated(MORNING, *settings.split()))
    assert words in str(refusal.value)
