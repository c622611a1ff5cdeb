"""The longitude of the apogee, and the orbits on which it stands still."""

from math import atan2, cos, degrees, pi, sin, tau

from controller.earth import DAY_S, ROTATION_RAD_S
from controller.oblateness import anomaly_rate_rad_s, node_rate_rad_s, perigee_rate_rad_s
from controller.orbit import ROUND_ECCENTRICITY, Orbit, mean_anomaly

NEARLY_REPEATS_RAD_S = 0.015 * ROTATION_RAD_S  # the period is within 1.5% of the repeating one
_POLAR_SINE = 0.996  # an apogee beyond 85° of latitude has no useful longitude


def orbits_a_day(orbit: Orbit) -> int:
    return max(1, round(orbit.mean_motion_rad_s / ROTATION_RAD_S))


def nearest_apogee(time_s: float, orbit: Orbit, sidereal_angle_rad: float) -> tuple[float, float]:
    """The time and east longitude of the nearest apogee, given the sidereal angle at time zero."""
    ahead_rad = pi - mean_anomaly(orbit.true_anomaly_rad, orbit.eccentricity) % tau
    apogee_s = time_s + ahead_rad / orbit.mean_motion_rad_s
    from_node = atan2(-cos(orbit.inclination_rad) * sin(orbit.argp_rad), -cos(orbit.argp_rad))
    return apogee_s, orbit.raan_rad + from_node - sidereal_angle_rad - ROTATION_RAD_S * apogee_s


def _apogee_height_sine(orbit: Orbit) -> float:
    return abs(sin(orbit.inclination_rad) * sin(orbit.argp_rad))


def track_drift_rad_s(orbit: Orbit, repeats: int) -> float:
    """How fast the apogees move east under J2, on a track of `repeats` orbits a day."""
    per_argp = cos(orbit.inclination_rad) / max(1 - _apogee_height_sine(orbit) ** 2, 1e-3)
    turning_rad_s = node_rate_rad_s(orbit) + per_argp * perigee_rate_rad_s(orbit)
    return turning_rad_s + anomaly_rate_rad_s(orbit) / repeats - ROTATION_RAD_S


def repeating_axis_m(orbit: Orbit) -> float:
    """The nearest mean semi-major axis at which the track repeats every day."""
    repeats = orbits_a_day(orbit)
    for _ in range(8):
        motion_rad_s = orbit.mean_motion_rad_s
        wanted_rad_s = max(
            motion_rad_s - repeats * track_drift_rad_s(orbit, repeats), motion_rad_s / 2
        )
        axis_m = orbit.semi_major_axis_m * (motion_rad_s / wanted_rad_s) ** (2 / 3)
        orbit = orbit._replace(semi_major_axis_m=axis_m)
    return orbit.semi_major_axis_m


def nearly_repeats(orbit: Orbit) -> bool:
    return abs(track_drift_rad_s(orbit, orbits_a_day(orbit))) <= NEARLY_REPEATS_RAD_S


def apogee_is_polar(orbit: Orbit) -> bool:
    return _apogee_height_sine(orbit) > _POLAR_SINE


def why_track_does_not_repeat(orbit: Orbit) -> str | None:
    if not nearly_repeats(orbit):
        daily_deg = degrees(track_drift_rad_s(orbit, orbits_a_day(orbit))) * DAY_S
        return f"its ground track does not nearly repeat: it moves {daily_deg:+.1f}° a day"
    if orbit.eccentricity < ROUND_ECCENTRICITY:
        return (
            "it is too round to have an apogee whose longitude could repeat: that takes an "
            f"eccentricity of {ROUND_ECCENTRICITY} or more"
        )
    if apogee_is_polar(orbit):
        return "its apogee is over a pole, where no longitude can repeat"
    return None


def crossing_drift_rad_s(orbit: Orbit, orbits_per_day: float) -> float:
    """How fast the equator crossings move east under J2, from a track that repeats."""
    round_the_orbit_rad_s = anomaly_rate_rad_s(orbit) + perigee_rate_rad_s(orbit)
    return node_rate_rad_s(orbit) + round_the_orbit_rad_s / orbits_per_day - ROTATION_RAD_S


def crossing_axis_m(orbit: Orbit, orbits_per_day: float) -> float:
    """The mean semi-major axis at which the crossings stand still, under J2."""
    for _ in range(12):  # each round leaves a few hundredths of the miss: J2's share of the rate
        motion_rad_s = orbit.mean_motion_rad_s
        wanted_rad_s = motion_rad_s - orbits_per_day * crossing_drift_rad_s(orbit, orbits_per_day)
        ratio = motion_rad_s / max(wanted_rad_s, motion_rad_s / 2)
        orbit = orbit._replace(semi_major_axis_m=orbit.semi_major_axis_m * ratio ** (2 / 3))
    return orbit.semi_major_axis_m
