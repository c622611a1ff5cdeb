"""Navigation fixes, and the test of whether one can be believed."""

from dataclasses import dataclass
from math import cos, hypot, isfinite, remainder, sin, sqrt, tau
from typing import NamedTuple

from controller.craft import Beliefs
from controller.earth import GM_M3_S2, RADIUS_M
from controller.oblateness import mean_orbit, node_rate_rad_s
from controller.orbit import Orbit, Vector, mean_anomaly, orbit_from_state

_TIDE_PER_S2 = 1.3e-13  # GM/d³ of the Moon and the Sun together
_SIGMAS = 8.0  # beyond this, noise does not explain a jump in any number of fixes
_DRAG_RULES_BELOW_M = RADIUS_M + 300e3


class Fix(NamedTuple):
    """Where navigation finds the craft, in the mean equator and equinox of date."""

    time_s: float
    position_m: Vector
    velocity_m_s: Vector


class BadFix(ValueError):
    """A fix that the controller will not act on."""


@dataclass(slots=True)
class Sighting:
    """The last fix that was believed."""

    time_s: float
    orbit: Orbit
    delta_v_m_s: float  # delivered until then


def tidal_rate_rad_s(orbit: Orbit) -> float:
    """About how fast the Moon and the Sun can turn this orbit's plane."""
    e_squared = orbit.eccentricity * orbit.eccentricity
    return _TIDE_PER_S2 * (0.75 + 3 * e_squared) / (sqrt(1 - e_squared) * orbit.mean_motion_rad_s)


def _radius_and_speed(orbit: Orbit) -> tuple[float, float]:
    radius_m = orbit.radius_m(orbit.true_anomaly_rad)
    return radius_m, sqrt(GM_M3_S2 * max(2 / radius_m - 1 / orbit.semi_major_axis_m, 0.0))


def plane_sigma_rad(orbit: Orbit, beliefs: Beliefs) -> float:
    """How far one fix's noise tilts the plane that it shows, at most."""
    if not (beliefs.position_sigma_m or beliefs.velocity_sigma_m_s):
        return 0.0
    radius_m, speed_m_s = _radius_and_speed(orbit)
    moment = hypot(beliefs.velocity_sigma_m_s * radius_m, beliefs.position_sigma_m * speed_m_s)
    return moment / sqrt(GM_M3_S2 * orbit.semi_latus_rectum_m)


def axis_sigma_share(orbit: Orbit, beliefs: Beliefs) -> float:
    """One fix's noise in the semi-major axis, as a share of it."""
    radius_m, speed_m_s = _radius_and_speed(orbit)
    by_speed = beliefs.velocity_sigma_m_s * speed_m_s / GM_M3_S2
    return 2 * orbit.semi_major_axis_m * hypot(beliefs.position_sigma_m / radius_m**2, by_speed)


def orbit_of_fix(fix: Fix) -> Orbit:
    """The mean orbit. Raises `BadFix` if no satellite of the Earth could be in this state."""
    time_s, position_m, velocity_m_s = fix
    radius_m, speed_m_s = hypot(*position_m), hypot(*velocity_m_s)
    if not isfinite(time_s + radius_m + speed_m_s):
        raise BadFix("it holds a value that is not finite")
    if radius_m < RADIUS_M or not speed_m_s * speed_m_s * radius_m < 2 * GM_M3_S2:
        raise BadFix("it is underground, or fast enough to escape")
    try:
        orbit = orbit_from_state(position_m, velocity_m_s)
    except ZeroDivisionError:
        raise BadFix("it falls straight down") from None
    if not orbit.semi_major_axis_m * (1 - orbit.eccentricity) > 0.95 * RADIUS_M:
        raise BadFix("its perigee is underground")
    orbit = mean_orbit(orbit)
    if not (orbit.semi_major_axis_m > 0 and orbit.eccentricity < 1):
        raise BadFix("it is fast enough to escape")
    return orbit


def check_follows(last: Sighting, now: Sighting, beliefs: Beliefs) -> None:
    """Raise `BadFix` unless known forces, the burns and noise could lead from one to the other."""
    was, orbit, elapsed_s = last.orbit, now.orbit, now.time_s - last.time_s
    axis_m, e, motion_rad_s = was.semi_major_axis_m, was.eccentricity, was.mean_motion_rad_s
    drift_rad = node_rate_rad_s(was) * elapsed_s
    # Each cause as a share of the orbit's speed, where it would do the most.
    burnt = (now.delta_v_m_s - last.delta_v_m_s) / (motion_rad_s * axis_m)
    leverage = sqrt((1 + e) / (1 - e))
    disturbed = 3 * tidal_rate_rad_s(was) * elapsed_s + 3 * burnt * leverage
    noise = 0.0
    if beliefs.position_sigma_m or beliefs.velocity_sigma_m_s:
        noise = _SIGMAS * (plane_sigma_rad(was, beliefs) + plane_sigma_rad(orbit, beliefs))

    turned_rad = orbit.raan_rad - was.raan_rad - drift_rad
    sideways = 2 * sin(turned_rad / 2) * sin((orbit.inclination_rad + was.inclination_rad) / 2)
    tilt_rad = hypot(sideways, orbit.inclination_rad - was.inclination_rad)
    if tilt_rad > 5e-4 + 0.05 * abs(drift_rad) + disturbed + noise:
        raise BadFix("its plane is too far from the last fix's")

    if axis_m * (1 - e) < _DRAG_RULES_BELOW_M:
        return  # drag can change the rest by any amount in one orbit
    turns = elapsed_s * motion_rad_s / tau
    stretch = 3e-3 + 1e-3 * turns + disturbed + 4 * noise / (1 - e)
    if abs(orbit.semi_major_axis_m / axis_m - 1) > stretch or abs(orbit.eccentricity - e) > stretch:
        raise BadFix("its size or shape is too far from the last fix's")
    along_rad = (
        mean_anomaly(orbit.true_anomaly_rad, orbit.eccentricity)
        - mean_anomaly(was.true_anomaly_rad, e)
        + orbit.argp_rad
        - was.argp_rad
        + (turned_rad if cos(was.inclination_rad) > 0 else -turned_rad)
    )
    if abs(remainder(along_rad - tau * turns, tau)) > stretch * (4 + 1.5 * tau * turns):
        raise BadFix("it is too far along the orbit from where the craft should be")
