"""What a sweep found. `docs/guides/sweep.md` defines each field."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.dynamics.epochs import normal_epoch
from sim import version
from sim.manners import Result, Rows, data_frame
from sim.scenario import Scenario
from sim.studies.sweep.grid import Grid
from sim.studies.sweep.points import Point

if TYPE_CHECKING:
    from pandas import DataFrame

_EPOCH = "orbit.epoch"
_NOT_COLUMNS = ("name", "warnings")


class Points(Rows[Point]):
    def as_columns(self) -> dict[str, list[Any]]:
        """One row a point: its values, its outcome, its summary's figures, and any error."""
        keys, rows = self[0].values, [dict(_flat(point.summary or {})) for point in self]
        names = dict.fromkeys(name for row in rows for name in row if name not in _NOT_COLUMNS)
        return {
            **{key: [_cell(point.values[key]) for point in self] for key in keys},
            "outcome": [point.outcome for point in self],
            **{name: [row.get(name) for row in rows] for name in names if name not in keys},
            "error": [point.error or "" for point in self],
        }

    def to_pandas(self) -> DataFrame:
        columns = self.as_columns()
        frame = data_frame(columns)
        if _EPOCH in columns:
            frame[_EPOCH] = data_frame({"utc": list(map(_utc, columns[_EPOCH]))})["utc"]
        return frame


@dataclass(frozen=True, repr=False)
class Sweep(Result):
    scenario: Scenario  # with nothing varied
    grid: Grid
    points: Points  # the last key changes fastest
    resumed_points: int
    software: str  # the build that flew the points
    moved_journal: Path | None = None

    @cached_property
    def ranked(self) -> list[Point]:
        """The points that hold to the end, from the least propellant to the most."""
        held = (point for point in self.points if point.outcome == "held")
        return sorted(held, key=lambda point: point.propellant_kg)

    @property
    def best(self) -> Point | None:
        return next(iter(self.ranked), None)

    @cached_property
    def counts(self) -> Counter[str]:
        """How many points had each outcome."""
        return Counter(point.outcome for point in self.points)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        warnings = []
        if self.software != version.build():
            warnings.append(
                f"These points were flown by version {self.software}, with its models and "
                "defaults. To fly them with this version, write the sweep elsewhere."
            )
        if failed := [point for point in self.points if point.failed]:
            warnings.append(
                f"{len(failed):,} of {len(self.points):,} points could not be flown. "
                f"At {in_words(failed[0].values)}: {str(failed[0].error).rstrip('.')}."
            )
        if self.best and self.best.summary:
            warnings += [f"At the best point: {text}" for text in self.best.summary["warnings"]]
        return tuple(warnings)

    def to_pandas(self) -> DataFrame:
        return self.points.to_pandas()

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON. The same for any engine, and after any interruption."""
        return {
            "name": self.scenario.name,
            "software": self.software,
            "vary": {key: list(values) for key, values in self.grid.axes.items()},
            "best": self.best and self.best.as_dict(),
            "points": [point.as_dict() for point in self.points],
            "warnings": list(self.warnings),
        }


def in_words(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())


def value_text(value: Any) -> str:
    if isinstance(value, list):
        return " + ".join(map(value_text, value)) or "none"
    return "unset" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _utc(text: str) -> str | None:
    try:
        return normal_epoch(text)
    except ValueError:
        return None


def _cell(value: Any) -> Any:
    return value if isinstance(value, int | float) else value_text(value)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list | tuple):
            yield prefix + key, value
