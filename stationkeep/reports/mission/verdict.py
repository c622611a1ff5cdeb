"""A flight in a line or two, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Iterable
from math import isclose
from typing import TYPE_CHECKING

from sim.keep.judge import captured_late
from sim.scenario.laws import traits_of
from stationkeep.reports.page import Tone
from stationkeep.wording import at_least, counted, days, listed, number

if TYPE_CHECKING:
    from sim.flight.notices import Notice
    from sim.flight.results import Summary
    from sim.keep.judge import Kept

_TWO_LINES = 160  # characters. What does not fit is in the tables


def held_words(summary: Summary) -> str:
    """What the flight is judged by, as in "held the node"."""
    if summary.implied and summary.keep.keys() & {"inclination_deg", "pole_deg"}:
        return "the orbit's plane"
    return _named(summary.keep.values())


def _named(limits: Iterable[Kept]) -> str:
    """A long list has its article only once."""
    words = [kept.words for kept in limits]
    if len(words) > 2:
        words[1:] = [each.removeprefix("the ") for each in words[1:]]
    return listed(words)


def lost_words(summary: Summary) -> str:
    """What changed much although no limit watched it; or nothing."""
    changes = (notice.figures["lost"] for notice in summary.warnings_of("orbit_changed"))
    return listed(list(filter(None, changes)))


def until_words(summary: Summary) -> str:
    """How long the load needed holds: the craft may re-enter whatever it carries."""
    falls = any(each.figures.get("reentry_days") for each in summary.warnings_of("load_caveat"))
    falls |= summary.ended == "reentry" and summary.empty_after_days is None and summary.held
    return "until re-entry" if falls else "to the end"


def load_holds(summary: Summary) -> bool:
    """False where the load needed lasts, but a limit is still narrowly passed."""
    return all(each.figures.get("holds", True) for each in summary.warnings_of("load_caveat"))


def ruined(summary: Summary) -> bool:
    return any(notice.figures["ruins"] for notice in summary.warnings_of("orbit_changed"))


def told_warnings(summary: Summary) -> list[Notice]:
    """Those for people, who know that no load of propellant would help a coast."""
    fires = traits_of(summary.law).fires
    return [warning for warning in summary.warnings if fires or warning.kind != "no_load"]


def tone(summary: Summary) -> Tone:
    if summary.ended != "completed":
        return "bad"
    if summary.implied and not traits_of(summary.law).fires:
        return "neutral"
    if not summary.held or ruined(summary):
        return "bad"
    wasteful = summary.burns and summary.warnings_of("no_burn_needed")
    return "neutral" if wasteful or lost_words(summary) else "good"


def verdict(summary: Summary) -> str:
    """Whether it held, for how long, and at what cost."""
    fires = traits_of(summary.law).fires
    if _stayed_within(summary) and (fires or not summary.implied):
        text = _held(summary)
    elif summary.implied:
        text = _lost_tolerance(summary) if fires else _drift(summary)
    else:
        text = _lost_limits(summary)
    if not fires and not summary.implied:
        text = f"With no control, {text[0].lower()}{text[1:]}"
    if summary.ended != "completed":
        cause = "The craft re-entered" if summary.ended == "reentry" else "A fault ended the run"
        date = f", on {summary.reentry_utc[:10]}" if summary.reentry_utc else ""
        text = f"{cause} after {days(summary.days)}{date}. {text}"
    return _with_cost(text, summary) if fires else text


def _stayed_within(summary: Summary) -> bool:
    """Unlike `summary.held`, this is also true of a run that a fault cut short on target."""
    return summary.held_days >= summary.days and summary.captured_after_days is not None


def _drift(summary: Summary) -> str:
    tolerance = number(summary.tolerance_deg, "°")
    outcome = (
        f"it stayed within {tolerance}"
        if _stayed_within(summary)
        else f"it passed {tolerance} after {days(summary.held_days)}"
    )
    moved = f"the node drifted {number(summary.node_error_deg, '°', 3)} off target"
    if "node_deg" not in summary.keep:
        kept = next(iter(summary.keep.values()))
        moved = f"{kept.words} moved {number(kept.error, '°', 3)}"
    return f"With no control, {moved} in {days(summary.days)}; {outcome}."


def _held(summary: Summary) -> str:
    text = f"Held {held_words(summary)}"
    if summary.implied:
        text += f" within {number(summary.tolerance_deg, '°')}"
    whole = summary.ended == "completed"
    if summary.captured_after_days:
        end = f"to day {number(summary.days, digits=6)}" if whole else "until then"
        text += f" from day {number(summary.captured_after_days, digits=3)} {end}"
    else:
        text += (
            f" for {'all ' * (summary.days > 1)}{days(summary.days)}" if whole else " until then"
        )
    if whole and (lost := lost_words(summary)):
        return f"{text}, but {'lost the orbit: ' * ruined(summary)}{lost}."
    if summary.empty_after_days is not None:
        return f"{text}, though the tank was empty after {days(summary.empty_after_days)}."
    return f"{text}."


def _lost_tolerance(summary: Summary) -> str:
    held, empty = f"Held {held_words(summary)}", summary.empty_after_days
    if empty is not None:
        return f"{held} for {days(summary.held_days)}; the tank was empty after {days(empty)}."
    kept = min(summary.keep.values(), key=lambda kept: kept.held_days)
    error = f"{kept.words}'s error" if len(summary.keep) > 1 else "the error"
    digits = 3
    while digits < 9 and number(kept.error, "", digits) == number(summary.tolerance_deg):
        digits += 1  # so that it does not read as the tolerance itself
    return (
        f"{held} for only {days(summary.held_days)} of {number(summary.days, digits=6)}; {error} "
        f"reached {number(kept.error, '°', digits)}, against a tolerance of "
        f"{number(summary.tolerance_deg, '°')}."
    )


def _lost_limits(summary: Summary) -> str:
    limits = summary.keep.values()
    if summary.captured_after_days is None:
        if unreached := _named(kept for kept in limits if not kept.ever_inside):
            return f"Never brought {unreached} inside the limits in {days(summary.days)}."
        outside = _named(kept for kept in limits if not kept.inside_at_end)
        return f"Never settled inside the limits in {days(summary.days)}: {outside} ended outside."
    if late_capture(summary):
        taken = f"{number(summary.captured_after_days, digits=3)} of the {days(summary.days)}"
        return f"Not held: getting inside the limits took {taken}, which is over a quarter."
    in_turn = sorted(limits, key=lambda kept: kept.held_days)
    lost: dict[str, list[Kept]] = {}
    for kept in in_turn:
        if kept.held_days < summary.days:
            when = f"after {days(kept.held_days)}" if kept.held_days else "at the start"
            when = f"by {kept.miss_words} {when}" if 0 < kept.miss <= kept.sliver else when
            lost.setdefault(when, []).append(kept)
    text = f"Lost {listed([f'{_named(some)} {when}' for when, some in lost.items()])}"
    held = _named(kept for kept in in_turn if kept.held_days >= summary.days)
    if scattered := {each.figures["key"] for each in summary.warnings_of("field_scatter")}:
        what = "the crossings" if "ground_track_km" in scattered else "the orbit"
        text += f": the Earth's field scatters {what} by more than the band"
    return f"{text}; held {held}." if held else f"{text}."


def late_capture(summary: Summary) -> bool:
    captured = summary.captured_after_days
    return bool(captured and not summary.held_days and captured_late(captured, summary.days))


def _spent(summary: Summary) -> str:
    used, capture_m_s = number(summary.propellant_used_kg, "kg", 3), summary.capture_delta_v_m_s
    if not summary.burns:
        return "No burn was fired"
    if summary.captured_after_days and capture_m_s:
        upkeep = number(max(round(summary.delta_v_m_s - capture_m_s, 9), 0.0), "m/s", 3)
        return f"Capture took {number(capture_m_s, 'm/s', 3)} and upkeep {upkeep}, using {used}"
    given = number(summary.delta_v_m_s, "m/s")
    return f"{counted(summary.burns, 'burn')} gave {given} and used {used}"


def _remedy(summary: Summary) -> str:
    """What it would take, as in "holding to the end would take 2 kg"; or nothing."""
    load_kg = summary.propellant_used_kg + summary.propellant_leaked_kg + summary.propellant_left_kg
    enough = summary.held and isclose(summary.propellant_needed_kg or 0.0, load_kg)
    if summary.empty_after_days is None or enough:
        return ""
    aim = f"{'burning on' if summary.held else 'holding'} {until_words(summary)}"
    if summary.propellant_needed_kg is not None:
        aim = aim if load_holds(summary) else f"nearly {aim}"
        return f"{aim} would take {at_least(summary.propellant_needed_kg, 'kg', 3)}"
    if summary.delta_v_needed_m_s is not None:
        needed = number(summary.delta_v_needed_m_s, "m/s")
        return f"{aim} would take {needed}, beyond this thruster at any load"
    return ""


def _first_that_fits(*texts: str) -> str:
    return next((text for text in texts if len(text) <= _TWO_LINES), texts[-1])


def _with_cost(text: str, summary: Summary) -> str:
    if summary.warnings_of("no_burn_needed"):
        if not summary.burns:
            return f"{text} No burn is needed."
        used = number(summary.propellant_used_kg, "kg", 3)
        return f"{text} No burn is needed, but the law used {used}."
    remedy, empty_days = _remedy(summary), summary.empty_after_days
    if empty_days is not None and not summary.implied and not _stayed_within(summary):
        empty = f"{text} The tank was empty after {days(empty_days)}"
        if not remedy:
            return f"{empty}."
        return _first_that_fits(f"{empty}; {remedy}.", f"{text} The tank ran dry; {remedy}.")
    if remedy:
        return f"{text} {remedy[0].upper()}{remedy[1:]}."
    text, left = f"{text} {_spent(summary)}", number(summary.propellant_left_kg, "kg", 3)
    return _first_that_fits(f"{text}; the tank has {left} left.", f"{text}.")
