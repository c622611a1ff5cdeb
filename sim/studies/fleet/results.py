"""What a fleet's flights show together."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.dynamics.epochs import utc_text
from sim.flight.notices import Notice
from sim.flight.results import Flight, Summary
from sim.manners import Result, data_frame
from sim.scenario import Scenario
from sim.studies.fleet.distances import Approach
from sim.studies.fleet.layout import Layout

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Satellite:
    name: str  # "satellite-1" and so on, as its folder
    flight: Flight  # its `scenario` is the satellite's own

    @property
    def summary(self) -> Summary:
        return self.flight.summary

    @property
    def held(self) -> bool:
        return self.summary.held and self.summary.ended == "completed"

    @property
    def lasts_days(self) -> float:
        """When its tank ran dry, or would at the rate of its upkeep. Infinite if it spends none."""
        summary, burns = self.summary, self.flight.burns
        if summary.empty_after_days is not None:
            return summary.empty_after_days
        upkeep_kg = float(burns.propellant_kg[burns.purpose != "capture"].sum())
        kept_days = max(summary.days - (summary.captured_after_days or 0.0), 1e-9)
        daily_kg = upkeep_kg / kept_days + summary.propellant_leaked_kg / max(summary.days, 1e-9)
        usable_kg = summary.propellant_left_kg - summary.propellant_unusable_kg
        return summary.days + usable_kg / daily_kg if daily_kg else inf


@dataclass(frozen=True, repr=False)
class Fleet(Result):
    scenario: Scenario  # as it was given
    layout: Layout
    satellites: tuple[Satellite, ...]
    approaches: tuple[Approach, ...]  # the closest in each stretch of the flight
    resumed_satellites: int = 0
    moved_journal: Path | None = None

    @property
    def closest(self) -> Approach | None:
        """None for a fleet of one."""
        return min(self.approaches, default=None)

    @property
    def closest_km(self) -> float | None:
        return self.closest.distance_m / 1e3 if self.closest else None

    @property
    def kept_apart(self) -> bool:
        return self.closest_km is None or self.closest_km >= self.layout.separation_km

    @property
    def held(self) -> bool:
        """Whether every satellite held its limits to the end, and all kept their distance."""
        return self.kept_apart and all(satellite.held for satellite in self.satellites)

    @property
    def first_empty(self) -> Satellite | None:
        """The one that runs out first. None if none spends anything."""
        first = min(self.satellites, key=lambda satellite: satellite.lasts_days)
        return first if first.lasts_days < inf else None

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The fleet's own, and of each kind that the satellites have, the first."""
        warnings = []
        if shared := self.layout.shared:
            text = f"The satellites share one world, so {' and '.join(shared)} of [dispersions]"
            warnings.append(
                Notice(f"{text} {'is' if len(shared) == 1 else 'are'} not drawn.", "fleet")
            )
        by_kind: dict[Any, dict[str, Notice]] = {}
        for satellite in self.satellites:
            for warning in satellite.summary.warnings:
                kind = str(warning) if warning.kind == "note" else warning.kind
                by_kind.setdefault(kind, {}).setdefault(satellite.name, warning)
        for (name, first), *others in (list(some.items()) for some in by_kind.values()):
            who = f"{name} (and {len(others)} more alike)" if others else name
            warnings.append(
                first if first.kind == "note" else Notice(f"{who}: {first}", first.kind)
            )
        return tuple(warnings)

    def columns(self) -> dict[str, list[Any]]:
        """One row a satellite."""
        figures = ["held_days", "captured_after_days", "burns", "delta_v_m_s"]
        figures += ["capture_delta_v_m_s", "propellant_used_kg", "propellant_left_kg"]
        return {
            **{key: [getattr(one, key) for one in self.satellites] for key in ("name", "held")},
            **{key: [getattr(one.summary, key) for one in self.satellites] for key in figures},
            "lasts_days": [one.lasts_days for one in self.satellites],
        }

    def to_pandas(self) -> DataFrame:
        """One row a satellite."""
        return data_frame(self.columns())

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        closest, first = self.closest, self.first_empty
        return {
            "name": self.scenario.name,
            "kind": self.layout.kind,
            "held": self.held,
            "separation_km": self.layout.separation_km,
            "closest_km": self.closest_km,
            "closest_utc": closest and utc_text(self.scenario.orbit.epoch, closest.time_s, 0)[0],
            "closest_pair": closest and [self.satellites[place].name for place in closest[2:]],
            "first_empty": first and first.name,
            "satellites": [
                {
                    "name": one.name,
                    "held": one.held,
                    "lasts_days": one.lasts_days if one.lasts_days < inf else None,
                    "summary": one.summary.as_dict(),
                }
                for one in self.satellites
            ],
            "warnings": list(map(str, self.warnings)),
        }
