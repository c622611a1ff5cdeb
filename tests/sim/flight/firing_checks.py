"""Each firing rule, checked on a flight's burns with nothing of the controller's."""

from collections import Counter
from datetime import datetime, time, timedelta

import erfa
import numpy as np

EARTH_M, SUN_M = 6378137.0, 6.957e8


def shadow_depth_rad(flight, times_s):
    """How far the Earth's disc overlaps the Sun's. Positive in the penumbra and the umbra."""
    epoch = _moment(flight.scenario.orbit.epoch)
    days = (epoch - datetime(2000, 1, 1, 12)).total_seconds() / 86400 + (times_s + 69.2) / 86400
    knots = np.arange(days.min() - 0.25, days.max() + 0.5, 0.25)
    sun = erfa.rxp(erfa.pmat06(2451545.0, knots), -erfa.epv00(2451545.0, knots)[0]["p"])
    craft_m = flight.trajectory.states(times_s)[:, :3]
    to_sun_m = np.column_stack([np.interp(days, knots, x) for x in sun.T]) * erfa.DAU - craft_m
    radii = np.arcsin(EARTH_M / erfa.pm(craft_m)) + np.arcsin(SUN_M / erfa.pm(to_sun_m))
    return radii - erfa.sepp(-craft_m, to_sun_m)


def broken_rules(flight):
    """The names of the rules that some burn breaks. The flight must span no leap second."""
    scenario, burns, broken = flight.scenario, flight.burns, set()
    rules, epoch = scenario.firing, _moment(scenario.orbit.epoch)
    starts_s, ends_s, slack_s = burns.start_s, burns.start_s + burns.duration_s, 1e-4
    for thruster in scenario.thrusters:
        own = burns.thruster == thruster.name
        lost_s = 86400 * (np.inf if thruster.lost_on_day is None else thruster.lost_on_day)
        if (ends_s[own] > lost_s + slack_s).any():
            broken.add("lost_on_day")
        if (starts_s[own][1:] < ends_s[own][:-1] - slack_s).any():
            broken.add("one burn at a time for each thruster")
    firing = [np.sum(ends_s[: n + 1] > start_s + slack_s) for n, start_s in enumerate(starts_s)]
    if max(firing, default=0) > (rules.at_once if rules else 1):
        broken.add("at_once")
    if rules is None or not len(starts_s):
        return broken
    gaps_s = starts_s[1:] - np.maximum.accumulate(ends_s)[:-1]
    if ((gaps_s > -slack_s) & (gaps_s < rules.rest_s - slack_s)).any():
        broken.add("rest_s")
    if starts_s[0] < 3600 * rules.notice_h - slack_s:
        broken.add("notice_h")
    spans = list(zip(starts_s + slack_s, ends_s - slack_s, strict=True))
    samples_s = np.concatenate([np.linspace(a, b, 2 + int((b - a) / 120)) for a, b in spans])
    if not rules.in_eclipse and shadow_depth_rad(flight, np.sort(samples_s)).max() > 0:
        broken.add("in_eclipse")
    moments = [epoch + timedelta(seconds=time_s) for time_s in samples_s]
    days = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
    if any(days[moment.weekday()] not in rules.weekdays for moment in moments):
        broken.add("weekdays")
    if rules.between_utc:
        opens, closes = map(time.fromisoformat, rules.between_utc)
        inside = all if opens < closes else any
        if not all(inside((m.time() >= opens, m.time() <= closes)) for m in moments):
            broken.add("between_utc")
    daily = Counter()
    for span in spans:
        start, end = (epoch + timedelta(seconds=time_s) for time_s in span)
        if any(start < _moment(last) and end > _moment(first) for first, last in rules.blackouts):
            broken.add("blackouts")
        while start < end:
            midnight = datetime.combine(start.date() + timedelta(1), time())
            daily[start.date()] += (min(end, midnight) - start).total_seconds()
            start = midnight
    if rules.hours_a_day and max(daily.values()) > 3600 * rules.hours_a_day + slack_s:
        broken.add("hours_a_day")
    return broken


def _moment(epoch):
    return datetime.fromisoformat(epoch).replace(tzinfo=None)
