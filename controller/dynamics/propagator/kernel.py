"""The compiled loop: choose each step, take it, and keep the books of the flight."""

from math import asin, atan2, cos, floor, nan, pi, sin, sqrt

from numpy.typing import NDArray

from controller.dynamics.propagator.collocation import SHARE, WEIGHTS, WHOLE_TURN_RAD, solve_step
from controller.dynamics.propagator.equinoctial import cartesian, kepler_span_rad, kepler_time_s
from controller.dynamics.propagator.forces.air import CEILING_M, look_up_weather
from controller.dynamics.propagator.forces.bodies import look_up_sky
from controller.dynamics.propagator.forces.gravity import felt_degree
from controller.dynamics.propagator.forces.shadow import find_shadows
from controller.dynamics.propagator.jit import compiled, entry_point, inlined
from controller.dynamics.propagator.layout import (
    ARRIVED,
    LOST,
    NODES,
    PAUSED,
    REENTERED,
    SLIP,
    TIME,
    F,
    G,
    P,
    Record,
)
from controller.dynamics.propagator.vector import dot
from controller.earth import RADIUS_M, ROTATION_RAD_S
from controller.orbit import ROUND_ECCENTRICITY

REENTRY_HEIGHT_M = 100e3

_DEEP_M = 0.9 * RADIUS_M  # nothing lifts a perigee from here within half a turn
_NARROW_DRAG_HEIGHT_M = 1000e3
_WIDEST_APOGEE_M = 1.4e9  # the Earth's Hill sphere
_SHORTEST_S = 1e-6  # the clock's resolution after a century
_NEAR_S = 1e-3
_LOOK_S = 100.0  # nodes crowd at a step's ends, and a parabola needs them apart
_SAME_PLACE_RAD = 1e-9
_AT_PERIGEE_RAD = 0.03
_MOST_STEPS = 20_000  # in one turn; compiled code that never returned would not hear Ctrl-C
_PAUSE_EVERY = 256  # revolutions; Python then shows progress and hears Ctrl-C


@inlined
def _perigee_ahead_rad(work: Record) -> float:
    return (atan2(work.state[G], work.state[F]) - work.longitude_rad) % (2 * pi)


@inlined
def _eccentricity(work: Record) -> float:
    return sqrt(work.state[F] ** 2 + work.state[G] ** 2)


@compiled
def _smooth_span_rad(work: Record, low: bool) -> float:
    """The longitude to the next place where a step must end."""
    span_rad = work.turn_end_rad - work.longitude_rad
    if low and _eccentricity(work) > ROUND_ECCENTRICITY:
        # Nodes crowd at a step's ends, so this puts them on the brief peak of drag.
        perigee_rad = _perigee_ahead_rad(work)
        if perigee_rad > _AT_PERIGEE_RAD:
            span_rad = min(span_rad, perigee_rad)
    return span_rad


@compiled
def _take_step(work: Record, sky: NDArray, weather: NDArray, until_s: float) -> bool:
    perigee_m = work.state[P] / (1 + _eccentricity(work))
    work.degree = felt_degree(work.gravity_degree, perigee_m)
    work.in_air = work.drag_area_m2 > 0 and perigee_m < RADIUS_M + CEILING_M
    low = work.in_air and perigee_m < RADIUS_M + _NARROW_DRAG_HEIGHT_M
    most_rad = work.smooth_end_rad - work.longitude_rad
    if most_rad < _SAME_PLACE_RAD:
        most_rad = _smooth_span_rad(work, low)
        work.smooth_end_rad = work.longitude_rad + most_rad
    most_s = min(until_s - work.state[TIME], work.sky_spacing_s)
    if work.in_air and work.solar_air:
        day_left_s = look_up_weather(work, weather)
        if low:  # the air changes at midnight
            most_s = min(most_s, day_left_s)
    if work.degree > 4:  # share the way out evenly, so that each step can follow the ripples
        most_rad /= int(most_rad * (work.degree + 1) / work.wave_rad) + 1
    if work.light_area_m2 > 0:
        find_shadows(work, sky, most_rad)
    for _ in range(40):
        span_rad, span_s = most_rad, kepler_time_s(work, most_rad)
        if span_s > most_s:
            span_rad, span_s = kepler_span_rad(work, most_s), most_s
        work.mid_time_s = span_s / 2
        look_up_sky(work, sky, work.state[TIME] + work.mid_time_s)
        if solve_step(work, span_rad, most_rad, most_s):
            break
        most_rad = span_rad / 2
    else:
        return False

    _add_to_turn(work)
    work.nodes_span_a_turn = work.span_rad > WHOLE_TURN_RAD
    for row in range(TIME + 1):
        work.state[row] += work.change[row]
    work.longitude_rad += work.span_rad + work.change[SLIP]
    work.turn_end_rad += work.change[SLIP]  # the apogee slips with the craft
    work.smooth_end_rad += work.change[SLIP]
    work.mass_kg -= work.flow_kg_s * work.change[TIME]
    return True


@compiled
def _add_to_turn(work: Record) -> None:
    """The step's own quadrature gives the time integrals of the elements."""
    span_rad = work.span_rad
    for j in range(NODES):
        work.scratch[j] = WEIGHTS[j] * span_rad * work.rate[TIME, j]
    for row in range(TIME):
        work.turn_sums[row] += dot(work.node[row], work.scratch)
    for j in range(NODES):
        longitude_rad = work.longitude_rad + span_rad * SHARE[j] + work.node[SLIP, j]
        work.turn_longitude_sum += longitude_rad * work.scratch[j]
    for j in range(NODES):
        work.scratch[j] /= 1 - work.node[F, j] ** 2 - work.node[G, j] ** 2  # a = p / (1 − e²)
    work.turn_axis_sum += dot(work.node[P], work.scratch)
    work.turn_sums[TIME] += work.span_rad * dot(work.rate[TIME], WEIGHTS)


@inlined
def _copy_leg(source: Record, target: Record) -> None:
    for row in range(TIME + 1):
        target.state[row] = source.state[row]
    for axis in range(3):
        target.thrust_n[axis] = source.thrust_n[axis]
    target.longitude_rad = source.longitude_rad
    target.mass_kg, target.flow_kg_s = source.mass_kg, source.flow_kg_s


@compiled
def _begin_turn(work: Record, first: bool) -> None:
    """Aim at the next apogee or, on a round orbit, 360° on. Only a first turn may be partial."""
    work.longitude_rad %= 2 * pi
    work.smooth_end_rad = work.longitude_rad
    work.nodes_span_a_turn = work.nodes_span_a_turn and not first
    shift_rad = 0.0
    if work.state[F] ** 2 + work.state[G] ** 2 > ROUND_ECCENTRICITY**2:
        shift_rad = _perigee_ahead_rad(work) - pi
    work.turn_is_whole = not first or abs(shift_rad) < 0.02
    if work.turn_is_whole:
        work.turn_end_rad = work.longitude_rad + 2 * pi + min(max(shift_rad, -0.02), 0.02)
    else:
        work.turn_end_rad = work.longitude_rad + shift_rad % (2 * pi)
    for row in range(TIME + 1):
        work.turn_sums[row] = 0.0
    work.turn_axis_sum = work.turn_longitude_sum = 0.0


@compiled
def _end_turn(work: Record, revolution: Record) -> bool:
    """Record the turn's averages. Returns whether its mean perigee still clears the atmosphere.

    Drag at the perigee changes a and e together, and their means then give a perigee that was never
    flown. The means of p and e do give it, so on an eccentric orbit e is made to agree with them.
    """
    revolution.mid_time_s = work.state[TIME] - work.turn_sums[TIME] / 2
    revolution.end_leg = work.legs
    revolution.longitude_rad = work.turn_longitude_sum / work.turn_sums[TIME]
    for row in range(TIME):
        revolution.mean[row] = work.turn_sums[row] / work.turn_sums[TIME]
    eccentricity = sqrt(revolution.mean[F] ** 2 + revolution.mean[G] ** 2)
    perigee_m = revolution.mean[P] / (1 + eccentricity)
    revolution.mean[P] = work.turn_axis_sum / work.turn_sums[TIME]
    if eccentricity > ROUND_ECCENTRICITY:
        scale = (1 - perigee_m / revolution.mean[P]) / eccentricity
        revolution.mean[F] *= scale
        revolution.mean[G] *= scale
    return perigee_m > RADIUS_M + REENTRY_HEIGHT_M


@compiled
def _has_fallen(work: Record) -> bool:
    """Whether the craft is on its way to the ground.

    Far out, the Moon and the Sun can still lift a perigee that lies underground.
    """
    perigee_m = work.state[P] / (1 + _eccentricity(work))
    if perigee_m > RADIUS_M:
        return False
    here = work.longitude_rad
    radius_m = work.state[P] / (1 + work.state[F] * cos(here) + work.state[G] * sin(here))
    return perigee_m < _DEEP_M or radius_m < RADIUS_M + REENTRY_HEIGHT_M or not work.in_air


@compiled
def _fly(
    work: Record,
    sky: NDArray,
    weather: NDArray,
    legs: NDArray,
    revolutions: NDArray,
    until_s: float,
) -> int:
    """Fly on to this time. With empty logs, keep no books."""
    pause_at = work.revolutions + _PAUSE_EVERY
    steps = 0
    while until_s - work.state[TIME] > _SHORTEST_S:
        steps += 1
        if steps > _MOST_STEPS or not _take_step(work, sky, weather, until_s):
            return LOST
        if work.state[TIME] >= work.flown_s:  # a replay goes as far as the flight did
            if not work.state[P] < _WIDEST_APOGEE_M * (1 - _eccentricity(work)):
                return LOST
            if _has_fallen(work):
                return REENTERED
        if work.turn_end_rad - work.longitude_rad > _SAME_PLACE_RAD:
            continue
        aloft, steps = True, 0
        if len(legs) and work.turn_is_whole:
            aloft = _end_turn(work, revolutions[work.revolutions])
            work.revolutions += 1
        _begin_turn(work, False)
        if len(legs):
            _copy_leg(work, legs[work.legs])
            work.legs += 1
            if not (aloft or work.in_air):  # without drag, nothing else would bring it down
                return REENTERED
            if work.legs >= len(legs) - 1 or work.revolutions in (len(revolutions), pause_at):
                return PAUSED
    work.state[TIME] = until_s
    return ARRIVED


@entry_point
def advance(
    workspace: NDArray,
    sky: NDArray,
    weather: NDArray,
    legs: NDArray,
    revolutions: NDArray,
    until_s: float,
    mass_kg: float,
    flow_kg_s: float,
    radial_n: float,
    along_track_n: float,
    normal_n: float,
) -> tuple[int, float, int, tuple[float, float, float, float, float, float]]:
    """Fly a leg of steady thrust. Returns why it stopped, when, the legs logged and the state."""
    work = workspace[0]
    if work.thrust_n[0] or work.thrust_n[1] or work.thrust_n[2]:
        work.smooth_end_rad = work.longitude_rad  # the burn has moved the perigee
    work.mass_kg, work.flow_kg_s = mass_kg, flow_kg_s
    work.thrust_n[0], work.thrust_n[1], work.thrust_n[2] = radial_n, along_track_n, normal_n
    if work.legs == 0:
        _begin_turn(work, True)
    _copy_leg(work, legs[work.legs])
    work.legs += 1
    status = _fly(work, sky, weather, legs, revolutions, until_s)
    work.flown_s = work.state[TIME]
    return status, work.state[TIME], work.legs, cartesian(work)


@entry_point
def replay(
    workspace: NDArray,
    sky: NDArray,
    weather: NDArray,
    legs: NDArray,
    revolutions: NDArray,
    leg_of_time: NDArray,
    times_s: NDArray,
    states: NDArray,
) -> None:
    """Fill `states` by flying again from the logged leg that each time falls in.

    A craft that has fallen stays where the flight left it. A state that cannot be reached is NaN.
    """
    work = workspace[0]
    for n in range(len(times_s)):
        if n == 0 or leg_of_time[n] != leg_of_time[n - 1] or times_s[n] < times_s[n - 1]:
            _copy_leg(legs[leg_of_time[n]], work)
            _begin_turn(work, True)
        lost = _fly(work, sky, weather, legs[:0], revolutions, times_s[n]) == LOST
        lost = lost and times_s[n] - work.state[TIME] > _NEAR_S
        state = cartesian(work)
        for axis in range(6):
            states[n, axis] = nan if lost else state[axis]


@inlined
def _note_peaks(recent: NDArray, found: NDArray) -> None:
    """If the middle of the three latest looks is a peak or a trough, keep the parabola's."""
    before_s, after_s = recent[0, 0] - recent[1, 0], recent[2, 0] - recent[1, 0]
    for angle in range(2):
        middle = recent[1, 1 + angle]
        rise, fall = middle - recent[0, 1 + angle], middle - recent[2, 1 + angle]
        if rise * fall > 0 and before_s < 0 < after_s:
            bend = (rise / before_s - fall / after_s) / (after_s - before_s)
            slope = -rise / before_s - bend * before_s
            value, side = middle - slope * slope / (4 * bend), int(rise > 0)
            if not (2 * side - 1) * (found[angle, side, 1] - value) > 0:
                found[angle, side, 0] = recent[1, 0] - slope / (2 * bend)
                found[angle, side, 1] = value


@entry_point
def place_extremes(
    workspace: NDArray,
    sky: NDArray,
    weather: NDArray,
    legs: NDArray,
    recent: NDArray,
    found: NDArray,
) -> None:
    """Fly each leg but the last again, and look at the subsatellite point at every node.

    `found` comes as NaN. By leg, and for the longitude and the latitude, it gets the time and the
    value of the lowest trough, of the highest peak, and of the leg's end. `recent` is 3 × 3.
    """
    work = workspace[0]
    for leg in range(len(legs) - 1):
        if leg == 0 or abs(work.state[P] / legs[leg].state[P] - 1) > 1e-8:  # a forecast's jump
            recent[1, 0] = recent[2, 0] = nan
        _copy_leg(legs[leg], work)
        _begin_turn(work, True)
        until_s = legs[leg + 1].state[TIME]
        while until_s - work.state[TIME] > _NEAR_S:
            start_s = work.state[TIME]
            if work.turn_end_rad - work.longitude_rad < _SAME_PLACE_RAD:
                _begin_turn(work, False)
            if not _take_step(work, sky, weather, until_s):
                return
            for j in range(NODES):
                time_s = start_s + work.node[TIME, j]
                if time_s < recent[2, 0] + _LOOK_S:
                    continue
                east_rad = atan2(work.outward[1, j], work.outward[0, j])
                east_rad -= work.sidereal_angle_rad + ROTATION_RAD_S * time_s
                east_rad -= 2 * pi * floor((east_rad - recent[2, 1]) / (2 * pi) + 0.5)
                for column in range(3):
                    recent[0, column], recent[1, column] = recent[1, column], recent[2, column]
                recent[2, 0], recent[2, 1] = time_s, east_rad
                recent[2, 2] = asin(work.outward[2, j])
                _note_peaks(recent, found[leg])
        for angle in range(2):
            found[leg, angle, 2, 0], found[leg, angle, 2, 1] = recent[2, 0], recent[2, 1 + angle]
