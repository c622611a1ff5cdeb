from math import degrees, pi, radians, tau

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.dynamics.propagation import Environment, Propagator
from controller.earth import DAY_S
from controller.ground_track import repeating_axis_m
from controller.oblateness import mean_orbit, node_rate_rad_s, perigee_rate_rad_s
from controller.orbit import Orbit, mean_anomaly, orbit_from_state, state_from_orbit, true_anomaly
from controller.timing import arc_efficiency, burn_point, node_gain_rad_per_m_s

ORBIT_1966 = Orbit(26600e3, 0.741, radians(63.4), radians(330), radians(240), pi)
angles, eccentricities = st.floats(0, tau), st.floats(0, 0.95)


def test_the_articles_burn_point():
    point = burn_point(ORBIT_1966)
    assert degrees(point.true_anomaly_rad) == pytest.approx(188.2535, abs=5e-5)
    assert point.f == pytest.approx(3.4830, abs=5e-5)
    assert point.after_perigee_s == pytest.approx(25970, abs=0.5)
    assert node_gain_rad_per_m_s(ORBIT_1966, point) * 1e3 == pytest.approx(0.6757, abs=5e-5)
    assert degrees(node_rate_rad_s(ORBIT_1966)) * DAY_S == pytest.approx(-0.1481, abs=5e-5)


@pytest.mark.parametrize("e", [0, 0.01, 0.27, 0.741, 0.95])
def test_v_opt_against_brute_force(e):
    anomalies = np.linspace(0, tau, 100_001)
    for argp in np.radians(np.arange(0, 360, 7.5)):
        point = burn_point(ORBIT_1966._replace(eccentricity=e, argp_rad=argp))
        f = np.sin(argp + anomalies) / (1 + e * np.cos(anomalies))
        assert abs(point.f) == pytest.approx(np.abs(f).max(), rel=1e-7)
        assert np.interp(point.true_anomaly_rad, anomalies, f) == pytest.approx(point.f, rel=1e-7)


@pytest.mark.parametrize("tie_deg", [0, 180])
def test_a_tie_keeps_the_root_in_use_until_the_other_is_clearly_better(tie_deg):
    for last_f in (1.0, -1.0):
        for off_deg in (-0.1, 0, 0.1):
            orbit = ORBIT_1966._replace(argp_rad=radians(tie_deg + off_deg))
            assert burn_point(orbit, last_f).f * last_f > 0
    clear = ORBIT_1966._replace(argp_rad=radians(tie_deg + 2))
    assert burn_point(clear, 1.0) == burn_point(clear, -1.0)


@pytest.mark.parametrize(
    ("burn_s", "centred", "earlier_s", "best", "started_there"),
    [
        (600, 0.999934, 1, 0.999934, 0.999736),
        (3600, 0.997632, 22, 0.997633, 0.990138),
        (7200, 0.990491, 89, 0.990509, 0.958431),
        (14400, 0.961373, 361, 0.961675, 0.804060),
        (21600, 0.910568, 835, 0.912335, 0.531596),
    ],
)
def test_long_burns(burn_s, centred, earlier_s, best, started_there):
    assert arc_efficiency(ORBIT_1966, burn_s) == pytest.approx(centred, abs=1e-6)
    assert arc_efficiency(ORBIT_1966, burn_s, burn_s / 2) == pytest.approx(started_there, abs=1e-6)
    offsets_s = np.arange(-1000, 100)
    efficiencies = [arc_efficiency(ORBIT_1966, burn_s, offset) for offset in offsets_s]
    assert max(efficiencies) == pytest.approx(best, abs=1e-6)
    assert -offsets_s[np.argmax(efficiencies)] == pytest.approx(earlier_s, abs=1)


@given(st.floats(-20, 20), eccentricities)
def test_keplers_equation_inverts(anomaly, e):
    assert true_anomaly(mean_anomaly(anomaly, e), e) == pytest.approx(anomaly, abs=1e-9)


@given(eccentricities, st.floats(0, pi), angles, angles, angles)
def test_elements_and_state_agree_on_any_orbit(e, inclination, raan, argp, anomaly):
    state = state_from_orbit(Orbit(4e7, e, inclination, raan, argp, anomaly))
    again = state_from_orbit(orbit_from_state(*state))
    assert again[0] == pytest.approx(state[0], abs=1e-3)
    assert again[1] == pytest.approx(state[1], abs=1e-6)


def test_the_perigee_stands_still_at_the_critical_inclination():
    below, above = (ORBIT_1966._replace(inclination_rad=radians(i)) for i in (63.434, 63.436))
    assert perigee_rate_rad_s(below) > 0 > perigee_rate_rad_s(above)


def test_a_molniya_track_repeats_at_717_74_minutes():
    repeating = ORBIT_1966._replace(semi_major_axis_m=repeating_axis_m(ORBIT_1966))
    # The reference counts the node's drift alone; J2's effect on the mean motion is 0.1 minute.
    assert repeating.period_s / 60 == pytest.approx(717.74, abs=0.15)


@pytest.mark.parametrize("orbit", [ORBIT_1966, Orbit(7000e3, 0.01, radians(51), 1.0, 2.0, 3.0)])
def test_any_fix_shows_the_time_average_of_the_integrated_orbit(orbit):
    flown = Propagator(orbit, Environment("2026-01-01T00:00:00Z", 0.0, ("j2",)))
    flown.advance(orbit.period_s, 30.0)
    times_s = (np.arange(2000) + 0.5) / 2000 * mean_orbit(orbit).period_s
    osculating = [
        orbit_from_state(s[:3], s[3:]) for s in flown.trajectory().states(times_s).tolist()
    ]
    raw, mean = np.array(osculating), np.array([mean_orbit(each) for each in osculating])
    for rows in (raw, mean):
        rows[:, 3] -= node_rate_rad_s(mean_orbit(orbit)) * times_s
    for element in (0, 2, 3):  # axis, inclination, node
        wobble = np.ptp(raw[:, element])
        assert np.abs(mean[:, element] - raw[:, element].mean()).max() < 0.01 * wobble
