"""The sweep of pulse widths that measures a valve."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from firmware_interface.emulator.stand_model import AMBIENT_BAR
from firmware_interface.hal import (
    NoThrust,
    Pulse,
    Rig,
    RigFault,
    RigInfo,
    Sensors,
    Valve,
    is_modelled,
)
from hil.analysis import exhaust
from hil.analysis.aligned_pulses import shots_from_pulses
from hil.analysis.plateau import Unsettled
from hil.analysis.valve_fit import ValveFit, fit_valve
from sim.propulsion.fluids import find_fluid

THRESHOLD_STEP_S = 1e-4  # how closely the search closes in on the minimum on-time
TANK_READINGS = 40  # in each watch
TANK_WATCH = {"before_s": 5.0, "after_s": 30.0}  # gas that has expanded must warm again
_THRESHOLD_TRIES = 3
_SHARES = (1 / 8, 1 / 4, 1 / 2, 1)  # of the longest width
_LONGEST_S = 0.2
_LEAST_SAMPLES = 24  # in the longest pulse: a slow sensor must settle, and then show a plateau
_SLOW_VALVE_S = 1.6  # the longest pulse that a slow valve is given unasked
_OPEN_WITHIN = 1 / 3  # of the longest pulse; the rest lets the edge round off, and is the plateau
_EMPTY_BAR = AMBIENT_BAR + 0.002
_RAN_EMPTY = (
    "the modelled tank ran empty, and a modelled valve goes on pushing without gas. Rehearse with "
    "a larger volume"
)


def run(rig: Rig, settings: dict[str, Any]) -> ValveFit:
    """The sweep, between two watches of the tank where its exhaust velocity is wanted."""
    tank = settings.get("tank")
    before = watch_tank(rig, tank["before_s"]) if tank else []
    sweep = settings["widths_s"], settings["repeats"], settings.get("stretch_to_s", 0.0)
    fit = characterize(rig, *sweep, "stretch_to_s" in settings, settings.get("search", True))
    if tank:
        after = watch_tank(rig, tank["after_s"])
        gas = find_fluid(tank["fluid"]), tank["volume_l"]
        first, last = (exhaust.gas_readings(x, *gas) for x in (before, after))
        if is_modelled(rig.identify().kind) and (after[-1].pressure_bar or math.inf) < _EMPTY_BAR:
            last = replace(last, blind=_RAN_EMPTY)
        fit = exhaust.with_exhaust(fit, first, last)
    air = settings.get("exit_area_mm2"), settings.get("ambient_bar", AMBIENT_BAR)
    return exhaust.in_vacuum(fit, *air)


def default_sweep(rig: RigInfo) -> tuple[list[float], float]:
    """The widths that suit this rig's sensor, and how far a slow valve may have them stretched."""
    longest_s = max(_LONGEST_S, _LEAST_SAMPLES / (rig.sample_rate_hz or math.inf))
    longest_s = min(longest_s, rig.max_on_time_s)
    stretch_to_s = min(max(_SLOW_VALVE_S, longest_s), rig.max_on_time_s)
    return [round(share * longest_s, 6) for share in _SHARES], stretch_to_s


class _Sweep:
    """Fires pulses and keeps them. No thrust is a finding, unless the pulse had to give some."""

    def __init__(self, valve: Valve, patient: bool) -> None:
        self.pulses: list[Pulse] = []
        self._valve, self._patient = valve, patient

    def opens(self, on_time_s: float, must: bool = False) -> bool:
        try:
            self.pulses.append(self._valve.fire(on_time_s))
        except NoThrust as silence:
            if must or not self._patient or silence.pulse is None:
                raise
            self.pulses.append(silence.pulse)
            self._valve.arm()
        return self.pulses[-1].impulse_n_s > 0

    def shortest_that_opened_s(self, above_s: float) -> float:
        """Zero where none did."""
        opened_s = (pulse.commanded_s for pulse in self.pulses if pulse.impulse_n_s > 0)
        return min((time_s for time_s in opened_s if time_s > above_s + 5e-7), default=0.0)


def characterize(
    valve: Valve,
    widths_s: Sequence[float],
    repeats: int,
    stretch_to_s: float = 0.0,
    patient: bool = True,
    search: bool = True,
) -> ValveFit:
    """Fire each width `repeats` times, `search` for the shortest that opens the valve, and fit.

    A valve or a stand too slow for these widths gets longer ones, up to `stretch_to_s`. Unless
    `patient`, any pulse that the rig calls too long to be silent ends the test, as in the sweeps
    that version 0.1.0 recorded.
    """
    rig = valve.identify()
    if rig.sample_rate_hz is None:
        raise RigFault("this rig does not measure thrust, so it cannot characterise a valve")
    sweep = _Sweep(valve, patient)
    valve.arm()
    widths_s = _fitting_widths_s(sweep, widths_s, stretch_to_s, rig)
    # Round by round, so that a warming coil or a sagging supply favours no one width.
    for width_s in (widths_s * repeats)[1:]:  # the first has just been fired
        sweep.opens(width_s, must=width_s == widths_s[0])
    if search and not _find_threshold(sweep, 2 * repeats) and patient:
        sweep.opens(widths_s[0], must=True)  # a supply that ran out must not pass for a slow valve
    longest_s = widths_s[0]
    while True:
        valve.disarm()
        try:
            return fit_valve(shots_from_pulses(sweep.pulses, rig.sample_rate_hz), search)
        except Unsettled:
            if longest_s >= stretch_to_s:
                raise
        longest_s = min(4 * longest_s, stretch_to_s)
        valve.arm()
        for width_s in [longest_s, round(0.75 * longest_s, 6)] * repeats:
            sweep.opens(width_s, must=True)


def _fitting_widths_s(
    sweep: _Sweep, widths_s: Sequence[float], stretch_to_s: float, rig: RigInfo
) -> list[float]:
    """Fire the longest width, doubled until the valve opens early in it. Longest first."""
    longest_s = max(widths_s)
    while True:
        last_try = longest_s >= stretch_to_s
        opened = sweep.opens(longest_s, must=last_try)
        late_s = _half_open_s(sweep.pulses[-1], rig) if opened else math.inf
        if last_try or late_s <= _OPEN_WITHIN * longest_s:
            break
        longest_s = min(2 * longest_s, stretch_to_s)
    if longest_s > max(widths_s):
        from_s = min(late_s, longest_s / 2)
        scale = (longest_s - from_s) / max(widths_s)
        widths_s = [min(round(from_s + scale * width_s, 6), longest_s) for width_s in widths_s]
    return sorted(widths_s, reverse=True)


def _half_open_s(pulse: Pulse, rig: RigInfo) -> float:
    """When the thrust first reached half of its peak, less the sensor's own lag."""
    assert pulse.trace is not None
    time_s, thrust_n = pulse.trace.time_s, pulse.trace.thrust_n
    seen_s = float(time_s[np.argmax((time_s > 0) & (thrust_n > thrust_n.max() / 2))])
    return max(seen_s - (rig.thrust_settle_s or 0.0) / 2, 0.0)


def _find_threshold(sweep: _Sweep, repeats: int) -> bool:
    """Bisect for the shortest pulse that opens the valve. False if none then always did."""
    shut_s, open_s = 0.0, sweep.shortest_that_opened_s(above_s=0.0)
    if not open_s:
        return True  # the fit says that no pulse gave thrust
    for _ in range(_halvings(open_s)):
        middle_s = round((shut_s + open_s) / 2, 6)  # the wire carries whole microseconds
        shut_s, open_s = (shut_s, middle_s) if sweep.opens(middle_s) else (middle_s, open_s)
    # At its threshold a valve may open only now and then; move up until it always does.
    for attempt in range(_THRESHOLD_TRIES):
        if all(sweep.opens(open_s) for _ in range(repeats)):
            return True
        longer_s = round(open_s + 3**attempt * max(2 * THRESHOLD_STEP_S, 0.02 * open_s), 6)
        open_s = min(longer_s, sweep.shortest_that_opened_s(above_s=open_s) or open_s)
    return False


def watch_tank(rig: Rig, duration_s: float) -> list[Sensors]:
    """Readings with the valve shut."""
    readings = []
    for _ in range(TANK_READINGS):
        rig.wait(duration_s / TANK_READINGS)
        readings.append(rig.read_sensors())
    return readings


def at_most(widths_s: Sequence[float], repeats: int, search: bool = True) -> tuple[int, float]:
    """The most pulses that a sweep of these widths can fire, and the most time that it is open."""
    tries = search * (_halvings(max(widths_s)) + _THRESHOLD_TRIES * 2 * repeats + 1)
    return repeats * len(widths_s) + tries, repeats * sum(widths_s) + tries * max(widths_s)


def _halvings(span_s: float) -> int:
    return math.ceil(math.log2(max(span_s / THRESHOLD_STEP_S, 1.0)))
