"""Whole missions under `box`. The costs to reach are the reference's, or the operators'."""

from datetime import date, timedelta

import numpy as np
import pytest

import stationkeep
from benchmarks.operators import SPENT_M_S, kept
from controller.earth import DAY_S

YEAR = 365.25
ALL_FORCES = {"forces": ["gravity", "moon", "sun", "srp", "drag", "tides"]}
ECCENTRIC = {"inclination_deg": 63.4, "argp_deg": 270, "true_anomaly_deg": 180}
TUNDRA = {**ECCENTRIC, "semi_major_axis_km": 42164, "eccentricity": 0.27, "raan_deg": 180}
MOLNIYA = {**ECCENTRIC, "semi_major_axis_km": 26556, "eccentricity": 0.72}
TUNDRA_BOX = {
    "eccentricity": {"min": 0.25, "max": 0.29},
    "inclination_deg": {"within": 1},
    "argp_deg": {"within": 2},
    "longitude_deg": {"within": 2},
}
MOLNIYA_SHAPE = {
    "perigee_altitude_km": {"min": 600},
    "inclination_deg": {"within": 2},
    "argp_deg": {"within": 2},
}
MOLNIYA_BOX = {**MOLNIYA_SHAPE, "longitude_deg": {"within": 2}}
SLOT = {"longitude_deg": {"within": 0.05}, "latitude_deg": {"within": 0.05}}
NOISE = {
    "navigation": {"position_sigma_km": 1, "velocity_sigma_m_s": 0.1},
    "thruster": {"thrust_n": 0.92 * 22, "pointing_sigma_deg": 1},
    "beliefs": {"thruster.thrust_n": 22},
}


def ring(longitude_deg):
    sizes = {"semi_major_axis_km": 42165.2, "eccentricity": 0, "inclination_deg": 0}
    return {**sizes, "elements": "mean", "longitude_deg": longitude_deg}


def assert_kept(flight):
    summary = flight.summary
    assert summary.held and summary.ended == "completed" and summary.captured_after_days == 0
    assert not summary.warnings_of("no_plan")
    for key, band in summary.keep.items():
        if (column := getattr(flight.history, key, None)) is not None:
            assert (band.low or -np.inf) <= column.min() and column.max() <= (band.high or np.inf)


def sub_satellite_deg(flight, times_s):
    x, y, z = flight.trajectory.states(times_s)[:, :3].T
    east_rad = np.arctan2(y, x) - flight.trajectory.sidereal_angle_rad(times_s)
    return np.degrees(np.unwrap(east_rad)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def test_a_tundra_keeps_its_shape_and_longitude_for_twelve_years(boxed):
    flight = boxed(TUNDRA, TUNDRA_BOX, 12 * YEAR)
    assert_kept(flight)
    assert 480 < flight.summary.delta_v_m_s <= 540
    assert flight.summary.planned_delta_v_m_s == pytest.approx(flight.summary.delta_v_m_s, rel=0.03)
    assert np.ptp(flight.history.apogee_longitude_deg) <= 4


def test_a_polar_orbit_is_kept_while_it_changes_between_prograde_and_retrograde(boxed):
    orbit = {**TUNDRA, "inclination_deg": 90, "eccentricity": 0.18, "raan_deg": 184}
    box = {"argp_deg": {"within": 0.3}, "inclination_deg": {"within": 0.4}}
    flight = boxed({**orbit, "epoch": "2017-11-11"}, box, 180)
    assert_kept(flight)
    assert flight.history.inclination_deg.min() < 90 < flight.history.inclination_deg.max()
    assert flight.summary.delta_v_m_s == pytest.approx(flight.summary.planned_delta_v_m_s, rel=0.05)


@pytest.mark.slow
def test_a_tundra_keeps_its_node_as_well(boxed):
    flight = boxed(TUNDRA, {**TUNDRA_BOX, "node_deg": {"within": 1}}, 12 * YEAR)
    assert_kept(flight)
    assert 1500 < flight.summary.delta_v_m_s <= 1660
    assert np.abs(flight.history.raan_deg - flight.history.raan_deg[0]).max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize(("node_deg", "planned_m_s"), [(150, 70), (330, 1.2)])
def test_a_molniya_keeps_its_shape_for_no_more_than_the_averaged_plan(boxed, node_deg, planned_m_s):
    flight = boxed({**MOLNIYA, "raan_deg": node_deg}, MOLNIYA_SHAPE, 7 * YEAR)
    assert_kept(flight)
    assert flight.summary.delta_v_m_s <= planned_m_s


@pytest.mark.slow
@pytest.mark.parametrize(("node_deg", "released_m_s"), [(150, 111), (330, 53)])
def test_a_molniya_keeps_its_longitude_too(boxed, node_deg, released_m_s):
    flight = boxed({**MOLNIYA, "raan_deg": node_deg}, MOLNIYA_BOX, 7 * YEAR)
    assert_kept(flight)
    spent_m_s = flight.summary.delta_v_m_s
    assert spent_m_s == pytest.approx(flight.summary.planned_delta_v_m_s, rel=0.1)
    assert spent_m_s <= 1.05 * released_m_s


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 10))]
)
def test_drawn_nodes_dates_and_boxes_are_kept(boxed, seed):
    draw = np.random.default_rng(seed).uniform
    orbit, keep = (MOLNIYA, MOLNIYA_BOX) if seed % 2 else (TUNDRA, TUNDRA_BOX)
    epoch = date(2024, 1, 1) + timedelta(days=int(draw(0, 6000)))
    angles = ("inclination_deg", "argp_deg", "longitude_deg")
    keep = {**keep, **{key: {"within": draw(0.5, 3)} for key in angles}}
    flight = boxed({**orbit, "epoch": str(epoch), "raan_deg": draw(0, 360)}, keep, 3 * YEAR)
    summary = flight.summary
    assert summary.held and summary.ended == "completed" and not summary.warnings_of("no_plan")
    assert summary.delta_v_m_s <= 1.1 * summary.planned_delta_v_m_s + 2


@pytest.mark.parametrize(
    ("longitude_deg", "years"),
    [(-105, 1.3), pytest.param(30, 15, marks=pytest.mark.slow)],
)
def test_a_geostationary_slot_is_kept_from_no_inclination(boxed, longitude_deg, years):
    flight = boxed(ring(longitude_deg), SLOT, years * YEAR, environment=ALL_FORCES)
    assert_kept(flight)
    east_deg, north_deg = sub_satellite_deg(flight, np.arange(0, years * YEAR * DAY_S, 5000.0))
    assert np.abs(east_deg - east_deg[0]).max() <= 0.05 and np.abs(north_deg).max() <= 0.05
    assert 44 < flight.summary.delta_v_m_s / years <= 53


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("QZS-2", 0.6), ("QZS-3", 0.85)])
def test_real_satellites_take_what_their_operator_spent(shared_data, name, least):
    summary = kept(name, shared_data / "operated" / "start.tle")
    assert summary.held and least <= summary.delta_v_m_s / SPENT_M_S[name] <= 1.05


@pytest.mark.parametrize(
    ("orbit", "keep", "years"),
    [
        (TUNDRA, TUNDRA_BOX, 2),
        pytest.param({**MOLNIYA, "raan_deg": 150}, MOLNIYA_BOX, 7, marks=pytest.mark.slow),
        pytest.param(ring(127), SLOT, 2, marks=pytest.mark.slow),
    ],
    ids=["tundra", "molniya", "geostationary"],
)
def test_noise_and_a_weak_thruster_cost_at_most_a_tenth_more(boxed, orbit, keep, years):
    clean, noisy = (boxed(orbit, keep, years * YEAR, **tables).summary for tables in ({}, NOISE))
    assert noisy.held and noisy.delta_v_m_s <= 1.1 * clean.delta_v_m_s


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4])
def test_a_drift_that_would_pass_the_edge_just_after_a_plan_ends_is_met_in_time(boxed, seed):
    flight = boxed(ring(127), SLOT, 2 * YEAR, run={"seed": seed}, **NOISE)
    assert flight.scenario.run.seed == seed and flight.summary.held


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tundra-service", "molniya-service"])
def test_a_built_in_mission_holds_on_its_own_tank(name):
    summary = stationkeep.simulate(name).summary
    assert summary.held and summary.empty_after_days is None and summary.warnings == ()
