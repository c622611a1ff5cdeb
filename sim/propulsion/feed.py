"""How a tank's contents set the thrust.

The tank keeps its temperature and the nozzle is choked, so flow and thrust are proportional to
the tank's pressure and the exhaust velocity stays as it is.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from controller.errors import InputError
from sim.propulsion.fluids import Fluid, Saturation, find_fluid
from sim.propulsion.remembering import remembered
from sim.scenario import TankTable

MAX_PRESSURE_BAR = 700  # the strongest gas tanks in common use
# A tank that is sized for a mission grows rather than pass these, or its own first fill.
_LIQUID_SHARE = 0.9
_HOT_K = 323.15
_GAS_BAR = 300.0
# A fluid whose critical temperature is near the room's, such as xenon, is already as dense as a
# liquid at this pressure, and more would gain little.
_DENSE_GAS_BAR, _DENSE_ABOVE_K = 150.0, 250.0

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


def feed_for(tank: TankTable) -> Feed:
    """The tank's feed. Refuses a tank that cannot hold its load, or cannot feed from it."""
    if tank.feed == "regulated" or tank.propellant_kg == 0:
        return RegulatedFeed()
    return _pressure_feed(tank)


@remembered
def _pressure_feed(tank: TankTable) -> PressureFeed:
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


class Storage(NamedTuple):
    density_kg_m3: float
    words: str


@remembered
def storage_of(tank: TankTable) -> Storage:
    """How full a tank of this fluid may be, so that it is still safe at its hottest."""
    assert tank.fluid is not None
    fluid, cold_k = find_fluid(tank.fluid), tank.temperature_k
    hot_k = tank.max_temperature_k or max(_HOT_K, cold_k)
    if hot_k < cold_k:
        hint = f" (if that is °C, write {hot_k + 273.15:g})" * (hot_k + 273.15 >= cold_k)
        raise InputError(
            f"tank.max_temperature_k is {hot_k:g}, below tank.temperature_k = {cold_k:g}; give the "
            f"hottest that the tank gets{hint}"
        )
    usual_bar = _DENSE_GAS_BAR if fluid.critical_temperature_k > _DENSE_ABOVE_K else _GAS_BAR
    most_bar = min(tank.max_pressure_bar or usual_bar, fluid.max_pressure_bar)
    cold, hot = fluid.saturation(cold_k), fluid.saturation(hot_k)
    ways, hottest = [], f"{hot_k:g} K ({hot_k - 273.15:.4g} °C)"
    if hot and most_bar <= hot.pressure_bar and tank.feed == "saturated":
        raise InputError(
            f"liquid {fluid.name} has {hot.pressure_bar:.3g} bar at {hottest}, more than "
            f"tank.max_pressure_bar = {most_bar:g}; raise that, or lower tank.max_temperature_k"
        )
    if hot is None or most_bar <= hot.pressure_bar:
        at = f"at {most_bar:g} bar and {hottest}"
        ways.append(Storage(fluid.gas_density_kg_m3(most_bar, hot_k), at))
    else:  # a tank that is full of liquid bursts with a little more heat
        ways.append(Storage(hot.liquid_kg_m3, f"with room to expand up to {hottest}"))
    if cold and tank.feed == "blowdown":
        at = f"as gas at {cold.pressure_bar:.3g} bar and {cold_k:g} K"
        ways.append(Storage(cold.vapour_kg_m3, at))
    elif cold:
        density_kg_m3 = _LIQUID_SHARE * cold.liquid_kg_m3 + (1 - _LIQUID_SHARE) * cold.vapour_kg_m3
        ways.append(Storage(density_kg_m3, f"{_LIQUID_SHARE:.0%} full of liquid at {cold_k:g} K"))
    return min(ways)


def least_volume(tank: TankTable) -> tuple[float, str] | None:
    """The litres that this load takes, and how it is then stored. None for an unknown fluid."""
    if tank.fluid is None:
        return None
    try:
        density_kg_m3, words = storage_of(tank)
    except InputError:  # a regulated feed may give its fluid any name, unless it is to be sized
        if tank.max_pressure_bar or tank.max_temperature_k:
            raise
        return None
    return tank.propellant_kg / density_kg_m3 * _L_PER_M3, words


def unusable_kg(tank: TankTable) -> float:
    """The gas that fills the tank when the thruster stops working."""
    if tank.feed == "regulated" or tank.propellant_kg == 0:
        return 0.0
    vessel = _vessel(tank)
    return vessel.spent_kg_m3 * vessel.volume_m3


def tank_for_usable(tank: TankTable, usable_kg: float) -> TankTable:
    """The same kind of tank, loaded to deliver `usable_kg`, and larger if it has to be."""
    if tank.feed == "regulated" or usable_kg == 0:
        return tank.model_copy(update={"propellant_kg": usable_kg})
    vessel = _vessel(tank)
    room_kg_m3 = _full_kg_m3(tank) - vessel.spent_kg_m3
    volume_m3 = max(vessel.volume_m3, usable_kg / room_kg_m3)
    load_kg = usable_kg + vessel.spent_kg_m3 * volume_m3
    volume_l = tank.volume_l if volume_m3 == vessel.volume_m3 else volume_m3 * _L_PER_M3
    return tank.model_copy(update={"propellant_kg": load_kg, "volume_l": volume_l})


def tank_as_printed(sized: TankTable, digits: int, given: TankTable) -> TankTable:
    """With the load, and a volume larger than that `given`, rounded up as a report shows them."""
    load_kg = rounded_up(sized.propellant_kg, digits)
    if sized.feed == "regulated" or load_kg == 0:
        return sized.model_copy(update={"propellant_kg": load_kg})
    usable_kg, volume_l = sized.propellant_kg - unusable_kg(sized), given.volume_l or 0.0
    while (least_l := load_kg / _full_kg_m3(given) * _L_PER_M3) > volume_l * (1 + 1e-9):
        volume_l = rounded_up(least_l, 3)  # a larger tank keeps more gas back
        left_kg = _vessel(given).spent_kg_m3 * volume_l / _L_PER_M3
        load_kg = rounded_up(usable_kg + left_kg, digits)
    return sized.model_copy(update={"propellant_kg": load_kg, "volume_l": volume_l})


def rounded_up(value: float, digits: int) -> float:
    """To so many significant digits, but with every whole one."""
    decimals = max(0, digits - 1 - math.floor(math.log10(value))) if value else 0
    return math.ceil(round(value * 10**decimals, 9)) / 10**decimals


def _full_kg_m3(tank: TankTable) -> float:
    vessel = _vessel(tank)
    full_kg_m3 = max(storage_of(tank).density_kg_m3, tank.propellant_kg / vessel.volume_m3)
    if full_kg_m3 <= 1.01 * vessel.spent_kg_m3:
        raise InputError(
            f"a tank that is full {storage_of(tank).words} gives nothing above "
            f"tank.min_pressure_bar = {tank.min_pressure_bar:g}; lower that, or raise "
            "tank.max_pressure_bar"
        )
    return full_kg_m3


@dataclass(frozen=True)
class _Vessel:
    """An unregulated tank, whatever its load."""

    tank: TankTable
    fluid: Fluid
    saturation: Saturation | None
    volume_m3: float
    spent_kg_m3: float  # the density at which the thruster stops working


@remembered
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
    most_bar = min(MAX_PRESSURE_BAR, vessel.fluid.max_pressure_bar)
    if vessel.saturation and tank.feed == "saturated":
        full_kg_m3 = vessel.saturation.liquid_kg_m3
    else:
        full_kg_m3 = vessel.fluid.gas_density_kg_m3(most_bar, tank.temperature_k)
    if tank.propellant_kg <= full_kg_m3 * vessel.volume_m3 * (1 + 1e-9):
        return
    fix = f"raise tank.volume_l above {tank.propellant_kg / full_kg_m3 * _L_PER_M3:.4g}"
    if tank.feed == "saturated":
        limit = "when full of liquid"
    elif vessel.saturation:
        limit = f"before it condenses at {vessel.saturation.pressure_bar:.3g} bar"
        fix = f'set tank.feed = "saturated", or {fix}'
    else:
        limit = f"at {most_bar:g} bar"
    raise InputError(
        f"tank.propellant_kg is {tank.propellant_kg:g}, but {tank.volume_l:g} l hold only "
        f"{full_kg_m3 * vessel.volume_m3:.4g} kg of {vessel.fluid.name} at "
        f"{tank.temperature_k:g} K {limit}; {fix}"
    )
