"""`[budget]`: margins, disposal, and the lines that the simulator does not fly."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.errors import InputError, shown
from sim.scenario.strict import AnyCase, Number, Table
from sim.scenario.tables import Name

_AMOUNTS = ("delta_v_m_s", "delta_v_m_s_per_year", "propellant_kg_per_year")


class BudgetLine(Table):
    name: Name
    delta_v_m_s: Number | None = Field(None, ge=0, le=1e5)
    delta_v_m_s_per_year: Number | None = Field(None, ge=0, le=1e5)
    propellant_kg_per_year: Number | None = Field(None, ge=0, le=1e7)
    margin_percent: Number | None = Field(None, ge=0, le=1000)  # in place of the budget's

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        given = [key for key in _AMOUNTS if getattr(self, key) is not None]
        if len(given) != 1:
            raise InputError(
                f"the budget's line {shown(self.name)} gives {' and '.join(given) or 'no amount'}; "
                f"give exactly one of {', '.join(_AMOUNTS)}"
            )
        return self


class BudgetTable(Table):
    margin_percent: Number = Field(0.0, ge=0, le=1000)
    residual_percent: Number = Field(0.0, ge=0, le=100)
    disposal: Annotated[Literal["none", "graveyard", "reentry"], AnyCase] = "none"
    graveyard_raise_km: Number | None = Field(None, gt=0, le=1e5)
    reentry_within_years: Number = Field(5.0, gt=0, le=100)
    lines: tuple[BudgetLine, ...] = Field((), max_length=100)
