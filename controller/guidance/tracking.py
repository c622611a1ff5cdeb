"""Where the ground believes the craft to be, and how thick the air: a Kalman filter on fixes."""

from collections.abc import Sequence
from dataclasses import replace
from math import pi

import numpy as np

from controller.craft import Craft
from controller.dynamics.elements import (
    PHASE,
    Array,
    carried,
    drift_slopes,
    gauss,
    orbit_of,
    state_of,
    wrapped,
)
from controller.dynamics.environment import Environment
from controller.dynamics.propagation import Propagator, flip_of
from controller.earth import DAY_S, RADIUS_M
from controller.guidance.brief import Brief
from controller.laws.box import Manoeuvre
from controller.navigation import Fix
from controller.orbit import orbit_from_state

_AIR = 6  # after the six elements, the filter holds the logarithm of a factor on the density
_AIR_SIGMA, _AIR_MEMORY_S = 0.5, 100 * DAY_S  # the model's error, and how long it lasts
_AIR_BELOW_M = RADIUS_M + 1200e3
_WEATHER_KEEPS_S = 10 * DAY_S  # a forecast of the Sun is made again after this
_UNMODELLED_M_S2 = 1e-8  # such as a tenth of the sunlight's push; it is taken to last a day
_SIZE_SIGMA = 0.003  # of a burn, as a share of the Δv that the books show
_SURPRISE = 40.0  # χ² of six elements. Noise passes it once in two million fixes
_RIPPLE = 3e-3  # J2 changes the osculating elements by up to this, in a radian of the orbit


class Tracker:
    """With perfect navigation its orbit is the last fix's, and only the air is learnt."""

    def __init__(self, fix: Fix, craft: Craft, brief: Brief, learns_air: bool = True) -> None:
        beliefs = craft.beliefs
        self.noisy = bool(beliefs.position_sigma_m or beliefs.velocity_sigma_m_s)
        self.time_s, self.orbit = fix.time_s, orbit_from_state(fix.position_m, fix.velocity_m_s)
        self.flip = flip_of(self.orbit)
        self._brief, self._learns_air, self._booked_m_s = brief, learns_air, craft.delta_v_m_s
        self._known_s, self._air = fix.time_s, 0.0
        self._covariance = np.zeros((7, 7))
        self._covariance[_AIR, _AIR] = _AIR_SIGMA**2
        self._restart(fix, craft)

    @property
    def state(self) -> Array:
        return state_of(self.orbit, self.flip)

    @property
    def covariance(self) -> Array:
        return self._covariance[:_AIR, :_AIR]

    @property
    def environment(self) -> Environment:
        """With the Sun as its past foretells it, and the air as thick as the fixes show."""
        return self._brief.environment.known_at(self._known_s, float(np.exp(self._air)))

    def take(self, fix: Fix, craft: Craft, planned: Sequence[Manoeuvre]) -> None:
        """`planned` are the manoeuvres that fell due since the last fix."""
        in_air = (
            self.orbit.radius_m(0.0) < _AIR_BELOW_M and "drag" in self._brief.environment.forces
        )
        if in_air and fix.time_s > self._known_s + _WEATHER_KEEPS_S:
            self._known_s = fix.time_s
        if fix.time_s > self.time_s:
            filters = self.noisy or (in_air and self._learns_air)
            if not (filters and self._filter(fix, craft, planned, in_air) and self.noisy):
                self._restart(fix, craft)
        self.time_s, self._booked_m_s = fix.time_s, craft.delta_v_m_s

    def _restart(self, fix: Fix, craft: Craft) -> None:
        self.orbit = orbit_from_state(fix.position_m, fix.velocity_m_s)
        self._covariance[:_AIR], self._covariance[:, :_AIR] = 0.0, 0.0
        if self.noisy:
            self._covariance[:_AIR, :_AIR] = self._noise(fix, craft)

    def _filter(self, fix: Fix, craft: Craft, planned: Sequence[Manoeuvre], in_air: bool) -> bool:
        """False if the fix and the forecast cannot both be right. The fix is then believed."""
        given = (craft.delta_v_m_s - self._booked_m_s) / (sum(m[1] for m in planned) or 1.0)
        fired = [one._replace(delta_v_m_s=given * one.delta_v_m_s) for one in planned if given]
        environment, span_s = self.environment, fix.time_s - self.time_s
        expected, longitudes_rad = self._flown(environment, fired, craft, fix.time_s)
        state, carry = self.state, np.eye(7)
        slopes = drift_slopes(state[None], np.zeros((1, 3, 3)), oblate=True)[0]
        carry[:_AIR, :_AIR] = _long_carried(slopes, span_s)
        if in_air:
            thicker = replace(environment, density_factor=1.01 * environment.density_factor)
            other = self._flown(thicker, fired, craft, fix.time_s)[0]
            carry[:_AIR, _AIR] = difference(other, expected) / np.log(1.01)

        covariance = carry @ self._covariance @ carry.T
        covariance[_AIR, _AIR] += _AIR_SIGMA**2 * min(span_s / _AIR_MEMORY_S, 1.0) * in_air
        # The air's changes within the span push the orbit too.
        covariance[:_AIR, :_AIR] += 0.01 * np.diag(carry[:_AIR, _AIR] ** 2)
        pushes = _long_carried(slopes, span_s / 2) @ gauss(state, np.arange(4) * pi / 2)
        wander = (pushes @ pushes.transpose(0, 2, 1)).mean(axis=0)
        covariance[:_AIR, :_AIR] += _UNMODELLED_M_S2**2 * DAY_S * span_s * wander
        for one, longitude_rad in zip(fired, longitudes_rad, strict=True):
            across = np.eye(3) - np.outer(one.direction, one.direction)
            scatter = self._brief.pointing_sigma_rad**2 * across + _SIZE_SIGMA**2 * np.eye(3)
            gain = _long_carried(slopes, fix.time_s - one.centre_s)
            gain = one.delta_v_m_s * gain @ gauss(state, np.array(longitude_rad))
            covariance[:_AIR, :_AIR] += gain @ scatter @ gain.T

        seen = state_of(orbit_from_state(fix.position_m, fix.velocity_m_s), self.flip)
        news = difference(seen, expected)
        ripple = _RIPPLE * (RADIUS_M / self.orbit.radius_m(self.orbit.true_anomaly_rad)) ** 2
        noise = self._noise(fix, craft) + np.eye(6) * (ripple * news[PHASE]) ** 2
        weights = np.linalg.inv(covariance[:_AIR, :_AIR] + noise)
        gain = covariance[:, :_AIR] @ weights
        if not (news @ weights @ news < _SURPRISE and abs(news[PHASE]) < 1.0):
            return False
        kept = np.eye(7) - gain @ np.eye(6, 7)
        self._covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T
        change = gain @ news
        self.orbit = orbit_of(expected + change[:_AIR], self.flip)
        self._air = float(np.clip(self._air + np.clip(change[_AIR], -1, 1), -3, 3))
        return True

    def _flown(
        self, environment: Environment, fired: Sequence[Manoeuvre], craft: Craft, until_s: float
    ) -> tuple[Array, list[float]]:
        flight = Propagator(self.orbit, environment, start_s=self.time_s, flip=self.flip)
        longitudes_rad = fly_through(flight, fired, craft, until_s)
        state = state_of(orbit_from_state(flight.state[:3], flight.state[3:]), self.flip)
        return state, longitudes_rad

    def _noise(self, fix: Fix, craft: Craft) -> Array:
        """A fix's covariance, in the elements."""
        beliefs = craft.beliefs
        sigmas = [max(beliefs.position_sigma_m, 0.1), max(beliefs.velocity_sigma_m_s, 1e-4)]
        moves = np.eye(7, 6, -1) * np.repeat(sigmas, 3)
        points = (np.array([*fix.position_m, *fix.velocity_m_s]) + moves).tolist()
        states = [state_of(orbit_from_state(p[:3], p[3:]), self.flip) for p in points]
        changes = difference(np.array(states[1:]), states[0])
        return changes.T @ changes


def fly_through(
    flight: Propagator, manoeuvres: Sequence[Manoeuvre], craft: Craft, until_s: float
) -> list[float]:
    """Fly a forecast on to this time. Returns the true longitude of each burn's middle."""
    longitudes_rad, mass_kg = [], craft.mass_kg
    for centre_s, delta_v_m_s, direction, _ in manoeuvres:
        half_s = craft.push_s(delta_v_m_s) / 2
        start_s = max(centre_s - half_s, flight.time_s)
        end_s = max(min(centre_s + half_s, until_s), start_s + 1e-4)
        x, y, z = (part * delta_v_m_s * mass_kg / (end_s - start_s) for part in direction)
        first_rad = flight.equinoctial[5] if flight.advance(start_s, mass_kg) else 0.0
        if flight.aloft:
            flight.advance(end_s, mass_kg, 0.0, (x, y, z))
        longitudes_rad.append(first_rad + (flight.equinoctial[5] - first_rad) % (2 * pi) / 2)
    if flight.aloft:
        flight.advance(max(until_s, flight.time_s), mass_kg)
    return longitudes_rad


def difference(state: Array, other: Array) -> Array:
    change = state - other
    change[..., PHASE] = wrapped(change[..., PHASE])
    return change


def _long_carried(slopes: Array, span_s: float) -> Array:
    """For spans in which J2 turns a low orbit's node and perigee far."""
    return np.linalg.matrix_power(carried(slopes, np.array(span_s / 8)), 8)
