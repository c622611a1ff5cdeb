"""The endurance test: one pulse, many times over, and how the valve's answer drifts."""

import base64
import math
from array import array
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from firmware_interface.hal import NoThrust, Pulse, RigFault
from firmware_interface.measurement import Floats
from hil.analysis.estimate import Estimate, change_of
from hil.bench import Bench
from hil.limits import Check

MISSES_IN_A_ROW = 10  # after which the valve counts as dead, and driving it only heats its coil
_MISSED = (0.0, math.nan, math.nan)
UNMEASURED = (math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Part:
    """One earlier sitting. The field names are part of the record."""

    record: str  # the file's name
    sha256: str  # by which it is known under any name
    started_utc: str
    rig_kind: str
    cycles: int
    unknown_cycles: int  # of those: the pulse that the fault cut
    fault: str | None  # its kind


@dataclass(frozen=True)
class Earlier:
    """What a resumed test carries over, so that its own record replays alone."""

    parts: tuple[Part, ...]
    cycles: Floats  # a row each: impulse in N·s, opening and closing delay in ms

    def as_settings(self) -> dict[str, Any]:
        """Bit for bit, and in a form that takes a million cycles in a moment."""
        packed = base64.b64encode(self.cycles.astype("<f8").tobytes()).decode("ascii")
        return {"parts": [asdict(part) for part in self.parts], "cycles": packed}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "Earlier":
        known = Part.__dataclass_fields__
        parts = tuple(Part(**{key: part[key] for key in known}) for part in settings["parts"])
        packed = base64.b64decode(settings["cycles"], validate=True)
        cycles = np.frombuffer(packed, "<f8").astype(float).reshape(-1, 3)
        if len(cycles) != sum(part.cycles for part in parts):
            raise ValueError("the earlier cycles are not as many as their parts say")
        return cls(parts, cycles)


@dataclass(frozen=True)
class CycleLimits:
    delay_drift_ms: float
    impulse_drift_percent: float
    misses: int


@dataclass(frozen=True)
class CycleResult:
    """One entry a cycle. NaN was not measured; a cycle that gave no thrust has an impulse of 0."""

    count: int  # asked for
    on_time_s: float
    limits: CycleLimits
    impulse_n_s: Floats
    opening_ms: Floats  # from the open command to half thrust
    closing_ms: Floats  # from the close command to half thrust
    thrust_sensor: str = "fast"  # or "slow", which shows no delay, or "none"
    parts: tuple[Part, ...] = ()  # the earlier sittings that this one went on from
    period_s: float | None = None  # asked for, from one opening to the next
    kept_period_s: float | None = None  # the mean, by the rig's clock

    @property
    def misses(self) -> int | None:
        if self.thrust_sensor == "none":
            return None
        return int(np.count_nonzero(self.impulse_n_s == 0))

    @property
    def compared(self) -> int:
        """How many cycles at each end are compared: a tenth, but ten where there are enough."""
        answered = int(np.count_nonzero(self.impulse_n_s > 0))
        return max(answered // 10, min(answered // 2, 10))

    def drifts(self) -> dict[str, Estimate | None]:
        """From the first cycles to the last. A line through all would miss late wear."""
        names = ("opening_drift_ms", "closing_drift_ms", "impulse_drift_percent")
        if not self.compared:
            return dict.fromkeys(names)
        answered = self.impulse_n_s > 0
        percent = 100 * self.impulse_n_s / self.impulse_n_s[answered][: self.compared].mean()
        series = (self.opening_ms[answered], self.closing_ms[answered], percent[answered])
        return {
            name: None if np.isnan(values).any() else change_of(values, self.compared)
            for name, values in zip(names, series, strict=True)
        }

    def checks(self) -> list[Check]:
        """Only of what the sensor can show."""
        limits, checks = self.limits, []
        opening, closing, impulse = self.drifts().values()
        if self.thrust_sensor == "fast":
            checks += [
                _drift_check("Drift of the opening delay", opening, limits.delay_drift_ms, "ms"),
                _drift_check("Drift of the closing delay", closing, limits.delay_drift_ms, "ms"),
            ]
        if self.thrust_sensor != "none":
            checks += [
                _drift_check("Drift of the impulse", impulse, limits.impulse_drift_percent, "%"),
                Check("Cycles without thrust", self.misses, limits.misses, ""),
            ]
        if stuck := sum(part.fault == "stuck_open" for part in self.parts):
            checks.append(Check("Times that the valve stuck open", stuck, 0, ""))
        return [*checks, Check("Cycles not run", self.count - self.impulse_n_s.size, 0, "")]


def run(bench: Bench, settings: dict[str, Any]) -> CycleResult:
    """Keeps three numbers a cycle and no trace. After a fault, gives the cycles that it had.

    The rig was opened with the period, and keeps it. Here it is only measured.
    """
    count, on_time_s, period_s = settings["count"], settings["on_time_s"], settings.get("period_s")
    earlier = Earlier.from_settings(settings["earlier"]) if "earlier" in settings else None
    sensor = bench.rig.thrust_sensor
    figures = array("d", b"" if earlier is None else earlier.cycles.tobytes())
    missed_in_a_row, armed, fired, first_s, kept_s = 0, False, 0, 0.0, None
    try:
        while len(figures) < 3 * count and missed_in_a_row < MISSES_IN_A_ROW:
            if not armed:
                bench.arm()
            try:
                cycle, armed = _figures(bench.fire(on_time_s), sensor), True
            except NoThrust:  # no trip: it is what this test counts
                cycle, armed = _MISSED, False
            figures.extend(cycle)
            missed_in_a_row = missed_in_a_row + 1 if cycle is _MISSED else 0
            fired += 1
            if period_s and fired == 1:
                first_s = bench.read_sensors().time_s
        if period_s and fired > 1:
            kept_s = (bench.read_sensors().time_s - first_s) / (fired - 1)
        bench.disarm()
    except RigFault as fault:
        bench.note_fault(fault)
    impulse_n_s, opening_ms, closing_ms = np.array(figures).reshape(-1, 3).T
    asked = count, on_time_s, CycleLimits(**settings["limits"])
    parts = () if earlier is None else earlier.parts
    return CycleResult(*asked, impulse_n_s, opening_ms, closing_ms, sensor, parts, period_s, kept_s)


def _figures(pulse: Pulse, sensor: str) -> tuple[float, float, float]:
    if sensor == "none":
        return UNMEASURED
    if pulse.impulse_n_s == 0:
        return _MISSED
    if sensor == "slow":
        return pulse.impulse_n_s, math.nan, math.nan
    closing_s = pulse.thrust_start_s + pulse.thrust_s - pulse.measured_s
    return pulse.impulse_n_s, 1e3 * pulse.thrust_start_s, 1e3 * closing_s


def _drift_check(name: str, drift: Estimate | None, limit: float, unit: str) -> Check:
    if drift is None:
        return Check(name, None, limit, unit)
    return Check(name, abs(drift.value), limit, unit, drift.sigma)
