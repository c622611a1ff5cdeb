"""How time is cut into steps: by how fast a coast drifts, and by how long a capture takes."""

from math import ceil, inf, radians, sqrt

import numpy as np

from controller.dynamics.elements import PHASE, SHAPE, SIZE, TILT, Array
from controller.earth import DAY_S
from controller.guidance.forecast import Forecast
from controller.guidance.long_horizon import Reference
from controller.guidance.margins import Exposure
from controller.guidance.problem import SLEW_S, Problem
from controller.guidance.sensitivity import drift_slopes

MONTH_S = 27.321661 * DAY_S  # the Moon's pull repeats in it, so one mean tide serves a step
FEWEST_TURNS = 4  # in a step
_DRIFT_SHARE = 0.35  # of a limit's width, between two burns
_SAG_SHARE = 0.2  # the same for a longitude, which is a parabola between them
_TURN_RAD = {True: 0.5, False: 1.5}  # of a vector in one step, by whether a limit is about it
_SINKING_M = 10e3  # in one step: a fifth of the air's scale height
_LINEAR_RESONANCE_RAD = 0.4  # of its argument
_CAPTURE_DRIFT_RAD_S = radians(1.0) / DAY_S  # along the orbit; on the ring it costs 5.7 m/s in all
_CAPTURE_DUTY = 0.06  # of a turn: two arcs of 11°, which lose 0.2%


def scatter_of(coast: Forecast) -> Array:
    """By constraint: how far it strays from a parabola in three days, on an orbit that is quick
    enough to feel the Earth's field turn beneath it."""
    problem, (which, times_s, room) = coast.problem, coast.all_samples
    scatter = np.zeros(len(problem.constraints))
    for number in range(len(scatter) if problem.period_s < DAY_S / 4 else 0):
        mine = (which == number) & (times_s < problem.time_s + 3 * DAY_S)
        if mine.sum() > 8:
            scatter[number] = np.ptp(parabola(times_s[mine], room[mine])[1]) / 2
    return scatter


def blur_of(coast: Forecast, exposure: Exposure) -> Array:
    """A round orbit's revolutions may start anywhere, and one that ends just before a burn has
    drifted up to a turn further than the forecast's. Where there is scatter, that covers it."""
    problem, changes = coast.problem, np.diff(coast.states, axis=0) * (np.arange(6) < PHASE)
    drift = np.linalg.norm(exposure.slopes @ changes.T, axis=1).max(axis=1)
    blurred = np.array([one.averaged and problem.round for one in problem.constraints])
    return np.minimum(drift, problem.widths / 5) * blurred * (problem.scatter == 0)


def parabola(times_s: Array, values: Array) -> tuple[float, Array]:
    """The second derivative of the best one, and what it leaves."""
    span_s = times_s[-1] - times_s[0]
    powers = ((times_s - times_s[0]) / span_s - 0.5)[:, None] ** np.arange(3)
    terms = np.linalg.solve(powers.T @ powers, values @ powers)
    return 2 * terms[2] / span_s**2, values - powers @ terms


def burn_spacing_s(coast: Forecast) -> float:
    """The longest time between burns in which the drift takes no more than its share."""
    problem, (which, all_s, rooms), spacing_s = coast.problem, coast.all_samples, inf
    from_s = max((burn.centre_s + problem.period_s for burn in problem.frozen), default=-inf)
    for number, constraint in enumerate(problem.constraints):
        mine = (which == number) & (all_s > from_s)
        times_s, room, width = all_s[mine], rooms[mine], problem.widths[number]
        if constraint.swings and len(room):
            turn = (times_s - problem.time_s) // problem.period_s
            starts = np.flatnonzero(np.diff(turn, prepend=-1.0))
            times_s, room = times_s[starts[:-1]], np.minimum.reduceat(room, starts)[:-1]
        if len(room) < FEWEST_TURNS or (not constraint.asked and room.min() > width):
            continue
        if constraint.quantity.lock:
            bend = abs(parabola(times_s, room)[0]) + 1e-30
            spacing_s = min(spacing_s, sqrt(8 * _SAG_SHARE * width / bend))
            continue
        gone = np.maximum.accumulate(room) - np.minimum.accumulate(room)
        share = _DRIFT_SHARE * width + 2 * problem.scatter[number]
        last = min(int(np.searchsorted(gone, share)), len(gone) - 1)
        spacing_s = min(spacing_s, (times_s[last] - times_s[0]) * share / (gone[last] + 1e-30))
    return max(spacing_s, problem.period_s)


def longest_step_s(coast: Forecast, drag: Array) -> float:
    """Over which one linear model holds."""
    problem, state = coast.problem, coast.states[:1]
    slopes = drift_slopes(problem, state, problem.time_s + np.array([0.0, MONTH_S]))[0]
    vectors = [one.quantity.vector for one in problem.constraints if one.asked]
    watched = any(vectors) or not problem.round or "argp_deg" in problem.keys
    turn_rad_s = max(
        abs(slopes[pair, pair][0, 1]) for pair in (SHAPE, TILT)[: 2 - problem.coordinates.nodal]
    )
    sinking_m_s = -problem.mean.semi_major_axis_m * drag[SIZE] * problem.round
    longest_s = min(_TURN_RAD[watched] / (turn_rad_s + 1e-30), _SINKING_M / max(sinking_m_s, 1e-30))
    return max(min(MONTH_S, longest_s), FEWEST_TURNS * problem.period_s)


def short_step_s(problem: Problem, spacing_s: float, longest_s: float) -> float:
    """Whole cadences, and several spacings if one is too short to be worth a step."""
    if problem.cadence_s:
        spacing_s = max(min(spacing_s, longest_s) // problem.cadence_s[1], 1) * problem.cadence_s[1]
        longest_s = max(longest_s, spacing_s)
    least_s = max(FEWEST_TURNS * problem.period_s, DAY_S, 2 * problem.queue_s)
    return min(spacing_s * ceil(least_s / min(spacing_s, longest_s)), longest_s)


def edges_of(problem: Problem, step_s: float, most: int, fewest_turns: float) -> Array:
    """Up to `most` steps. One edge is the end of a capture, and the last may be the mission's."""
    now_s, turns_s = problem.time_s, fewest_turns * problem.period_s
    edges_s, until_s = [now_s], min(problem.capture_until_s, problem.end_s - turns_s)
    if until_s > now_s:
        count = max(
            min(FEWEST_TURNS, int((until_s - now_s) / turns_s)), ceil((until_s - now_s) / step_s)
        )
        edges_s = np.linspace(now_s, max(until_s, now_s + turns_s), count + 1)[: most + 1].tolist()
    elif problem.firing.notice_s:  # the first step is as long again, since it starts closed
        edges_s.append(min(now_s + problem.notice_s + step_s, problem.end_s))
    if (left_s := problem.end_s - edges_s[-1]) > 0:
        count = max(
            ceil(left_s / step_s - 0.01) if problem.cadence_s else round(left_s / step_s), 1
        )
        step_s = step_s if problem.cadence_s and count > 1 else left_s / count
        later_s = edges_s[-1] + step_s * np.arange(1, min(count, most + 1 - len(edges_s)) + 1)
        later_s[count - 1 :] = problem.end_s
        edges_s += later_s.tolist()
    return np.array(edges_s)


def fitted(coast: Forecast, edges_s: Array, reference: Reference | None) -> Array:
    """Those that the coast reaches, near enough to the reference for a resonance to be linear.
    They are moved to where the next plan can start: before a window, and at an apogee."""
    problem, ends_s = coast.problem, coast.turn_ends_s
    count = int(np.searchsorted(edges_s, coast.times_s[-1] + problem.period_s))
    if reference and problem.resonance and not problem.capturing:
        strayed = np.abs(reference.departures(coast, edges_s)[:, PHASE]) > _LINEAR_RESONANCE_RAD
        count = min(count, max(int(np.argmax(np.append(strayed, True))), 4))
    edges_s = edges_s[: max(count, 2)].copy()
    inner, lead_s = slice(1, None if edges_s[-1] < problem.end_s else -1), problem.firing.notice_s
    if problem.cadence_s or problem.firing.restricts_time:
        step_s = np.diff(edges_s).max()
        moved_s = [
            problem.last_call_s(s - lead_s, step_s) + lead_s for s in edges_s[inner].tolist()
        ]
        edges_s[inner] = np.minimum(moved_s, min(edges_s[-1], coast.times_s[-1]))
        call_s = problem.last_call_s(problem.time_s, step_s)
        if problem.time_s + 2 * problem.period_s < call_s < edges_s[1] - lead_s - problem.period_s:
            edges_s, inner = np.insert(edges_s, 1, call_s + lead_s), slice(1, inner.stop)
    if not problem.round:
        edges_s[inner] = ends_s[np.searchsorted(ends_s, edges_s[inner] + 1.0).clip(1) - 1]
    return edges_s[np.diff(edges_s, prepend=-inf) > SLEW_S]


def starting_excess(coast: Forecast) -> Array:
    """By constraint: how far outside it the orbit starts."""
    problem, samples = coast.problem, coast.all_samples
    now = samples.times_s < max(problem.time_s + problem.period_s, coast.times_s[0] + 1.0)
    excess = np.maximum(-samples.where(now).least(len(problem.constraints)), 0.0)
    starts = np.array([-one.room(np.array(one.limit.start)) for one in problem.constraints])
    # One that is only about to be passed may yet be kept, unless it swings far out.
    outside = (starts > problem.widening) | (excess > problem.widths)
    if problem.time_s > 4 * problem.period_s:  # the epoch's values are history
        return excess * problem.asked
    return np.maximum(excess, starts) * outside * problem.asked


def capture_s(exposure: Exposure, excess: Array, step_s: float) -> float:
    """How long to take over getting back by so much, for little more than the least Δv."""
    problem, thrusters = exposure.problem, exposure.problem.thrusters
    duty = min(_CAPTURE_DUTY, thrusters.longest_s / problem.period_s)
    duty *= problem.cadence_s[0] / problem.cadence_s[1] if problem.cadence_s else 1.0
    duty = min(duty, (problem.firing.hours_a_day or 24.0) / 24 / 2)
    thrust_s = excess / exposure.per_m_s(0.0) / thrusters.acceleration_m_s2.max()
    per_rad = np.abs(exposure.slopes[:, 0, PHASE]) + 1e-30
    drift_s = np.maximum(excess / per_rad / _CAPTURE_DRIFT_RAD_S, step_s * (excess > 0))
    return float(np.where(problem.locked, drift_s, thrust_s / duty).max()) + exposure.wait_s
