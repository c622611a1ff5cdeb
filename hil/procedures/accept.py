"""The acceptance test: what a specification's limits need is measured, and judged by them."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from controller.errors import InputError
from firmware_interface.hal import RigFault, RigInfo
from firmware_interface.measurement import SURE_TO_OPEN_S
from hil.analysis.aligned_pulses import Shots, shows_timing
from hil.analysis.estimate import Estimate
from hil.analysis.shortest import impulse_slope_n, misfires
from hil.analysis.valve_fit import EDGE_FIGURES, SHORTEST_FIGURES, Figures, ValveFit
from hil.bench import Bench
from hil.limits import Check
from hil.procedures import characterize, leak

LEAK = "leak_g_per_day"
MISFIRES = "Pulses without thrust"  # the name of a check
# With normal errors, a valve right at a limit passes once in 30,000 tests; with two, once in 44.
GUARD_SIGMAS = 4.0
_LAG_OTHERWISE = 1 / 16  # of a lag: a straight ramp through a round edge can start so much early
_UNITS = {"_n_s": "N·s", "_m_s": "m/s", "_ms": "ms", "_n": "N", "_g_per_day": "g/day"}


@dataclass(frozen=True)
class Specification:
    """The field names are part of the record."""

    part: str
    limits: dict[str, tuple[float | None, float | None]]  # by figure: the least and the most


@dataclass(frozen=True)
class Acceptance:
    specification: Specification
    serial: str | None
    fit: ValveFit | None = None
    leak_test: leak.LeakResult | None = None
    pressures_bar: tuple[float, ...] = ()  # of the tank, before the pulses and after them
    unfitted: str | None = None  # why there is no fit

    @property
    def figures(self) -> Figures:
        """Those that have a limit."""
        found = dict(self.fit.figures if self.fit else {})
        found[LEAK] = self.leak_test.leak_g_per_day if self.leak_test else None
        return {
            name: (figure := found.get(name)) and figure.widened(self._unseen(name, figure, least))
            for name, (least, _) in self.specification.limits.items()
        }

    def _unseen(self, name: str, figure: Estimate, least: float | None) -> float:
        """The sigma for what the fit cannot tell from the valve, though it shows in no scatter."""
        if self.fit is None or name == LEAK:
            return 0.0
        if name == "min_impulse_bit_n_s" and (shortest_ms := self.fit.figures["min_on_time_ms"]):
            # A slightly shorter pulse may open the valve too.
            slope_n = impulse_slope_n(self.fit.shots, self.fit.model, shortest_ms.value / 1e3)
            return slope_n * shortest_ms.sigma / 1e3
        lag_ms = 1e3 * self.fit.most_lag_s
        # A lag makes a time read long, so all of it counts only against a lower limit.
        reach_ms = math.hypot(lag_ms, GUARD_SIGMAS * figure.sigma)
        if name in EDGE_FIGURES and least is not None and least > figure.value - reach_ms:
            return lag_ms / GUARD_SIGMAS
        sigma_ms = _LAG_OTHERWISE * lag_ms / GUARD_SIGMAS
        if name.endswith("thrust_n"):
            return figure.value * sigma_ms / (1e3 * self.fit.shots.on_time_s.max())
        return sigma_ms if name in (*EDGE_FIGURES, "lost_time_ms") else 0.0

    def _guard_sigmas(self, name: str, sigma: float) -> float:
        """A logged command is out by half a row at most, which is √3 of the sigma that it adds."""
        if self.fit is None or not sigma or not name.endswith("delay_ms"):
            return GUARD_SIGMAS
        share = min(1e3 * self.fit.shots.command_step_s / math.sqrt(12) / sigma, 1.0)
        return min(math.sqrt(3) * share + GUARD_SIGMAS * math.sqrt(1 - share**2), GUARD_SIGMAS)

    @property
    def checks(self) -> list[Check]:
        checks = []
        for name, figure in self.figures.items():
            least, most = self.specification.limits[name]
            unit = next(unit for end, unit in _UNITS.items() if name.endswith(end))
            value, sigma = (figure.value, figure.sigma) if figure else (None, 0.0)
            checks.append(
                Check(name, value, most, unit, sigma, least, self._guard_sigmas(name, sigma))
            )
        # The fit leaves such pulses out, so every figure of a valve that sticks could pass.
        if self.fit and (missed := _missed(self.fit.shots)):
            checks.append(Check(MISFIRES, missed, 0, ""))
        return checks


def _missed(shots: Shots) -> int:
    """With few widths, the shortest may be too long for a minimum on-time to excuse a miss."""
    fired = shots.impulse_n_s > 0
    answered_s = max(shots.on_time_s[fired].min(), SURE_TO_OPEN_S)
    return int((misfires(shots) | (~fired & (shots.on_time_s > 0.99 * answered_s))).sum())


def sweep_for(names: Collection[str], rig: RigInfo) -> tuple[list[float], float, bool] | None:
    """The widths, how far they may be stretched, and whether to search for the shortest pulse.

    None where no pulse on this rig could show any of these figures.
    """
    if rig.sample_rate_hz is None:
        return None
    shown = set(names) - {LEAK} - set(() if shows_timing(1 / rig.sample_rate_hz) else EDGE_FIGURES)
    widths_s, stretch_to_s = characterize.default_sweep(rig)
    search = not shown.isdisjoint(SHORTEST_FIGURES)
    # The short widths serve the search, and the line that a slow sensor's figures come from.
    if not search and rig.thrust_sensor == "fast":
        widths_s = widths_s[-2:]
    return (widths_s, stretch_to_s, search) if shown else None


def run(bench: Bench, settings: dict[str, Any]) -> Acceptance:
    """The leak comes first, while the tank's temperature is settled."""
    found = Acceptance(Specification(**settings["specification"]), settings["serial"])
    if LEAK in found.specification.limits:
        found = replace(found, leak_test=leak.run(bench, settings))
    if "widths_s" not in settings:
        sensor = "no thrust sensor" if bench.rig.sample_rate_hz is None else "too slow a sensor"
        unseen = found.specification.limits.keys() - {LEAK}
        return replace(found, unfitted=f"This rig has {sensor}." if unseen else None)
    try:
        before_bar = bench.read_sensors().pressure_bar
        found = replace(found, fit=characterize.run(bench, settings))
        read_bar = filter(None, [before_bar, bench.read_sensors().pressure_bar])
        return replace(found, pressures_bar=tuple(read_bar))
    except RigFault as fault:
        bench.note_fault(fault)
    except InputError as reason:
        found = replace(found, unfitted=f"The pulses give no figure: {reason}.")
    return found
