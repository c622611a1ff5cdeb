"""Everything that uses propellant, in the order of a budget, before any of it is priced."""

from collections.abc import Iterator

from controller.earth import DAY_S, YEAR_S
from controller.guidance.brief import CAPTURE
from sim.flight.results import Flight
from sim.propulsion.tank import leak_kg_s
from sim.scenario.budget import BudgetTable
from sim.scenario.laws import traits_of
from sim.studies.budget.disposal import Disposal
from sim.studies.budget.lines import Line


def uses_of(flight: Flight, table: BudgetTable, disposal: Disposal | None) -> list[Line]:
    scenario, span_s = flight.scenario, flight.summary.days * DAY_S
    lines = [*_flown(flight, table.margin_percent), *_own(table, span_s / YEAR_S)]
    if disposal:
        note = _disposal_note(disposal, table)
        lines.append(
            Line("Disposal", "disposal", disposal.delta_v_m_s, table.margin_percent, note=note)
        )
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
    """That of the thrusters as the mission used them."""
    assert flight.scenario.thruster is not None
    return flight.scenario.thruster.exhaust_velocity_m_s


def _flown(flight: Flight, margin_percent: float) -> Iterator[Line]:
    summary = flight.summary
    spent_m_s = dict(summary.delta_v_by_purpose_m_s)
    yield Line("Capture", "capture", spent_m_s.pop(CAPTURE, 0.0), margin_percent)
    words = {key: kept.words for key, kept in summary.keep.items()}
    if not traits_of(summary.law).planned or not spent_m_s.keys() <= words.keys():
        # Only a plan says which limit each burn is for.
        name = f"Upkeep of {' and '.join(words.values())}" if len(words) <= 2 else "Upkeep"
        name = name if summary.burns else "Upkeep"
        yield Line(name, "upkeep", sum(spent_m_s.values(), 0.0), margin_percent)
        return
    for key in words:
        own_m_s = spent_m_s.get(key, 0.0)
        note = "" if own_m_s or not summary.burns else "no burn is mainly for this"
        yield Line(f"Upkeep of {words[key]}", "upkeep", own_m_s, margin_percent, note=note)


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
