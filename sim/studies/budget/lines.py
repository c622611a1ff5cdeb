"""The lines of a budget, and the rocket equation that turns them into a load."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sim.propulsion.feed import least_volume, tank_for_usable
from sim.scenario import TankTable

__all__ = ["FLOWN", "Line", "least_volume", "loaded", "priced", "with_line_for"]

Kind = Literal[
    "capture", "upkeep", "dispersions", "own", "disposal", "leak", "waste", "reserve", "residuals"
]

FLOWN = ("capture", "upkeep")
_BURNT = (*FLOWN, "dispersions", "own", "disposal")
_HEAVIEST = 1e9  # times the dry mass


@dataclass(frozen=True)
class Line:
    name: str
    kind: Kind
    delta_v_m_s: float = 0.0  # before the margin
    margin_percent: float = 0.0
    propellant_kg: float = 0.0  # with the margin
    note: str = ""
    exhaust_velocity_m_s: float | None = None  # where the line has its own, among several thrusters

    @property
    def with_margin_m_s(self) -> float:
        return self.delta_v_m_s * (1 + self.margin_percent / 100)


def priced(lines: Sequence[Line], final_kg: float, exhaust_m_s: float) -> list[Line]:
    """From the last line to the first, since each one carries the propellant of those after it."""
    mass_kg, found = final_kg, []
    for line in reversed(lines):
        if line.delta_v_m_s:
            own_m_s = line.exhaust_velocity_m_s or exhaust_m_s
            exponent = min(line.with_margin_m_s / own_m_s, math.log(_HEAVIEST))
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
        sized = tank_for_usable(tank, spent_kg + stated_kg)
        last_kg, left_kg = left_kg, sized.propellant_kg - spent_kg
        if abs(left_kg - last_kg) <= 1e-12 * (dry_kg + spent_kg):
            parts = {
                f"{100 * residual_share:g}% of what is burnt": stated_kg,
                f"gas below {tank.min_pressure_bar:g} bar": left_kg - stated_kg,
            }
            note = "; ".join(words for words, kg in parts.items() if kg > 1e-9 * spent_kg)
            left = Line("Residuals", "residuals", propellant_kg=max(left_kg, 0.0), note=note)
            return [*found, left], sized
    return priced(lines, dry_kg, exhaust_m_s), None


def with_line_for(
    load_kg: float, price: Callable[[float], tuple[list[Line], TankTable | None]], guess: float
) -> tuple[float, list[Line]]:
    """The amount of one more line at which the lines add up to this load, and those lines.

    By the secant method, since the load is nearly linear in it. 0 if they come to more without it.
    """

    def gap_kg(amount: float) -> float:
        return sum(line.propellant_kg for line in price(amount)[0]) - load_kg

    before, before_kg, amount = 0.0, gap_kg(0.0), guess
    if before_kg >= 0:
        return 0.0, price(0.0)[0]
    for _ in range(100):
        now_kg = gap_kg(amount)
        if abs(now_kg) <= 1e-10 * load_kg or now_kg == before_kg:
            return amount, price(amount)[0]
        step = now_kg * (amount - before) / (now_kg - before_kg)
        before, before_kg, amount = amount, now_kg, min(max(amount - step, amount / 4), 2 * amount)
    raise ArithmeticError(f"the lines of the budget never added up to {load_kg:g} kg")
