"""A budget. `docs/guides/budget.md` defines each field."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from sim.flight.results import Flight
from sim.manners import Result, Rows
from sim.scenario import Scenario
from sim.studies.budget.disposal import Disposal
from sim.studies.budget.lines import Line
from sim.studies.budget.widths import LimitCost

if TYPE_CHECKING:
    from pandas import DataFrame

    from sim.studies.montecarlo.study import Study

LOAD_DIGITS = 4  # the significant ones of a printed load, which is the load that was flown


@dataclass(frozen=True, repr=False)
class Budget(Result):
    scenario: Scenario  # as given
    flight: Flight  # the one that capture and upkeep come from
    lines: Rows[Line]
    limits: Rows[LimitCost]
    disposal: Disposal | None
    load_kg: float | None  # None where no load would do; `shortfall` then says why
    shortfall: str | None
    tank_volume_l: float | None
    least_volume_l: float | None
    storage: str | None  # how the load is stored in the least volume
    warnings: tuple[str, ...]
    caveat: str | None = None  # where the load lasts, but a limit is narrowly passed
    study: Study | None = None  # the dispersed missions that the load covers

    @property
    def runs(self) -> int | None:
        return self.study.runs if self.study else None

    @property
    def percentile(self) -> float | None:
        return round(100 * self.study.confidence, 9) if self.study else None

    @property
    def delta_v_m_s(self) -> float:
        return sum(line.delta_v_m_s for line in self.lines)

    @property
    def total_delta_v_m_s(self) -> float:
        return sum(line.with_margin_m_s for line in self.lines)

    def to_pandas(self) -> DataFrame:
        return self.lines.to_pandas()

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        figures = "delta_v_m_s total_delta_v_m_s load_kg shortfall caveat runs percentile"
        figures += " tank_volume_l least_volume_l storage"
        return {
            "name": self.scenario.name,
            "lines": [asdict(line) for line in self.lines],
            **{name: getattr(self, name) for name in figures.split()},
            "disposal": self.disposal and asdict(self.disposal),
            "limits": [asdict(limit) for limit in self.limits],
            "summary": self.flight.summary.as_dict(),
            "warnings": list(self.warnings),
        }
