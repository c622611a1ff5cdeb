"""The acceptance test: what a specification's limits need is measured, and judged by them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from controller.errors import InputError
from firmware_interface.hal import RigFault, RigInfo
from hil.analysis.aligned_pulses import shows_timing
from hil.analysis.shortest import misfires
from hil.analysis.valve_fit import EDGE_FIGURES, SHORTEST_FIGURES, Figures, ValveFit
from hil.bench import Bench
from hil.limits import Check
from hil.procedures import characterize, leak

LEAK = "leak_g_per_day"
MISFIRES = "Pulses without thrust"  # the name of a check
# A valve right at a limit then passes once in 740 tests. With two sigma, it would once in 44.
GUARD_SIGMAS = 3.0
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
        found = self.fit.bounded_figures() if self.fit else {}
        found[LEAK] = self.leak_test and self.leak_test.leak_g_per_day
        return {name: found.get(name) for name in self.specification.limits}

    @property
    def checks(self) -> list[Check]:
        checks = []
        for name, figure in self.figures.items():
            least, most = self.specification.limits[name]
            unit = next(unit for end, unit in _UNITS.items() if name.endswith(end))
            value, sigma = (figure.value, figure.sigma) if figure else (None, 0.0)
            checks.append(Check(name, value, most, unit, sigma, least, GUARD_SIGMAS))
        # The fit leaves such pulses out, so every figure of a valve that sticks could pass.
        if self.fit and (missed := int(misfires(self.fit.shots).sum())):
            checks.append(Check(MISFIRES, missed, 0, ""))
        return checks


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
