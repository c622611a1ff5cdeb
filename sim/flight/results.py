"""What a flight leaves behind."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.earth import DAY_S
from sim.flight.notices import Kind, Notice
from sim.manners import Columns, Result

if TYPE_CHECKING:
    from pandas import DataFrame

    from controller.dynamics.limits.limit import Limit, Series
    from controller.dynamics.trajectory import Trajectory
    from sim.keep.judge import Kept
    from sim.scenario import Scenario

Column = NDArray[np.float64]
Ending = Literal["completed", "reentry", "fault"]


@dataclass(frozen=True)
class MeanOrbit:
    """Elements averaged over one orbit, equator and equinox of date."""

    semi_major_axis_km: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    argp_deg: float
    perigee_altitude_km: float


@dataclass(frozen=True)
class Extent:
    """A quantity at the epoch, at the end, and at its least and greatest in between."""

    start: float
    end: float
    min: float
    max: float


@dataclass(frozen=True)
class ThrusterUse:
    """What one thruster did in the whole flight."""

    name: str
    starts: int
    on_time_s: float
    propellant_kg: float


@dataclass(frozen=True)
class Summary:
    """A mission in figures. `docs/reference/results.md` defines each."""

    name: str
    law: str
    tolerance_deg: float
    days: float
    ended: Ending
    burns: int
    saturated_burns: int
    delta_v_m_s: float
    capture_delta_v_m_s: float | None  # under a law that makes a capture
    propellant_used_kg: float
    propellant_leaked_kg: float
    propellant_left_kg: float
    propellant_unusable_kg: float  # the part of what is left that the feed cannot deliver
    propellant_needed_kg: float | None
    delta_v_needed_m_s: float | None  # to hold to the end, given propellant to spare
    empty_after_days: float | None
    held_days: float
    node_error_deg: float
    max_node_error_deg: float
    max_track_error_deg: float | None
    required_delta_v_m_s_per_year: float | None  # None on an equatorial orbit, which has no node
    initial: MeanOrbit
    final: MeanOrbit
    warnings: tuple[Notice, ...]
    air: str | None = None  # the air and the Sun that were flown, in words; None without drag
    keep: dict[str, Kept] = field(default_factory=dict, hash=False)  # each limit, by its key
    captured_after_days: float | None = 0.0
    planned_delta_v_m_s: float | None = None
    delta_v_by_purpose_m_s: dict[str, float] = field(default_factory=dict, hash=False)
    reentry_utc: str | None = None
    longitude_deg: float | None = None  # of the first apogee, or a geostationary satellite's own
    local_time: str | None = None  # of a low orbit's ascending node at the epoch, as "10:30"
    extents: dict[str, Extent] = field(default_factory=dict, hash=False, repr=False)
    thrusters: tuple[ThrusterUse, ...] = ()

    @property
    def held(self) -> bool:
        """Whether every limit held for as long as the flight lasted."""
        captured = self.captured_after_days is not None
        return captured and self.held_days >= self.days and self.ended != "fault"

    @property
    def implied(self) -> bool:
        """Whether the limits are the law's own, because the scenario has no `[keep]`."""
        return all(kept.implied for kept in self.keep.values())

    def warnings_of(self, kind: Kind) -> list[Notice]:
        return [warning for warning in self.warnings if warning.kind == kind]

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        texts = [str(warning) for warning in self.warnings]
        kinds = [warning.kind for warning in self.warnings]
        used = [asdict(thruster) for thruster in self.thrusters]
        return {**asdict(self), "warnings": texts, "warning_kinds": kinds, "thrusters": used}


@dataclass(frozen=True, repr=False)
class History(Columns):
    """One row an orbit, averaged over it and dated at its middle.

    The first row is the epoch. The last is the end of the run, with its last orbit's averages.
    """

    DATE = ("utc", "days", DAY_S)

    days: Column
    semi_major_axis_km: Column
    eccentricity: Column
    inclination_deg: Column
    raan_deg: Column
    argp_deg: Column
    perigee_altitude_km: Column
    node_error_deg: Column
    track_error_deg: Column  # NaN where the track does not repeat
    propellant_kg: Column
    delta_v_m_s: Column  # delivered so far
    apogee_longitude_deg: Column  # NaN where the track does not repeat
    local_time_h: Column  # of the ascending node; NaN but on a low, inclined orbit


@dataclass(frozen=True, repr=False)
class Burns(Columns):
    """One row a pulse."""

    DATE = ("start_utc", "start_s", 1.0)

    start_s: Column  # the open command, after the epoch
    duration_s: Column  # the commanded on-time
    thrust_start_s: Column  # when the push truly began, after the epoch
    thrust_s: Column  # how long it truly lasted
    impulse_n_s: Column
    delta_v_m_s: Column
    propellant_kg: Column  # used by this pulse, waste included
    radial: Column  # the thrust's unit vector: outward,
    along_track: Column  # forward,
    normal: Column  # and along the angular momentum
    purpose: NDArray[np.str_]  # the key of the limit that it serves most, or "capture"
    thruster: NDArray[np.str_] = field(default_factory=lambda: np.array([], str))  # its name


BURN_NUMBERS = len(fields(Burns)) - 2


@dataclass(frozen=True)
class BurnEvent:
    """A pulse that has just ended, for a live view."""

    number: int  # from 1
    start_s: float
    duration_s: float
    impulse_n_s: float
    delta_v_m_s: float
    propellant_left_kg: float
    node_error_deg: float  # of the mean node just after it


class Books(NamedTuple):
    """What sizing a tank needs of a flight. Its history and trajectory are most of its memory."""

    scenario: Scenario
    summary: Summary
    burns: Burns


@dataclass(frozen=True, repr=False)
class Flight(Result):
    scenario: Scenario
    summary: Summary
    history: History
    burns: Burns
    trajectory: Trajectory
    fault: Exception | None = None  # what ended the run, where `summary.ended` is "fault"
    limits: tuple[Limit, ...] = ()  # those of `[keep]`, or those that the law implies
    courses: dict[str, Series] = field(default_factory=dict)  # each limit's quantity, by its key

    def as_dict(self) -> dict[str, Any]:
        """The summary as plain data."""
        return self.summary.as_dict()

    def to_pandas(self) -> DataFrame:
        """The history."""
        return self.history.to_pandas()


def clock_text(hours: float) -> str:
    """A time of day, as "10:30"."""
    return "{:02d}:{:02d}".format(*divmod(round(hours * 60) % (24 * 60), 60))
