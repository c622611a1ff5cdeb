"""The tables behind a flight's verdict: its limits, its costs and its orbit."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import floor, isclose
from typing import TYPE_CHECKING

from sim.flight.results import clock_text
from sim.scenario.laws import traits_of
from stationkeep.reports.mission.verdict import late_capture, load_holds, until_words
from stationkeep.reports.page import Table, Tone
from stationkeep.wording import at_least, days, listed, number

if TYPE_CHECKING:
    from sim.flight.results import Summary
    from sim.keep.judge import Kept

# The keys of `Summary.extents`: each one's name, its unit and how to print it.
ELEMENTS: dict[str, tuple[str, str, Callable[[float], str]]] = {
    "semi_major_axis_km": ("Semi-major axis", "km", "{:,.1f}".format),
    "eccentricity": ("Eccentricity", "", "{:.5f}".format),
    "inclination_deg": ("Inclination", "°", "{:.3f}".format),
    "argp_deg": ("Argument of perigee", "°", "{:.1f}".format),
    "perigee_altitude_km": ("Perigee height", "km", "{:,.0f}".format),
    "apogee_longitude_deg": ("Apogee's longitude", "° east", "{:.2f}".format),
    "longitude_deg": ("Longitude", "° east", "{:.3f}".format),
    "local_time_h": ("Node's local time", "h", clock_text),
}
_WELL = ("held", "always inside", "inside at the end")
_LONGITUDES = ("apogee_longitude_deg", "longitude_deg")
_AIRLESS_KM = 2000
_PURPOSES = {  # of burns that serve no limit of the flight's
    "capture": "the capture",
    "longitude_deg": "the apogee's longitude",
    "perigee_altitude_km": "the perigee's height",
}


def mission_tables(summary: Summary) -> list[Table]:
    return [limits_table(summary), summary_table(summary), orbit_table(summary)]


def capital(words: str) -> str:
    """As a label, with no article."""
    words = words.removeprefix("the ")
    return words[:1].upper() + words[1:]


def bounds_words(kept: Kept, shown: Callable[[float], str] | None = None) -> str:
    shown = shown or kept.shown
    if kept.low is None:
        return f"at most {shown(kept.high or 0.0)}"
    if kept.high is None:
        return f"at least {shown(kept.low)}"
    if kept.low == -kept.high:
        return f"±{kept.shown(kept.high)}"
    return f"{shown(kept.low)} to {shown(kept.high)}"


def _whole_turns_deg(summary: Summary, longitude_deg: float) -> float:
    """What to take off so that all of a summary's longitudes lie in one range.

    That is −180° to 180°, unless the start or a bound lies beyond it: then 0° to 360°.
    """
    kept = summary.keep.get("longitude_deg")
    stated = (summary.longitude_deg, *((kept.start, kept.low, kept.high) if kept else ()))
    west_deg = 0 if any(abs(value or 0) > 180 for value in stated) else -180
    return 360 * floor((round(longitude_deg, 9) - west_deg) / 360)


def limits_table(summary: Summary) -> Table:
    def outcome(kept: Kept) -> str:
        if summary.captured_after_days is None:
            if kept.allows(kept.min) and kept.allows(kept.max):
                return "always inside"
            ending = "inside at the end" if kept.inside_at_end else "outside at the end"
            return ending if kept.ever_inside else "never inside"
        by = f", by {kept.miss_words}" if kept.miss else ""
        if late_capture(summary):
            return f"lost again{by}" if kept.miss else "inside only after the capture"
        if kept.held_days >= summary.days:
            return "held"
        return (
            f"lost after {days(kept.held_days)}{by}" if kept.held_days else "outside at the start"
        )

    def row(key: str, kept: Kept) -> tuple[str, ...]:
        def shown(value: float) -> str:
            return kept.shown(value, _whole_turns_deg(summary, value) * (key in _LONGITUDES))

        ends = shown(kept.min), shown(kept.max)
        if key in _LONGITUDES and kept.max - kept.min >= 360:
            ends = "all round", "all round"
        return capital(kept.words), bounds_words(kept, shown), *ends, outcome(kept)

    rows = [row(key, kept) for key, kept in summary.keep.items()]
    tones: list[Tone | None] = [None if row[-1] in _WELL else "bad" for row in rows]
    caption = ""
    if summary.captured_after_days:
        caption = f"Judged from the capture, after {days(summary.captured_after_days)}."
    judged = not summary.implied or traits_of(summary.law).fires
    columns = ("Limit", "Allowed", "Least", "Most", "Outcome")
    return Table("Limits", columns, rows, caption, tones if judged else ())


def summary_table(summary: Summary) -> Table:
    """The figures behind the verdict. Those that do not apply to this flight are left out."""

    def known(value: float | None, unit: str, rest: str = "") -> str | None:
        return None if value is None else number(value, unit) + rest

    propellant = f"{number(summary.propellant_used_kg, 'kg')} used, "
    if summary.propellant_leaked_kg:
        propellant += f"{number(summary.propellant_leaked_kg, 'kg')} leaked, "
    propellant += f"{number(summary.propellant_left_kg, 'kg')} left"
    if summary.propellant_unusable_kg:
        propellant += f" ({number(summary.propellant_unusable_kg, 'kg')} of it unusable)"
    traits, load_kg = traits_of(summary.law), summary.propellant_needed_kg
    steered, has_node = traits.fires, "node_deg" in summary.keep
    to_hold = steered and not summary.warnings_of("no_burn_needed")
    perigee, until = summary.extents.get("perigee_altitude_km"), until_words(summary)
    load = f"{at_least(load_kg, 'kg')}, with no margin or disposal"
    load += "" if load_holds(summary) else "; a limit is still narrowly passed"
    rows = {
        "Mission": f"{summary.name}; law {summary.law}; {days(summary.days)}",
        "Burns": f"{summary.burns:,}, giving {number(summary.delta_v_m_s, 'm/s')}"
        if steered
        else None,
        "Δv by purpose": _purposes(summary),
        "Δv of the first plan": known(summary.planned_delta_v_m_s, "m/s"),
        "Propellant": propellant if steered or summary.propellant_leaked_kg else None,
        f"Load to hold {until}": load if to_hold and load_kg else None,
        f"Δv to hold {until}": known(summary.delta_v_needed_m_s, "m/s") if to_hold else None,
        "Δv against J2, at the start": known(
            summary.required_delta_v_m_s_per_year if has_node else None, "m/s", " a year"
        ),
        "Re-entry": summary.reentry_utc,
        "Air": summary.air if perigee and perigee.min < _AIRLESS_KM else None,
    }
    if not summary.extents.keys() & set(_LONGITUDES):
        rows["Apogee's longitude, at the start"] = known(summary.longitude_deg, "°", " east")
    known_rows = [row for row in rows.items() if row[1] is not None]
    return Table("Figures", (), known_rows, load_caption([summary] if to_hold else []))


def _purposes(summary: Summary) -> str | None:
    spent = sorted(summary.delta_v_by_purpose_m_s.items(), key=lambda item: -item[1])
    names = {key: kept.words for key, kept in summary.keep.items()}
    names = _PURPOSES | names
    parts = [f"{number(value, 'm/s', 3)} for {names.get(key, key)}" for key, value in spent]
    return listed(parts) if len(parts) > 1 or "capture" in summary.delta_v_by_purpose_m_s else None


def orbit_table(summary: Summary) -> Table:
    rows, caption = [], ""
    for key, (name, unit, shown) in ELEMENTS.items():
        if (extent := summary.extents.get(key)) is None:
            continue
        values = [extent.start, extent.end, extent.min, extent.max]
        if key in _LONGITUDES:
            values = [value - _whole_turns_deg(summary, value) for value in values]
        cells = list(map(shown, values))
        if key in _LONGITUDES and extent.max - extent.min >= 360:
            cells[2:] = ["all round", "all round"]
        elif key in _LONGITUDES and values[2] > values[3]:
            caption = "A longitude's least is its furthest west, and its most its furthest east."
        if key == "local_time_h":
            unit = ""
            if extent.max - extent.min >= 24:  # it has been all round the clock
                cells[2:] = ["", ""]
        rows.append((f"{name}, {unit}" if unit else name, *cells))
    return Table("The orbit", ("Mean orbit", "Start", "End", "Least", "Most"), rows, caption)


def load_caption(summaries: Iterable[Summary]) -> str:
    """Explains figures to hold that differ from those flown, which looks like a mistake."""
    for each in summaries:
        if 0 < (each.propellant_needed_kg or 0) < each.propellant_used_kg:
            return "The load to hold is less than what was used: the craft is lighter with it."
        needed_m_s = each.delta_v_needed_m_s if each.empty_after_days is None else None
        if each.held and needed_m_s and not isclose(needed_m_s, each.delta_v_m_s, rel_tol=0.005):
            return "The Δv to hold is that of a craft with the load to hold, not the load flown."
    return ""
