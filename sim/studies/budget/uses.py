"""Everything that uses propellant, in the order of a budget, before any of it is priced."""

from collections.abc import Iterator

import numpy as np

from controller.earth import DAY_S, YEAR_S
from controller.guidance.log import CAPTURE
from sim.flight.loads import mass_exponents
from sim.flight.results import Flight
from sim.propulsion.tank import leak_kg_s
from sim.scenario import Scenario
from sim.scenario.budget import BudgetTable
from sim.scenario.laws import traits_of
from sim.studies.budget.disposal import Disposal
from sim.studies.budget.lines import Kind, Line

_LEAST_ALONG_TRACK = 0.1  # of a push. With less, turning the craft is the only sensible way


def uses_of(flight: Flight, table: BudgetTable, disposal: Disposal | None) -> list[Line]:
    scenario, span_s = flight.scenario, flight.summary.days * DAY_S
    lines = [*_flown(flight, table.margin_percent), *_own(table, span_s / YEAR_S)]
    if disposal:
        lines.append(_disposal(scenario, table, disposal))
    valve, pulses = scenario.valve, int((flight.burns.impulse_n_s > 0).sum())
    leak = f"{valve.leak_g_per_day:g} g a day" if valve.leak_g_per_day else ""
    waste_mg = valve.waste_mg_per_pulse
    waste = f"{waste_mg:g} mg in each of {pulses:,} pulses" if waste_mg else ""
    return [
        *lines,
        Line("Leak", "leak", propellant_kg=leak_kg_s(scenario) * span_s, note=leak),
        Line("Waste", "waste", propellant_kg=pulses * waste_mg / 1e6, note=waste),
    ]


def mean_exhaust_m_s(flight: Flight) -> float:
    """That of the thrusters as the mission used them; or the lowest, if it used none."""
    lowest_m_s = min(one.exhaust_velocity_m_s for one in flight.scenario.all_thrusters)
    return _own_exhaust_m_s(flight, flight.burns.delta_v_m_s > 0) or lowest_m_s


def _own_exhaust_m_s(flight: Flight, chosen: np.ndarray) -> float | None:
    """That of these burns together. None where all the thrusters have the same."""
    alike = len({one.exhaust_velocity_m_s for one in flight.scenario.all_thrusters}) == 1
    exponent = 0.0 if alike else mass_exponents(flight)[chosen].sum()
    return float(flight.burns.delta_v_m_s[chosen].sum() / exponent) if exponent else None


def _flown(flight: Flight, margin_percent: float) -> Iterator[Line]:
    """Every burn is in one of these lines."""
    summary, purpose = flight.summary, flight.burns.purpose

    def line(name: str, kind: Kind, chosen: np.ndarray, note: str = "") -> Line:
        delta_v_m_s = float(flight.burns.delta_v_m_s[chosen].sum())
        return Line(
            name, kind, delta_v_m_s, margin_percent, 0.0, note, _own_exhaust_m_s(flight, chosen)
        )

    yield line("Capture", "capture", purpose == CAPTURE)
    words = {key: kept.words for key, kept in summary.keep.items()}
    if not traits_of(summary.law).planned or not set(purpose) <= {CAPTURE, *words}:
        # Only a plan says which limit each burn is for.
        named = summary.burns and len(words) <= 2
        name = f"Upkeep of {' and '.join(words.values())}" if named else "Upkeep"
        yield line(name, "upkeep", purpose != CAPTURE)
        return
    for key in words:
        note = "no burn is mainly for this" if summary.burns and key not in purpose else ""
        yield line(f"Upkeep of {words[key]}", "upkeep", purpose == key, note)


def _disposal(scenario: Scenario, table: BudgetTable, disposal: Disposal) -> Line:
    """By the thruster, of those that are left, that pushes along the track for least propellant."""
    sign, thrusters = 1 if disposal.kind == "graveyard" else -1, scenario.all_thrusters
    end_days = scenario.run.days
    left = [t for t in thrusters if t.lost_on_day is None or t.lost_on_day > end_days] or thrusters
    shares = {t.name: sign * t.unit_direction[1] if t.unit_direction else 1.0 for t in left}
    note = _disposal_note(disposal, table)
    if max(shares.values()) < _LEAST_ALONG_TRACK:
        shares = dict.fromkeys(shares, 1.0)
        note += "; the craft must turn, since no thruster pushes that way" * bool(
            disposal.delta_v_m_s
        )
    best = max(left, key=lambda one: shares[one.name] * one.exhaust_velocity_m_s)
    if (share := shares[best.name]) < 0.999 and disposal.delta_v_m_s:
        note += f"; {disposal.delta_v_m_s:.3g} m/s, before the cant of {best.name}"
    own_m_s = best.exhaust_velocity_m_s if len(thrusters) > 1 else None
    return Line(
        "Disposal",
        "disposal",
        disposal.delta_v_m_s / share,
        table.margin_percent,
        0.0,
        note,
        own_m_s,
    )


def _own(table: BudgetTable, years: float) -> Iterator[Line]:
    for own in table.lines:
        if (kg_a_year := own.propellant_kg_per_year) is not None:
            margin_percent = own.margin_percent or 0.0  # the budget's own margin is on Δv
            mass_kg = kg_a_year * years * (1 + margin_percent / 100)
            yield Line(own.name, "own", 0.0, margin_percent, mass_kg, f"{kg_a_year:g} kg a year")
            continue
        margin_percent = table.margin_percent if own.margin_percent is None else own.margin_percent
        yearly_m_s = own.delta_v_m_s_per_year
        delta_v_m_s = own.delta_v_m_s or (yearly_m_s or 0.0) * years
        note = f"{yearly_m_s:g} m/s a year" if yearly_m_s else ""
        yield Line(own.name, "own", delta_v_m_s, margin_percent, note=note)


def _disposal_note(disposal: Disposal, table: BudgetTable) -> str:
    if disposal.kind == "graveyard":
        if disposal.raise_km is not None:
            return f"to {disposal.raise_km:,.0f} km above the mission's orbit"
        where = f"{disposal.above_geostationary_km:,.0f} km above the geostationary ring"
        return f"to {where}" if disposal.delta_v_m_s else f"no burn: its perigee is {where}"
    allowed = table.reentry_within_years
    years = "year" if allowed == 1 else "years"
    falls = f"falls after {disposal.reentry_after_years:.3g} of the {allowed:g} {years} allowed"
    if not disposal.delta_v_m_s:
        return f"no burn: it {falls}"
    return f"perigee to {disposal.perigee_altitude_km:,.0f} km; it {falls}"
