"""The tables of a scenario. Each bound lies far outside real use and is there to catch slips."""

import datetime
import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator

from controller.dynamics.epochs import normal_epoch
from controller.earth import GM_M3_S2, RADIUS_M
from controller.errors import InputError
from controller.orbit import Vector, mean_anomaly
from sim.scenario.laws import BEST_POINT, LAWS, traits_of
from sim.scenario.strict import AnyCase, Count, Number, Table, exactly

if TYPE_CHECKING:
    LawName = str
else:
    LawName = Literal[tuple(LAWS)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Epoch = Annotated[str, BeforeValidator(normal_epoch)]  # UTC, as 2026-01-01T00:00:00Z

SUN_SYNCHRONOUS = "sun-synchronous"
EARTH_RADIUS_KM = RADIUS_M / 1e3
STANDARD_GRAVITY_M_S2 = 9.80665
MAX_DISTANCE_KM = 1.5e6  # the Earth's Hill radius: further out, the Sun takes a craft away
MAX_ANGLE_DEG = 720
MAX_DAYS = 36525
MAX_STATIONS = 500
MAX_THRUSTERS = 32
_MAX_MASS_KG = 1e7
_MAX_VALVE_TIME_MS = 60_000
_MAX_BURN_S = 1e7


def time_of_day(value: object) -> str:
    text = value.isoformat() if isinstance(value, datetime.time) else str(value).strip()
    if not (match := re.fullmatch(r"([01]?\d|2[0-3])(:[0-5]\d)(:[0-5]\d(\.\d+)?)?", text, re.A)):
        raise ValueError('write a time of day from "00:00" to "23:59", such as "10:30"')
    return f"{match[1]:0>2}{match[2]}{'' if match[3] in (None, ':00') else match[3]}"


class OrbitTable(Table):
    """Elements in the mean equator and equinox of their epoch, and how they were stated.

    `sim.flight.start.starting_orbit` gives the osculating orbit from which the run starts.
    """

    epoch: Epoch
    elements: Annotated[Literal["osculating", "mean"], AnyCase] = "osculating"
    semi_major_axis_km: Number = Field(gt=0, le=MAX_DISTANCE_KM)
    eccentricity: Number = Field(ge=0, lt=1)
    inclination_deg: Number = Field(ge=0, le=180)
    raan_deg: Number = Field(ge=-MAX_ANGLE_DEG, le=MAX_ANGLE_DEG)
    argp_deg: Number = Field(ge=-MAX_ANGLE_DEG, le=MAX_ANGLE_DEG)
    true_anomaly_deg: Number | None = Field(None, ge=-MAX_ANGLE_DEG, le=MAX_ANGLE_DEG)
    longitude_deg: Number | None = Field(None, ge=-360, le=360)  # in place of the anomaly
    local_time: Annotated[str, BeforeValidator(time_of_day)] | None = None  # it gave raan_deg
    sun_synchronous: bool = Field(False, exclude=True)  # that word gave inclination_deg
    elements_epoch: Epoch | None = None  # the craft coasts from then to the epoch
    origin: str | None = Field(None, max_length=1000)  # where the elements come from, for people

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if self.true_anomaly_deg is None and self.longitude_deg is None:
            raise InputError(
                "orbit.true_anomaly_deg is missing; add `true_anomaly_deg = ...` "
                "(or mean_anomaly_deg, or longitude_deg) under [orbit]"
            )
        return self

    @model_serializer(mode="wrap")
    def _as_stated(self, plain: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """So that a local time outlasts a new date, and "sun-synchronous" a new height."""
        values = plain(self)
        if self.sun_synchronous and "inclination_deg" in values:
            values["inclination_deg"] = SUN_SYNCHRONOUS
        if self.local_time:
            values.pop("raan_deg", None)
        return values

    @property
    def altitude_km(self) -> float:
        return self.semi_major_axis_km - EARTH_RADIUS_KM

    @property
    def perigee_altitude_km(self) -> float:
        return self.semi_major_axis_km * (1 - self.eccentricity) - EARTH_RADIUS_KM

    @property
    def apogee_altitude_km(self) -> float:
        return self.semi_major_axis_km * (1 + self.eccentricity) - EARTH_RADIUS_KM

    @property
    def period_s(self) -> float:
        return math.tau * math.sqrt((self.semi_major_axis_km * 1e3) ** 3 / GM_M3_S2)

    @property
    def period_min(self) -> float:
        return self.period_s / 60

    @property
    def mean_anomaly_deg(self) -> float | None:
        if self.true_anomaly_deg is None:
            return None
        return math.degrees(mean_anomaly(math.radians(self.true_anomaly_deg), self.eccentricity))


class SpacecraftTable(Table):
    dry_mass_kg: Number = Field(gt=0, le=_MAX_MASS_KG)
    area_m2: Number = Field(ge=0, le=1e6)
    drag_coefficient: Number = Field(2.2, ge=0, le=10)
    reflectivity: Number = Field(1.3, ge=0, le=5)
    designator: Name | None = None  # international, as 1975-036A; CCSDS files carry it


class TankTable(Table):
    propellant_kg: Number = Field(ge=0, le=_MAX_MASS_KG)
    feed: Annotated[Literal["regulated", "saturated", "blowdown"], AnyCase] = "regulated"
    fluid: Name | None = None
    temperature_k: Number = Field(293.15, gt=0, le=2000)
    volume_l: Number | None = Field(None, gt=0, le=1e9)
    min_pressure_bar: Number = Field(1.0, gt=0, le=1000)  # below it the thruster no longer works
    # What a gas's tank is built for. They size it in a budget, and change no flight.
    max_pressure_bar: Number | None = Field(None, gt=0, le=2000)
    max_temperature_k: Number | None = Field(None, gt=0, le=2000)


Direction = Annotated[
    tuple[Number, Number, Number],
    exactly(3, "three numbers, radial, along-track and normal, as [0, 1, 0]"),
]


class ThrusterTable(Table):
    thrust_n: Number = Field(gt=0, le=1e6)  # at the tank's starting pressure
    exhaust_velocity_m_s: Number = Field(ge=1, le=1e9)  # room for "propellant to spare"
    pointing_sigma_deg: Number = Field(0.0, ge=0, le=45)
    direction: Direction | None = None  # of its push on the craft; None if the craft points it

    @model_validator(mode="after")
    def _points_somewhere(self) -> Self:
        if self.direction and not 1e-100 < math.hypot(*self.direction) < 1e100:
            raise InputError(
                "thruster.direction points nowhere; give the push as radial, along-track and "
                "normal, or remove the key for a thruster that is pointed as needed"
            )
        return self

    @property
    def unit_direction(self) -> Vector | None:
        if self.direction is None:
            return None
        (x, y, z), length = self.direction, math.hypot(*self.direction)
        return x / length, y / length, z / length

    @property
    def isp_s(self) -> float:
        return self.exhaust_velocity_m_s / STANDARD_GRAVITY_M_S2


def _fit_for_a_key(name: str) -> str:
    if re.search(r"""[.="']""", name) or not name.isprintable() or name != name.strip():
        raise ValueError("it becomes part of keys, so leave out dots, quotes, = and outer spaces")
    return name


class NamedThruster(ThrusterTable):
    name: Annotated[Name, AfterValidator(_fit_for_a_key)]
    lost_on_day: Number | None = Field(None, ge=0, le=MAX_DAYS)


class ValveTable(Table):
    open_delay_ms: Number = Field(0.0, ge=0, le=_MAX_VALVE_TIME_MS)
    rise_ms: Number = Field(0.0, ge=0, le=_MAX_VALVE_TIME_MS)
    close_delay_ms: Number = Field(0.0, ge=0, le=_MAX_VALVE_TIME_MS)
    fall_ms: Number = Field(0.0, ge=0, le=_MAX_VALVE_TIME_MS)
    min_on_time_ms: Number = Field(0.0, ge=0, le=_MAX_BURN_S * 1e3)
    waste_mg_per_pulse: Number = Field(0.0, ge=0, le=1e8)
    leak_g_per_day: Number = Field(0.0, ge=0, le=1e8)
    rated_cycles: Count = Field(1_000_000, gt=0, le=10**12)


class ControlTable(Table):
    law: Annotated[LawName, AnyCase] = BEST_POINT  # PLANNED, in a scenario with [keep]
    tolerance_deg: Number | None = Field(None, gt=0, le=360)
    every_orbits: Count = Field(1, ge=1, le=1_000_000)
    max_burn_s: Number = Field(3600.0, gt=0, le=_MAX_BURN_S)
    target_node_rate_deg_per_day: Number = Field(0.0, ge=-30, le=30)  # J2 gives at most 10
    burn_s: Number | None = Field(None, gt=0, le=_MAX_BURN_S)
    # The controller goes safe once this is spent.
    delta_v_budget_m_s: Number | None = Field(None, gt=0, le=1e9)
    max_late_s: Number = Field(60.0, ge=0, le=86_400)  # a burn that would start later is dropped

    @property
    def held_within_deg(self) -> float:
        """`tolerance_deg`, or the law's default."""
        return self.tolerance_deg or traits_of(self.law).tolerance_deg


Outage = Annotated[tuple[Number, Number], exactly(2, "a list of pairs of days, as [[10, 10.5]]")]


class NavigationTable(Table):
    position_sigma_km: Number = Field(0.0, ge=0, le=1000)
    velocity_sigma_m_s: Number = Field(0.0, ge=0, le=1000)
    source: Annotated[Literal["ideal", "gnss"], AnyCase] = "ideal"
    # The receiver's, where the source is "gnss":
    every_s: Number = Field(60.0, ge=0.1, le=1e6)
    outlier_percent: Number = Field(0.0, ge=0, le=100)
    outages: tuple[Outage, ...] = Field((), max_length=10_000)

    @model_validator(mode="after")
    def _outages_in_order(self) -> Self:
        for start, end in self.outages:
            if not 0 <= start < end:
                raise InputError(
                    f"navigation.outages has one from day {start:g} to day {end:g}; "
                    "give two days from 0 on, the earlier first"
                )
        return self


class RunTable(Table):
    days: Number = Field(365.25, gt=0, le=MAX_DAYS)
    seed: Count = Field(0, ge=0)


class Station(Table):
    name: Name
    latitude_deg: Number = Field(ge=-90, le=90)
    longitude_deg: Number = Field(ge=-360, le=360)
    altitude_m: Number = Field(0.0, ge=-1000, le=50_000)
    min_elevation_deg: Number = Field(10.0, ge=-5, lt=90)
