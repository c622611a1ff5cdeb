"""Navigation from a receiver that lies, against flights of the propagator."""

from dataclasses import replace
from math import cos, dist, nan, sin

import numpy as np
import pytest

from controller.dynamics.environment import Environment
from controller.dynamics.epochs import sidereal_angle_rad
from controller.dynamics.propagation import Propagator
from controller.earth import ROTATION_RAD_S
from controller.navigation.estimate import Model, Observation
from controller.navigation.navigator import Navigator
from controller.orbit import Orbit

DAY = 86400.0
FORCES = ("gravity", "moon", "sun", "drag", "srp", "tides")
WORLD = Environment("2024-03-01T00:00:00Z", 30 * DAY, FORCES, 2.2, 1.3, gravity_degree=20)
LOW = Orbit(7.08e6, 0.001, 1.71, 1.0, 1.57, 0.3)
MOLNIYA = Orbit(2.6556e7, 0.72, 1.107, 2.0, 4.71, 3.0)
GEO = Orbit(4.2164e7, 1e-4, 1e-4, 0.0, 0.0, 1.0)


class Flight:
    def __init__(self, orbit, every_s=60.0, velocity=True):
        self.truth, self.every_s, self.velocity = Propagator(orbit, WORLD), every_s, velocity
        self.navigator = Navigator(Model(replace(WORLD, gravity_degree=12), 10.0, 0.1))
        self.random = np.random.default_rng(5)

    def fix(self):
        self.truth.advance(self.truth.time_s + self.every_s, 100.0)
        angle = sidereal_angle_rad(WORLD.epoch) + ROTATION_RAD_S * self.truth.time_s
        turn = np.array([[cos(angle), sin(angle), 0], [-sin(angle), cos(angle), 0], [0, 0, 1]])
        self.place = turn @ self.truth.state[:3]
        speed = turn @ self.truth.state[3:] - np.cross([0, 0, ROTATION_RAD_S], self.place)
        speed = tuple(self.random.normal(speed, 0.1).tolist()) if self.velocity else None
        place = tuple(self.random.normal(self.place, 10).tolist())
        return Observation(self.truth.time_s, place, speed, True)

    def fly(self, fixes, spoil=lambda fix: fix):
        return [self.navigator.take(spoil(self.fix()), 100.0) for _ in range(fixes)]

    @property
    def trusted(self):
        return self.navigator.doubt(self.truth.time_s) is None

    @property
    def is_right(self):
        estimate = self.navigator.at(self.truth.time_s, 100.0)
        return dist(estimate.earth_fixed[0], self.place) < min(3 * estimate.position_sigma_m, 50)


def moved(fix, by_m=16e3):
    x, y, z = fix.position_m
    return fix._replace(position_m=(x + by_m, y, z))


@pytest.mark.parametrize("velocity", [True, False])
@pytest.mark.parametrize("orbit", [LOW, MOLNIYA, GEO])
@pytest.mark.parametrize("an_orbit", [3.1, 100, None])
def test_it_starts_by_itself_after_a_bad_first_fix(orbit, velocity, an_orbit):
    flight = Flight(orbit, orbit.period_s / an_orbit if an_orbit else 1.0, velocity)
    flight.fly(1, moved)
    flight.fly(2)
    assert not flight.trusted
    flight.fly(9 if an_orbit or velocity else 250)
    assert flight.trusted and flight.is_right
    assert flight.fly(60) == [None] * 60 and flight.is_right
    assert flight.navigator.tally.restarts == 1


def test_stray_fixes_are_refused_and_do_not_shake_it():
    flight = Flight(LOW)
    flight.fly(30)
    for spoil in (moved, lambda fix: moved(fix, nan), lambda fix: moved(fix, 1e300)):
        assert all(flight.fly(2, spoil)) and flight.trusted
        assert flight.fly(5) == [None] * 5 and flight.is_right


@pytest.mark.parametrize("orbit", [LOW, GEO])
def test_a_frozen_receiver_is_doubted_until_it_thaws(orbit):
    flight = Flight(orbit)
    flight.fly(100)
    last = flight.fix()
    flight.navigator.take(last, 100.0)
    assert all(flight.fly(60, lambda fix: last._replace(time_s=fix.time_s)))
    assert not flight.trusted
    flight.fly(4)
    assert flight.trusted and flight.is_right and flight.navigator.tally.restarts == 1


@pytest.mark.parametrize("orbit", [LOW, GEO])
@pytest.mark.parametrize("push_m_s", [0.005, 0.03, 0.2, 5.0])
def test_it_finds_the_orbit_again_after_a_push_that_it_was_not_told_of(orbit, push_m_s):
    flight = Flight(orbit)
    flight.fly(400)
    flight.truth.advance(flight.truth.time_s + 1, 100.0, 0.0, (0.0, 100 * push_m_s, 0.0))
    flight.fly(200)
    assert flight.trusted and flight.is_right


def test_two_days_without_a_fix_are_a_doubt_that_passes():
    flight = Flight(LOW)
    flight.fly(300)
    flight.truth.advance(flight.truth.time_s + 2 * DAY, 100.0)
    assert "h old" in flight.navigator.doubt(flight.truth.time_s)
    assert flight.fly(3) == [None] * 3 and not flight.trusted
    flight.fly(1)
    assert flight.trusted and flight.is_right
