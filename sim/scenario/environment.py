"""`[environment]`: what acts on the craft."""

from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from controller.dynamics.environment import DEFAULT_GRAVITY_DEGREE
from controller.dynamics.epochs import normal_epoch
from controller.dynamics.weather.record import weather_rows
from controller.errors import InputError, did_you_mean
from sim.scenario.strict import AnyCase, Count, Number, Table

Force = Literal["gravity", "j2", "moon", "sun", "drag", "srp", "tides"]

ACTIVITY_NAMES = ("recorded", "low", "mean", "high")
LOWEST_F107, HIGHEST_F107 = 60, 300  # in solar flux units; monthly means have run from 66 to 289
DEFAULT_FORCES: tuple[Force, ...] = ("gravity", "moon", "sun", "drag", "srp", "tides")


def _activity(value: object) -> str | float:
    if isinstance(value, str) and value.strip().lower() in ACTIVITY_NAMES:
        return value.strip().lower()
    if isinstance(value, int | float) and LOWEST_F107 <= value <= HIGHEST_F107:
        return float(value)
    raise ValueError(
        f"it must be one of {', '.join(ACTIVITY_NAMES)}, or a steady F10.7 from {LOWEST_F107} to "
        f"{HIGHEST_F107}, without quotes{did_you_mean(str(value), ACTIVITY_NAMES)}"
    )


class WeatherRecord(Table):
    """What the loader keeps of an `SW-All.csv`, so that the scenario needs the file no more."""

    origin: str = Field(min_length=1, max_length=200)
    observed_until: str | None = None  # later rows are forecasts
    rows: str = Field(repr=False)  # "first day, days, F10.7, Ap", between semicolons

    @field_validator("observed_until", mode="before")
    @classmethod
    def _a_date(cls, date: object) -> str | None:
        return None if date is None else normal_epoch(date)[:10]

    @field_validator("rows")
    @classmethod
    def _readable(cls, rows: str) -> str:
        weather_rows(rows)
        return rows


class EnvironmentTable(Table):
    forces: tuple[Annotated[Force, AnyCase], ...] = DEFAULT_FORCES
    gravity_degree: Count = Field(DEFAULT_GRAVITY_DEGREE, ge=2, le=20)
    atmosphere: Annotated[Literal["solar", "static"], AnyCase] = "solar"
    solar_activity: Annotated[str | float, BeforeValidator(_activity)] = "recorded"
    space_weather: WeatherRecord | None = None  # in a file, also the path of an SW-All.csv
    activity_factor: Number = Field(1.0, ge=0, le=3)
    density_factor: Number = Field(1.0, gt=0, le=100)

    @field_validator("space_weather", mode="before")
    @classmethod
    def _already_read(cls, record: object) -> object:
        if isinstance(record, str | PurePath):
            raise InputError(
                "environment.space_weather can name a file only while a scenario is loaded"
            )
        return record

    @field_validator("forces")
    @classmethod
    def _once_each(cls, forces: tuple[Force, ...]) -> tuple[Force, ...]:
        return tuple(dict.fromkeys(forces))

    @model_validator(mode="after")
    def _one_field(self) -> Self:
        if {"gravity", "j2"} <= set(self.forces):
            raise InputError(
                'environment.forces holds both "gravity" and "j2", and the first includes the '
                "second; keep one"
            )
        return self
