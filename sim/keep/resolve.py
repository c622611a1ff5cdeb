"""The limits of a scenario: those of its `[keep]`, or else those that its law implies."""

from collections.abc import Iterator
from dataclasses import replace
from math import radians, sin

from controller.dynamics.limits.elements import Pole
from controller.dynamics.limits.limit import Limit
from controller.earth import DAY_S
from controller.errors import InputError
from sim.keep.conflicts import conflicts
from sim.keep.quantities import apogee_limit, inclination, limit_of, node_limit
from sim.keep.start import NEAR_EQUATOR_DEG, Start
from sim.scenario import Scenario
from sim.scenario.laws import traits_of

# The Moon rocks a high orbit's pole by a hundredth of a degree within a day. Nearer the equator
# than this, that alone swings the node past the default tolerance.
_PLANE_BY_POLE_DEG = 8.0


def limits_for(scenario: Scenario, start: Start) -> tuple[Limit, ...]:
    """InputError where no orbit like this can meet them."""
    if scenario.keep is None:
        return tuple(_implied(scenario, start))
    bands = scenario.keep.model_dump(exclude_none=True)
    limits = {key: limit_of(key, band, scenario, start) for key, band in bands.items()}
    for conflict in conflicts(limits, start, scenario.run.days):
        raise InputError(conflict)
    return tuple(limits.values())


def _implied(scenario: Scenario, start: Start) -> Iterator[Limit]:
    keys, within = traits_of(scenario.control.law).implies, scenario.control.held_within_deg

    def about_the_start(limit: Limit) -> Limit:
        return replace(limit, low=limit.start - within, high=limit.start + within)

    whole_plane = "inclination_deg" in keys
    near_equator_deg = _PLANE_BY_POLE_DEG if whole_plane else NEAR_EQUATOR_DEG
    if "longitude_deg" in keys and start.apogees_repeat:
        yield about_the_start(apogee_limit(scenario, start))
    elif sin(start.orbit.inclination_rad) < sin(radians(near_equator_deg)):
        yield Pole(
            key="pole_deg",
            words="the orbit's pole",
            unit="°",
            start=0.0,
            high=within,
            inclination_rad=start.orbit.inclination_rad,
            raan_rad=start.orbit.raan_rad,
            rate_rad_s=radians(scenario.control.target_node_rate_deg_per_day) / DAY_S,
        )
    else:
        yield about_the_start(node_limit(scenario, start))
        if whole_plane:
            yield about_the_start(inclination(scenario, start, {}))
