"""The propagator against SciPy's DOP853 on Cartesian equations."""

from math import pi, radians

import numpy as np
import pytest

from controller.dynamics.propagation import Environment, Propagator
from controller.orbit import Orbit, state_from_orbit
from tests.sim.orbit import cowell

ALL = ("gravity", "moon", "sun", "drag", "srp", "tides")
ORBITS = {
    "molniya": Orbit(26600e3, 0.741, radians(63.4), radians(330), radians(240), pi),
    "low circular": Orbit(6778e3, 0.0, radians(51.6), 0.3, 0.0, 1.0),
    "sun-synchronous": Orbit(7078e3, 0.001, radians(98.2), 0.2, 1.5, 4.0),
    "geostationary": Orbit(42164e3, 0.0, 0.0, 0.0, 0.0, 0.5),
    "retrograde equatorial": Orbit(9000e3, 0.2, pi, 0.0, 2.0, 5.0),
    "grazing transfer": Orbit(24400e3, 0.7322, radians(7), 1.0, 3.0, 2.0),
    "e = 0.95": Orbit(170000e3, 0.95, radians(40), 1.0, 1.0, 2.5),
}
NUMERICAL_FLOOR_M = 0.02
# The share of its own effect that each force may miss by. The Moon and Sun are tabulated, the Sun
# from a shorter series than the check's; drag has kinks; a shadow's edge is foreseen, not searched.
MODEL_SHARE = {
    "j2": 1e-7,
    "gravity": 1e-7,
    "moon": 1e-4,
    "sun": 2e-4,
    "drag": 1e-3,
    "srp": 2e-3,
    "tides": 2e-4,
}


def launched(orbit, forces, degree=4):
    environment = Environment(
        cowell.EPOCH,
        2 * orbit.period_s,
        forces,
        cowell.DRAG_AREA_M2,
        cowell.LIGHT_AREA_M2,
        gravity_degree=degree,
        sun=None,
    )
    return Propagator(orbit, environment)


def position_m(orbit, forces, degree=4):
    flown = launched(orbit, forces, degree)
    assert flown.advance(1.3 * orbit.period_s, cowell.MASS_KG)
    return np.array(flown.state[:3])


def effect_m(orbit, force):
    return np.linalg.norm(position_m(orbit, (force,)) - position_m(orbit, ()))


def miss_m(orbit, forces, degree=4):
    start = np.hstack(state_from_orbit(orbit))
    expected = cowell.fly(start, forces, (0.0, 1.3 * orbit.period_s), degree=degree)
    return np.linalg.norm(position_m(orbit, forces, degree) - expected[:3])


@pytest.mark.parametrize(
    ("name", "force"),
    [("low circular", force) for force in MODEL_SHARE]
    + [("molniya", force) for force in MODEL_SHARE if force != "tides"],  # too weak up there
)
def test_each_force(name, force):
    effect = effect_m(ORBITS[name], force)
    assert effect > 50 * NUMERICAL_FLOOR_M
    assert miss_m(ORBITS[name], (force,)) < NUMERICAL_FLOOR_M + MODEL_SHARE[force] * effect


@pytest.mark.parametrize(
    ("name", "degree"),
    [
        ("molniya", 2),
        ("molniya", 8),
        ("molniya", 20),
        ("low circular", 3),
        ("low circular", 12),
        ("sun-synchronous", 20),
        ("grazing transfer", 20),
    ],
)
def test_the_field_to_any_degree(name, degree):
    orbit, forces = ORBITS[name], ("gravity",)
    last_m = np.linalg.norm(
        position_m(orbit, forces, degree) - position_m(orbit, forces, degree - 1)
    )
    assert last_m > 50 * NUMERICAL_FLOOR_M  # so a wrong term of the last degree would show
    allowed_m = NUMERICAL_FLOOR_M + MODEL_SHARE["gravity"] * effect_m(orbit, "gravity")
    assert miss_m(orbit, forces, degree) < allowed_m


def test_the_terms_left_out_far_from_the_earth_cannot_be_felt():
    orbit = ORBITS["geostationary"]
    beyond_j2_m = np.linalg.norm(position_m(orbit, ("gravity",)) - position_m(orbit, ("j2",)))
    assert miss_m(orbit, ("gravity",), 20) < 1e-3 * beyond_j2_m


@pytest.mark.parametrize("name", ORBITS)
def test_all_forces_on_each_kind_of_orbit(name):
    allowed_m = NUMERICAL_FLOOR_M + sum(MODEL_SHARE[f] * effect_m(ORBITS[name], f) for f in ALL)
    assert miss_m(ORBITS[name], ALL) < allowed_m


@pytest.mark.parametrize("name", ["molniya", "sun-synchronous", "geostationary", "e = 0.95"])
@pytest.mark.parametrize(
    ("thrust_n", "burn_s"),
    [
        ((0.3, -0.5, 0.8), 1800.0),
        ((0.0, 0.0, -50.0), 120.0),  # strong enough to turn the true longitude backwards
        ((0.0, 1.0, 0.0), 0.01),
    ],
)
def test_finite_burn_with_mass_flow(name, thrust_n, burn_s):
    orbit, flow_kg_s = ORBITS[name], np.linalg.norm(thrust_n) / 450
    flown = launched(orbit, ("j2",))
    flown.advance(700.0, cowell.MASS_KG)
    expected = cowell.fly(flown.state, ("j2",), (700.0, 700.0 + burn_s), thrust_n, flow_kg_s)
    assert flown.advance(700.0 + burn_s, cowell.MASS_KG, flow_kg_s, thrust_n)
    assert flown.state[:3] == pytest.approx(expected[:3], abs=NUMERICAL_FLOOR_M, rel=0)
    # Thrust is aimed by the orbit as seen from the precessing axes, which turn at 7.7e-12 rad/s.
    aim_rad = 7.7e-12 / orbit.mean_motion_rad_s * 4 / (1 - orbit.eccentricity) ** 0.5
    delta_v_m_s = np.linalg.norm(thrust_n) * burn_s / (cowell.MASS_KG - flow_kg_s * burn_s)
    assert np.linalg.norm(flown.state[3:] - expected[3:]) < 1e-6 + aim_rad * delta_v_m_s


@pytest.mark.parametrize("name", ["low circular", "molniya", "geostationary"])
def test_a_sail_through_the_shadow_in_long_steps_as_in_short(name):
    """Short steps need no weights at the shadow's edge to speak of."""
    orbit, ends = ORBITS[name], []
    for area_m2, pieces in ((0.0, 1), (10.0, 1), (10.0, 3000)):
        flown = Propagator(
            orbit, Environment(cowell.EPOCH, 4 * orbit.period_s, ("srp",), 0, area_m2)
        )
        for until_s in np.linspace(0, 3 * orbit.period_s, pieces + 1)[1:]:
            flown.advance(until_s, 1.0)
        ends.append(np.array(flown.state[:3]))
    dark, long, short = ends
    assert np.linalg.norm(long - short) < MODEL_SHARE["srp"] * np.linalg.norm(short - dark)
