"""The planner's sensitivities, against finite differences of the state and closed forms."""

from math import cos, radians

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.dynamics import elements
from controller.dynamics.propagation import flip_of
from controller.earth import J2, RADIUS_M
from controller.guidance.coordinates import Coordinates
from controller.orbit import Orbit, orbit_from_state, state_from_orbit

angles = st.floats(0, 6.28)
orbits = st.builds(
    Orbit, st.floats(7e6, 5e7), st.floats(0, 0.8), st.floats(0, 3.14), angles, angles, angles
)


@given(orbits)
def test_a_state_stands_for_the_same_place_and_speed(orbit):
    flip = flip_of(orbit)
    again = elements.orbit_of(elements.state_of(orbit, flip), flip)
    for found, given_ in zip(state_from_orbit(again), state_from_orbit(orbit), strict=True):
        assert found == pytest.approx(given_, abs=1e-9 * np.linalg.norm(given_))


@pytest.mark.parametrize("nodal", [False, True])
@given(orbits.filter(lambda orbit: 0.05 < orbit.inclination_rad < 1.5))
def test_the_gains_are_what_a_small_push_does(nodal, orbit):
    coordinates = Coordinates(1.0, nodal)
    place, speed = map(np.array, state_from_orbit(orbit))
    radial, normal = (v / np.linalg.norm(v) for v in (place, np.cross(place, speed)))
    true_rad = orbit.raan_rad * (not nodal) + orbit.argp_rad + orbit.true_anomaly_rad
    state = coordinates.of(elements.state_of(orbit, 1.0))
    gains = coordinates.gains(state[None], np.array([[true_rad]]))[0, 0]
    for axis, gain in zip((radial, np.cross(normal, radial), normal), gains.T, strict=True):
        pushed = (
            orbit_from_state(tuple(place), tuple(speed + m_s * axis)) for m_s in (0.01, -0.01)
        )
        more, less = (coordinates.of(elements.state_of(one, 1.0)) for one in pushed)
        assert coordinates.difference(more, less) / 0.02 == pytest.approx(gain, rel=1e-4, abs=1e-8)


def test_a_tilt_turns_at_the_closed_form_rate_of_the_node():
    orbit = Orbit(7e6, 0.0, radians(50), 0.0, 0.0, 0.0)
    state = elements.state_of(orbit, 1.0)
    rates = elements.averaged_rates(state[None, None], np.zeros((1, 3, 3)), oblate=True)[0, 0]
    rate = -1.5 * J2 * orbit.mean_motion_rad_s * (RADIUS_M / 7e6) ** 2 * cos(radians(50))
    assert rates[elements.K] / state[elements.H] == pytest.approx(rate, rel=1e-4)
