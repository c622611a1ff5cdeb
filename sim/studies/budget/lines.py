"""The lines of a budget, and the rocket equation that turns them into a load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from controller.errors import InputError
from sim.propulsion.feed import SIZING_LIQUID_SHARE, SIZING_PRESSURE_BAR, tank_for_usable
from sim.propulsion.fluids import find_fluid
from sim.scenario import TankTable

Kind = Literal["capture", "upkeep", "own", "disposal", "leak", "waste", "residuals"]

_BURNT = ("capture", "upkeep", "own", "disposal")
_HEAVIEST = 1e9  # times the dry mass
_L_PER_M3 = 1e3


@dataclass(frozen=True)
class Line:
    name: str
    kind: Kind
    delta_v_m_s: float = 0.0  # before the margin
    margin_percent: float = 0.0
    propellant_kg: float = 0.0  # with the margin
    note: str = ""

    @property
    def with_margin_m_s(self) -> float:
        return self.delta_v_m_s * (1 + self.margin_percent / 100)


def priced(lines: Sequence[Line], final_kg: float, exhaust_m_s: float) -> list[Line]:
    """From the last line to the first, since each one carries the propellant of those after it."""
    mass_kg, found = final_kg, []
    for line in reversed(lines):
        if line.delta_v_m_s:
            exponent = min(line.with_margin_m_s / exhaust_m_s, math.log(_HEAVIEST))
            line = replace(line, propellant_kg=mass_kg * math.expm1(exponent))
        mass_kg += line.propellant_kg
        found.append(line)
    return found[::-1]


def loaded(
    lines: Sequence[Line],
    dry_kg: float,
    exhaust_m_s: float,
    tank: TankTable,
    residual_share: float,
    reserve_share: float = 0.0,
) -> tuple[list[Line], TankTable | None]:
    """The lines with their propellant and the residuals, and the tank that holds them.

    What stays in the tank is carried through every burn, and so adds to itself. Where that never
    settles, no tank would do, and the lines are priced without it.
    """
    left_kg = 0.0
    for _ in range(1000):
        found = priced(lines, dry_kg + left_kg, exhaust_m_s)
        spent_kg = sum(line.propellant_kg for line in found)
        if spent_kg >= (_HEAVIEST - 2) * dry_kg:
            break
        stated_kg = residual_share * sum(n.propellant_kg for n in found if n.kind in _BURNT)
        reserve_kg = reserve_share * spent_kg
        sized = tank_for_usable(tank, spent_kg + stated_kg + reserve_kg)
        last_kg, left_kg = left_kg, sized.propellant_kg - spent_kg
        if abs(left_kg - last_kg) <= 1e-12 * (dry_kg + spent_kg):
            parts = {
                f"{100 * residual_share:g}% of what is burnt": stated_kg,
                "gas that keeps up the pressure": reserve_kg,
                f"gas below {tank.min_pressure_bar:g} bar": left_kg - stated_kg - reserve_kg,
            }
            note = "; ".join(words for words, kg in parts.items() if kg > 1e-9 * spent_kg)
            left = Line("Residuals", "residuals", propellant_kg=max(left_kg, 0.0), note=note)
            return [*found, left], sized
    return priced(lines, dry_kg, exhaust_m_s), None


def least_volume(tank: TankTable) -> tuple[float, str] | None:
    """The litres that this load takes, and how it is then stored. None for an unknown fluid."""
    if tank.fluid is None:
        return None
    try:
        fluid = find_fluid(tank.fluid)
        saturation = None if tank.feed == "blowdown" else fluid.saturation(tank.temperature_k)
        if saturation:
            liquid, vapour = saturation.liquid_kg_m3, saturation.vapour_kg_m3
            density_kg_m3 = vapour + SIZING_LIQUID_SHARE * (liquid - vapour)
            stored = f"{SIZING_LIQUID_SHARE:.0%} full of liquid"
        else:
            limits_bar = (fluid.max_pressure_bar, fluid.vapour_pressure_bar(tank.temperature_k))
            pressure_bar = min(SIZING_PRESSURE_BAR, *filter(None, limits_bar))
            density_kg_m3 = fluid.gas_density_kg_m3(pressure_bar, tank.temperature_k)
            stored = f"as gas at {pressure_bar:.3g} bar"
    except InputError:  # a regulated feed may give its fluid any name
        return None
    return tank.propellant_kg / density_kg_m3 * _L_PER_M3, f"{stored} at {tank.temperature_k:g} K"
