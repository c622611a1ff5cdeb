"""`[firing]`: when the thrusters may fire."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.dynamics.epochs import seconds_between
from controller.errors import InputError, did_you_mean
from controller.firing import WEEKDAYS, FiringRules
from sim.scenario.strict import Count, Number, Table, exactly
from sim.scenario.tables import MAX_DAYS, MAX_THRUSTERS, Epoch, time_of_day

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _weekday(value: object) -> str:
    word = str(value).strip().lower()
    if len(word) < 3 or not any(name.startswith(word) for name in _DAY_NAMES):
        raise ValueError(f"it must be one of {', '.join(WEEKDAYS)}{did_you_mean(word, WEEKDAYS)}")
    return word[:3]


def _hour(value: object) -> str:
    return "24:00" if str(value).strip() == "24:00" else time_of_day(value)


Hour = Annotated[str, BeforeValidator(_hour)]
Hours = Annotated[tuple[Hour, Hour], exactly(2, 'two times, as ["08:00", "16:00"]')]
Blackout = Annotated[
    tuple[Epoch, Epoch], exactly(2, "a list of pairs of epochs, as [[2026-03-01, 2026-03-08]]")
]


class FiringTable(Table):
    at_once: Count = Field(1, ge=1, le=MAX_THRUSTERS)
    in_eclipse: bool = True
    hours_a_day: Number | None = Field(None, gt=0, le=24 * MAX_THRUSTERS)
    rest_s: Number = Field(0.0, ge=0, le=1e8)
    weekdays: tuple[Annotated[str, BeforeValidator(_weekday)], ...] = WEEKDAYS
    between_utc: Hours | None = None
    blackouts: tuple[Blackout, ...] = Field((), max_length=10_000)
    notice_h: Number = Field(0.0, ge=0, le=24 * MAX_DAYS)

    @model_validator(mode="after")
    def _leaves_time(self) -> Self:
        if not self.weekdays:
            raise InputError("firing.weekdays is empty, so nothing could fire; name a day")
        if self.between_utc and self.between_utc[0] in (self.between_utc[1], "24:00"):
            raise InputError(
                f"firing.between_utc from {' to '.join(self.between_utc)} is no span of the day; "
                "change a time, or remove the key to allow all hours"
            )
        for start, end in self.blackouts:
            if seconds_between(start, end) <= 0:
                raise InputError(
                    f"firing.blackouts has one from {start} to {end}; put the earlier epoch first. "
                    "A date alone is the midnight at which that day begins"
                )
        return self

    def rules(self) -> FiringRules:
        """As the controller takes them."""
        values = self.model_dump(exclude={"notice_h"})
        values["weekdays"] = tuple(day for day in WEEKDAYS if day in self.weekdays)
        return FiringRules(**values, notice_s=3600 * self.notice_h)
