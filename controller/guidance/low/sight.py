"""A low orbit's mean elements and their rates, from a short forecast with the real propagator."""

from dataclasses import dataclass
from functools import cached_property
from math import pi, sin, sqrt, tau

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.environment import Environment
from controller.dynamics.limits.path import Path
from controller.dynamics.propagation import Propagator
from controller.earth import DAY_S, GM_M3_S2
from controller.guidance.brief import SolverFailed
from controller.oblateness import node_rate_rad_s, perigee_rate_rad_s
from controller.orbit import Orbit

_EQUATORIAL = 2e-3  # the sine of 0.1°


@dataclass(frozen=True)
class Course:
    """One element. The Earth's lumps make each turn's mean wobble daily about a line."""

    now: complex  # the line's value as the forecast starts
    rate: complex  # per second
    wobble: float

    @property
    def value(self) -> float:
        return self.now.real


@dataclass(frozen=True)
class Sight:
    time_s: float
    orbit: Orbit  # osculating
    path: Path  # flown without drag, so that the wobble is not taken for decay
    decay_m_s: float  # of the semi-major axis, in the air that is believed

    @cached_property
    def axis_m(self) -> Course:
        return self._course(self.path.vectors[:, 0], level=True)

    @cached_property
    def inclination_rad(self) -> Course:
        return self._course(np.radians(self.path.elements["inclination_deg"]), level=True)

    @cached_property
    def node_rad(self) -> Course:
        return self._course(np.unwrap(np.radians(self.path.elements["raan_deg"])))

    @cached_property
    def shape(self) -> Course:
        """The eccentricity vector, e·exp(iω), and its rate at the start."""
        elements, turning = self.path.elements, 1j * self.perigee_rate_rad_s
        perigee_rad = np.radians(elements["argp_deg"] + self.from_equinox * elements["raan_deg"])
        times_s = self.path.times_s - self.time_s
        # It runs straighter in axes that turn with J2.
        turned = self._course(
            elements["eccentricity"] * np.exp(1j * perigee_rad - turning * times_s)
        )
        rate = turning * turned.now + turned.rate * np.exp(turning * times_s.mean())
        return Course(turned.now, complex(rate), turned.wobble)

    @cached_property
    def from_equinox(self) -> int:
        """Angles along the orbit count from its node, plus this many times the node's own angle.

        On the equator the node means nothing, so they count from the equinox.
        """
        inclination_rad = self.orbit.inclination_rad
        return 0 if sin(inclination_rad) > _EQUATORIAL else 1 if inclination_rad < pi / 2 else -1

    @property
    def mean(self) -> Orbit:
        e = float(self.path.elements["eccentricity"][0])
        return Orbit(self.axis_m.value, e, self.inclination_rad.value, 0.0, 0.0, 0.0)

    @property
    def speed_m_s(self) -> float:
        return sqrt(GM_M3_S2 / self.axis_m.value)

    @property
    def perigee_rate_rad_s(self) -> float:
        return perigee_rate_rad_s(self.mean) + self.from_equinox * node_rate_rad_s(self.mean)

    @cached_property
    def period_s(self) -> float:
        """From node to node, or from equinox to equinox."""
        turn_s = float(np.diff(self.path.times_s).mean())  # through 360° of true longitude
        if self.from_equinox:
            return turn_s
        node_rad_s = self.node_rad.rate.real * (1 if self.orbit.inclination_rad < pi / 2 else -1)
        return tau / (tau / turn_s - node_rad_s)

    def _course(self, values: Array, level: bool = False) -> Course:
        """Whole days are averaged: the first, and the last for the rate."""
        times_s = self.path.times_s - self.time_s
        day = min(max(round(DAY_S / self.orbit.period_s), 1), len(values))
        rate = 0j
        if not level:
            count = day if len(values) >= 2 * day else len(values) // 2
            rate = (values[-count:] - values[:count]).sum() / (
                times_s[-count:] - times_s[:count]
            ).sum()
        apart = (values - rate * times_s)[:day]
        now = apart.mean()
        return Course(complex(now), complex(rate), float(np.abs(apart - now).max()))


def sight_of(
    time_s: float, orbit: Orbit, environment: Environment, mass_kg: float, days: int
) -> Sight:
    """Rates are good from three days on. One day gives the values."""
    airless = Propagator(orbit, environment.airless(), start_s=time_s)
    day = max(round(DAY_S / orbit.period_s), 3)
    until_s = time_s + 2 * days * day * orbit.period_s
    if not airless.advance(until_s, mass_kg, turns=days * day):
        raise SolverFailed("the craft falls before a burn could be planned")
    path, decay_m_s = Path.of(airless.trajectory()), 0.0
    if "drag" in environment.forces:
        craft = Propagator(orbit, environment, start_s=time_s)
        craft.advance(until_s, mass_kg, turns=2)
        if craft.revolutions < 2:
            raise SolverFailed("the craft falls before a burn could be planned")
        lost_m = path.vectors[1, 0] - craft.last_mean[0]
        decay_m_s = max(float(lost_m / (path.times_s[1] - time_s)), 0.0)
    return Sight(time_s, orbit, path, decay_m_s)
