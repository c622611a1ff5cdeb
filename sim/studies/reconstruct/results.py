"""What a reconstruction found. `docs/reference/service-commands.md` defines each figure."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

from sim.manners import Columns, Result, Rows

if TYPE_CHECKING:
    from pandas import DataFrame

    from controller.dynamics.elements import Array
    from sim.scenario import Scenario


@dataclass(frozen=True)
class MeasuredBurn:
    start_utc: str
    duration_s: float
    planned_m_s: float | None  # None if it was not logged
    delta_v_m_s: float
    sigma_m_s: float
    measured: bool  # False where the track cannot tell, and the size is mostly the log's
    radial: float  # the push's unit vector
    along_track: float
    normal: float
    thruster: str | None


@dataclass(frozen=True)
class MeasuredThruster:
    """Its figures are None where the track cannot tell."""

    name: str
    burns: int
    thrust_scale: float | None
    thrust_scale_sigma: float | None
    thrust_n: float | None  # at the tank's pressure in the scenario


@dataclass(frozen=True, repr=False)
class Residuals(Columns):
    """Each fix that was used, less the fitted orbit."""

    DATE = ("utc", "time_s", 1.0)

    time_s: Array  # after the track's start
    radial_m: Array
    along_track_m: Array
    normal_m: Array
    semi_major_axis_km: Array  # of the fitted orbit, without the ripple of the Earth's oblateness


@dataclass(frozen=True, repr=False)
class Reconstruction(Result):
    track: str  # the file's name
    start_utc: str
    end_utc: str
    fixes: int
    fixes_refused: int
    fix_sigma_m: float
    residual_rms_m: float
    position_sigma_m: float  # at the end
    model: str  # the forces that the track was fitted under, in words
    burns: Rows[MeasuredBurn]
    delta_v_m_s: float
    delta_v_sigma_m_s: float
    thrust_scale: float | None
    thrust_scale_sigma: float | None
    thrusters: Rows[MeasuredThruster]
    propellant_kg: float | None  # left at the end; None without a tank and a thruster
    propellant_sigma_kg: float | None
    propellant_used_kg: float | None
    warnings: tuple[str, ...]
    residuals: Residuals
    scenario: Scenario  # for the track's end

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON: all but the residuals and the scenario."""
        values = {field.name: getattr(self, field.name) for field in fields(self)[:-2]}
        tables = {name: list(map(asdict, values[name])) for name in ("burns", "thrusters")}
        return values | tables | {"warnings": list(self.warnings)}

    def to_pandas(self) -> DataFrame:
        """The burns."""
        return self.burns.to_pandas()
