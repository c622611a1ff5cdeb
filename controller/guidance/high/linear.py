"""The linear model about a forecast, as a convex program, and what its answer means."""

from dataclasses import dataclass
from math import tau

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.elements import PHASE, SIZE, Array, carried, motion_rad_s
from controller.earth import GM_M3_S2, YEAR_S
from controller.guidance.high.firing import Firing
from controller.guidance.high.forecast import Forecast
from controller.guidance.high.places import CELLS, Places, choose_places
from controller.guidance.high.sides import Side, slopes_of
from controller.guidance.high.task import Course

_PATIENCE_PER_YEAR = 0.003  # of two burns that cost the same, the later is taken
_THRIFT = 0.01
_DEAREST = 0.05
_FLOOR_FELT_KM = 3000.0


@dataclass(frozen=True)
class Dynamics:
    """By step."""

    slopes: Array  # of the drift, by the state
    carry: Array  # a change of state over the step
    period_s: Array
    most_passes: NDArray[np.intp]
    cost: Array
    places: Places
    scale: Array  # 6: turns a change of state into about the m/s that it takes


@dataclass(frozen=True)
class Samples:
    """The instants at which the limits are checked: in each stretch, the one nearest each bound."""

    side: NDArray[np.intp]
    step: NDArray[np.intp]
    times_s: Array
    room: Array  # to the bound, in the limit's unit; negative beyond it
    offset: Array  # see `sides.slopes_of`
    slopes: Array
    is_cone: NDArray[np.bool_]
    blur_s: Array  # the time over which the value is averaged
    unaided: NDArray[np.bool_]  # it must hold even without its own step's burns


def dynamics_of(flown: Forecast, course: Course) -> Dynamics:
    task, spans_s, turns = flown.task, np.diff(flown.edges_s), np.diff(flown.last_turns)
    mine = slice(flown.first_step, flown.first_step + flown.steps)
    state, slopes = flown.before[0], flown.slopes.copy()
    scale = np.full(6, np.sqrt(GM_M3_S2 * np.exp(-state[SIZE])))
    scale[PHASE] /= max(motion_rad_s(state) * task.step_s, tau)
    if task.orbits_a_day is None:
        slopes[:, PHASE] = 0.0
    most_passes = -(-turns // task.pace.every_orbits)
    least_passes = np.ceil(turns / task.pace.within_orbits).astype(np.intp)
    passes = np.minimum(np.maximum(course.passes[mine], least_passes), most_passes)
    spacing = task.pace.every_orbits * np.where(least_passes > 1, most_passes // passes, 1)
    passes = np.where(least_passes > 1, -(-turns // spacing), passes)
    burning = flown.means(flown.last_turns[:-1] + (passes - 1) * spacing // 2)
    # Half a burn's own change is in the right place for gains that change as it acts.
    burning[:, :PHASE] -= flown.jumps[:, :PHASE] / 2
    f, g, mean_rad = flown.osculating[:, 1], flown.osculating[:, 2], flown.osculating[:, PHASE]
    start_rad = mean_rad + (f * np.sin(mean_rad) - g * np.cos(mean_rad)) / (
        1 - f * np.cos(mean_rad) - g * np.sin(mean_rad)
    )
    last_m_s = course.delta_v_m_s[mine]
    last = course.prices[mine].sum(axis=1), last_m_s, course.samples[mine]
    period_s = spans_s / turns
    places = choose_places(burning, start_rad, slopes, period_s, *last, passes, spacing, task.pace)
    if task.orbits_a_day is None:
        places.kicks[..., PHASE, :] = 0.0
    cost = np.exp(-_PATIENCE_PER_YEAR * flown.edges_s[:-1, None] / YEAR_S)
    # Of places that serve equally, that which the last plan used is taken. So burns are few.
    small_m_s = 0.05 * last_m_s.max(axis=1).mean() + 1e-9
    cost = cost * (1 + _THRIFT * small_m_s / (last_m_s + small_m_s))
    # A burn beside the peak can ride a limit more closely, but that gains less than errors lose.
    cost = cost * (1 + np.minimum(2 * places.off_peak, _DEAREST))
    return Dynamics(slopes, carried(slopes, spans_s), period_s, most_passes, cost, places, scale)


def room_of(flown: Forecast, side: Side) -> tuple[Array, Array]:
    """The times at which a side is judged, and the room that it has then."""
    times_s, values = flown.series[id(side.limit)]
    task, period_s = flown.task, flown.period_s
    # A swing may be near its extreme as the mission ends, so its last turn counts whole.
    overrun_s = period_s if side.swings else period_s / 100
    last_s = min(task.end_s + overrun_s, flown.edges_s[-1] + period_s / 8)
    judged = (times_s >= task.judged_from_s(side)) & (times_s <= last_s)
    if side.at_node:  # so near a jump, a crossing may have been taken on either side of it
        jumps_s = flown.edges_s[:-1][flown.jumps.any(axis=1)]
        judged &= np.searchsorted(jumps_s, times_s - 60) == np.searchsorted(jumps_s, times_s + 60)
    return times_s[judged], side.sign * (side.bound - values[judged])


def samples_of(flown: Forecast, dynamics: Dynamics, stretches: int) -> Samples:
    columns = []
    turns, period_s = np.diff(flown.last_turns), dynamics.period_s
    for number, side in enumerate(flown.task.sides):
        times_s, room = room_of(flown, side)
        # An apogee falls on the edge, and belongs to the turn that it ends.
        at_s = times_s - period_s[0] * (0.125 if side.at_turn_end else 0.0)
        step = np.clip(np.searchsorted(flown.edges_s, at_s, side="right") - 1, 0, flown.steps - 1)
        turn = np.clip((at_s - flown.edges_s[step]) // period_s[step], 0, turns[step] - 1)
        # The first turn and the last stand alone: there a burn has just acted, or is about to.
        stretch = np.ceil(turn * stretches / np.maximum(turns[step] - 1, 1))
        group = step * (stretches + 2) + np.where(turn == turns[step] - 1, stretches + 1, stretch)
        order = np.lexsort((room, group))
        least = order[np.diff(group[order], prepend=-1.0) > 0]
        if not side.asked:  # it costs the solver time, and is seldom near
            least = least[room[least] < _FLOOR_FELT_KM]
        # A plan made as a step starts needs a turn in hand, to answer what it finds.
        first = least[(turn[least] == 0) & (step[least] > 0)]
        first = first[side.swings | (turns[step[first]] > 2)]
        least, aided = np.append(least, first[: 0 if side.averaged else None]), len(least)
        step, turn, unaided = (
            step[least],
            turn[least].astype(np.intp),
            np.arange(len(least)) >= aided,
        )
        offset, slopes, is_cone = slopes_of(side, flown.means(flown.last_turns[step] + turn))
        blur_s = period_s[step] * (1.0 if side.averaged else 1e-3)
        sides, cones = np.full(len(step), number), np.full(len(step), is_cone)
        columns.append(
            (sides, step, times_s[least], room[least], offset, slopes, cones, blur_s, unaided)
        )
    return Samples(*map(np.concatenate, zip(*columns, strict=True)))


def row_slopes(flown: Forecast, dynamics: Dynamics, samples: Samples) -> Array:
    """Each sample's slopes by the state at the start of its step."""
    since_s = samples.times_s - flown.edges_s[samples.step]
    return samples.slopes @ carried(dynamics.slopes[samples.step], since_s)


def burn_slopes(
    flown: Forecast, dynamics: Dynamics, samples: Samples, by_state: Array, places: Places
) -> Array:
    """Each sample's slopes by the impulses of its step, of which only some may have come."""
    step = np.minimum(samples.step, len(places.passes) - 1)
    passes, spacing_s = places.passes[step, None], places.spacing_s[step, None]
    blur_s = samples.blur_s[:, None]
    since_s = (samples.times_s - flown.edges_s[step])[:, None] - places.after_s[step] + blur_s / 2
    whole, part_s = np.divmod(since_s, spacing_s)
    done = np.clip(whole + np.minimum(part_s / blur_s, 1.0), 0, passes)
    early_s = (passes - np.maximum(done, 1)) / 2 * spacing_s  # than the middle of all passes
    drifted = by_state @ dynamics.slopes[step]
    rows = by_state[:, None] + drifted[:, None] * early_s[..., None, None]
    slopes = rows @ places.kicks[step] * (done / passes)[..., None, None]
    return slopes.transpose(0, 2, 1, 3).reshape(len(step), 3, 3 * CELLS)


def kicks_of(places: Places) -> Array:
    return places.kicks.transpose(0, 2, 1, 3).reshape(-1, 6, 3 * CELLS)


def already_flown(
    flown: Forecast, dynamics: Dynamics, samples: Samples, by_state: Array, firing: Firing | None
) -> tuple[Array, Array]:
    """What the forecast's own jumps and burns gave to each step's state, and to each sample."""
    kicked = flown.jumps.copy()
    rows = (by_state @ flown.jumps[samples.step, :, None])[..., 0]
    if firing is not None:
        count = min(len(firing.impulses), flown.steps)
        impulses = np.zeros((flown.steps, 3 * CELLS, 1))
        impulses[:count] = firing.impulses[:count].reshape(count, -1, 1)
        kicked[:count] += (kicks_of(firing.places)[:count] @ impulses[:count])[..., 0]
        slopes = burn_slopes(flown, dynamics, samples, by_state, firing.places)
        rows += (slopes @ impulses[samples.step])[..., 0]
    if flown.task.orbits_a_day is None:
        kicked[:, PHASE] = 0.0
    return kicked, rows
