"""Limits that are allowed, but that the user is unlikely to have meant as they stand."""

from collections.abc import Iterator
from math import degrees, radians

from controller.dynamics.limits.slot import figure_eight_deg
from controller.earth import DAY_S
from controller.oblateness import fine_node_rate_rad_s
from controller.orbit import Orbit
from sim.flight.notices import Notice
from sim.flight.results import Summary
from sim.scenario import Scenario

_FAST_NODE_DEG_PER_DAY = 0.5  # three times a Molniya's, and kilometres a second each year to stop


def likely_slips(scenario: Scenario, summary: Summary) -> Iterator[Notice]:
    for find in (_node_held_still, _axis_for_altitude, _slot_narrower_than_swing):
        for key, text in find(scenario, summary):
            yield Notice(text, "likely_slip", key=key)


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
