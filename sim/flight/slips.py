"""Limits that are allowed, but that the user is unlikely to have meant as they stand."""

from collections.abc import Iterator
from math import degrees, radians

import numpy as np

from controller.dynamics.limits.limit import Series
from controller.dynamics.limits.slot import figure_eight_deg
from controller.earth import DAY_S
from controller.oblateness import fine_node_rate_rad_s
from controller.orbit import Orbit
from sim.flight.notices import Notice
from sim.flight.results import Summary
from sim.scenario import Scenario

_FAST_NODE_DEG_PER_DAY = 0.5  # three times a Molniya's, and kilometres a second each year to stop
_LOW_KM = 2000
_SCATTER_DAYS = 30  # the field's pattern repeats, so a month shows all of it
_FILLS_THE_BAND = 0.75  # the field adds about a third to that from one day to the next


def likely_slips(scenario: Scenario, summary: Summary) -> Iterator[Notice]:
    for find in (_node_held_still, _axis_for_altitude, _slot_narrower_than_swing):
        for key, text in find(scenario, summary):
            yield Notice(text, "likely_slip", key=key)


def field_scatter(summary: Summary, courses: dict[str, Series]) -> Iterator[Notice]:
    """Bands that were lost, and are narrower than what the Earth's field does within a day.

    The tesseral terms move a low orbit to and fro as the Earth turns under it. That is what is
    left of a course once its mean over each day is taken off.
    """
    if summary.initial.perigee_altitude_km > _LOW_KM or summary.initial.eccentricity > 0.1:
        return
    for key, kept in summary.keep.items():
        if kept.implied or not kept.miss or kept.low is None or kept.high is None:
            continue
        times_s, values = courses[key]
        a_day = int(np.searchsorted(times_s, DAY_S)) | 1
        values = values[1 : _SCATTER_DAYS * a_day]
        if len(values) < 2 * a_day or a_day < 5:
            continue
        daily = np.convolve(values, np.full(a_day, 1 / a_day), "valid")
        least, most = np.percentile(values[a_day // 2 : -(a_day // 2)] - daily, [2, 98])
        if most - least > _FILLS_THE_BAND * (kept.high - kept.low):
            scatter = float(most - least) / 2
            fix = f"Widen keep.{key} to ±{2 * scatter:.2g}{kept.unit} or more"
            what = "the crossings of the ground track" if key == "ground_track_km" else kept.words
            if key == "ground_track_km":
                fix += f', or set keep.{key}.reference = "gravity", which follows that scatter'
            text = (
                f"The Earth's field scatters {what} by about ±{scatter:.2g}{kept.unit} within a "
                f"day, which leaves no room in this band. No burn can help that. {fix}."
            )
            yield Notice(text, "field_scatter", key=key, scatter=scatter)


def _node_held_still(scenario: Scenario, summary: Summary) -> Iterator[tuple[str, str]]:
    node, start = summary.keep.get("node_deg"), summary.initial
    if node is None or node.implied or node.held_days >= summary.days:
        return
    tilt_rad = radians(start.inclination_deg)
    orbit = Orbit(start.semi_major_axis_km * 1e3, start.eccentricity, tilt_rad, 0.0, 0.0, 0.0)
    rate = degrees(fine_node_rate_rad_s(orbit)) * DAY_S
    if abs(rate) > _FAST_NODE_DEG_PER_DAY and not scenario.control.target_node_rate_deg_per_day:
        text = (
            "keep.node_deg holds the node still against the stars, while the Earth's flattening "
            f"turns it by {rate:+.3g}° a day. To hold it to that drift instead, set "
            f"control.target_node_rate_deg_per_day = {rate:.3f}."
        )
        yield "node_deg", text


def _axis_for_altitude(_: Scenario, summary: Summary) -> Iterator[tuple[str, str]]:
    axis_km, shape = summary.initial.semi_major_axis_km, summary.initial.eccentricity
    for key, radius_km in (
        ("altitude_km", axis_km),
        ("perigee_altitude_km", axis_km * (1 - shape)),
    ):
        kept = summary.keep.get(key)
        if kept and kept.low and not kept.ever_inside and abs(kept.low / radius_km - 1) < 0.02:
            text = (
                f"keep.{key} counts from the Earth's surface, but its bounds look like distances "
                f"from the centre. The orbit starts at {kept.start:,.0f} km."
            )
            yield key, text


def _slot_narrower_than_swing(_: Scenario, summary: Summary) -> Iterator[tuple[str, str]]:
    slot = summary.keep.get("longitude_deg")
    geostationary = "longitude_deg" in summary.extents
    tilt_kept = summary.keep.keys() & {"latitude_deg", "inclination_deg"}
    if slot is None or slot.low is None or slot.high is None or tilt_kept or not geostationary:
        return
    tilt_deg = summary.initial.inclination_deg
    if 2 * (swing_deg := figure_eight_deg(tilt_deg)) > slot.high - slot.low:
        text = (
            f"An inclination of {tilt_deg:.3g}° swings the longitude by ±{swing_deg:.2g}° twice a "
            "day, which is more than keep.longitude_deg allows. To leave the inclination as it "
            "is, widen that limit."
        )
        yield "longitude_deg", text
