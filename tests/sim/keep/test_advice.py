"""What a user is told about an orbit that no limit watches, and about limits set by mistake."""

from dataclasses import replace

import numpy as np
import pytest

import stationkeep
from controller.guidance.log import Log
from sim.flight.shortfalls import ground_notices
from stationkeep.reports.mission.verdict import tone


def coast(orbit, keep, days, forces=("j2",)):
    start = {"epoch": "2028-05-17", "raan_deg": 10, "argp_deg": 178, "true_anomaly_deg": 180}
    scenario = {
        "orbit": start | orbit,
        "keep": keep,
        "spacecraft": {"dry_mass_kg": 500, "area_m2": 5},
        "control": {"law": "none"},
        "environment": {"forces": list(forces)},
        "run": {"days": days},
    }
    return stationkeep.simulate(scenario)


def slips(flight):
    return {each.figures["key"]: each for each in flight.summary.warnings_of("likely_slip")}


def test_a_transfer_orbit_is_not_lost_by_the_perigee_that_always_turns():
    orbit = {"perigee_altitude_km": 250, "apogee_altitude_km": 35786, "inclination_deg": 27}
    summary = coast(orbit, {"perigee_altitude_km": {"min": 200}}, 100).summary
    (turn,) = summary.warnings_of("orbit_changed")
    assert turn.figures["furthest"] - turn.figures["start"] > 45
    assert tone(summary) == "good"


def test_a_molniya_is_lost_by_its_perigee_although_its_size_held():
    flight = stationkeep.simulate(
        "molniya-1966",
        {
            "keep": {"altitude_km": {"within": 100}},
            "environment.forces": ["j2", "moon", "sun"],
            "orbit.epoch": "1965-04-23",
            "run.days": 1000,
        },
        law="none",
    )
    height_km = flight.history.perigee_altitude_km
    assert flight.summary.held and flight.summary.ended == "completed"
    assert height_km.min() < height_km[0] / 2
    assert tone(flight.summary) == "bad"


def test_the_rate_offered_for_a_fast_node_holds_it():
    orbit, keep = {"altitude_km": 420, "eccentricity": 0, "inclination_deg": 51.6}, {"within": 0.5}
    flight = coast(orbit, {"node_deg": keep}, 10)
    rate = float(slips(flight)["node_deg"].rpartition("= ")[2].rstrip("."))
    following = stationkeep.simulate(
        flight.scenario, {"control.target_node_rate_deg_per_day": rate}
    )
    assert following.summary.held and not slips(following)


@pytest.mark.parametrize(("at_km", "slip"), [(6878, True), (600, False)])
def test_a_radius_given_for_a_height_is_pointed_out(at_km, slip):
    orbit = {"altitude_km": 500, "eccentricity": 0, "inclination_deg": 60}
    flight = coast(orbit, {"altitude_km": {"at": at_km, "within": 5}}, 1)
    assert ("altitude_km" in slips(flight)) == slip


def test_an_inclined_satellite_swings_out_of_a_narrow_slot():
    orbit = {"semi_major_axis_km": 42164.17, "eccentricity": 0, "inclination_deg": 5}
    slot = {"longitude_deg": {"within": 0.05}}
    flight = coast(orbit, slot, 2, forces=())
    flown = flight.summary.keep["longitude_deg"]
    swing = f"±{np.ptp([flown.min, flown.max]) / 2:.2g}°"
    assert swing in slips(flight)["longitude_deg"]
    assert not slips(coast(orbit, {"longitude_deg": {"within": 0.3}}, 2, forces=()))
    with pytest.raises(stationkeep.InputError, match=r"contradicts keep\.inclination_deg"):
        coast(orbit, slot | {"inclination_deg": {"within": 0.1}}, 2)


def test_a_lost_limit_names_a_wrong_belief_and_a_coarse_valve():
    values = {"run.days": 30, "control.tolerance_deg": 0.002, "valve.min_on_time_ms": 1e4}
    summary = stationkeep.simulate("tundra", values | {"beliefs.thruster.thrust_n": 0.4}).summary
    (warning,) = summary.warnings_of("lost_with_thrust_to_spare")
    assert "a truer belief about thruster.thrust_n" in warning and "a smaller pulse" in warning


def test_an_apogee_over_the_pole_is_kept_by_its_equator_crossing():
    orbit = {"period_min": 1436, "eccentricity": 0.3, "inclination_deg": 90, "argp_deg": 270}
    with pytest.raises(stationkeep.InputError, match=r"no longitude\. Use keep\.ground_track_km"):
        coast(orbit, {"longitude_deg": {"within": 1}}, 3)
    track = {"within": 100, "days": 1, "orbits": 1}
    assert coast(orbit, {"ground_track_km": track}, 3).summary.held


@pytest.mark.parametrize(("spent_m_s", "kinds"), [(110, []), (200, ["over_plan"])])
def test_a_flight_far_dearer_than_its_plan_says_so(spent_m_s, kinds):
    orbit = {"altitude_km": 20000, "eccentricity": 0, "inclination_deg": 55}
    held = coast(orbit, {"altitude_km": {"within": 5}}, 1).summary
    summary = replace(held, planned_delta_v_m_s=100.0, delta_v_m_s=spent_m_s)
    assert [notice.kind for notice in ground_notices(summary, Log())] == kinds


@pytest.mark.parametrize(
    ("name", "values"),
    [
        # The full tank slows the fall so much that the band needs no burn.
        ("cubesat", {"tank": {"propellant_kg": 24}, "keep": {"altitude_km": {"within": 0.5}}}),
        # Sunlight is much of the little that this craft burns against.
        (
            "tundra-service",
            {"spacecraft.area_m2": 30, "tank.propellant_kg": 2000, "dispersions": None}
            | {"keep": {"eccentricity": {"within": 5e-5}}, "environment.forces": ["srp"]},
        ),
    ],
)
def test_the_load_needed_holds_the_lighter_craft_that_carries_only_that(name, values):
    values = values | {"run.days": 30}
    needed_kg = stationkeep.simulate(name, values).summary.propellant_needed_kg
    light = stationkeep.simulate(name, values | {"tank.propellant_kg": needed_kg}).summary
    assert light.burns and light.held
