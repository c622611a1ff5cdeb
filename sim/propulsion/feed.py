"""How a tank's contents set the thrust.

The tank keeps its temperature and the nozzle is choked, so flow and thrust are proportional to
the tank's pressure and the exhaust velocity stays as it is.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from controller.errors import InputError
from sim.propulsion.fluids import Fluid, Saturation, find_fluid
from sim.scenario import TankTable

MAX_PRESSURE_BAR = 700  # the strongest gas tanks in common use
# A tank that is sized for a mission grows rather than pass these, or its own first fill.
SIZING_PRESSURE_BAR = 300
SIZING_LIQUID_SHARE = 0.9

_TABLE_ROWS = 256
_L_PER_M3 = 1e3


class Feed(Protocol):
    @property
    def unusable_kg(self) -> float:
        """What stays in the tank once the thruster can draw no more."""

    def draw_kg(self, content_kg: float, nominal_kg: float) -> float:
        """The mass that flows during a pulse that would draw `nominal_kg` at the first pressure.

        Thrust follows the flow. The caller stops the draw at `unusable_kg`.
        """


class RegulatedFeed:
    """Full thrust to the last gram."""

    unusable_kg = 0.0

    def draw_kg(self, content_kg: float, nominal_kg: float) -> float:
        return nominal_kg


class PressureFeed:
    """Flow follows a table of pressure against content, linear between rows and level beyond.

    Between two rows the content decays exponentially, which is solved exactly: one long pulse
    draws what many short ones would.
    """

    def __init__(self, contents_kg: Sequence[float], pressures_bar: Sequence[float]) -> None:
        flows = np.divide(pressures_bar, pressures_bar[-1])
        self.unusable_kg = contents_kg[0]
        self._contents_kg = list(contents_kg)
        self._flows = flows.tolist()
        self._slopes_per_kg = [*(np.diff(flows) / np.diff(contents_kg)).tolist(), 0.0]

    def draw_kg(self, content_kg: float, nominal_kg: float) -> float:
        drawn_kg = 0.0
        for row in range(bisect_left(self._contents_kg, content_kg) - 1, -1, -1):
            above_row_kg = content_kg - drawn_kg - self._contents_kg[row]
            row_flow, slope = self._flows[row], self._slopes_per_kg[row]
            if slope:
                rise = slope * above_row_kg
                to_row_kg = math.log1p(rise / row_flow) / slope
                if nominal_kg <= to_row_kg:
                    return drawn_kg - (row_flow + rise) * math.expm1(-slope * nominal_kg) / slope
            else:
                to_row_kg = above_row_kg / row_flow
                if nominal_kg <= to_row_kg:
                    return drawn_kg + row_flow * nominal_kg
            drawn_kg += above_row_kg
            nominal_kg -= to_row_kg
        return drawn_kg + self._flows[0] * nominal_kg


@lru_cache(maxsize=64)
def feed_for(tank: TankTable) -> Feed:
    """The tank's feed. Refuses a tank that cannot hold its load, or cannot feed from it."""
    if tank.feed == "regulated" or tank.propellant_kg == 0:
        return RegulatedFeed()
    vessel = _vessel(tank)
    _refuse_overfill(tank, vessel)
    load_kg_m3 = tank.propellant_kg / vessel.volume_m3
    if load_kg_m3 <= vessel.spent_kg_m3 * (1 + 1e-9):
        raise InputError(
            f"tank.propellant_kg is {tank.propellant_kg:g}, too little to bring "
            f"{tank.volume_l:g} l of {vessel.fluid.name} above "
            f"tank.min_pressure_bar = {tank.min_pressure_bar:g}; "
            f"load more than {vessel.spent_kg_m3 * vessel.volume_m3:.3g} kg or lower tank.volume_l"
        )
    # While there is liquid the pressure is level, so the table ends where the last of it goes.
    gas_kg_m3 = min(load_kg_m3, vessel.saturation.vapour_kg_m3 if vessel.saturation else math.inf)
    densities_kg_m3 = np.geomspace(vessel.spent_kg_m3, gas_kg_m3, _TABLE_ROWS)
    return PressureFeed(
        (densities_kg_m3 * vessel.volume_m3).tolist(),
        vessel.fluid.gas_pressures_bar(densities_kg_m3, tank.temperature_k),
    )


def tank_for_usable(tank: TankTable, usable_kg: float) -> TankTable:
    """The same kind of tank, loaded to deliver `usable_kg`, and larger if it has to be."""
    if tank.feed == "regulated" or usable_kg == 0:
        return tank.model_copy(update={"propellant_kg": usable_kg})
    vessel = _vessel(tank)
    full_kg_m3 = max(
        vessel.full_kg_m3(SIZING_LIQUID_SHARE, SIZING_PRESSURE_BAR),
        tank.propellant_kg / vessel.volume_m3,
    )
    volume_m3 = max(vessel.volume_m3, usable_kg / (full_kg_m3 - vessel.spent_kg_m3))
    load_kg = usable_kg + vessel.spent_kg_m3 * volume_m3
    volume_l = tank.volume_l if volume_m3 == vessel.volume_m3 else volume_m3 * _L_PER_M3
    return tank.model_copy(update={"propellant_kg": load_kg, "volume_l": volume_l})


@dataclass(frozen=True)
class _Vessel:
    """An unregulated tank, whatever its load."""

    tank: TankTable
    fluid: Fluid
    saturation: Saturation | None
    volume_m3: float
    spent_kg_m3: float  # the density at which the thruster stops working

    def full_kg_m3(self, liquid_share: float, pressure_bar: float) -> float:
        """The mean density at this share of liquid by volume or, for a gas, at this pressure."""
        if self.saturation and self.tank.feed == "saturated":
            liquid, vapour = self.saturation.liquid_kg_m3, self.saturation.vapour_kg_m3
            return vapour + liquid_share * (liquid - vapour)
        pressure_bar = min(pressure_bar, self.fluid.max_pressure_bar)
        return self.fluid.gas_density_kg_m3(pressure_bar, self.tank.temperature_k)


def _vessel(tank: TankTable) -> _Vessel:
    if tank.fluid is None or tank.volume_l is None:
        raise InputError(f'tank.feed = "{tank.feed}" needs tank.fluid and tank.volume_l')
    key = "fluid"
    try:
        fluid = find_fluid(tank.fluid)
        key = "temperature_k"
        saturation = fluid.saturation(tank.temperature_k)
        key = "min_pressure_bar"
        spent_kg_m3 = fluid.gas_density_kg_m3(tank.min_pressure_bar, tank.temperature_k)
    except InputError as error:
        raise InputError(f"tank.{key}: {error}") from error
    at = f"{fluid.name} at tank.temperature_k = {tank.temperature_k:g}"
    if tank.feed == "saturated" and not saturation:
        raise InputError(
            f"{at} has no liquid: its critical temperature is "
            f'{fluid.critical_temperature_k:.1f} K; set tank.feed = "blowdown"'
        )
    if saturation and saturation.pressure_bar <= tank.min_pressure_bar:
        raise InputError(
            f"{at} gives only {saturation.pressure_bar:.3g} bar, and the thruster needs more than "
            f"tank.min_pressure_bar = {tank.min_pressure_bar:g}; lower that, or warm the tank"
        )
    return _Vessel(tank, fluid, saturation, tank.volume_l / _L_PER_M3, spent_kg_m3)


def _refuse_overfill(tank: TankTable, vessel: _Vessel) -> None:
    full_kg_m3 = vessel.full_kg_m3(1.0, MAX_PRESSURE_BAR)
    if tank.propellant_kg <= full_kg_m3 * vessel.volume_m3 * (1 + 1e-9):
        return
    fix = f"raise tank.volume_l above {tank.propellant_kg / full_kg_m3 * _L_PER_M3:.4g}"
    if tank.feed == "saturated":
        limit = "when full of liquid"
    elif vessel.saturation:
        limit = f"before it condenses at {vessel.saturation.pressure_bar:.3g} bar"
        fix = f'set tank.feed = "saturated", or {fix}'
    else:
        limit = f"at {min(MAX_PRESSURE_BAR, vessel.fluid.max_pressure_bar):g} bar"
    raise InputError(
        f"tank.propellant_kg is {tank.propellant_kg:g}, but {tank.volume_l:g} l hold only "
        f"{full_kg_m3 * vessel.volume_m3:.4g} kg of {vessel.fluid.name} at "
        f"{tank.temperature_k:g} K {limit}; {fix}"
    )
