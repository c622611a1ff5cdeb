"""The warnings of a planned law: what its ground segment could not do."""

from collections.abc import Iterator
from typing import Any

from controller.earth import DAY_S
from controller.guidance.log import CAPTURE, Log, Shortfall
from sim.flight.notices import Notice, in_days
from sim.flight.results import Summary
from sim.keep.judge import Kept, captured_late
from sim.propulsion.feed import rounded_up

_OVER_PLAN = 1.3
_ROOM = 0.25  # of the range flown: a planner keeps a margin inside its bounds
# Against and along each of radial, along-track and normal.
_WAYS = (("inward", "outward"), ("backward", "forward"), ("against the normal", "along the normal"))
_WAYS_IN_A_SLOT = (("inward", "outward"), ("west", "east"), ("south", "north"))


def ground_notices(summary: Summary, log: Log) -> Iterator[Notice]:
    if summary.captured_after_days is None:
        outside = [f"keep.{key}" for key, kept in summary.keep.items() if not kept.inside_at_end]
        text = (
            f"The orbit never settled inside its limits: it ended outside {', '.join(outside)}. "
            "Start nearer to them, or give the run more days, thrust or propellant."
        )
        yield Notice(text, "never_captured")
    elif not summary.held_days and captured_late(summary.captured_after_days, summary.days):
        text = (
            f"The capture took {in_days(summary.captured_after_days)}, over a quarter of the "
            "mission, so the limits do not count as held. Start nearer to them, or give the run "
            "more days or thrust."
        )
        yield Notice(text, "late_capture", days=summary.captured_after_days)
    elif summary.captured_after_days and all(k.allows(k.start) for k in summary.keep.values()):
        text = (
            "The orbit started inside its limits, and left them before any burn could come. It "
            f"was back after {in_days(summary.captured_after_days)}, and is judged from then."
        )
        yield Notice(text, "left_first", days=summary.captured_after_days)
    for shortfall in log.shortfalls:
        kept = summary.keep.get(shortfall.key)
        if kept and kept.miss:  # a later plan may have found a way
            yield _cannot_keep(shortfall, kept, summary)
    if log.failures:
        (first_s, why), count = log.failures[0], len(log.failures)
        text = (
            f"The planner found no plan {'once' if count == 1 else f'{count:,} times'}, first "
            f"after {in_days(first_s / DAY_S)}: {why.rstrip('.')}. The Δv may not be the least."
        )
        yield Notice(text, "no_plan", count=count, days=first_s / DAY_S)
    planned_m_s = summary.planned_delta_v_m_s
    if summary.held and planned_m_s and summary.delta_v_m_s > _OVER_PLAN * planned_m_s + 2:
        text = (
            f"The flight took {summary.delta_v_m_s:,.4g} m/s, where its first plan expected "
            f"{planned_m_s:,.4g}. Errors of the burns or of the planner cost the rest, so less "
            "may do."
        )
        yield Notice(text, "over_plan", planned_m_s=planned_m_s)
    for purpose in sorted(log.unasked - {CAPTURE}):
        if delta_v_m_s := summary.delta_v_by_purpose_m_s.get(purpose):
            text = (
                f"{delta_v_m_s:,.3g} m/s went on holding up the perigee. [keep] does not ask for "
                "that, but no limit holds once the craft has fallen."
            )
            yield Notice(text, "unasked_burns", key=purpose, delta_v_m_s=delta_v_m_s)


def _cannot_keep(shortfall: Shortfall, kept: Kept, summary: Summary) -> Notice:
    """The flight's extremes tell what bounds would hold, unless it ended as a coast or a fall."""
    figures: dict[str, Any] = {"least": None, "most": None, "thrust_n": shortfall.thrust_n}
    fixes = [f"widen keep.{shortfall.key}"]
    if summary.ended == "completed" and summary.empty_after_days is None:
        room = _ROOM * (kept.max - kept.min)
        figures |= {"least": kept.min - room, "most": kept.max + room}
        ends = []
        if kept.low is not None and kept.min < kept.low:
            ends.append(f"down to {kept.shown(kept.min - room)}")
        if kept.high is not None and kept.max > kept.high:
            ends.append(f"up to {kept.shown(kept.max + room)}")
        fixes[0] += f" {' and '.join(ends)}"
    if shortfall.thrust_n is not None:
        fixes *= summary.ended != "reentry"  # no bounds keep a craft aloft
        several = len(summary.thrusters) > 1
        whose = "the strongest thruster's thrust_n" if several else "thruster.thrust_n"
        thrust = f"{rounded_up(shortfall.thrust_n, 2):,g}" + " and the others' in step" * several
        fixes.append(f"raise {whose} to about {thrust}")
    lack = ""
    if hours := shortfall.hours_a_day:
        figures["hours_a_day"] = hours
        fixes.insert(0, f"raise firing.hours_a_day to about {rounded_up(hours, 2):g}")
    if direction := shortfall.direction:
        figures["direction"] = direction
        lack = f": no thruster pushes {_direction_words(direction, summary)}"
        parts = ", ".join(f"{round(part, 2) + 0:g}" for part in direction)
        fixes.insert(0, f"add one with direction = [{parts}]")
    ways = ", or ".join(fixes)
    text = f"The planner cannot keep {kept.words} inside its limits{lack}. To hold, {ways}."
    return Notice(text, "cannot_keep", key=shortfall.key, days=shortfall.from_s / DAY_S, **figures)


def _direction_words(direction: tuple[float, float, float], summary: Summary) -> str:
    ways = _WAYS_IN_A_SLOT if "longitude_deg" in summary.extents else _WAYS
    main = max(map(abs, direction))
    pairs = zip(ways, direction, strict=True)
    return " and ".join(way[bool(part > 0)] for way, part in pairs if abs(part) > main / 2)
