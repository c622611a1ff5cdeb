"""The one orbit estimator: an iterated extended Kalman filter, as plain functions of an estimate.

`predict` flies the full force model, and carries the covariance in closed form. `update` takes a
fix, and judges nothing. `follow` joins them for the ground's sparse fixes; `navigator` does so for
a receiver, which may lie. See Tapley, Schutz and Born, Statistical Orbit Determination, ch. 4.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import cos, exp, hypot, inf, sin, tan
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.propagation import flip_of
from controller.earth import RADIUS_M, ROTATION_RAD_S
from controller.navigation.estimate import Estimate, Model, Observation, Push
from controller.navigation.fixes import Fix
from controller.navigation.forecast import Leg, Lost, forecaster
from controller.navigation.partials import (
    AIR,
    GUST,
    LIGHT,
    THRUST,
    elements_of,
    fix_partials,
    local_axes,
    push_partials,
    transition,
)
from controller.navigation.process_noise import arc
from controller.navigation.steps import (
    MARKOV,
    NUDGE,
    fix_variances,
    lasting_share,
    measurement_update,
    time_update,
)
from controller.orbit import Vector, orbit_from_state

# Noise alone passes this χ² once in a million fixes, by the count of numbers in a fix.
SURPRISE = {3: 30.7, 6: 38.3}

_AIR_BELOW_M = RADIUS_M + 1200e3  # a higher perigee's drag cannot be told from other forces
_LIGHT_ABOVE_M = RADIUS_M + 2000e3  # nor a smaller orbit's sunlight
_SHORT_RAD = 0.1  # over a shorter arc the drag is steady, and needs no second flight


class Update(NamedTuple):
    """A fix taken. The fix's numbers are in the local axes: radial, along-track, normal."""

    estimate: Estimate
    surprise: float  # the innovation's χ²; inf if no orbit near the estimate has this fix
    innovation: Array
    covariance: Array  # the innovation's
    gain: Array
    partials: Array  # of the fix, by the state vector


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
    sigmas = [sigma for sigma, _ in MARKOV] + [model.thrust_sigma] * model.thrusters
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
    axes = local_axes(flown, flip, model.sidereal_rad(fix.time_s))
    partials = fix_partials(flown, axes, fix.earth_fixed, 6, size)
    # The elements are the fix's, less what polar motion adds to it.
    mapping = np.eye(size)
    mapping[:AIR, :AIR] = np.linalg.inv(partials[:, :AIR])
    mapping[:AIR, AIR:] = -mapping[:AIR, :AIR] @ partials[:, AIR:]
    vector[:AIR] += mapping[:AIR, AIR:] @ vector[AIR:]
    noise = model.position_sigma_m, model.velocity_sigma_m_s
    covariance[:AIR, :AIR] = np.diag(
        np.repeat(fix_variances(flown, *noise, fix.earth_fixed, model.omitted), 3)
    )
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
    values, times_s = estimate.vector.tolist(), (estimate.time_s, time_s)
    if span_s <= 0:
        return estimate, np.eye(len(values))
    scaled = pushes and [
        _as_learnt(push, values)
        for push in pushes
        if push.start_s < time_s and push.start_s + push.duration_s > times_s[0]
    ]
    drag, light = exp(values[AIR] + lasting_share(span_s) * values[GUST]), 1 + values[LIGHT]
    flight, course = forecaster(model, *times_s), (estimate.flown, flip, times_s, mass_kg, scaled)
    legs = flight.fly(*course, drag, light)
    end = thicker = brighter = legs[-1].end
    carry, noise = np.zeros((len(values), len(values))), np.zeros((len(values), len(values)))
    swept_rad = steady_drag_m_s2 = 0.0
    for leg in legs:
        swept_rad += leg.swept_rad
        if leg.pushes:
            _add_burns(model, leg, time_s, values, carry, noise)
    if _feels_air(estimate):
        if len(legs) == 1 and swept_rad < _SHORT_RAD:
            steady_drag_m_s2 = flight.drag_m_s2
        else:
            thicker = flight.fly(*course, drag * exp(NUDGE), light)[-1].end
    if exp(values[0]) > _LIGHT_ABOVE_M and "srp" in model.environment.forces:
        brighter = flight.fly(*course, drag, light + NUDGE)[-1].end
    flights = (end, thicker, brighter, steady_drag_m_s2, span_s, swept_rad)
    vector = time_update()(
        estimate.vector,
        estimate.full_covariance,
        carry,
        noise,
        *flights,
        flip,
        model.j2,
        mass_kg,
        model.omitted,
    )
    later = Estimate(model, time_s, flip, vector, noise)
    vars(later)["flown"] = end  # known already
    return later, carry


def _as_learnt(push: Push, values: list[float]) -> Push:
    if push.thruster is None:
        return push
    x, y, z = push.delta_v_m_s
    strength = 1 + values[THRUST + push.thruster] or 1e-12
    return push._replace(delta_v_m_s=(x * strength, y * strength, z * strength))


def _add_burns(
    model: Model, leg: Leg, time_s: float, values: list[float], carry: Array, noise: Array
) -> None:
    """What a leg's burns show of their thrusters, and what their scatter adds."""
    span_s = leg.end_s - leg.start_s
    gains = np.zeros((3, 6))
    for place, lasts_s, later_s in arc(leg.end, leg.swept_rad, span_s).tolist():
        gains += np.multiply(push_partials(leg.end, place, later_s), lasts_s)
    onward = transition(elements_of(leg.end, model.j2), time_s - leg.end_s, model.j2)
    gains = np.array(onward).dot(gains.T)
    for push in leg.pushes:
        acceleration = np.divide(push.delta_v_m_s, push.duration_s)
        along = np.outer(acceleration, acceleration)
        across = along.trace() * np.eye(3) - along
        scatter = model.size_sigma**2 * along + model.pointing_sigma_rad**2 * across
        # One error lasts the whole burn, however many fixes cut it up.
        noise[:AIR, :AIR] += gains.dot(scatter).dot(gains.T) * (push.duration_s / span_s)
        if push.thruster is not None:
            column = THRUST + push.thruster
            carry[:AIR, column] += gains.dot(acceleration) / (1 + values[column] or 1e-12)


def update(estimate: Estimate, fix: Observation) -> Update:
    """Take a fix of the estimate's own time, whatever its `surprise`."""
    model, (position_m, velocity_m_s) = estimate.model, unspun(estimate.model, fix)
    seen = (*position_m, *(position_m if velocity_m_s is None else velocity_m_s))
    surprise, vector, covariance, flown, sigma_m, *rest = measurement_update()(
        estimate.vector,
        estimate.full_covariance,
        estimate.flown,
        seen,
        3 if velocity_m_s is None else 6,
        fix.earth_fixed,
        model.sidereal_rad(fix.time_s) if fix.earth_fixed else 0.0,
        estimate.flip,
        model.j2,
        model.position_sigma_m,
        model.velocity_sigma_m_s,
        model.omitted,
    )
    if surprise < inf:
        estimate = Estimate(model, estimate.time_s, estimate.flip, vector, covariance)
        vars(estimate)["flown"] = flown
        if fix.earth_fixed:
            vars(estimate)["position_sigma_m"] = sigma_m
    return Update(estimate, surprise, *rest)


def follow(
    model: Model, last: Estimate | None, fix: Fix, mass_kg: float, pushes: Sequence[Push] = ()
) -> Estimate:
    """The estimate after one of the ground's fixes, which may be days apart and do not lie.

    Where the fix and the forecast cannot both be right, the fix is believed. A fix without noise
    is the orbit, and only the air and the sunlight are then learnt.
    """
    seen = Observation(*fix)
    noisy = bool(model.position_sigma_m or model.velocity_sigma_m_s)
    lit = "srp" in model.environment.forces
    if last is not None and fix.time_s > last.time_s and (noisy or lit or _feels_air(last)):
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
    covariance[row, row] = (
        MARKOV[row - AIR][0] if row < THRUST else estimate.model.thrust_sigma
    ) ** 2
    return replace(estimate, vector=vector, full_covariance=covariance)


def with_model(estimate: Estimate, model: Model) -> Estimate:
    """The same orbit under other settings. The thrusters' strengths start afresh."""
    vector = np.append(estimate.vector[:THRUST], np.zeros(model.thrusters))
    vector[:AIR] = elements_of(estimate.flown, model.j2)
    covariance = model.thrust_sigma**2 * np.eye(len(vector))
    covariance[:THRUST, :THRUST] = estimate.full_covariance[:THRUST, :THRUST]
    return Estimate(model, estimate.time_s, estimate.flip, vector, covariance)
