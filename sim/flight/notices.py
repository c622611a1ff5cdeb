"""A warning: a sentence for people, with a kind and figures for programs."""

from typing import Any, Literal, Self

Kind = Literal[
    "note",  # from the scenario's loader
    "fault",
    "reentry",
    "tank_empty",
    "decaying",
    "budget_spent",
    "fixes_refused",
    "feed_ignored",
    "saturated",
    "valve_worn",
    "burn_too_short",
    "lost_with_thrust_to_spare",
    "not_steered",
    "dear_law",
    "cannot_keep",
    "no_plan",
    "over_plan",
    "unasked_burns",
    "never_captured",
    "late_capture",
    "left_first",
    "passed_first",
    "field_scatter",
    "likely_slip",
    "no_burn_needed",
    "orbit_changed",
    "left_its_slot",
    "nearly_equatorial",
    "near_moon",
    "few_burns",
    "relative_limit",
    "fleet",
    "no_load",
    "load_unknown",
    "load_caveat",
]
OF_SIZING: tuple[Kind, ...] = ("no_burn_needed", "no_load", "load_unknown", "load_caveat")


class Notice(str):
    """It is its sentence, so it can be printed, searched and compared as one."""

    kind: Kind
    figures: dict[str, Any]

    def __new__(cls, text: str, kind: Kind = "note", **figures: Any) -> Self:
        notice = super().__new__(cls, text)
        notice.kind, notice.figures = kind, figures
        return notice


def in_days(days: float) -> str:
    count = f"{days:.3g}" if days < 100 else f"{days:,.0f}"
    return f"{count} day{'s' * (count != '1')}"
