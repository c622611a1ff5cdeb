"""Keeping a ground track: raise the orbit just enough for drag to carry it across and back."""

from dataclasses import dataclass
from math import degrees, hypot, sqrt

import numpy as np

from controller.dynamics.elements import PHASE, SIZE, TILT, Array
from controller.dynamics.limits.path import Path
from controller.dynamics.limits.track import Crossing
from controller.dynamics.propagation import Propagator
from controller.earth import DAY_S, ROTATION_RAD_S
from controller.guidance.low.bands import Band, exit_s, least_change
from controller.guidance.low.burns import Campaign
from controller.guidance.tracking import Tracker, fly_through

_THICKER, _THINNER = 1.5, 0.4  # how far drag may be from its forecast, as shares of it
_LONGEST_CYCLE_S = 40 * DAY_S
_LONGEST_WAIT_S = 8 * DAY_S
_DRIFT_DEG_S = 1 / DAY_S  # towards a track that it starts away from
_CAPTURE_S = 3 * DAY_S
_MARGIN = 0.04  # of the band


@dataclass(frozen=True)
class Trim:
    axis_m: float  # the change to make now
    wait_s: float  # until it must be looked at again
    inside: bool


def west_per_m_s(limit: Crossing, campaign: Campaign) -> float:
    """How fast the track moves for each metre that the orbit is raised, in the limit's unit."""
    sight = campaign.sight
    turning_rad_s = 1.5 * ROTATION_RAD_S + 2 * sight.node_rad.rate.real
    return degrees(turning_rad_s) / sight.axis_m.value * limit.per_deg


def reaction_s(campaign: Campaign) -> float:
    """From an error to the burn that answers it."""
    return (3 + campaign.every_orbits) * campaign.sight.period_s


def trim(
    limit: Crossing, tracker: Tracker, campaign: Campaign, decay_m_s: float, slack: float
) -> Trim:
    """What the track needs after the campaign's burns. `slack` is room for their errors."""
    gain, width = west_per_m_s(limit, campaign), Band(*limit.span).width(0.02 * limit.per_deg)
    bend = gain * decay_m_s
    crossing_s = sqrt(2 * width / (bend + 1e-30))  # from the west side to the east
    lead_s = max(reaction_s(campaign), min(0.12 * crossing_s, 1.5 * DAY_S))
    lead_s += campaign.free_s - tracker.time_s
    noise = 3.5 * _sigma(tracker, limit, gain * campaign.sight.axis_m.value * lead_s)
    band = Band(*limit.span).inset(_MARGIN * width + noise + slack)

    times_s, values = _forecast(
        limit, tracker, campaign, 2 * lead_s + min(crossing_s / 2, _LONGEST_WAIT_S)
    )
    if not len(values):
        return Trim(0.0, np.inf, True)
    inside = bool((limit.excess(values[times_s < lead_s]) <= 0).all())
    sag = bend * times_s**2 / 2
    out_s = exit_s(band, times_s, values - _THINNER * sag, values + _THICKER * sag)
    if out_s > lead_s:
        return Trim(
            0.0, min(out_s - 0.8 * lead_s, times_s[-1] - lead_s / 2, _LONGEST_WAIT_S), inside
        )

    times_s, values = _forecast(
        limit, tracker, campaign, lead_s + min(2.5 * crossing_s, _LONGEST_CYCLE_S)
    )
    burn_s = campaign.free_s - tracker.time_s + campaign.sight.period_s / 2
    if not Band(*limit.span).holds(values[0]):
        # It is brought back over some time, but not so long that drag bends it out of the band.
        beyond = max(band.low - values[0], values[0] - band.high)
        soon_s = max(min(_CAPTURE_S, crossing_s / 3), lead_s)
        settle_s = max(soon_s, beyond / limit.per_deg / _DRIFT_DEG_S)
        at = int(np.searchsorted(times_s[:-1], burn_s + min(settle_s, times_s[-1] / 2)))
        wanted = values[0] + (limit.centre - values[0]) * min(times_s[at] / settle_s, 1.0)
        change_m = (values[at] - wanted) / (gain * max(times_s[at] - burn_s, 1.0))
        return Trim(float(change_m), lead_s / 2, False)
    # Its margin may be passed for a while, to spare a sharp burn. Its limit may not.
    settle_s = lead_s - burn_s if inside else campaign.sight.period_s
    later = times_s > burn_s + min(settle_s, (times_s[-1] - burn_s) / 2)
    if not later.any():
        return Trim(0.0, np.inf, inside)
    times_s, values = times_s[later], values[later]
    change_m = -least_change(
        band.inset(_MARGIN * width),
        values,
        gain * (times_s - burn_s),
        _THINNER * bend * times_s**2 / 2,
    )
    return Trim(change_m, lead_s / 2, inside)


def _forecast(
    limit: Crossing, tracker: Tracker, campaign: Campaign, span_s: float
) -> tuple[Array, Array]:
    """The crossings until the mission's end, with their times from now."""
    flight, craft = (
        Propagator(tracker.orbit, tracker.environment, start_s=tracker.time_s),
        campaign.craft,
    )
    until_s = min(tracker.time_s + span_s, campaign.end_s) + 1.1 * campaign.sight.period_s
    fly_through(flight, campaign.manoeuvres, craft, until_s)
    if not flight.revolutions:
        return np.zeros(0), np.zeros(0)
    times_s, values = limit.measure(Path.of(flight.trajectory()))
    judged = times_s <= campaign.end_s
    return times_s[judged] - tracker.time_s, values[judged]


def _sigma(tracker: Tracker, limit: Crossing, by_size: float) -> float:
    """What navigation leaves unknown of the track, by the time that it could be mended."""
    covariance, tilt = tracker.covariance, np.hypot(*tracker.state[TILT])
    node_rad = sqrt(np.trace(covariance[TILT, TILT]) / 2) / tilt
    along_rad = sqrt(covariance[PHASE, PHASE]) * limit.days / limit.orbits
    return hypot(
        degrees(hypot(node_rad, along_rad)) * limit.per_deg, by_size * sqrt(covariance[SIZE, SIZE])
    )
