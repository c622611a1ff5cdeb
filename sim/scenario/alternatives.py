"""Other ways to say the same thing: heights, a period, a mean anomaly, a specific impulse."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from controller.earth import GM_M3_S2
from controller.errors import InputError
from controller.orbit import true_anomaly
from sim.scenario.strict import Number, Table, checked
from sim.scenario.tables import (
    EARTH_RADIUS_KM,
    MAX_ANGLE_DEG,
    MAX_DISTANCE_KM,
    STANDARD_GRAVITY_M_S2,
    OrbitTable,
)

_SIZES = ("semi_major_axis_km", "altitude_km", "period_s", "period_min")
_SHAPE = (*_SIZES, "eccentricity", "perigee_altitude_km", "apogee_altitude_km")
_SYNONYMS = (
    _SIZES,
    ("true_anomaly_deg", "mean_anomaly_deg", "longitude_deg"),
    ("raan_deg", "local_time"),
    ("exhaust_velocity_m_s", "isp_s"),
)
_RIVALS = (({"at", "within"}, {"min", "max"}),)  # two ways to state one thing, of several keys each
# What keeps its value when a new key would over-determine the orbit's shape.
_PARTNER = {
    **dict.fromkeys(_SIZES, "eccentricity"),
    "eccentricity": "semi_major_axis_km",
    "perigee_altitude_km": "apogee_altitude_km",
    "apogee_altitude_km": "perigee_altitude_km",
}
_ANY_ELEMENTS = {
    "epoch": "2000-01-01",
    "semi_major_axis_km": EARTH_RADIUS_KM,
    **dict.fromkeys(
        ("eccentricity", "inclination_deg", "raan_deg", "argp_deg", "true_anomaly_deg"), 0
    ),
}


class OrbitAlternatives(Table):
    altitude_km: Number | None = Field(None, ge=0, le=MAX_DISTANCE_KM)
    perigee_altitude_km: Number | None = Field(None, ge=0, le=MAX_DISTANCE_KM)
    apogee_altitude_km: Number | None = Field(None, ge=0, le=MAX_DISTANCE_KM)
    period_s: Number | None = Field(None, ge=5070, le=1.8e7)  # from the ground to the Hill radius
    period_min: Number | None = Field(None, ge=84.5, le=3e5)
    mean_anomaly_deg: Number | None = Field(None, ge=-MAX_ANGLE_DEG, le=MAX_ANGLE_DEG)


class ThrusterAlternatives(Table):
    isp_s: Number | None = Field(None, ge=1, le=1e8)


ALTERNATIVES: dict[str, type[Table]] = {
    "orbit": OrbitAlternatives,
    "thruster": ThrusterAlternatives,
}


def displaced(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """One table with new values, less the old keys that would contradict them."""
    kept = dict(old)
    for synonyms in _SYNONYMS:
        if new.keys() & synonyms:
            kept = {key: value for key, value in kept.items() if key not in synonyms}
    for one, other in (*_RIVALS, *(rivals[::-1] for rivals in _RIVALS)):
        if new.keys() & one:
            kept = {key: value for key, value in kept.items() if key not in other}
    new_shape = list(new.keys() & _SHAPE)
    if new_shape and len({**kept, **new}.keys() & _SHAPE) > 2:
        kept = {key: value for key, value in kept.items() if key not in _SHAPE}
        if len(new_shape) == 1:
            partner = _PARTNER[new_shape[0]]
            before = checked(OrbitTable, {**_ANY_ELEMENTS, **_size_and_eccentricity(old)}, "orbit")
            kept[partner] = getattr(before, partner)
    return {**kept, **new}


def resolved(table: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The `orbit` or `thruster` table in its standard keys."""
    for synonyms in _SYNONYMS:
        if len(given := [f"{table}.{key}" for key in synonyms if values.get(key) is not None]) > 1:
            raise InputError(f"{' and '.join(given)} say the same thing; keep one")
    standard = {key: values[key] for key in values if key not in ALTERNATIVES[table].model_fields}
    if table == "orbit":
        standard |= _size_and_eccentricity(values)
        # A circle has no perigee, and an equatorial orbit no node.
        if standard["eccentricity"] == 0:
            standard.setdefault("argp_deg", 0.0)
        if standard.get("inclination_deg") in (0, 180) and "local_time" not in standard:
            standard.setdefault("raan_deg", 0.0)
    if "mean_anomaly_deg" in values:
        mean_rad = math.radians(_number("orbit", values, "mean_anomaly_deg"))
        eccentricity = _number("orbit", standard, "eccentricity")
        standard["true_anomaly_deg"] = math.degrees(true_anomaly(mean_rad, eccentricity))
    if "isp_s" in values:
        standard["exhaust_velocity_m_s"] = _number(table, values, "isp_s") * STANDARD_GRAVITY_M_S2
    return standard


def _size_and_eccentricity(orbit: Mapping[str, Any]) -> dict[str, Any]:
    keys = [key for key in _SHAPE if key in orbit]
    if keys == ["semi_major_axis_km", "eccentricity"]:
        return {key: orbit[key] for key in keys}
    if len(keys) != 2:
        if len(keys) > 2:
            problem = f"{', '.join(f'orbit.{key}' for key in keys)} are too many"
        else:
            problem = f"orbit.{_PARTNER[keys[0]] if keys else _SIZES[0]} is missing"
        raise InputError(
            f"{problem}; give exactly two of semi_major_axis_km (or altitude_km, period_min or "
            "period_s), eccentricity, perigee_altitude_km and apogee_altitude_km"
        )
    given = {key: _number("orbit", orbit, key) for key in keys}
    # Each key is one linear equation in the perigee's and the apogee's radius.
    (p1, a1, c1), (p2, a2, c2) = (_equation(key, value) for key, value in given.items())
    determinant = p1 * a2 - p2 * a1
    perigee_km, apogee_km = (c1 * a2 - c2 * a1) / determinant, (p1 * c2 - p2 * c1) / determinant
    if not 0 < perigee_km <= apogee_km * (1 + 1e-12):
        stated = " and ".join(f"orbit.{key} = {value:.10g}" for key, value in given.items())
        where = "above the apogee" if perigee_km > 0 else "underground"
        raise InputError(f"{stated} put the perigee {where}; change one or both")
    return {
        "semi_major_axis_km": (apogee_km + perigee_km) / 2,
        "eccentricity": given.get(
            "eccentricity", max(0.0, (apogee_km - perigee_km) / (apogee_km + perigee_km))
        ),
    }


def _equation(key: str, value: float) -> tuple[float, float, float]:
    """The factors of the two radii, and the right-hand side."""
    if key == "eccentricity":
        return 1 + value, value - 1, 0
    if key == "perigee_altitude_km":
        return 1, 0, value + EARTH_RADIUS_KM
    if key == "apogee_altitude_km":
        return 0, 1, value + EARTH_RADIUS_KM
    if key == "altitude_km":
        value += EARTH_RADIUS_KM
    elif key != "semi_major_axis_km":
        period_s = value * 60 if key == "period_min" else value
        value = math.cbrt(GM_M3_S2 * (period_s / math.tau) ** 2) / 1e3
    return 1, 1, 2 * value


def _number(table: str, values: Mapping[str, Any], key: str) -> float:
    """One value, held to the same bounds as anywhere else before arithmetic hides it."""
    if key in OrbitTable.model_fields:
        return getattr(checked(OrbitTable, {**_ANY_ELEMENTS, key: values[key]}, table), key)
    return getattr(checked(ALTERNATIVES[table], {key: values[key]}, table), key)
