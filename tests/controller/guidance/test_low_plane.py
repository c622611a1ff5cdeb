"""The law `box` holding a low orbit's track, local time, inclination and shape."""

from math import radians

import numpy as np
import pytest

import stationkeep
from benchmarks.operators import kept
from tests.controller.guidance.low_missions import YEARS_3, cubesat, flown, height

LOCAL_TIME = {"local_time_min": {"within": 15}}


def sentinel(shared_data, days, **tables):
    return kept("Sentinel-3A", shared_data / "operated" / "start.tle", run={"days": days}, **tables)


@pytest.mark.slow
def test_sentinel_3a_keeps_its_track_for_what_its_operator_spent(shared_data):
    summary = sentinel(shared_data, 1461)
    assert summary.held and not summary.captured_after_days
    assert summary.delta_v_m_s == pytest.approx(24.8, rel=0.1)


def test_sentinel_3a_keeps_its_track_with_noise_and_wrong_beliefs(shared_data):
    summary = sentinel(
        shared_data,
        100,
        navigation={"position_sigma_km": 0.01, "velocity_sigma_m_s": 0.01},
        beliefs={"spacecraft.area_m2": 4, "thruster.thrust_n": 1.7},
    )
    assert summary.held and summary.delta_v_m_s < 24.8 / 4 / 2


@pytest.mark.parametrize(
    ("height_km", "days", "orbits", "epoch"),
    [(500.05, 5, 76, "2026-01-01"), (501.5, 5, 76, "2026-01-01"), (563, 1, 15, "2019-01-01")],
)
def test_a_track_that_drifts_from_the_start_is_caught_within_days(height_km, days, orbits, epoch):
    keep = {"ground_track_km": {"within": 1, "days": days, "orbits": orbits}}
    summary = flown(cubesat(height_km, keep, orbit__epoch=epoch, run__days=15)).summary
    assert summary.held and summary.captured_after_days < 4


def test_a_track_in_thick_air_costs_no_more_than_the_height():
    values = {"orbit__epoch": "2014-01-01", "spacecraft__area_m2": 0.2}
    track = flown(
        cubesat(561, {"ground_track_km": {"within": 3, "days": 1, "orbits": 15}}, **values)
    )
    level = flown(cubesat(561, height(0.2), **values))
    assert track.summary.held and level.summary.held
    assert track.summary.delta_v_m_s == pytest.approx(level.summary.delta_v_m_s, rel=0.15)


@pytest.mark.parametrize(
    "epoch", ["2012-01-01", pytest.param("2018-01-01", marks=pytest.mark.slow)]
)
def test_the_local_time_adds_a_few_metres_a_second(epoch):
    values = {"orbit__epoch": epoch, "run__days": YEARS_3}
    alone = flown(cubesat(keep=height(5), **values))
    both = flown(cubesat(keep=height(5) | LOCAL_TIME, **values))
    assert np.ptp(alone.history.local_time_h) > 15 / 60  # so it does not hold by itself
    assert both.summary.held
    assert np.abs(both.history.local_time_h - 10.5).max() < 15 / 60
    assert both.summary.delta_v_m_s - alone.summary.delta_v_m_s < 5


def test_a_small_tank_goes_on_the_height_and_not_on_a_local_time_years_away():
    values = {"tank__propellant_kg": 0.05, "run__days": YEARS_3}
    alone = flown(cubesat(400, height(5), **values)).summary
    both = flown(cubesat(400, height(5) | LOCAL_TIME, **values)).summary
    assert both.held_days == pytest.approx(alone.held_days, rel=0.15)


def test_the_local_time_does_not_cost_the_height_in_very_thick_air():
    values = {"tank__propellant_kg": 5.3, "thruster__thrust_n": 0.2, "orbit__epoch": "2026-01-01"}
    assert flown(cubesat(200, height(5) | LOCAL_TIME, run__days=30, **values)).summary.held


def test_the_built_in_cubesat_holds_on_its_tank():
    summary = flown(stationkeep.load_scenario("cubesat")).summary
    assert summary.held and summary.days == YEARS_3 and not summary.warnings
    assert set(summary.keep) == {"altitude_km", "local_time_min"}


def test_a_frozen_perigee_is_kept_by_the_raises_alone():
    frozen = {"argp_deg": {"at": 90, "within": 10}, "eccentricity": {"min": 8e-4, "max": 16e-4}}
    values = {"orbit__perigee_altitude_km": 492, "orbit__apogee_altitude_km": 508}
    values |= {"orbit__argp_deg": 90, "run__days": 250}
    summary = flown(cubesat(keep=height(1) | frozen, **values)).summary
    assert summary.held
    assert summary.delta_v_m_s < 1.1 * flown(cubesat(**values)).summary.delta_v_m_s


def test_an_eccentricity_that_would_swing_out_is_centred_once():
    """From a circle, J3 swings it out to twice the frozen one, which is 0.00076 here."""
    keep, values = {"eccentricity": {"max": 0.001}}, {"orbit__inclination_deg": 45}
    assert not flown(cubesat(700, keep, control__law="none", **values)).summary.held
    summary = flown(cubesat(700, keep, **values)).summary
    assert summary.held and summary.delta_v_m_s < 7500 * 0.00076 / 2


def test_a_start_outside_the_inclination_costs_the_turn_to_its_edge():
    keep = {"inclination_deg": {"at": 51.7, "within": 0.05}}
    summary = flown(cubesat(600, keep, orbit__inclination_deg=51.6, run__days=20)).summary
    assert summary.held
    assert 1 < summary.capture_delta_v_m_s / (7560 * radians(0.05)) < 1.3


@pytest.mark.parametrize(
    ("apogee_km", "inclination_deg", "more"),
    [(450, 98, {}), (510, 51.6, height(0.3)), (700, 87, {}), (1050, 116.6, height(3))],
)
def test_a_perigee_that_swings_both_ways_is_kept(apogee_km, inclination_deg, more):
    keep = {"perigee_altitude_km": {"within": 5}, **more}
    values = {"orbit__apogee_altitude_km": apogee_km, "orbit__inclination_deg": inclination_deg}
    values |= {"orbit__epoch": "2009-01-01", "orbit__argp_deg": 0}
    free = flown(cubesat(450, keep, control__law="none", **values))
    summary = flown(cubesat(450, keep, **values)).summary
    assert summary.held and not free.summary.held
    # Undoing all of the free swing would cost n/2 for each metre of it.
    swing_m = 1e3 * np.abs(np.diff(free.history.perigee_altitude_km[::15])).sum()
    assert summary.delta_v_m_s < 1.1e-3 / 2 * swing_m


def test_an_equatorial_ellipse_far_above_its_floor_is_left_alone():
    values = {
        "orbit__apogee_altitude_km": 1050,
        "orbit__inclination_deg": 0,
        "orbit__argp_deg": 200,
    }
    summary = flown(cubesat(450, height(10), **values)).summary
    assert summary.held and not summary.burns
