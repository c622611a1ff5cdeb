"""The orbit estimator, on flights of the propagator and on a real satellite's precise orbit."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from controller.dynamics.elements import state_of, wrapped
from controller.dynamics.environment import Environment
from controller.dynamics.propagation import Propagator
from controller.navigation import Fix
from controller.navigation.estimate import Model, Observation, Push
from controller.navigation.kalman import follow, predict, start, update
from controller.navigation.partials import AIR, THRUST
from controller.orbit import Orbit, orbit_from_state

DAY = 86400.0
FORCES = ("gravity", "moon", "sun", "drag", "srp", "tides")
WORLD = Environment("2024-03-01T00:00:00Z", 130 * DAY, FORCES, 2.2, 1.3, gravity_degree=20)
MASS = 100.0
LOW = Orbit(6.85e6, 0.001, 1.70, 1.0, 1.57, 0.3)
MOLNIYA = Orbit(2.6556e7, 0.72, 1.107, 2.0, 4.71, 3.0)
GEO = Orbit(4.2164e7, 1e-4, 1e-4, 0.0, 0.0, 1.0)


def fix_of(truth, random, position_m=0.0, velocity_m_s=0.0):
    state = (
        truth.state + random.normal(size=6) * np.repeat([position_m, velocity_m_s], 3)
    ).tolist()
    return Fix(truth.time_s, tuple(state[:3]), tuple(state[3:]))


@pytest.mark.parametrize("orbit", [LOW, MOLNIYA, GEO])
def test_the_transition_matrix_agrees_with_flying_a_neighbour(orbit):
    model = Model(replace(WORLD, forces=("j2",)))
    first = start(model, Observation(*fix_of(Propagator(orbit, WORLD), np.random.default_rng(0))))
    later, carry = predict(first, 3 * DAY, MASS)
    for row, nudge in enumerate(np.eye(len(first.vector))[:AIR] * 1e-8):
        other = predict(replace(first, vector=first.vector + nudge), 3 * DAY, MASS)[0]
        flown = wrapped(other.vector - later.vector)[:AIR] / 1e-8
        assert abs(flown - carry[:AIR, row]).max() < 0.02 * abs(flown).max()


@pytest.mark.parametrize(
    ("orbit", "every_s", "sigmas", "degree"),
    [
        (LOW, 5640, (10, 0.1), 20),
        (LOW, DAY, (1000, 1), 20),
        (LOW, 3 * DAY, (10, 0.01), 20),
        (LOW, 5000, (100, 0.1), 4),
        (LOW, 60, (10, 0.1), 4),
        (MOLNIYA, 40000, (1000, 0.1), 4),
        (GEO, 2 * DAY, (100, 0.01), 20),
    ],
)
def test_the_estimate_is_as_good_as_it_says(orbit, every_s, sigmas, degree):
    """The believed area is 30% off, and the field may be poorer than the true one."""
    believed = replace(WORLD, gravity_degree=degree, drag_area_m2=1.54, light_area_m2=0.91)
    model, random = Model(believed, *sigmas, world=WORLD), np.random.default_rng(1)
    truth, estimate, misses, expected, raw = Propagator(orbit, WORLD), None, [], [], []
    for n in range(40 if every_s > 60 else 400):
        truth.advance(n * every_s, MASS)
        fix = fix_of(truth, random, *sigmas)
        estimate = follow(model, estimate, fix, MASS)
        misses.append(np.subtract(estimate.inertial[0], truth.state[:3]))
        raw.append(np.subtract(fix.position_m, truth.state[:3]))
        partials = estimate.partials(earth_fixed=False)[:3]
        expected.append(np.trace(partials @ estimate.full_covariance @ partials.T))
    miss, raw = (np.sqrt(3 * np.mean(np.square(rows[5:]))) for rows in (misses, raw))
    assert 0.5 < miss / np.sqrt(np.mean(expected[5:])) < 1.5
    assert miss < 1.02 * raw


def test_perfect_fixes_are_the_orbit_and_teach_the_air():
    model, estimate = Model(WORLD, world=WORLD), None
    truth = Propagator(LOW, replace(WORLD, density_factor=1.8))
    for day in range(0, 60, 2):
        truth.advance(day * DAY, MASS)
        estimate = follow(model, estimate, fix_of(truth, np.random.default_rng(0)), MASS)
    true = state_of(orbit_from_state(truth.state[:3], truth.state[3:]), -1)
    assert abs(wrapped(state_of(estimate.orbit, estimate.flip) - true)).max() < 1e-11
    assert estimate.environment.density_factor == pytest.approx(1.8, rel=0.1)
    assert estimate.air_sigma < 0.2


@pytest.mark.parametrize(("orbit", "duration_s"), [(LOW, 20.0), (GEO, 7200.0)])
def test_a_weak_thruster_shows_in_positions_alone(orbit, duration_s):
    model, random = Model(WORLD, 10.0, 0.1, thrusters=2, world=WORLD), np.random.default_rng(2)
    truth, way = Propagator(orbit, WORLD), np.array([0.0, 0.6, 0.8])
    every_s = round(orbit.period_s / 50)
    push = Push(100.0 * every_s, duration_s, tuple(0.3 * way), thruster=1)
    estimate = start(model, Observation(*fix_of(truth, random, 10, 0.1)))
    for n in range(1, 200):
        if truth.time_s >= push.start_s and truth.time_s < (end_s := push.start_s + duration_s):
            force_n = tuple(0.85 * 0.3 * way * MASS / duration_s)
            truth.advance(min(end_s, n * every_s), MASS, 0.0, force_n)
        truth.advance(n * every_s, MASS)
        seen = Observation(*fix_of(truth, random, 10)[:2])
        estimate = update(predict(estimate, seen.time_s, MASS, [push])[0], seen).estimate
    assert estimate.vector[THRUST:] == pytest.approx([0.0, -0.15], abs=0.01)


def test_a_real_orbit_is_followed_and_foretold(shared_data):
    rows = (
        gzip.decompress((shared_data / "precise/spot-5.sp3.gz").read_bytes()).decode().splitlines()
    )
    place, speed = (np.array([r.split()[1:4] for r in rows if r[0] == k], float) for k in "PV")
    place, speed, random = place * 1e3, speed / 10, np.random.default_rng(3)
    model = Model(Environment("2010-06-19T23:55:26Z", 3 * DAY, FORCES, 44, 26), 10.0, 0.1)
    fixes = [
        Observation(60.0 * n, random.normal(place[n], 10), random.normal(speed[n], 0.1), True)
        for n in range(1500)
    ]
    estimate, misses, expected = start(model, fixes[0]), [], []
    for n, fix in enumerate(fixes[1:], 1):
        estimate = update(predict(estimate, fix.time_s, 3000)[0], fix).estimate
        misses.append(np.linalg.norm(estimate.earth_fixed[0] - place[n]))
        expected.append(estimate.position_sigma_m)
    miss, sigma = (np.sqrt(np.mean(np.square(values))) for values in (misses, expected))
    assert miss < 7 and 0.5 < miss / sigma < 2
    for minutes, most_m in ((120, 150), (1440, 1500)):
        later = predict(estimate, 60.0 * (n + minutes), 3000)[0]
        assert np.linalg.norm(later.earth_fixed[0] - place[n + minutes]) < most_m
