"""The pressure-decay test: how fast gas leaves a closed volume through the shut valve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_interface.emulator.stand_model import AMBIENT_BAR
from firmware_interface.hal import RigFault, Sensors, ValveStuckOpen
from firmware_interface.measurement import Floats, require_idle
from hil.analysis.estimate import Estimate, slope_of
from hil.analysis.exhaust import NEAR_VAPOUR_PRESSURE
from hil.bench import Bench
from hil.limits import Check
from sim.propulsion.fluids import Fluid, find_fluid

DETECTION_SIGMAS = 3.0

_SECONDS_PER_DAY = 86400.0
_LEAST_DRIVE_BAR = 0.1  # above the room's pressure
_BLOCKS = 20  # fitted in place of single readings, whose errors are seldom independent
_LEAST_READINGS = 5
_READINGS_PER_S = 10
_INTERVALS = (20, 3000)  # the least and the most, however short or long the test
# What a reading that never moves is taken to step by: those of a 10-bit converter on a usual rig.
_COARSE_STEP_BAR = 0.012
_COARSE_STEP_K = 0.5


@dataclass(frozen=True)
class LeakResult:
    fluid: str
    volume_l: float
    time_s: Floats  # from the first reading
    pressure_bar: Floats
    temperature_k: Floats
    gas_g: Floats
    leak_g_per_day: Estimate | None
    limit_g_per_day: float | None  # the user's
    no_verdict: str | None  # why there is no rate

    @property
    def detection_limit_g_per_day(self) -> float | None:
        return DETECTION_SIGMAS * self.leak_g_per_day.sigma if self.leak_g_per_day else None

    @property
    def check(self) -> Check:
        """Against the user's limit or, without one, against the least that could be detected."""
        leak, limit = self.leak_g_per_day, self.limit_g_per_day
        if leak is None:
            return Check("Leak", None, limit, "g/day")
        if limit is None:
            return Check("Leak", leak.value, self.detection_limit_g_per_day, "g/day")
        return Check("Leak", leak.value, limit, "g/day", leak.sigma)


def watch_settings(duration_s: float, limit_g_per_day: float | None) -> dict[str, Any]:
    readings = round(float(np.clip(_READINGS_PER_S * duration_s, *_INTERVALS))) + 1
    return {"duration_s": duration_s, "readings": readings, "limit_g_per_day": limit_g_per_day}


def run(bench: Bench, settings: dict[str, Any]) -> LeakResult | None:
    """Watch the tank with the valve shut. Never arms. None where a fault left no reading."""
    fluid, volume_l = find_fluid(settings["fluid"]), settings["volume_l"]
    duration_s, readings = settings["duration_s"], settings["readings"]
    rows: list[tuple[float, float, float]] = []
    thrusts_n: list[float] = []
    no_verdict = None
    try:
        while len(rows) < readings and no_verdict is None:
            if rows:  # by the rig's clock, since a reading takes time too
                due_s = rows[0][0] + duration_s * len(rows) / (readings - 1)
                bench.wait(max(due_s - rows[-1][0], 0.0))
            sensors = bench.read_sensors()
            rows.append(_row(sensors))
            thrusts_n.append(sensors.thrust_n or 0.0)
            # An open valve on an open supply holds its pressure too. One reading may be a knock.
            if len(rows) == _LEAST_READINGS and bench.rig.thrust_range_n:
                require_idle(min(thrusts_n), bench.rig.thrust_range_n)
            if len(rows) == 1:  # no one should wait hours for no verdict
                no_verdict = _why_blind(fluid, *rows[0][1:])
    except RigFault as fault:
        bench.note_fault(fault)
        if isinstance(fault, ValveStuckOpen):
            no_verdict = "The valve is open, so there is no leak through a shut one to measure."
    if not rows:
        return None
    time_s, pressure_bar, temperature_k = np.array(rows).T
    time_s = time_s - time_s[0]
    density = [fluid.gas_density_kg_m3(max(bar, 1e-3), kelvin) for _, bar, kelvin in rows]
    gas_g = volume_l * np.array(density)  # kg/m³ is g/L

    leak = None
    for row in (pressure_bar.argmin(), pressure_bar.argmax(), temperature_k.argmin()):
        no_verdict = no_verdict or _why_blind(fluid, *rows[row][1:])
    if no_verdict is None and len(rows) < _LEAST_READINGS:
        no_verdict = "The test ended before it had enough readings."
    if no_verdict is None:
        leak = _loss_g_per_day(time_s, pressure_bar, temperature_k, gas_g)
        if leak.value < -(DETECTION_SIGMAS + 1) * leak.sigma:
            no_verdict = (
                f"The gas seems to grow, by {-leak.value:.3g} g/day. The supply is still open, or "
                "the thermometer does not follow the gas. Isolate the volume and let it settle."
            )
            leak = None
    readings_taken = (time_s, pressure_bar, temperature_k, gas_g)
    limit = settings["limit_g_per_day"]
    return LeakResult(fluid.name, volume_l, *readings_taken, leak, limit, no_verdict)


def _row(sensors: Sensors) -> tuple[float, float, float]:
    if sensors.pressure_bar is None or sensors.temperature_k is None:
        name = "pressure" if sensors.pressure_bar is None else "temperature"
        raise RigFault(
            f"the {name} sensor is dead or absent, and a leak test needs it; check its wiring"
        )
    return sensors.time_s, sensors.pressure_bar, sensors.temperature_k


def _why_blind(fluid: Fluid, pressure_bar: float, temperature_k: float) -> str | None:
    """Why a leak would not show as a falling pressure."""
    if pressure_bar < AMBIENT_BAR + _LEAST_DRIVE_BAR:
        return (
            f"At {pressure_bar:.3g} bar absolute the tank is about as low as the room, so nothing "
            "drives a leak. It was never filled, or it has leaked empty."
        )
    vapour_bar = fluid.vapour_pressure_bar(temperature_k)
    if vapour_bar is not None and pressure_bar >= NEAR_VAPOUR_PRESSURE * vapour_bar:
        return (
            f"{pressure_bar:.3g} bar is near or above the vapour pressure of {fluid.name} "
            f"({vapour_bar:.3g} bar at {temperature_k:.1f} K), where boiling liquid would hide a "
            f"leak. Test below {NEAR_VAPOUR_PRESSURE * vapour_bar:.3g} bar, or with nitrogen."
        )
    return None


def _loss_g_per_day(
    time_s: Floats, pressure_bar: Floats, temperature_k: Floats, gas_g: Floats
) -> Estimate:
    blocks = min(_BLOCKS, time_s.size)
    at_s, mean_g = (
        np.array([block.mean() for block in np.array_split(values, blocks)])
        for values in (time_s, gas_g)
    )
    hidden = math.hypot(
        _hidden_share(pressure_bar, _COARSE_STEP_BAR), _hidden_share(temperature_k, _COARSE_STEP_K)
    )
    gain_g_s = slope_of(at_s, mean_g).widened(hidden * float(gas_g.mean()) / time_s[-1])
    return gain_g_s.scaled(-_SECONDS_PER_DAY)


def _hidden_share(readings: Floats, coarse_step: float) -> float:
    """The change, over the mean, that a reading's steps can hide where no noise blurs them."""
    changes = np.abs(np.diff(readings))
    if np.count_nonzero(changes) > changes.size / 2:
        return 0.0
    step = changes[changes > 0].min() if changes.any() else coarse_step
    return float(step / math.sqrt(6) / readings.mean())
