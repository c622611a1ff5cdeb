"""An orbit stated by the Sun: a local time in place of the node, and "sun-synchronous"."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from math import acos, cos, degrees, pi, radians, sqrt, tau
from typing import Any

import numpy as np
from numpy.polynomial import Legendre

from controller.dynamics.epochs import sidereal_angle_rad, utc_julian
from controller.earth import DAY_S, RADIUS_M, ROTATION_RAD_S
from controller.errors import InputError, did_you_mean, shown
from controller.oblateness import fine_node_rate_rad_s, mean_orbit, node_rate_rad_s
from controller.orbit import Orbit
from sim.scenario.environment import EnvironmentTable
from sim.scenario.strict import checked
from sim.scenario.tables import SUN_SYNCHRONOUS, OrbitTable, time_of_day

MEAN_SUN_RAD_S = ROTATION_RAD_S - tau / DAY_S

# EGM96's normalised even zonals after J2, times 1e9. They change the node's rate by up to 0.3%,
# which is four minutes of local time a year.
_ZONALS = {
    4: 539.874,
    6: -149.958,
    8: 49.671,
    10: 52.622,
    12: 37.725,
    14: -24.279,
    16: -3.153,
    18: 5.087,
    20: 22.238,
}


def is_sun_synchronous(orbit: Mapping[str, Any]) -> bool:
    """Whether the table says so in words. Any other word is refused."""
    word = orbit.get("inclination_deg")
    if not isinstance(word, str) or not any(letter.isalpha() for letter in word[:1]):
        return False
    if "".join(filter(str.isalpha, word.lower())) != SUN_SYNCHRONOUS.replace("-", ""):
        raise InputError(
            f'orbit.inclination_deg is {shown(word)}; write a number, or "{SUN_SYNCHRONOUS}"'
            + did_you_mean(word, [SUN_SYNCHRONOUS])
        )
    return True


def with_plane(orbit: Mapping[str, Any], environment: EnvironmentTable) -> dict[str, Any]:
    """The `orbit` table with a number for its inclination and for its node."""
    values = dict(orbit)
    if follows := is_sun_synchronous(orbit):
        values |= {"inclination_deg": 98.0, "sun_synchronous": True}
    if timed := orbit.get("local_time") is not None:
        if "raan_deg" in orbit:
            raise InputError("orbit.raan_deg and orbit.local_time say the same thing; keep one")
        values["raan_deg"] = 0.0
    if not (follows or timed):
        return values
    table = checked(OrbitTable, values, "orbit")
    if table.local_time:
        values["raan_deg"] = node_deg(table.elements_epoch or table.epoch, table.local_time)
    if follows:
        degree = environment.gravity_degree if "gravity" in environment.forces else 2
        values["inclination_deg"] = _inclination_deg(table, degree)
    return values


def node_deg(epoch: str, local_time: str) -> float:
    """A meridian's mean time runs ahead of Greenwich's by its east longitude."""
    share_of_day = sum(float(part) / 60**n for n, part in enumerate(local_time.split(":"))) / 24
    return degrees(sidereal_angle_rad(epoch) + tau * (share_of_day - utc_julian(epoch)[1])) % 360


def local_time_text(epoch: str, raan_deg: float) -> str:
    """The local time of this node, to a microsecond."""
    micro_s = round((raan_deg - node_deg(epoch, "00:00")) * 240e6) % 86_400_000_000
    return time_of_day((datetime.min + timedelta(microseconds=micro_s)).time())


def _inclination_deg(table: OrbitTable, degree: int) -> float:
    osculating = table.elements == "osculating"
    if osculating and table.true_anomaly_deg is None:
        raise InputError(
            f'"{SUN_SYNCHRONOUS}" needs the mean size of the orbit, which osculating elements do '
            'not give without an anomaly; set orbit.elements = "mean"'
        )
    angles_rad = map(radians, (98.0, 0.0, table.argp_deg, table.true_anomaly_deg or 0.0))
    orbit = Orbit(table.semi_major_axis_km * 1e3, table.eccentricity, *angles_rad)
    if table.perigee_altitude_km < 0:
        return 98.0  # the scenario's rules refuse it, in better words
    for _ in range(50):  # the rate is very nearly in proportion to the cosine
        ratio = MEAN_SUN_RAD_S / _node_rate_rad_s(
            mean_orbit(orbit) if osculating else orbit, degree
        )
        if (cosine := cos(orbit.inclination_rad) * ratio) < -1:
            break
        orbit = orbit._replace(inclination_rad=acos(cosine))
        if abs(ratio - 1) < 1e-12:
            return degrees(orbit.inclination_rad)
    fastest_deg = degrees(node_rate_rad_s(orbit._replace(inclination_rad=pi))) * DAY_S
    raise InputError(
        f"no orbit of this size and shape is sun-synchronous: its node turns by at most "
        f"{fastest_deg:.3g}° a day, and the Sun by 0.986°. Lower the orbit, or give "
        "orbit.inclination_deg as a number"
    )


def _node_rate_rad_s(orbit: Orbit, degree: int) -> float:
    """The secular rate: J2 to the second order, and the further even zonals to the first."""
    rate_rad_s, cosine = fine_node_rate_rad_s(orbit), cos(orbit.inclination_rad)
    nearness = 1 + orbit.eccentricity * np.cos(np.arange(24) * tau / 24)
    for n, zonal in _ZONALS.items():
        if n <= degree:
            legendre = Legendre.basis(n)
            size = -zonal * 1e-9 * sqrt(2 * n + 1) * (RADIUS_M / orbit.semi_latus_rectum_m) ** n
            shape = legendre(0.0) * legendre.deriv()(cosine) * np.mean(nearness ** (n - 1))
            rate_rad_s += orbit.mean_motion_rad_s * size * float(shape)
    return rate_rad_s
