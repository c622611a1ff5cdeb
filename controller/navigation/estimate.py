"""What the estimator is told, and what it believes.

Times count from the epoch of the model's environment. The axes are the propagator's, in which the
Earth turns about z at the sidereal rate. An Earth-fixed fix is turned by that angle alone, so the
equator is then the true one of date: nutation moves the axes with the real Earth, whose field and
whose latitudes both follow its true pole. `frames.to_mean_of_date` turns `Estimate.earth_fixed`
into the mean equator, where a file must state it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, exp, sqrt
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.environment import Environment
from controller.dynamics.epochs import sidereal_angle_rad, tt_julian
from controller.dynamics.propagator.equinoctial import precession_rad_s
from controller.earth import J2, ROTATION_RAD_S, YEAR_S
from controller.navigation.partials import (
    AIR,
    LIGHT,
    POLE,
    THRUST,
    Flown,
    fix_partials,
    flown_of,
    local_axes,
    local_motion,
)
from controller.navigation.process_noise import Omitted, omitted_from
from controller.orbit import Orbit, Vector, orbit_from_state


class Observation(NamedTuple):
    """A fix: in the mean equator and equinox of date, or Earth-fixed as a receiver gives it."""

    time_s: float
    position_m: Vector
    velocity_m_s: Vector | None = None
    earth_fixed: bool = False


class Push(NamedTuple):
    """A burn as the estimator is told of it: a steady acceleration in the orbit's local axes."""

    start_s: float
    duration_s: float  # above 0
    delta_v_m_s: Vector  # radial, along-track, normal
    thruster: int | None = None  # the one whose strength it shows, if that is to be learnt


@dataclass(frozen=True)
class Model:
    """The estimator's settings. Its process noise follows from them; see `process_noise`."""

    environment: Environment  # as believed
    position_sigma_m: float = 0.0  # of a fix, on each axis
    velocity_sigma_m_s: float = 0.0
    thrusters: int = 0  # how many strengths are learnt
    thrust_sigma: float = 0.2  # of each, as a share, before any burn
    size_sigma: float = 0.003  # of each burn by itself, as a share
    pointing_sigma_rad: float = 0.0
    # The forces and the field's degree of a simulated world. None for the real one, which has all.
    world: Environment | None = None
    noise_factor: float = 1.0  # on the variance of the forces that are not modelled
    ahead_s: float = 0.0  # how far past its time an estimate's environment must reach

    @cached_property
    def j2(self) -> float:
        return J2 if {"j2", "gravity"} & set(self.environment.forces) else 0.0

    @cached_property
    def omitted(self) -> Omitted:
        return omitted_from(self.environment, self.world, self.noise_factor)

    @cached_property
    def _at_epoch(self) -> tuple[float, float]:
        epoch = self.environment.epoch
        return sidereal_angle_rad(epoch), (sum(tt_julian(epoch)) - 2451545.0) / 36525

    def sidereal_rad(self, time_s: float) -> float:
        return self._at_epoch[0] + ROTATION_RAD_S * time_s

    def precession_m_s(self, time_s: float, position_m: Vector) -> Vector:
        """What the precessing axes see of a velocity, less the inertial one."""
        spin_y, spin_z = precession_rad_s.py_func(self._at_epoch[1], time_s)  # type: ignore[attr-defined]
        x, y, z = position_m
        return spin_y * z - spin_z * y, spin_z * x, -spin_y * x

    def span_s(self, time_s: float) -> float:
        """The environment's span, made longer by whole years once the time draws near its end."""
        span_s, needed_s = self.environment.span_s, time_s + self.ahead_s
        return span_s if needed_s <= span_s else ceil(needed_s / YEAR_S) * YEAR_S


@dataclass(frozen=True, eq=False)
class Estimate:
    """The orbit and the forces' scales at one time. Its arrays are never changed in place."""

    model: Model
    time_s: float
    flip: float  # the retrograde factor
    vector: Array
    full_covariance: Array

    @cached_property
    def flown(self) -> Flown:
        return flown_of(self.vector.tolist(), self.model.j2)

    @property
    def covariance(self) -> Array:
        """Of the equinoctial state. The size is the mean one, without J2's ripple."""
        return self.full_covariance[:AIR, :AIR]

    @property
    def inertial(self) -> tuple[Vector, Vector]:
        """Position in m and velocity in m/s."""
        position_m, (x, y, z) = self._in_axes(0.0)
        d_x, d_y, d_z = self.model.precession_m_s(self.time_s, position_m)
        return position_m, (x - d_x, y - d_y, z - d_z)

    @property
    def earth_fixed(self) -> tuple[Vector, Vector]:
        """Position in m and velocity in m/s, as a receiver gives them."""
        (x, y, z), (u, v, w) = self._in_axes(self.model.sidereal_rad(self.time_s))
        u, v = u + ROTATION_RAD_S * y, v - ROTATION_RAD_S * x
        a, b = self.vector[POLE:THRUST].tolist()
        return (x + b * z, y - a * z, z + a * y - b * x), (u + b * w, v - a * w, w + a * v - b * u)

    @property
    def orbit(self) -> Orbit:
        """Osculating."""
        return orbit_from_state(*self.inertial)

    @property
    def environment(self) -> Environment:
        """With the Sun as its past foretells it, and the air and the light as the fixes show."""
        believed = self.model.environment
        return replace(
            believed.known_at(self.time_s, exp(self.vector[AIR])),
            light_area_m2=believed.light_area_m2 * (1 + float(self.vector[LIGHT])),
            span_s=self.model.span_s(self.time_s),
        )

    @property
    def air_sigma(self) -> float:
        """Of the logarithm of the density factor."""
        return sqrt(self.full_covariance[AIR, AIR])

    def partials(self, earth_fixed: bool) -> Array:
        """How position and velocity, in local axes, change with the state vector."""
        axes = local_axes(self.flown, self.flip, self.model.sidereal_rad(self.time_s))
        return fix_partials(self.flown, axes, earth_fixed, 6, len(self.vector))

    @cached_property
    def position_sigma_m(self) -> float:
        """The root mean square distance by which `earth_fixed` is expected to be off."""
        partials = self.partials(earth_fixed=True)[:3]
        return sqrt(max(np.vdot(partials.dot(self.full_covariance), partials), 0.0))

    def _in_axes(self, turn_rad: float) -> tuple[Vector, Vector]:
        (x, y, z), (u, v, w), _ = local_axes(self.flown, self.flip, turn_rad)
        radius, out, ahead = local_motion(self.flown)
        velocity_m_s = (out * x + ahead * u, out * y + ahead * v, out * z + ahead * w)
        return (radius * x, radius * y, radius * z), velocity_m_s
