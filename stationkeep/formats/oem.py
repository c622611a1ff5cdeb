"""The flown trajectory as a CCSDS Orbit Ephemeris Message."""

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from controller.dynamics.frames import States, to_eme2000
from controller.earth import DAY_S, GM_M3_S2, RADIUS_M
from controller.errors import InputError
from sim.flight.results import Flight
from sim.scenario import Scenario
from stationkeep.formats import kvn

MAX_STATES = 2_000_000  # about 200 MB

# Steps are even in "pace": the angle that a circular orbit would cover at the craft's present
# distance. So they are short at perigee and long at apogee, and interpolate equally well at both.
_STEP_RAD = 0.06
_SURVEY_STEP_RAD = 0.4
_DEGREE = 7
_SHORTEST_SEGMENT_S = 1e-4  # time is written to the microsecond
# A reader that interpolates by Hermite takes its velocity from the differences of positions, so
# their rounding is divided by the step. Hence micrometres, and few states in a short burn.
_SHORTEST_STEP_S = 0.05
_SHORT_SEGMENT_S = 30
_STATE_LINE = "%s %.9f %.9f %.9f %.9f %.9f %.9f\n"

Times = NDArray[np.float64]


def oem_text(flight: Flight) -> str:
    """A new segment begins at each edge of each burn, so that no reader interpolates across one."""
    scenario, burns = flight.scenario, flight.burns
    epoch, metadata = scenario.orbit.epoch, kvn.metadata(scenario)
    edges_s = _edges_s(flight)
    check_length(scenario, flight.summary.days)
    survey_s, pace_rad = _survey(flight, edges_s[-1])
    edges_rad = np.interp(edges_s, survey_s, pace_rad)
    counts = np.maximum(np.ceil(np.diff(edges_rad) / _STEP_RAD).astype(int), _DEGREE) + 1
    counts = np.minimum(counts, np.maximum(np.diff(edges_s) // _SHORTEST_STEP_S, 1).astype(int) + 1)
    _check_size(flight.summary.days, counts.sum())

    parts = [kvn.header("OEM", f"Simulated flight under the control law {scenario.control.law}")]
    for (start_s, stop_s), span_rad, count in zip(
        pairwise(edges_s), pairwise(edges_rad), counts, strict=True
    ):
        times_s = np.interp(np.linspace(*span_rad, count), pace_rad, survey_s)
        times_s[0], times_s[-1] = start_s, stop_s
        times_s = times_s.round(kvn.TIME_DECIMALS)
        states_km = to_eme2000(epoch, times_s, flight.trajectory.states(times_s)) / 1e3
        if stop_s - start_s < _SHORT_SEGMENT_S:
            states_km = _consistent(times_s, states_km)
        stamps = kvn.times(epoch, times_s)
        middle_s = (start_s + stop_s) / 2
        number = np.searchsorted(burns.thrust_start_s, middle_s)  # of the last burn begun
        burning = (
            number and middle_s < burns.thrust_start_s[number - 1] + burns.thrust_s[number - 1]
        )
        parts.append(
            f"\nMETA_START\n{metadata}START_TIME = {stamps[0]}\nSTOP_TIME = {stamps[-1]}\n"
            f"INTERPOLATION = LAGRANGE\nINTERPOLATION_DEGREE = {min(_DEGREE, count - 1)}\n"
            "META_STOP\n\n"
            f"COMMENT {f'Burn {number}' if burning else 'Coast'}\n"
            + "".join(_STATE_LINE % row for row in zip(stamps, *states_km.T.tolist(), strict=True))
        )
    return "".join(parts)


def check_length(scenario: Scenario, days: float) -> None:
    """Needs no flight: it counts the fewest states that any shape of orbit takes."""
    orbits = days * DAY_S / scenario.orbit.period_s
    _check_size(days, orbits * math.tau / _STEP_RAD)


def _consistent(times_s: Times, states: States) -> States:
    """With positions summed from the velocities, over the times as they are written.

    Years into a flight, a float holds the time only to tens of nanoseconds: half a millimetre.
    """
    since_s = (times_s - times_s[0]).round(kvn.TIME_DECIMALS)
    shares = since_s / since_s[-1]
    velocity = polynomial.polyfit(shares, states[:, 3:], min(len(shares) - 1, 4))
    moved = polynomial.polyval(shares, polynomial.polyint(velocity)).T * since_s[-1]
    return np.hstack([states[0, :3] + moved, states[:, 3:]])


def _edges_s(flight: Flight) -> list[float]:
    burns, end_s = flight.burns, flight.summary.days * DAY_S
    if end_s < _SHORTEST_SEGMENT_S:
        raise InputError("the flight ended as it began, so there is no trajectory; leave out --oem")
    starts_s = burns.thrust_start_s[burns.thrust_s > 0]
    edges_s = [0.0]
    for edge_s in np.sort([*starts_s, *(starts_s + burns.thrust_s[burns.thrust_s > 0])]).tolist():
        if edges_s[-1] + _SHORTEST_SEGMENT_S <= edge_s <= end_s - _SHORTEST_SEGMENT_S:
            edges_s.append(edge_s)
    return [*edges_s, end_s]


def _survey(flight: Flight, end_s: float) -> tuple[Times, Times]:
    """Times, and the pace summed up to each: halves each interval until no perigee can hide."""

    def rates_rad_s(times_s: Times) -> Times:
        radii_m = np.linalg.norm(flight.trajectory.states(times_s)[:, :3], axis=1)
        # The error in metres grows with the distance, and with the step to the power of 8.
        return np.sqrt(GM_M3_S2 / radii_m**3) * (radii_m / RADIUS_M) ** (1 / (_DEGREE + 1))

    times_s = np.linspace(0, end_s, 2 + int(4 * end_s / flight.scenario.orbit.period_s))
    rates = rates_rad_s(times_s)
    while True:
        steps_rad = np.diff(times_s) * np.maximum(rates[:-1], rates[1:])
        wide = np.flatnonzero(steps_rad > _SURVEY_STEP_RAD)
        if not len(wide):
            steps_rad = np.diff(times_s) * (rates[:-1] + rates[1:]) / 2
            return times_s, np.concatenate([[0], np.cumsum(steps_rad)])
        middles_s = (times_s[wide] + times_s[wide + 1]) / 2
        times_s = np.insert(times_s, wide + 1, middles_s)
        rates = np.insert(rates, wide + 1, rates_rad_s(middles_s))


def _check_size(days: float, states: float) -> None:
    if states > MAX_STATES:
        raise InputError(
            f"an OEM of this flight needs {states:,.0f} states or more, over the limit of "
            f"{MAX_STATES:,}; set run.days below {days * MAX_STATES / states:,.0f}, "
            "or leave out --oem"
        )
