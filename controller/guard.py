"""The last check before the valve: whatever a law asks, no burn breaks a firing rule."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf, sqrt

from controller.craft import AnyBurn, Craft
from controller.earth import GM_M3_S2
from controller.firing import (
    FiringRules,
    Span,
    open_spans_s,
    overlap,
    sunlit_spans_s,
    utc_midnights_s,
)
from controller.navigation import Sighting, axis_sigma_share

# What a mean orbit under J2 leaves out: the wobbles and the Sun's place, and a share of the way
# travelled since the fix.
_PATH_ERROR_M = 30e3
_PATH_ERROR_SHARE = 1e-4
_SIGMAS = 4.0


def allowed_part(
    burn: AnyBurn, craft: Craft, sighting: Sighting, max_late_s: float
) -> AnyBurn | None:
    """The longest part of the burn that the rules allow. None if the valve cannot give it.

    A burn that has to wait for another keeps its length if it waits no more than `max_late_s`.
    """
    rules = craft.rules
    if burn.thruster in craft.disabled:
        return None
    start_s = _free_from_s(craft, burn.thruster, burn.start_s)
    end_s = min(start_s, burn.start_s + max_late_s) + burn.on_time_s
    spans = open_spans_s(rules, craft.epoch, start_s, end_s)
    if spans and not rules.in_eclipse:
        spans = overlap(spans, _sunlit_s(craft, burn.thruster, sighting, (start_s, end_s)))
    # A later part may find that the firing which it was to join has ended.
    spans = [(_free_from_s(craft, burn.thruster, first_s), last_s) for first_s, last_s in spans]
    if rules.hours_a_day is not None:
        spans = [part for span in spans for part in _within_daily_hours(craft, span)]
    if spans == [(burn.start_s, burn.start_s + burn.on_time_s)]:
        return burn
    start_s, end_s = max(spans, key=lambda span: span[1] - span[0], default=(0.0, 0.0))
    on_time_s = min(end_s - start_s, burn.on_time_s)
    if on_time_s <= 0 or on_time_s < craft.shortest_s - 1e-6:
        return None
    on_time_s = max(on_time_s, craft.beliefs.valve.min_on_time_s)  # against rounding
    return burn._replace(start_s=start_s, on_time_s=on_time_s)


def may_go_on(
    rests: Sequence[AnyBurn], rules: FiringRules, craft: Craft, sighting: Sighting
) -> list[bool]:
    """Whether new rules allow all that is left of each burn under way at the sighting.

    The rest and the notice bear on a start alone. A shadow that was forbidden before has been
    checked, and its margins must not stop the burn now.
    """
    in_eclipse = rules.in_eclipse or not craft.rules.in_eclipse
    so_far = replace(
        craft,
        rules=replace(rules, rest_s=0.0, notice_s=0.0, in_eclipse=in_eclipse),
        fired=[one._replace(end_s=min(one.end_s, sighting.time_s)) for one in craft.fired],
    )
    verdicts = []
    for rest in rests:
        part = allowed_part(rest, so_far, sighting, 0.0) if rest.on_time_s > 0 else rest
        verdicts.append(part is not None and part.on_time_s > rest.on_time_s - 1e-6)
        if verdicts[-1]:
            so_far.book_firing(rest.start_s, rest.on_time_s, rest.thruster)
    return verdicts


def _free_from_s(craft: Craft, thruster: int, start_s: float) -> float:
    """The first time from `start_s` at which it may join a firing, or begin one after the rest."""
    rules = craft.rules
    ends_s = sorted((fired.end_s for fired in craft.fired), reverse=True)
    start_s = max(start_s, craft.last_end_s(thruster) + rules.rest_s)
    if len(ends_s) >= rules.at_once:
        start_s = max(start_s, ends_s[rules.at_once - 1])
    last_end_s = ends_s[0] if ends_s else -inf
    return start_s if start_s < last_end_s else max(start_s, last_end_s + rules.rest_s)


def _within_daily_hours(craft: Craft, span: Span) -> list[Span]:
    """Up to where the hours of a day run out, and likewise from each midnight after that."""
    allowance_s = 3600 * (craft.rules.hours_a_day or 0.0)
    parts: list[Span] = []
    for midnight_s, next_s in pairwise(utc_midnights_s(craft.epoch, *span)):
        start_s = max(span[0], midnight_s)
        end_s = min(span[1], next_s, start_s + allowance_s - craft.on_time_today_s(start_s))
        if parts and parts[-1][1] == start_s:
            start_s = parts.pop()[0]
        elif start_s > span[0] and start_s < craft.last_end_s() + craft.rules.rest_s:
            continue
        parts.append((start_s, max(end_s, start_s)))
    return parts


def _sunlit_s(craft: Craft, thruster: int, sighting: Sighting, span: Span) -> list[Span]:
    orbit, beliefs = sighting.orbit, craft.beliefs
    speed_m_s = sqrt(GM_M3_S2 / orbit.semi_latus_rectum_m) * (1 + orbit.eccentricity)
    # An error in the semi-major axis, or a push, drifts along by Hill's factors, 1.5 and 3.
    drift_m_s = speed_m_s * (_PATH_ERROR_SHARE + 1.5 * _SIGMAS * axis_sigma_share(orbit, beliefs))
    drift_m_s += 3 * (craft.delta_v_m_s - sighting.delta_v_m_s)
    push_m_s2 = craft.thrusters[thruster].thrust_n / craft.mass_kg

    def error_m(time_s: float) -> float:
        pushed_m = 1.5 * push_m_s2 * (time_s - span[0]) ** 2
        drifted_m = drift_m_s * abs(time_s - sighting.time_s)
        return _PATH_ERROR_M + _SIGMAS * beliefs.position_sigma_m + drifted_m + pushed_m

    return sunlit_spans_s(orbit, sighting.time_s, craft.epoch, span, error_m)
