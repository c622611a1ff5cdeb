"""A fleet's references, its distances, and its files."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import combinations
from math import radians, sin

import numpy as np
import pytest
from scipy.interpolate import KroghInterpolator
from scipy.optimize import minimize_scalar

from controller.dynamics.propagation import Environment, Propagator
from controller.errors import InputError
from controller.orbit import Orbit
from sim.flight.mission import free_drift
from sim.flight.one_flight import limits_of
from sim.studies.fleet.distances import approaches
from sim.studies.fleet.layout import lay_out
from stationkeep import fleet
from stationkeep.formats.scenario_file import load_scenario
from tests.sim.flight.firing_checks import broken_rules

WIDE = {"keep.longitude_deg.within": 0.1, "keep.latitude_deg.within": 0.1}
COAST = {"control.law": "none", "run.days": 2}


def positions_m(scenarios, times_s):
    days = max(times_s) / 86400 + 0.1
    return np.array([free_drift(one, days).trajectory.states(times_s)[:, :3] for one in scenarios])


def test_a_plane_is_shared_out_evenly_and_each_starts_in_its_slot():
    satellites = lay_out(load_scenario("cubesat"), 5).satellites
    places_m = positions_m(satellites, [0.0])[:, 0]
    chords_km = np.linalg.norm(places_m - np.roll(places_m, 1, axis=0), axis=1) / 1e3
    assert chords_km == pytest.approx(2 * 6878.1 * sin(radians(36)), rel=3e-3)
    assert len({one.thruster.thrust_n for one in satellites}) == 5
    assert {one.believed().thruster.thrust_n for one in satellites} == {0.025}
    assert {one.environment for one in satellites} == {load_scenario("cubesat").environment}
    for one in satellites:
        assert one.keep.about_the_start() == []
        assert max(abs(limit.start - limit.centre) for limit in limits_of(one)) < 0.2


TRACK = {"ground_track_km": {"within": 2, "days": 12, "orbits": 175}}


@pytest.mark.parametrize(
    ("name", "values"),
    [("cubesat", {"orbit.altitude_km": 692.85, "keep": TRACK}), ("molniya-service", {})],
)
def test_a_track_that_is_kept_is_moved_for_each_satellite(name, values):
    layout = lay_out(load_scenario(name, values | {"dispersions": {}}), 3)
    for one in layout.satellites:
        (limit,) = (limit for limit in limits_of(one) if limit.key == layout.key)
        assert one.keep.phase_deg is None
        # 0.1° of phase, which the start may be off by, is 0.8 km on the ground.
        assert limit.start == pytest.approx(limit.centre, abs=1.5 if "km" in limit.unit else 0.1)


@pytest.mark.parametrize(("count", "apart_km"), [(2, 15), (4, 5), (8, 5), (12, 2)])
def test_no_two_orbits_in_their_circles_come_closer_than_asked(count, apart_km):
    """Hill's solution for points on the circles' rims, at any longitudes."""
    satellites = lay_out(load_scenario("geostationary", WIDE), count, apart_km).satellites
    draw, turn = np.random.default_rng(1), np.exp(1j * np.linspace(0, np.pi, 90))

    def rim(bounds):
        return complex(*bounds.at) + bounds.within * np.exp(2j * np.pi * draw.random((300, 1)))

    vectors = [
        (rim(one.keep.eccentricity_vector), rim(one.keep.inclination_vector_deg))
        for one in satellites
    ]
    for (e, tilt), (other_e, other_tilt) in combinations(vectors, 2):
        radial, normal = ((e - other_e) / turn).real, np.radians(((tilt - other_tilt) / turn).imag)
        assert 42165 * np.hypot(radial, normal).min() > apart_km
        assert np.degrees(2 * np.abs(e).max()) < 0.1 and np.abs(tilt).max() < 0.1


@pytest.mark.parametrize(
    ("name", "values", "count"),
    [("geostationary", {}, 8), ("cubesat", {"keep.phase_deg.within": 30}, 6)],
)
def test_a_fleet_that_does_not_fit_is_refused_with_what_would(name, values, count):
    scenario = load_scenario(name, values)
    with pytest.raises(InputError, match="cannot be kept 5 km apart") as refusal:
        lay_out(scenario, count)
    words = str(refusal.value).split()
    most = int(words[words.index("--count") + 1])
    assert len(lay_out(scenario, most).satellites) == most
    with pytest.raises(InputError):
        lay_out(scenario, most + 1)
    if name == "geostationary":
        assert lay_out(scenario, count, float(words[-1])).separation_km > 0.5


def test_a_pass_between_samples_is_found_among_many():
    """One of twelve is 30 km low and a little tilted, and overtakes its neighbour."""
    world, flown = Environment("2026-01-01T00:00:00Z", 2e5, ("j2",)), []
    for n in range(12):
        orbit = Orbit(7e6 - 3e4 * (n == 7), 0.002, 1 + 3e-3 * (n == 7), 0.0, 0.0, radians(30 * n))
        (coast := Propagator(orbit, world)).advance(150_000, 1.0)
        flown.append(coast.trajectory())
    closest = min(approaches(flown, [150_000] * 11 + [1000], 5830))
    times_s = np.arange(0, 150_000, 4.0)
    gaps_m = np.linalg.norm((flown[7].states(times_s) - flown[8].states(times_s))[:, :3], axis=1)
    assert (closest.first, closest.second) == (7, 8) and gaps_m.min() < 60e3
    assert closest.distance_m == pytest.approx(gaps_m.min(), abs=10)


def ephemeris(path):
    """Position in km at a time, by Lagrange's polynomial within one segment, as the file asks."""
    segments = []
    for text in path.read_text().split("META_STOP")[1:]:
        rows = [line.split() for line in text.splitlines() if line[:1].isdigit()]
        stamps = np.array([row[0] for row in rows], "M8[us]") - np.datetime64("2026-01-01")
        segments.append((stamps.astype(float) / 1e6, np.array([row[1:4] for row in rows], float)))

    def position_km(time_s):
        times_s, places_km = next(part for part in segments if part[0][-1] >= time_s)
        near = np.argsort(np.abs(times_s - time_s))[:8]
        return KroghInterpolator(times_s[near] - time_s, places_km[near])(0.0)

    return position_km


def test_the_command_writes_ephemerides_that_bear_out_its_distance_and_resumes(tmp_path):
    settings = WIDE | {"run.days": 6, "dispersions.orbit.semi_major_axis_km": 2}
    command = [sys.executable, "-m", "stationkeep", "fleet", "geostationary", "--count", "3"]
    command += [f"--set={key}={value}" for key, value in settings.items()]
    command += ["--workers", "1", "--json", "--out", tmp_path]
    result = json.loads(subprocess.check_output(command))
    assert [one["name"] for one in result["satellites"]] == [f"satellite-{n}" for n in (1, 2, 3)]
    assert sum(one["summary"]["burns"] for one in result["satellites"]) > 0
    tracks = [ephemeris(tmp_path / f"satellite-{n}" / "orbit.oem") for n in (1, 2, 3)]
    times_s, least_km = np.linspace(0, 6 * 86400, 145), []
    for one, other in combinations(tracks, 2):

        def gap_km(time_s, one=one, other=other):
            return np.linalg.norm(one(time_s) - other(time_s))

        for near_s in times_s[np.argsort([gap_km(time_s) for time_s in times_s])[:6]]:
            bounds = np.clip([near_s - 3600, near_s + 3600], 0, times_s[-1])
            least_km.append(minimize_scalar(gap_km, bounds=bounds, options={"xatol": 1}).fun)
    assert result["closest_km"] == pytest.approx(min(least_km), abs=0.01)

    own = load_scenario(tmp_path / "satellite-2" / "scenario.toml")
    assert own.keep.eccentricity_vector.at and own.keep.about_the_start() == []
    again = fleet("geostationary", settings, count=3, journal=tmp_path / "satellites.jsonl")
    assert again.resumed_satellites == 3 and json.loads(json.dumps(again.as_dict())) == result
    assert again.satellites[1].flight.scenario == own
    with pytest.raises(InputError, match="the count is 3 there, and 2 here"):
        fleet("geostationary", settings, count=2, journal=tmp_path / "satellites.jsonl")


@pytest.mark.slow
def test_a_satellite_away_from_its_slot_is_captured_and_that_is_shown_apart():
    """A drift of Δu in a time T takes a Δu / (3 T) to start, and as much to stop. Drag helps."""
    values = {"run.days": 60, "keep.phase_deg": {"at": 10, "within": 1}}
    flown = fleet("cubesat", values, count=2, workers=1)
    assert flown.held
    for summary in (one.summary for one in flown.satellites):
        start_m_s = 6878e3 * radians(9) / (3 * summary.captured_after_days * 86400)
        assert 0.5 * start_m_s < summary.capture_delta_v_m_s < summary.delta_v_m_s
        assert f"in {summary.captured_after_days:.3g} days" in flown.page().fragment()


@pytest.mark.slow
def test_four_unlike_electric_satellites_share_a_slot():
    values = WIDE | {"run.days": 90, "dispersions.spacecraft.area_m2": 8}
    flown = fleet("geostationary-electric", values, count=4, workers=1)
    assert flown.held and flown.closest_km > 5
    assert not any(broken_rules(one.flight) for one in flown.satellites)
    used_kg = {one.summary.propellant_used_kg: one for one in flown.satellites}
    assert flown.first_empty is used_kg[max(used_kg)]


def test_a_fleet_whose_satellites_hold_is_not_held_if_two_come_too_close():
    flown = fleet("cubesat", COAST, count=2, workers=1)
    assert flown.held and flown.closest_km == pytest.approx(2 * 6878, rel=3e-3)
    near = replace(flown, layout=replace(flown.layout, separation_km=flown.closest_km + 1))
    assert not near.held and "two came too close" in repr(near)
    assert list(near.plots()) == ["Phase of each, from its own slot", "Distance", "Propellant"]
