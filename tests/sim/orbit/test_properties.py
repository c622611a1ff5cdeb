from math import pi, radians

import erfa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.dynamics.propagation import Accuracy, Environment, Propagator
from controller.dynamics.propagator import sky
from controller.dynamics.propagator.forces.air import BANDS
from controller.dynamics.propagator.forces.harmonics import EGM96
from controller.earth import DAY_S, GM_M3_S2, J2, RADIUS_M, YEAR_S
from controller.orbit import Orbit

EPOCH = "2026-01-01T00:00:00Z"
BENCHMARK = Orbit(26556e3, 0.68, radians(63.4), radians(330), radians(270), pi)
angles = st.floats(0, 2 * pi)


def j2_energy(state):
    radius = np.linalg.norm(state[:3])
    bulge = J2 * (RADIUS_M / radius) ** 2 * (1.5 * (state[2] / radius) ** 2 - 0.5)
    return np.dot(state[3:], state[3:]) / 2 - GM_M3_S2 / radius * (1 - bulge)


@settings(max_examples=60)
@given(st.floats(6600e3, 42000e3), st.floats(0, 0.95), st.floats(0, pi), angles, angles, angles)
def test_j2_conserves_energy(perigee_m, e, inclination, raan, argp, anomaly):
    orbit = Orbit(min(perigee_m / (1 - e), 3e8), e, inclination, raan, argp, anomaly)
    flown = Propagator(orbit, Environment(EPOCH, 0.0, ("j2",)))
    before = j2_energy(flown.state)
    assert flown.advance(10.4 * orbit.period_s, 30.0)
    # The pole precesses under the orbit, and so does a very little work on it.
    assert j2_energy(flown.state) == pytest.approx(before, rel=1e-7)


def test_a_year_at_default_settings_is_within_200_m_of_the_converged_run():
    def final_m(accuracy):
        environment = Environment(EPOCH, YEAR_S, ("gravity", "moon", "sun"), accuracy=accuracy)
        flown = Propagator(BENCHMARK, environment)
        flown.advance(YEAR_S, 30.0)
        return np.array(flown.state[:3])

    assert 0 < np.linalg.norm(final_m(Accuracy()) - final_m(Accuracy(1e-16, DAY_S / 2))) < 200


def test_the_trajectory_gives_back_what_was_flown():
    environment = Environment(EPOCH, 9 * DAY_S, ("gravity", "moon", "sun", "drag", "srp"), 2.7, 1.6)
    flown, seen = Propagator(BENCHMARK, environment), {}
    for until_s, thrust_n in ((1e5, 0.0), (1e5 + 300, 1.0), (7e5, 0.0)):
        flown.advance(until_s, 30.0, 0.0, (0.0, thrust_n, 0.0))
        seen[until_s - 1e-5] = flown.state[:3]
    backwards = sorted(seen, reverse=True)
    positions_m = flown.trajectory().states(backwards)[:, :3]
    assert positions_m == pytest.approx(np.array([seen[t] for t in backwards]), abs=0.2, rel=0)
    for time_s in (-1.0, 30 * DAY_S, np.nan):
        with pytest.raises(ValueError, match="before the start, or long after"):
            flown.trajectory().states(time_s)


def test_the_tabulated_moon_is_within_erfas_own_error():
    table = sky.sky_table("2000-01-01T11:58:55.816Z", 60 * DAY_S, sky.SPACING_S)
    days = np.arange(0, 58, 0.37)
    rows, phases = np.divmod(days * DAY_S / sky.SPACING_S, 1)
    powers = (phases - 0.5)[:, None] ** np.arange(table.shape[2])
    tabulated_m = np.einsum("nat,nt->na", table[rows.astype(int), :3], powers)
    direct_m = erfa.rxp(erfa.pmat06(erfa.DJ00, days), erfa.moon98(erfa.DJ00, days)["p"]) * erfa.DAU
    assert np.linalg.norm(tabulated_m - direct_m, axis=1).max() < 6.1e3  # moon98's rms error


def test_the_model_tables_are_the_published_ones(shared_data):
    gravity = [(*key, *values) for key, values in EGM96.items()]
    assert np.array_equal(gravity, np.loadtxt(shared_data / "egm96-20x20.txt"))
    assert np.array_equal(BANDS, np.loadtxt(shared_data / "atmosphere.txt"))
