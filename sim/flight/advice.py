"""The warnings of a flight: what the user should know before trusting its figures."""

from collections.abc import Iterator

import numpy as np

from controller.dynamics.limits.limit import Series
from controller.earth import DAY_S
from sim.flight.changes import orbit_changes
from sim.flight.notices import Notice, in_days
from sim.flight.results import Burns, History, Summary
from sim.flight.shortfalls import ground_notices
from sim.flight.slips import field_scatter, likely_slips
from sim.flight.spacecraft import Spacecraft
from sim.flight.start import starting_orbit
from sim.keep.judge import captured_late
from sim.scenario import Scenario, TankTable
from sim.scenario.laws import PLANNED, traits_of

_NEARLY_EQUATORIAL_DEG = 0.1
_NEAR_MOON_KM = 250_000
_THIN_AIR_KM = 700
_WIDEST_SLOT_DEG = 2.0
_SUN_DEG_PER_DAY = 0.9856
_USUAL_MIN_PRESSURE_BAR = TankTable.model_fields["min_pressure_bar"].default
_PLANNED_PULSES = 20  # a shortest burn within so many least pulses points to a coarse valve


def warnings_for(
    scenario: Scenario,
    summary: Summary,
    history: History,
    burns: Burns,
    craft: Spacecraft,
    fault: Exception | None,
    courses: dict[str, Series],
) -> tuple[Notice, ...]:
    found = [Notice(note) for note in scenario.notes]
    found += [*_endings(summary, craft, fault), *_valve(scenario, summary, craft)]
    found += [*_decaying(scenario, summary, history), *_dear_law(scenario, summary)]
    found += likely_slips(scenario, summary)
    planning = list(ground_notices(summary, craft.uplink.ground.log)) if craft.uplink else []
    if scatter := list(field_scatter(summary, courses)):  # no thrust or plan would mend those
        keys = {notice.figures["key"] for notice in scatter}
        planning = [*scatter, *(each for each in planning if each.figures.get("key") not in keys)]
    found += planning
    if all(notice.kind == "unasked_burns" for notice in planning):  # or they name the cause
        found += _lost_with_thrust_to_spare(scenario, summary, burns, craft)
    if scenario.keep or craft.executive.law is not None:
        last_burn_days = burns.start_s.max(initial=0.0) / DAY_S
        stated = summary.keep if scenario.keep else ()
        found += orbit_changes(history, last_burn_days, summary.held_days, stated)
        found += _left_its_slot(summary)
    off_equator_deg = 90 - np.abs(history.inclination_deg - 90).max()
    if "node_deg" in summary.keep and off_equator_deg < _NEARLY_EQUATORIAL_DEG:
        text = "The orbit is nearly equatorial, where the node's error means little."
        found.append(Notice(text, "nearly_equatorial"))
    apogee_km = float((history.semi_major_axis_km * (1 + history.eccentricity)).max())
    if "moon" in scenario.environment.forces and apogee_km > _NEAR_MOON_KM:
        text = (
            f"The apogee reaches {apogee_km:,.0f} km, near enough to the Moon that small "
            "errors grow fast. Trust this run for months, not years."
        )
        found.append(Notice(text, "near_moon", apogee_km=apogee_km))
    return tuple(found)


def _endings(summary: Summary, craft: Spacecraft, fault: Exception | None) -> Iterator[Notice]:
    if fault:
        text = f"The run stopped after {in_days(summary.days)}: {str(fault).rstrip('.')}."
        yield Notice(text, "fault", days=summary.days)
    if summary.reentry_utc:
        text = f"The craft re-entered after {in_days(summary.days)}, on {summary.reentry_utc[:10]}."
        yield Notice(text, "reentry", days=summary.days)
    if (empty_days := summary.empty_after_days) is not None:
        text = f"The tank was empty after {in_days(empty_days)}; the rest is a coast."
        yield Notice(text, "tank_empty", days=empty_days)
    progress = craft.executive.progress
    if progress.budget_spent:
        text = f"The controller stopped firing because {progress.safe_because}."
        yield Notice(text, "budget_spent")
    if craft.refused_fixes and not fault:
        text = (
            f"The controller refused {craft.refused_fixes:,} navigation fixes, the last because "
            f"{progress.last_refusal}."
        )
        yield Notice(text, "fixes_refused", fixes=craft.refused_fixes)


def _valve(scenario: Scenario, summary: Summary, craft: Spacecraft) -> Iterator[Notice]:
    tank = scenario.tank
    # The fluid and the volume size a budget's tank. This key has no other use.
    if tank and tank.feed == "regulated" and tank.min_pressure_bar != _USUAL_MIN_PRESSURE_BAR:
        text = (
            "tank.min_pressure_bar does not change what a regulated tank gives. To model its "
            'pressure, set tank.feed = "saturated" or "blowdown".'
        )
        yield Notice(text, "feed_ignored")
    if summary.saturated_burns:
        text = (
            f"{summary.saturated_burns:,} of {summary.burns:,} burns saturated: they were cut "
            f"short at {craft.executive.craft.max_burn_s:g} s, or at the end of the useful arc. "
            "Raise control.max_burn_s or thruster.thrust_n, or burn more often."
        )
        yield Notice(text, "saturated", burns=summary.saturated_burns)
    if summary.burns > scenario.valve.rated_cycles:
        text = (
            f"The valve made {summary.burns:,} cycles, past its rated "
            f"{scenario.valve.rated_cycles:,}. Raise control.every_orbits."
        )
        yield Notice(text, "valve_worn", cycles=summary.burns)
    burn_s, shortest_ms = scenario.control.burn_s, scenario.valve.min_on_time_ms
    if traits_of(scenario.control.law).open_loop and burn_s and burn_s * 1e3 < shortest_ms:
        text = (
            f"control.burn_s is {burn_s:g} s, below the valve's minimum on-time of "
            f"{shortest_ms:g} ms, so it gave no thrust."
        )
        yield Notice(text, "burn_too_short")


def _decaying(scenario: Scenario, summary: Summary, history: History) -> Iterator[Notice]:
    """A run that ends between the last of the propellant and the re-entry."""
    if summary.empty_after_days is None or summary.ended != "completed":
        return
    axis_km, perigee_km = history.semi_major_axis_km, summary.final.perigee_altitude_km
    fall_km = float(np.interp(summary.empty_after_days, history.days, axis_km) - axis_km[-1])
    in_air = "drag" in scenario.environment.forces and history.eccentricity[-1] < 0.1
    if in_air and perigee_km < _THIN_AIR_KM and fall_km >= 1:
        text = (
            f"Since the tank ran dry, drag has lowered the orbit by {fall_km:,.0f} km. To find "
            "the day of re-entry, raise run.days."
        )
        yield Notice(text, "decaying", fall_km=fall_km)


def _dear_law(scenario: Scenario, summary: Summary) -> Iterator[Notice]:
    """A tank emptied against the node of a sun-synchronous orbit, which has a far cheaper way."""
    with_the_sun = abs(scenario.control.target_node_rate_deg_per_day - _SUN_DEG_PER_DAY) < 0.01
    ran_out = summary.empty_after_days is not None and not summary.held and summary.implied
    if ran_out and with_the_sun and summary.local_time and traits_of(summary.law).steers_node:
        text = (
            f"The law {summary.law} pushes against the node, which is the dearest way to keep a "
            f"local time. Try keep.local_time_min.within = {4 * summary.tolerance_deg:g} with "
            f'control.law = "{PLANNED}", which steers it through the inclination.'
        )
        yield Notice(text, "dear_law", within_min=4 * summary.tolerance_deg)


def _left_its_slot(summary: Summary) -> Iterator[Notice]:
    place = summary.extents.get("longitude_deg")  # only a geostationary satellite has one
    if place is None or "longitude_deg" in summary.keep:
        return
    if (moved_deg := max(place.max - place.start, place.start - place.min)) > _WIDEST_SLOT_DEG:
        text = (
            f"No limit holds the longitude, which moved by {moved_deg:,.0f}°. To stay in a slot, "
            "add keep.longitude_deg."
        )
        yield Notice(text, "left_its_slot", moved_deg=moved_deg)


def _lost_with_thrust_to_spare(
    scenario: Scenario, summary: Summary, burns: Burns, craft: Spacecraft
) -> Iterator[Notice]:
    """A feedback law that fails for no cause that the other warnings name."""
    traits, orbit_days = traits_of(summary.law), starting_orbit(scenario).period_s / DAY_S
    empty_days = np.inf if summary.empty_after_days is None else summary.empty_after_days
    if (
        not traits.feedback
        or summary.held_days >= summary.days
        or captured_late(summary.captured_after_days or 0.0, scenario.run.days)
        or empty_days < summary.held_days + orbit_days  # errors are known once an orbit
        or summary.saturated_burns
        or craft.executive.progress.budget_spent
    ):
        return
    key, lost = min(summary.keep.items(), key=lambda item: item[1].held_days)
    if not lost.implied and not traits.planned:
        text = (
            f"The law {summary.law} is judged by [keep] but does not steer by it, and "
            f'{lost.words} passed its limit. Try control.law = "{PLANNED}", which does.'
        )
        yield Notice(text, "not_steered", key=key)
        return
    ways = ["a wider control.tolerance_deg" if lost.implied else f"a wider keep.{key}"]
    if scenario.control.every_orbits > 1:
        ways.append("a lower control.every_orbits")
    # A planner leaves out the trims that the valve cannot make, so its pulses all look long.
    coarse_s = (_PLANNED_PULSES if traits.planned else 2) * craft.executive.craft.shortest_s
    if burns.duration_s.min(initial=np.inf) < coarse_s:
        ways.append("a smaller pulse (thruster.thrust_n, valve.min_on_time_ms)")
    if scenario.navigation.position_sigma_km or scenario.navigation.velocity_sigma_m_s:
        ways.append("better navigation")
    if wrong := [key for key, value in scenario.beliefs.items() if value != scenario.value(key)]:
        ways.append(f"a truer belief about {' and '.join(wrong)}")
    early = burns.start_s.min(initial=np.inf) > summary.held_days * DAY_S
    what = "The error passed its tolerance"
    if not lost.implied:
        what = f"{lost.words.capitalize()} passed its limit"
    elif key != next(iter(summary.keep)):
        error = f"{lost.words.capitalize()}'s error, of up to {lost.error:.3g}{lost.unit},"
        what = f"{error} passed its tolerance"
    text = (
        f"{what} {'before the first burn' if early else 'between burns'}, with propellant and "
        f"thrust to spare. Try {', or '.join(ways)}."
    )
    yield Notice(text, "lost_with_thrust_to_spare", key=key)
