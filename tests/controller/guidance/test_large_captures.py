"""Starts far outside the box, against the cost of the plain manoeuvre in closed form."""

from math import radians, sin, sqrt

import pytest

from controller.earth import GM_M3_S2, RADIUS_M

RING = {"elements": "mean", "semi_major_axis_km": 42165.2, "longitude_deg": 10, "argp_deg": 0}
RING_M_S = 3074.6
SLOT = {"longitude_deg": {"within": 0.1}, "latitude_deg": {"within": 0.1}}
THRUSTER = {"thrust_n": 8}


def captured_m_s(flight):
    assert flight.summary.held and flight.summary.captured_after_days > 0
    return flight.summary.delta_v_m_s


@pytest.mark.parametrize(("tilt_deg", "node_deg"), [(1, 60), (3, 60), (3, 290), (6, 60)])
def test_an_inclined_satellite_enters_its_slot_for_one_plane_change(boxed, tilt_deg, node_deg):
    orbit = RING | {"eccentricity": 0, "inclination_deg": tilt_deg, "raan_deg": node_deg}
    flight = boxed(orbit, SLOT, 40, thruster=THRUSTER)
    turn_m_s = 2 * RING_M_S * sin(radians(tilt_deg - 0.1) / 2)
    drift_m_s = 6  # the most that the Moon and the Sun add in these days
    assert turn_m_s - drift_m_s < captured_m_s(flight) < 1.1 * turn_m_s + drift_m_s
    assert flight.summary.planned_delta_v_m_s == pytest.approx(turn_m_s, rel=0.25)


def test_a_daily_swing_that_starts_in_the_middle_of_the_slot_is_captured(boxed):
    orbit = RING | {"eccentricity": 0.01, "inclination_deg": 0}
    flight = boxed(orbit, {"longitude_deg": {"within": 0.1}}, 60, thruster=THRUSTER)
    rounding_m_s = RING_M_S * (0.01 - radians(0.1) / 2) / 2
    assert rounding_m_s < captured_m_s(flight) < 2 * rounding_m_s


def test_a_perigee_is_raised_with_no_overshoot(boxed):
    def at_apogee_m_s(perigee_km):
        near_m, far_m = RADIUS_M + 1e3 * perigee_km, RADIUS_M + 35786e3
        return sqrt(2 * GM_M3_S2 * near_m / far_m / (near_m + far_m))

    heights = {"perigee_altitude_km": 250, "apogee_altitude_km": 35786, "elements": "mean"}
    angles = {"inclination_deg": 6, "raan_deg": 0, "argp_deg": 178, "mean_anomaly_deg": 0}
    box, forces = {"perigee_altitude_km": {"min": 2000}}, {"forces": ["j2"]}
    flight = boxed(heights | angles, box, 60, thruster=THRUSTER, environment=forces)
    assert captured_m_s(flight) == pytest.approx(at_apogee_m_s(2000) - at_apogee_m_s(250), rel=0.06)


def test_a_satellite_leaves_the_ring_for_a_hohmann_transfer(boxed):
    orbit = RING | {"eccentricity": 0, "inclination_deg": 0}
    flight = boxed(orbit, {"altitude_km": {"min": 35787 + 300}}, 30, thruster=THRUSTER)
    assert captured_m_s(flight) == pytest.approx(RING_M_S * 300 / 42165 / 2, rel=0.06)


def test_a_capture_has_time_for_the_short_burns_that_it_is_made_of(boxed):
    orbit = {"altitude_km": 8062, "eccentricity": 0, "inclination_deg": 2, "raan_deg": 0}
    box = {"inclination_deg": {"max": 0.1}}
    flight = boxed(orbit | {"mean_anomaly_deg": 0}, box, 60, thruster=THRUSTER)
    speed_m_s = sqrt(GM_M3_S2 / (RADIUS_M + 8062e3))
    assert flight.summary.held
    assert flight.summary.capture_delta_v_m_s == pytest.approx(speed_m_s * radians(1.9), rel=0.1)


def test_a_twelve_hour_orbit_is_made_round_for_half_its_speed_times_its_eccentricity(boxed):
    orbit = {"altitude_km": 20182, "eccentricity": 0.1, "inclination_deg": 55, "elements": "mean"}
    orbit |= {"raan_deg": 0, "argp_deg": 0, "mean_anomaly_deg": 0, "epoch": "2028-05-17"}
    box = {"eccentricity": {"max": 0.002}, "altitude_km": {"within": 10}}
    flight = boxed(orbit, box, 60, thruster={"thrust_n": 8.4})
    speed_m_s = sqrt(GM_M3_S2 / (RADIUS_M + 20182e3))
    assert captured_m_s(flight) == pytest.approx(speed_m_s * 0.098 / 2, rel=0.06)


def test_a_slot_that_is_all_but_left_as_the_first_noisy_fixes_come_in_is_held(boxed):
    orbit = {"semi_major_axis_km": 42166, "eccentricity": 2e-4, "inclination_deg": 0}
    orbit |= {"raan_deg": 146, "argp_deg": 256, "longitude_deg": 126, "epoch": "2031-11-11"}
    noise = {"position_sigma_km": 0.02, "velocity_sigma_m_s": 0.005}
    summary = boxed(orbit, {"longitude_deg": {"within": 0.041}}, 60, navigation=noise).summary
    assert summary.held and summary.captured_after_days < 2
