"""The one orbit estimator: an iterated extended Kalman filter, as plain functions of an estimate.

`predict` flies the full force model, and carries the covariance in closed form. `update` takes a
fix, and judges nothing. `follow` joins them for the ground's sparse fixes; `navigator` does so for
a receiver, which may lie. See Tapley, Schutz and Born, Statistical Orbit Determination, ch. 4.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from math import cos, exp, expm1, hypot, inf, log, remainder, sin, sqrt, tan, tau
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from controller.dynamics.elements import PHASE, SIZE, Array
from controller.dynamics.propagation import flip_of
from controller.earth import DAY_S, GM_M3_S2, RADIUS_M, ROTATION_RAD_S
from controller.navigation.estimate import (
    AIR,
    GUST,
    LIGHT,
    POLE,
    THRUST,
    Estimate,
    Model,
    Observation,
    Push,
    fix_partials,
    spread_m,
)
from controller.navigation.fixes import Fix
from controller.navigation.forecast import Leg, Lost, forecaster
from controller.navigation.partials import (
    Flown,
    elements_of,
    flown_of,
    local_axes,
    local_motion,
    push_partials,
    transition,
)
from controller.navigation.process_noise import arc, field_ripple, process_noise
from controller.orbit import Vector, orbit_from_state

# Noise alone passes this χ² once in a million fixes, by the count of numbers in a fix.
SURPRISE = {3: 30.7, 6: 38.3}

# Each scale is a Gauss-Markov process: its sigma, and how long it remembers.
_MARKOV = {
    AIR: (0.6, 400 * DAY_S),  # the area, the drag coefficient and the density model's bias
    GUST: (0.35, DAY_S),  # the Sun's activity today, which is not known until tomorrow
    LIGHT: (0.3, 2000 * DAY_S),
    POLE: (1.5e-6, 200 * DAY_S),  # 0.3 seconds of arc
    POLE + 1: (1.5e-6, 200 * DAY_S),
}
_AIR_BELOW_M = RADIUS_M + 1200e3  # a higher perigee's drag cannot be told from other forces
_LIGHT_ABOVE_M = RADIUS_M + 2000e3  # nor a smaller orbit's sunlight
_NUDGE = 0.01  # of a force, to find what it does
_SHORT_RAD = 0.1  # over a shorter arc the drag is steady, and needs no second flight
_LEAST_SIGMAS = (0.01, 1e-5)  # m and m/s: the propagator's own error
_MOST_ITERATIONS = 8


class Update(NamedTuple):
    """A fix taken. The fix's numbers are in the local axes: radial, along-track, normal."""

    estimate: Estimate
    surprise: float  # the innovation's χ²; inf if no orbit near the estimate has this fix
    innovation: Array
    covariance: Array  # the innovation's
    gain: Array
    partials: Array  # of the fix, by the state vector


@cache
def _identity(size: int) -> Array:
    return np.eye(size)


def unspun(model: Model, fix: Observation) -> tuple[Vector, Vector | None]:
    """Position, and velocity as the axes of date see it, both along the fix's own axes."""
    time_s, position_m, velocity_m_s, earth_fixed = fix
    if velocity_m_s is None:
        return position_m, None
    if earth_fixed:
        x, y, z = -ROTATION_RAD_S * position_m[1], ROTATION_RAD_S * position_m[0], 0.0
    else:
        x, y, z = model.precession_m_s(time_s, position_m)
    return position_m, (velocity_m_s[0] + x, velocity_m_s[1] + y, velocity_m_s[2] + z)


def in_axes_of_date(model: Model, fix: Observation, vector: Vector) -> Vector:
    """A vector that is given along this fix's axes."""
    turn_rad = model.sidereal_rad(fix.time_s) if fix.earth_fixed else 0.0
    x, y, z = vector
    return x * cos(turn_rad) - y * sin(turn_rad), x * sin(turn_rad) + y * cos(turn_rad), z


def _variances(model: Model, flown: Flown, earth_fixed: bool) -> list[float]:
    radius_m, _, speed_m_s = local_motion(flown)
    ripple_m, ripple_m_s = field_ripple(model, radius_m, speed_m_s)
    position_m = hypot(model.position_sigma_m, ripple_m, _LEAST_SIGMAS[0])
    spun_m_s = ROTATION_RAD_S * position_m * earth_fixed
    velocity_m_s = hypot(model.velocity_sigma_m_s, ripple_m_s, spun_m_s, _LEAST_SIGMAS[1])
    return [position_m**2] * 3 + [velocity_m_s**2] * 3


def start(
    model: Model, fix: Observation, before: Estimate | None = None, velocity_sigma_m_s: float = 0.0
) -> Estimate:
    """The estimate of one fix with a velocity, whose sigma may be wider than the model's.

    It keeps what `before` had learnt of the forces.
    """
    position_m, velocity_m_s = unspun(model, fix)
    if velocity_m_s is None:
        raise ValueError("one fix without a velocity gives no orbit")
    position_m, velocity_m_s = (in_axes_of_date(model, fix, v) for v in (position_m, velocity_m_s))
    orbit = orbit_from_state(position_m, velocity_m_s)
    # A polar orbit may change sides, and its elements should not jump when it does.
    flip = before.flip if before and abs(cos(orbit.inclination_rad)) < 0.5 else flip_of(orbit)
    size = THRUST + model.thrusters
    vector, covariance = np.zeros(size), np.zeros((size, size))
    sigmas = [sigma for sigma, _ in _MARKOV.values()] + [model.thrust_sigma] * model.thrusters
    covariance[AIR:, AIR:] = np.diag(np.square(sigmas))
    if before is not None:
        vector[AIR:], covariance[AIR:, AIR:] = (
            before.vector[AIR:],
            before.full_covariance[AIR:, AIR:],
        )
    orbit = orbit_from_state(*((x, y * flip, z * flip) for x, y, z in (position_m, velocity_m_s)))
    _, e, inclination, raan, argp, anomaly = orbit
    perigee, tilt = raan + argp, tan(inclination / 2)
    shape, plane = (e * cos(perigee), e * sin(perigee)), (tilt * cos(raan), tilt * sin(raan))
    flown = (orbit.semi_latus_rectum_m, *shape, *plane, perigee + anomaly)
    vector[:AIR] = elements_of(flown, model.j2)
    axes = local_axes(flown, flip, model.sidereal_rad(fix.time_s)) if fix.earth_fixed else None
    partials = fix_partials(flown, axes, size)
    # The elements are the fix's, less what polar motion adds to it.
    mapping = np.eye(size)
    mapping[:AIR, :AIR] = np.linalg.inv(partials[:, :AIR])
    mapping[:AIR, AIR:] = -mapping[:AIR, :AIR] @ partials[:, AIR:]
    vector[:AIR] += mapping[:AIR, AIR:] @ vector[AIR:]
    covariance[:AIR, :AIR] = np.diag(_variances(model, flown, fix.earth_fixed))
    covariance[3:AIR, 3:AIR] += velocity_sigma_m_s**2 * np.eye(3)
    return Estimate(model, fix.time_s, flip, vector, mapping @ covariance @ mapping.T)


def _feels_air(estimate: Estimate) -> bool:
    p, f, g, *_ = estimate.flown
    return p / (1 + hypot(f, g)) < _AIR_BELOW_M and "drag" in estimate.model.environment.forces


def predict(
    estimate: Estimate, time_s: float, mass_kg: float, pushes: Sequence[Push] = ()
) -> tuple[Estimate, Array]:
    """The estimate at a later time, and the transition matrix of the whole state vector.

    Only the part of each push that lies between the two times acts. Raises `Lost` if the orbit
    does not last.
    """
    model, flip, span_s = estimate.model, estimate.flip, time_s - estimate.time_s
    carry, noise = _fading(max(span_s, 0.0), len(estimate.vector))
    carry, noise = carry.copy(), noise.copy()
    if span_s <= 0:
        return estimate, carry
    values, j2, times_s = estimate.vector.tolist(), model.j2, (estimate.time_s, time_s)
    scaled = pushes and [
        _as_learnt(push, values)
        for push in pushes
        if push.start_s < time_s and push.start_s + push.duration_s > times_s[0]
    ]
    gusts = span_s / _MARKOV[GUST][1]
    lasting = -expm1(-gusts) / gusts  # the share of a gust that acts, on average
    drag, light = exp(values[AIR] + lasting * values[GUST]), 1 + values[LIGHT]
    flight = forecaster(model, *times_s)
    legs = flight.fly(estimate.flown, flip, times_s, mass_kg, scaled, drag, light)
    end, swept_rad = legs[-1].end, sum([leg.swept_rad for leg in legs])
    elements, vector = elements_of(end, j2), carry.dot(estimate.vector)

    def effect(drag: float, light: float) -> list[float]:
        nudged = flight.fly(estimate.flown, flip, times_s, mass_kg, scaled, drag, light)
        change = [a - b for a, b in zip(elements_of(nudged[-1].end, j2), elements, strict=True)]
        change[PHASE] = remainder(change[PHASE], tau)
        return [part / _NUDGE for part in change]

    carry[:AIR, :AIR] = transition(values, span_s, j2)
    drag_m_s2 = 0.0
    if _feels_air(estimate):
        if len(legs) == 1 and swept_rad < _SHORT_RAD:  # the drag is one push, against the motion
            outward, forward, _ = push_partials(end, end[5] - swept_rad / 2, span_s / 2)
            _, out, ahead = local_motion(end)
            share = -flight.drag_m_s2 * span_s / hypot(out, ahead)
            by_air = [share * (out * x + ahead * y) for x, y in zip(outward, forward, strict=True)]
        else:
            by_air = effect(drag * exp(_NUDGE), light)
        carry[:AIR, AIR], carry[:AIR, GUST] = by_air, [lasting * part for part in by_air]
        drag_m_s2 = by_air[SIZE] / span_s * sqrt(GM_M3_S2 / end[0]) / 2
        if gusts > 0.01:  # else what is new in it has had no time to act
            _add_weather(noise, carry[:AIR, AIR], gusts, lasting)
    if exp(elements[SIZE]) > _LIGHT_ABOVE_M and "srp" in model.environment.forces:
        carry[:AIR, LIGHT] = effect(drag, light + _NUDGE)
    noise[:AIR, :AIR] += process_noise(model, end, flip, swept_rad, span_s, mass_kg, drag_m_s2)
    for leg in legs:
        if leg.pushes:
            _add_burns(model, leg, time_s, values, carry, noise)
    covariance = carry.dot(estimate.full_covariance).dot(carry.T)
    covariance += noise
    if swept_rad > 0.5:
        # The closed form leaves out J2's ripple in shape and plane, which moves with the craft.
        ripple = 2 * j2 * (RADIUS_M / end[0]) ** 2 * min(swept_rad, 1.0)
        covariance[range(1, PHASE), range(1, PHASE)] += ripple**2 * covariance[PHASE, PHASE]
    vector[:AIR] = elements
    later = Estimate(model, time_s, flip, vector, covariance)
    vars(later)["flown"] = end  # known already
    return later, carry


@lru_cache(maxsize=4)  # a receiver's fixes are evenly spaced
def _fading(span_s: float, size: int) -> tuple[Array, Array]:
    """The transition and the noise of the scales."""
    carry, noise = np.eye(size), np.zeros((size, size))
    for row, (sigma, memory_s) in _MARKOV.items():
        carry[row, row] = kept = exp(-span_s / memory_s)
        noise[row, row] = sigma * sigma * (1 - kept * kept)
    return carry, noise


def _as_learnt(push: Push, values: list[float]) -> Push:
    if push.thruster is None:
        return push
    x, y, z = push.delta_v_m_s
    strength = 1 + values[THRUST + push.thruster] or 1e-12
    return push._replace(delta_v_m_s=(x * strength, y * strength, z * strength))


def _add_weather(noise: Array, by_air: Array, gusts: float, lasting: float) -> None:
    """What a gust that arises within the span does to the orbit, by its average over the span."""
    variance = _MARKOV[GUST][0] ** 2
    average = variance * (2 * (1 - lasting) / gusts - lasting * lasting)
    # Early or late in the span, the same gust moves the size and the phase in other proportions.
    noise[:AIR, :AIR] += average * (np.outer(by_air, by_air) + np.diag(by_air * by_air) / 4)
    noise[GUST, :AIR] = noise[:AIR, GUST] = by_air * variance * lasting * -expm1(-gusts)


def _add_burns(
    model: Model, leg: Leg, time_s: float, values: list[float], carry: Array, noise: Array
) -> None:
    """What a leg's burns show of their thrusters, and what their scatter adds."""
    span_s = leg.end_s - leg.start_s
    gains = np.zeros((3, 6))
    for place, lasts_s, later_s in arc(leg.end, leg.swept_rad, span_s):
        gains += np.multiply(push_partials(leg.end, place, later_s), lasts_s)
    onward = transition(elements_of(leg.end, model.j2), time_s - leg.end_s, model.j2)
    gains = np.array(onward).dot(gains.T)
    for push in leg.pushes:
        acceleration = np.divide(push.delta_v_m_s, push.duration_s)
        along = np.outer(acceleration, acceleration)
        across = along.trace() * _identity(3) - along
        scatter = model.size_sigma**2 * along + model.pointing_sigma_rad**2 * across
        # One error lasts the whole burn, however many fixes cut it up.
        noise[:AIR, :AIR] += gains.dot(scatter).dot(gains.T) * (push.duration_s / span_s)
        if push.thruster is not None:
            column = THRUST + push.thruster
            carry[:AIR, column] += gains.dot(acceleration) / (1 + values[column] or 1e-12)


def update(estimate: Estimate, fix: Observation) -> Update:
    """Take a fix of the estimate's own time, whatever its `surprise`."""
    model, prior, covariance = estimate.model, estimate.vector, estimate.full_covariance
    position_m, velocity_m_s = unspun(model, fix)
    seen, count = ((position_m,), 3) if velocity_m_s is None else ((position_m, velocity_m_s), 6)
    turn_rad = model.sidereal_rad(fix.time_s) if fix.earth_fixed else 0.0
    flown, change = estimate.flown, None
    variances = np.array(_variances(model, flown, fix.earth_fixed)[:count])
    for _ in range(_MOST_ITERATIONS):
        axes = local_axes(flown, estimate.flip, turn_rad)
        radius_m, out_m_s, ahead_m_s = local_motion(flown)
        local = [x * a + y * b + z * c for x, y, z in seen for a, b, c in axes]
        local[0] -= radius_m
        if count == 6:
            local[3] -= out_m_s
            local[4] -= ahead_m_s
        partials = fix_partials(flown, axes if fix.earth_fixed else None, len(prior))[:count]
        innovation = np.array(local) - partials[:, POLE:THRUST].dot(prior[POLE:THRUST])
        if change is not None:
            innovation += partials[:, :AIR].dot(change[:AIR])
        shown = partials.dot(covariance)
        expected = shown.dot(partials.T)
        expected.ravel()[:: count + 1] += variances
        _, weights, failed = dposv(expected, _identity(count))
        gain = shown.T.dot(weights)
        last, change = change, gain.dot(innovation)
        vector = prior + change
        values = vector.tolist()
        if failed or not (hypot(*values[1:3]) < 0.99 and abs(values[SIZE] - log(flown[0])) < 5):
            break
        flown = flown_of(values, model.j2)
        step = hypot(*(change if last is None else change - last)[:AIR].tolist())
        # The partials miss J2's share of a step, and the step's square.
        if (step * (step + 2 * model.j2) * radius_m) ** 2 < 0.01 * variances[0]:
            kept = _identity(len(prior)) - gain.dot(partials)
            covariance = kept.dot(covariance).dot(kept.T) + (gain * variances).dot(gain.T)
            _bound_scales(vector, values, prior)
            after = Estimate(model, estimate.time_s, estimate.flip, vector, covariance)
            vars(after)["flown"] = flown
            if fix.earth_fixed:  # these partials serve, and making them again is a tenth of a fix
                vars(after)["position_sigma_m"] = spread_m(partials, covariance)
            surprise = float(innovation.dot(weights).dot(innovation))
            return Update(after, surprise, innovation, expected, gain, partials)
    return Update(estimate, inf, innovation, expected, 0 * shown.T, partials)


def _bound_scales(vector: Array, values: list[float], prior: Array) -> None:
    """Drag is exponential in its states, so a linear step is trusted only so far."""
    for row in (AIR, GUST):
        was, now = prior.item(row), values[row]
        if not (abs(now - was) < 1 and abs(now) < 3):
            vector[row] = min(max(now, was - 1, -3.0), was + 1, 3.0)
    if values[LIGHT] < -0.95:
        vector[LIGHT] = -0.95


def follow(
    model: Model, last: Estimate | None, fix: Fix, mass_kg: float, pushes: Sequence[Push] = ()
) -> Estimate:
    """The estimate after one of the ground's fixes, which may be days apart and do not lie.

    Where the fix and the forecast cannot both be right, the fix is believed. A fix without noise
    is the orbit, and only the air is then learnt.
    """
    seen = Observation(*fix)
    noisy = bool(model.position_sigma_m or model.velocity_sigma_m_s)
    if last is not None and fix.time_s > last.time_s and (noisy or _feels_air(last)):
        try:
            taken = update(predict(last, fix.time_s, mass_kg, pushes)[0], seen)
        except Lost:
            return start(model, seen, last)
        if taken.surprise < SURPRISE[6]:
            if noisy:
                return taken.estimate
            last = taken.estimate
    return start(model, seen, last)


def forget(estimate: Estimate, row: int) -> Estimate:
    """The estimate with one of its scales as it was before any fix."""
    vector, covariance = estimate.vector.copy(), estimate.full_covariance.copy()
    vector[row] = covariance[row] = covariance[:, row] = 0.0
    covariance[row, row] = (_MARKOV[row][0] if row < THRUST else estimate.model.thrust_sigma) ** 2
    return replace(estimate, vector=vector, full_covariance=covariance)


def with_model(estimate: Estimate, model: Model) -> Estimate:
    """The same orbit under other settings. The thrusters' strengths start afresh."""
    vector = np.append(estimate.vector[:THRUST], np.zeros(model.thrusters))
    vector[:AIR] = elements_of(estimate.flown, model.j2)
    covariance = model.thrust_sigma**2 * np.eye(len(vector))
    covariance[:THRUST, :THRUST] = estimate.full_covariance[:THRUST, :THRUST]
    return Estimate(model, estimate.time_s, estimate.flip, vector, covariance)
