"""`[stand]`: the thrust stand of the mock and the emulator. Left out, it is ideal."""

from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from controller.errors import InputError
from firmware_interface.emulator.stand_model import IDEAL_STAND, StandModel
from sim.scenario.strict import Number, Table


class StandTable(Table):
    ring_hz: Number | None = Field(None, gt=0, le=1e5)
    damping: Number | None = Field(None, gt=0, le=10)  # over the critical damping
    sample_rate_hz: Number | None = Field(None, ge=0, le=1e4)

    @model_validator(mode="after")
    def _is_a_stand(self) -> Self:
        if self.sample_rate_hz and self.sample_rate_hz < 1:
            raise InputError(
                f"stand.sample_rate_hz is {self.sample_rate_hz:g}; "
                "give 1 or more, or 0 for a stand with no thrust sensor"
            )
        if self.damping is not None and self.ring_hz is None:
            raise InputError("stand.damping needs stand.ring_hz, the stand's natural frequency")
        return self

    def model(self) -> StandModel:
        return replace(IDEAL_STAND, **self.model_dump(exclude_none=True))
