"""When the thrusters may fire: the operator's rules, and the spans of time that they leave open.

Times are SI seconds from an epoch, which is UTC text such as `2026-01-01T00:00:00Z`. ERFA is
imported only where a rule needs the calendar, so that `import controller` stays light.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import cos, floor, hypot, inf, radians, sin, sqrt, tan

from controller.earth import DAY_S, GM_M3_S2, RADIUS_M
from controller.oblateness import anomaly_rate_rad_s, node_rate_rad_s, perigee_rate_rad_s
from controller.orbit import Orbit, Vector, mean_anomaly, state_from_orbit, true_anomaly

Span = tuple[float, float]

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_PENUMBRA_SLOPE = tan(radians(0.274))  # the Sun's radius at perihelion, and its parallax
_EDGE_S = 1.0  # to which the shadow's edges are found


@dataclass(frozen=True)
class FiringRules:
    """The scenario's `[firing]`. The defaults forbid nothing but two thrusters at once.

    A burn lasts from the open command to the close command. Burns that overlap are one firing.

    For example, `FiringRules(in_eclipse=False, between_utc=("08:00", "16:00"))`.
    """

    at_once: int = 1
    in_eclipse: bool = True  # False: no part of a burn may be in the umbra or the penumbra
    hours_a_day: float | None = None  # of all thrusters together, in a UTC day
    rest_s: float = 0.0  # from the end of one firing to the start of the next
    weekdays: tuple[str, ...] = WEEKDAYS
    between_utc: tuple[str, str] | None = None  # ("22:00", "06:00") runs through midnight
    blackouts: tuple[tuple[str, str], ...] = ()  # pairs of epochs
    notice_s: float = 0.0  # from the epoch, and from planning a burn, to its start

    @property
    def restricts_time(self) -> bool:
        """Whether any rule but `at_once` forbids anything."""
        return replace(self, at_once=1) != NO_RULES


NO_RULES = FiringRules()


def open_spans_s(rules: FiringRules, epoch: str, from_s: float, to_s: float) -> list[Span]:
    """The spans that the weekdays, the hours, the blackouts and the notice after the epoch allow.

    They are in order, and two that would touch are one.
    """
    if rules.notice_s:
        from_s = max(from_s, rules.notice_s)
    spans = [(from_s, to_s)] if from_s < to_s else []
    if spans and (rules.between_utc or set(rules.weekdays) != set(WEEKDAYS)):
        spans = overlap(spans, _working_hours_s(rules, epoch, from_s, to_s))
    if rules.blackouts:
        spans = overlap(spans, _between_blackouts_s(rules.blackouts, epoch))
    return spans


def utc_midnights_s(epoch: str, from_s: float, to_s: float) -> list[float]:
    """From the last midnight at or before `from_s` to the first one at or after `to_s`."""
    day = _day_of(epoch, from_s)
    midnights_s = [_midnight_s(epoch, day)]
    while midnights_s[-1] < to_s:
        midnights_s.append(_midnight_s(epoch, day + len(midnights_s)))
    return midnights_s


def overlap(first: Sequence[Span], second: Sequence[Span]) -> list[Span]:
    """The times that lie in both lists of ordered spans."""
    common, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        start_s, end_s = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if start_s < end_s:
            common.append((start_s, end_s))
        i, j = (i + 1, j) if first[i][1] < second[j][1] else (i, j + 1)
    return common


def sunlit_spans_s(
    orbit: Orbit, orbit_s: float, epoch: str, span: Span, error_m: Callable[[float], float]
) -> list[Span]:
    """The parts of a span in which the craft is surely outside the penumbra.

    `orbit` is the mean orbit at `orbit_s`, carried on under J2. `error_m` gives the most by which
    the craft may be off that path at a time.
    """
    from controller.dynamics.epochs import tt_julian

    epoch_days, e = sum(tt_julian(epoch)) - 2451545.0, orbit.eccentricity
    anomaly_rad = mean_anomaly(orbit.true_anomaly_rad, e)
    fastest_m_s = 1.1 * (1 + e) * sqrt(GM_M3_S2 / orbit.semi_latus_rectum_m)

    def clearance_m(time_s: float) -> float:
        since_s = time_s - orbit_s
        moved = orbit._replace(
            raan_rad=orbit.raan_rad + node_rate_rad_s(orbit) * since_s,
            argp_rad=orbit.argp_rad + perigee_rate_rad_s(orbit) * since_s,
            true_anomaly_rad=true_anomaly(anomaly_rad + anomaly_rate_rad_s(orbit) * since_s, e),
        )
        position_m, sun = state_from_orbit(moved)[0], _sun_direction(epoch_days + time_s / DAY_S)
        behind_m = max(-sum(x * s for x, s in zip(position_m, sun, strict=True)), 0.0)
        off_axis_m = sqrt(max(hypot(*position_m) ** 2 - behind_m**2, 0.0))
        return off_axis_m - RADIUS_M - behind_m * _PENUMBRA_SLOPE - error_m(time_s)

    spans: list[Span] = []
    time_s, end_s = span
    while time_s < end_s:  # no step is long enough to reach the shadow's edge, but the least
        clear_m = clearance_m(time_s)
        next_s = min(time_s + max(abs(clear_m) / fastest_m_s, _EDGE_S), end_s)
        if clear_m > 0:
            _extend(spans, time_s, next_s)
        time_s = next_s
    return spans


def _sun_direction(days_since_2000: float) -> Vector:
    """To 0.01°, in the equator and equinox of date (Astronomical Almanac, page C5)."""
    anomaly = radians(357.528 + 0.9856003 * days_since_2000)
    centre_deg = 1.915 * sin(anomaly) + 0.020 * sin(2 * anomaly)
    longitude = radians(280.460 + 0.9856474 * days_since_2000 + centre_deg)
    obliquity = radians(23.439 - 4e-7 * days_since_2000)
    return cos(longitude), cos(obliquity) * sin(longitude), sin(obliquity) * sin(longitude)


def _working_hours_s(rules: FiringRules, epoch: str, from_s: float, to_s: float) -> list[Span]:
    from controller.dynamics.epochs import utc_julian

    opens_s, closes_s = map(_clock_s, rules.between_utc or ("00:00", "24:00"))
    hours = [(opens_s, closes_s)] if opens_s < closes_s else [(0.0, closes_s), (opens_s, DAY_S)]
    first_weekday = round(utc_julian(epoch)[0] + 0.5)  # Julian day 0 was a Monday
    spans: list[Span] = []
    for day in range(_day_of(epoch, from_s), _day_of(epoch, to_s) + 1):
        if WEEKDAYS[(first_weekday + day) % 7] in rules.weekdays:
            midnight_s = _midnight_s(epoch, day)
            for start_s, end_s in hours:  # a leap second is the day's last
                last_s = midnight_s + end_s if end_s < DAY_S else _midnight_s(epoch, day + 1)
                _extend(spans, midnight_s + start_s, last_s)
    return spans


def _extend(spans: list[Span], start_s: float, end_s: float) -> None:
    if spans and spans[-1][1] >= start_s:
        start_s = spans.pop()[0]
    if start_s < end_s:
        spans.append((start_s, end_s))


def _clock_s(text: str) -> float:
    return sum(
        float(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=False)
    )


@lru_cache(maxsize=8)
def _between_blackouts_s(blackouts: tuple[tuple[str, str], ...], epoch: str) -> list[Span]:
    from controller.dynamics.epochs import seconds_between

    closed = sorted([round(seconds_between(epoch, end), 5) for end in pair] for pair in blackouts)
    spans, open_s = [], -inf
    for start_s, end_s in closed:
        if start_s > open_s:
            spans.append((open_s, start_s))
        open_s = max(open_s, end_s)
    return [*spans, (open_s, inf)]


def _day_of(epoch: str, time_s: float) -> int:
    """The UTC day that holds this time, counted from the epoch's."""
    day = floor((time_s - _midnight_s(epoch, 0)) / DAY_S)  # leap seconds put it one out at most
    return day + (time_s >= _midnight_s(epoch, day + 1)) - (time_s < _midnight_s(epoch, day))


@lru_cache(maxsize=1 << 14)
def _midnight_s(epoch: str, day: int) -> float:
    from erfa.ufunc import utctai

    from controller.dynamics.epochs import utc_julian

    first_day, fraction = utc_julian(epoch)
    then, start = utctai(first_day + day, 0.0), utctai(first_day, fraction)
    return round(float((then[0] - start[0]) * DAY_S + (then[1] - start[1]) * DAY_S), 6)
