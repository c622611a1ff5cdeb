"""A flight's `propellant_needed_kg`: the load that would hold to the end, its own mass included."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np

from controller.earth import DAY_S, GM_M3_S2
from controller.orbit import ROUND_ECCENTRICITY
from sim.flight.loads import LoadSearch, Trial, mass_exponents, near_miss_words
from sim.flight.notices import Notice, in_days
from sim.flight.results import Books
from sim.flight.start import starting_orbit
from sim.propulsion.feed import tank_for_usable
from sim.propulsion.tank import leak_kg_s
from sim.scenario import Scenario, TankTable
from sim.scenario.laws import traits_of

Refly = Callable[[Scenario], Books]  # flies with a tank that feeds on past empty

AIR_KM = 1000  # a perigee below this feels drag
_BRUSHES_AIR_KM = 400  # below this, even an eccentric orbit's node or period feels drag
_SETTLED = 0.005  # the change in the load at which another flight is not worth it
_ROUNDING_UP = 1.002  # so that the load, when flown, does not run dry in its last burn
_SHORT_ARC = 0.02  # of the period; shorter burns cost the same Δv whatever the craft weighs
_SUNLIGHT_PA = 4.6e-6
_SUNLIT_DAYS = 60  # on an eccentric orbit, what sunlight does in longer is undone within the year
_SCALE_HEIGHT_KM = 40  # in which the air thickens by e, near 300 km
_HEAVIEST = 1e9  # times the dry mass
# A planned flight stands for that of a craft which is lighter by at most this share. Its load then
# has room for the planner's scatter, which grows where burns are few. If that room is too much, the
# load is flown. `benchmarks/loads.py` counts how often these shares suffice.
_SIMILAR_MASS = 0.15
_SCATTER = 0.01
_MOST_ROOM = 0.05


@dataclass(frozen=True)
class Need:
    propellant_kg: float | None
    delta_v_m_s: float | None
    warning: Notice | None = None


class CannotRefly(Exception):
    """The message says why, and what would mend it."""


def _no_load(why: str, delta_v_m_s: float | None = None) -> Need:
    text = f"No load of propellant would hold to the end: {why}."
    return Need(None, delta_v_m_s, Notice(text, "no_load"))


def _unknown(text: str) -> Need:
    return Need(None, None, Notice(text, "load_unknown"))


def need_without_burns(flight: Books, refly: Refly) -> Need:
    """For an orbit that holds by itself: what the law took, if that did no harm, or else none."""
    summary = flight.summary
    need = Need(0.0, 0.0)
    if summary.held and summary.empty_after_days is None:
        need = find_need(flight, refly, fires=True)
    bounds = "its limits" if flight.scenario.keep else "the tolerance"
    text = f"Left alone, the orbit stays within {bounds} to the end, so no burn is needed."
    if need.delta_v_m_s and not summary.burns:
        text += " That is with the load flown: a lighter craft drifts faster, and has to burn."
    return replace(need, warning=Notice(text, "no_burn_needed"))


def find_need(flight: Books, refly: Refly, fires: bool) -> Need:
    summary, tank = flight.summary, flight.scenario.tank
    if summary.ended == "fault":
        return _unknown("The run ended in a fault, so the propellant needed is not known.")
    if not fires or tank is None:
        return Need(0.0, 0.0) if summary.held else _no_load("no law fires")
    try:
        need = _from_one_flight(flight, tank) or _searched(flight, tank, refly)
    except CannotRefly as why:
        return _unknown(f"The propellant needed takes a second flight, but {why}.")
    if need.propellant_kg is None and summary.held and summary.ended == "completed":
        return Need(tank.propellant_kg, summary.delta_v_m_s)  # with more, an open loop overshoots
    return need


def _from_one_flight(flight: Books, tank: TankTable) -> Need | None:
    """By the rocket equation alone, where a craft with that load would fly this mission alike."""
    scenario, summary, traits = flight.scenario, flight.summary, traits_of(flight.summary.law)
    steady = tank.feed == "regulated" or (tank.feed == "saturated" and traits.planned)
    as_meant = summary.held and summary.empty_after_days is None and not summary.saturated_burns
    if not (steady and as_meant) or traits.open_loop:
        return None
    usable_kg, given_m_s = _usable_kg(flight), summary.delta_v_m_s
    lighter_kg = tank.propellant_kg - summary.propellant_unusable_kg - usable_kg
    lighter = abs(lighter_kg) / (scenario.spacecraft.dry_mass_kg + usable_kg / 2)
    drag_m_s = _drag_m_s(flight)
    pushed_m_s = 0.0 if drag_m_s else lighter * _pushed_m_s(flight)
    if not traits.planned:
        longest_s = flight.burns.duration_s.max(initial=0.0)
        short_arcs = longest_s < _SHORT_ARC * starting_orbit(scenario).period_s
        alike = short_arcs and pushed_m_s + lighter * drag_m_s <= (_ROUNDING_UP - 1) / 2 * given_m_s
        return Need(usable_kg, given_m_s) if alike else None
    if not given_m_s or lighter > _SIMILAR_MASS or summary.ended != "completed":
        return None
    # A lighter craft sinks sooner to the bottom of its band, where the air is denser.
    axis_km = summary.extents["semi_major_axis_km"]
    denser_m_s = lighter * drag_m_s * (axis_km.max - axis_km.min) / _SCALE_HEIGHT_KM
    usual_burn_m_s = float(np.square(flight.burns.delta_v_m_s).sum()) / given_m_s
    room = _SCATTER + (pushed_m_s + denser_m_s + usual_burn_m_s / 4) / given_m_s
    if room > _MOST_ROOM:
        return None
    load_kg = tank_for_usable(tank, usable_kg * (1 + room)).propellant_kg
    return Need(min(load_kg, tank.propellant_kg), given_m_s + lighter * drag_m_s)


def _searched(flight: Books, tank: TankTable, refly: Refly) -> Need:
    summary, traits = flight.summary, traits_of(flight.summary.law)
    digits = 3 if traits.planned else 4  # a verdict prints three, and a planner feels the fourth
    search = LoadSearch(flight.scenario, tank, refly, _usable_kg, digits, _SETTLED)
    ran_dry = summary.empty_after_days is not None
    first = search.fly_with(tank) if ran_dry else search.note(tank, flight)
    if (found := search.least()) is None:
        if search.unsettled:
            return _unknown(
                f"The propellant needed is not known: after {len(search.trials)} trial flights it "
                f"still moved, to {search.trials[-1].needed_kg:,.4g} kg. Try a stronger thruster."
            )
        asking = next((trial for trial in search.trials if trial.holds), None)
        return _no_load(search.why_none(), asking.flight.summary.delta_v_m_s if asking else None)
    # An open loop gives a lighter craft more Δv than it needs.
    priced = first if traits.open_loop and first.holds and not ran_dry else found
    return Need(found.tank.propellant_kg, priced.flight.summary.delta_v_m_s, _caveat(tank, found))


def _caveat(tank: TankTable, found: Trial[Books]) -> Notice | None:
    summary, sized, caveats = found.flight.summary, found.tank, []
    reentry_days = summary.days if summary.ended == "reentry" else None
    if not found.holds:
        caveats.append(near_miss_words(summary))
    elif found.usable_kg > (1 + 2 * _MOST_ROOM) * found.needed_kg:
        caveats.append(
            f"The burns take about {found.needed_kg:,.3g} kg, but the law did not hold a craft "
            "with so little. The propellant needed is the least load that was found to hold."
        )
    if sized.volume_l != tank.volume_l and sized.feed != "regulated":
        caveats.append(f"The propellant needed takes a larger tank, of {sized.volume_l:,g} l.")
    if reentry_days is not None:
        caveats.append(f"With the propellant needed, it re-enters after {in_days(reentry_days)}.")
    figures = {"reentry_days": reentry_days, "holds": found.holds}
    return Notice(" ".join(caveats), "load_caveat", **figures) if caveats else None


def _usable_kg(flight: Books) -> float:
    """What these burns take if the tank ends empty: the rocket equation, run backwards."""
    scenario, burns, summary = flight.scenario, flight.burns, flight.summary
    if traits_of(summary.law).open_loop:  # the same at any mass
        return _ROUNDING_UP * (summary.propellant_used_kg + summary.propellant_leaked_kg)
    exponents = np.concatenate([[0.0], np.cumsum(mass_exponents(flight))])
    if exponents[-1] > np.log(_HEAVIEST):
        return inf
    # What is lost between burns was carried through all the burns before.
    gaps_s = np.diff(burns.start_s, prepend=0.0, append=summary.days * DAY_S)
    lost_kg = leak_kg_s(scenario) * gaps_s
    lost_kg[:-1] += scenario.valve.waste_mg_per_pulse / 1e6 * (burns.impulse_n_s > 0)
    final_kg = scenario.spacecraft.dry_mass_kg + summary.propellant_unusable_kg
    usable_kg = final_kg * np.expm1(exponents[-1]) + lost_kg @ np.exp(exponents)
    # What was left over slowed the fall, so drag takes as much as if it were still aboard.
    spare_kg = max(summary.propellant_left_kg - summary.propellant_unusable_kg, 0.0)
    if drag_m_s := _drag_m_s(flight):
        usable_kg += spare_kg * np.expm1(exponents[-1] * drag_m_s / summary.delta_v_m_s)
    return _ROUNDING_UP * float(usable_kg)


def must_sink_out(flight: Books) -> bool:
    """Whether drag took far more than a coast could lose in its band of height: Δa = 2 a Δv / v."""
    summary = flight.summary
    height, axis_km = summary.keep.get("altitude_km"), summary.initial.semi_major_axis_km
    if height is None or height.low is None or summary.captured_after_days != 0:
        return False
    sunk_km = 2 * axis_km * _drag_m_s(flight) / sqrt(GM_M3_S2 / 1e3 / axis_km)
    dry_kg, tank = flight.scenario.spacecraft.dry_mass_kg, flight.scenario.tank
    slowed = dry_kg / (dry_kg + (tank.propellant_kg if tank else 0.0))  # a coast stays full
    return summary.held and slowed * sunk_km > 2 * (height.start - height.low)


def _drag_m_s(flight: Books) -> float:
    """What the air took from a round low orbit under `[keep]`: the raises, and the height given up.

    It takes the same impulse from a craft of any mass.
    """
    summary, burns, scenario = flight.summary, flight.burns, flight.scenario
    first, last = summary.initial, summary.final
    in_air = "drag" in scenario.environment.forces and first.perigee_altitude_km < AIR_KM
    if not (in_air and scenario.keep and first.eccentricity < ROUND_ECCENTRICITY):
        return 0.0
    raised_m_s = float(burns.delta_v_m_s @ burns.along_track)
    before_m_s, after_m_s = (sqrt(GM_M3_S2 / 1e3 / at.semi_major_axis_km) for at in (first, last))
    return max(raised_m_s + after_m_s - before_m_s, 0.0) if raised_m_s > 0 else 0.0


def _pushed_m_s(flight: Books) -> float:
    """At most how much of the Δv went against air and sunlight, which push a light craft harder."""
    scenario, summary = flight.scenario, flight.summary
    forces, craft = scenario.environment.forces, scenario.spacecraft
    is_round = summary.initial.eccentricity < ROUND_ECCENTRICITY
    air_km = AIR_KM if scenario.keep or is_round else _BRUSHES_AIR_KM
    most_m_s = summary.delta_v_m_s or 1e-6  # a lighter craft may need a first burn
    if "drag" in forces and summary.extents["perigee_altitude_km"].min < air_km:
        return most_m_s
    if not ("srp" in forces and scenario.keep):
        return 0.0
    push_m_s2 = _SUNLIGHT_PA * craft.reflectivity * craft.area_m2 / craft.dry_mass_kg
    days = summary.days if is_round else min(summary.days, _SUNLIT_DAYS)
    return min(push_m_s2 * days * DAY_S, most_m_s)
