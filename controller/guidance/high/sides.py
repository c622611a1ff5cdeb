"""Each bound of each limit, and how its quantity answers to a change of the elements.

The values themselves come from measuring a forecast. Only slopes are needed here, so a formula
may leave out any constant.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import pi

import numpy as np

from controller.dynamics.elements import PHASE, SHAPE, SIZE, TILT, Array, F, G, H, K, wrapped
from controller.dynamics.limits.elements import Element
from controller.dynamics.limits.limit import Limit
from controller.dynamics.limits.slot import SubsatellitePoint
from controller.dynamics.limits.track import ApogeeLongitude, Crossing
from controller.earth import RADIUS_M
from controller.guidance.brief import floor_km
from controller.orbit import ROUND_ECCENTRICITY

_NUDGE = 1e-7
_DEG = 180 / pi

# From the state, e and tan(i/2). The last two are passed apart, because they have no slope at zero.
Formula = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True)
class Side:
    """`sign` × the quantity must stay below `sign` × `bound`."""

    limit: Limit
    sign: float
    bound: float
    width: float  # of the box; twice the room at the start if only one side is closed
    formula: Formula
    averaged: bool  # over a turn, rather than taken at an instant
    steadies: frozenset[str]  # what a first guess holds still for it
    orbits_a_day: float | None  # where it ties the craft to the turning Earth
    asked: bool = True  # by the user

    @property
    def at_turn_end(self) -> bool:
        return isinstance(self.limit, ApogeeLongitude)

    @property
    def swings(self) -> bool:
        return isinstance(self.limit, SubsatellitePoint)

    @property
    def at_node(self) -> bool:
        return isinstance(self.limit, Crossing)


def floor_side(start_km: float, flip: float) -> Side:
    key = "perigee_altitude_km"
    low_km = floor_km(start_km)
    limit = Element(key=key, column=key, words="perigee", unit=" km", start=start_km, low=low_km)
    return replace(sides_of(limit, flip)[0], width=2 * _LEAST_ROOM[key], asked=False)


def sides_of(limit: Limit, flip: float) -> list[Side]:
    sides = []
    for sign, bound in ((-1.0, limit.low), (1.0, limit.high)):
        if bound is None or (sign * bound >= 0 > sign and limit.key in _NEVER_NEGATIVE):
            continue
        formula, steadies, orbits_a_day = _model(limit, sign, flip)
        width = limit.span[1] - limit.span[0]
        if width == np.inf:
            width = 2 * max(abs(limit.start - bound), _LEAST_ROOM.get(limit.key, 0.0))
        averaged = not isinstance(limit, SubsatellitePoint | ApogeeLongitude | Crossing)
        sides.append(
            Side(limit, sign, bound, width, formula, averaged, frozenset(steadies), orbits_a_day)
        )
    return sides


_NEVER_NEGATIVE = {"eccentricity", "inclination_deg"}
_LEAST_ROOM = {
    "eccentricity": 2e-4,
    "inclination_deg": 0.05,
    "argp_deg": 0.5,
    "perigee_altitude_km": 100.0,
    "altitude_km": 10.0,
    "longitude_deg": 0.5,
    "latitude_deg": 0.05,
}


def _model(limit: Limit, sign: float, flip: float) -> tuple[Formula, set[str], float | None]:
    if isinstance(limit, SubsatellitePoint):
        if limit.latitude:
            return lambda x, e, tilt: sign * 2 * np.arctan(tilt) * _DEG, {"tilt", "node"}, None
        swing: Formula = lambda x, e, tilt: (x[..., PHASE] + sign * (2 * e + tilt**2)) * _DEG  # noqa: E731
        return swing, {"phase", "e", "perigee"}, 1.0
    if isinstance(limit, ApogeeLongitude):
        repeats = round(360 / limit.period)
        return lambda x, e, tilt: _apogee_rad(x, flip, repeats) * _DEG, {"phase"}, repeats
    if isinstance(limit, Crossing):
        rate, scale = limit.orbits / limit.days, _DEG * limit.per_deg
        return lambda x, e, tilt: _crossing_rad(x, flip, rate) * scale, {"phase"}, rate
    per_rad = (limit.period or 360.0) / (2 * pi)
    formulas: dict[str, tuple[Formula, set[str]]] = {
        "eccentricity": (lambda x, e, tilt: e, {"e"}),
        "inclination_deg": (lambda x, e, tilt: flip * 2 * np.arctan(tilt) * _DEG, {"tilt"}),
        "argp_deg": (lambda x, e, tilt: (_perigee_rad(x) - _node_rad(x)) * _DEG, {"argp"}),
        "perigee_altitude_km": (lambda x, e, tilt: np.exp(x[..., SIZE]) * (1 - e) / 1e3, set()),
        "altitude_km": (lambda x, e, tilt: (np.exp(x[..., SIZE]) - RADIUS_M) / 1e3, {"size"}),
        "node_deg": (lambda x, e, tilt: flip * _node_rad(x) * per_rad, {"node"}),
        "local_time_min": (lambda x, e, tilt: flip * _node_rad(x) * per_rad, {"node"}),
    }
    return *formulas[limit.key], None


def slopes_of(side: Side, states: Array) -> tuple[Array, Array, bool]:
    """Rows y = offset + slopes · δx at each state, such that the side's change is |y₁, y₂| − y₀.

    A length of the eccentricity or inclination vector that is bounded from above, and lies near
    zero or must get there, is kept as a length: a cone. Otherwise y₁ and y₂ are zero.
    """
    lengths = np.stack([np.hypot(*states[:, pair].T) for pair in (SHAPE, TILT)], axis=1)
    point = np.hstack([states, lengths])[:, None, :] + _NUDGE * np.eye(9, 8, -1)
    values = side.sign * side.formula(point[..., :6], point[..., 6], point[..., 7])
    change = values[:, 1:] - values[:, :1]
    period = side.limit.period or 360.0
    partials = (change - period * np.round(change / period)) / _NUDGE  # an angle may have wrapped

    offset, slopes, is_cone = np.zeros((len(states), 3)), np.zeros((len(states), 3, 6)), False
    slopes[:, 0] = -partials[:, :6]
    aims_at_zero = side.swings or (side.limit.key in _NEVER_NEGATIVE and side.bound < side.width)
    for pair, length, weight in zip((SHAPE, TILT), lengths.T, partials.T[6:], strict=True):
        near_zero = aims_at_zero or (weight * length).min(initial=np.inf) < 3 * side.width
        if (weight > 0).all() and near_zero and not is_cone:
            is_cone, offset[:, 0] = True, weight * length
            offset[:, 1:] = weight[:, None] * states[:, pair]
            slopes[:, 1:, pair] = weight[:, None, None] * np.eye(2)
        else:
            slopes[:, 0, pair] -= (weight / np.maximum(length, 1e-12))[:, None] * states[:, pair]
    return offset, slopes, is_cone


def longitude_slopes(state: Array, flip: float, repeats: float) -> Array:
    """Of the track's east longitude in rad, by each element."""
    nudged = state + _NUDGE * np.eye(7, 6, -1)
    if repeats > 1 and np.hypot(*state[SHAPE]) > ROUND_ECCENTRICITY:
        east_rad = _apogee_rad(nudged, flip, repeats)
    else:
        east_rad = (flip - 1 / repeats) * _node_rad(nudged) + nudged[:, PHASE] / repeats
    return wrapped(east_rad[1:] - east_rad[0]) / _NUDGE


def _node_rad(x: Array) -> Array:
    return np.arctan2(x[..., K], x[..., H])


def _perigee_rad(x: Array) -> Array:
    return np.arctan2(x[..., G], x[..., F])


def _apogee_rad(x: Array, flip: float, repeats: float) -> Array:
    """The apogee's right ascension, less the Earth's turn while the craft gets there."""
    f, g, h, k = (x[..., row] for row in (F, G, H, K))
    east = np.arctan2(
        g * (1 - h * h + k * k) + 2 * f * h * k, f * (1 + h * h - k * k) + 2 * g * h * k
    )
    return flip * east + _unwound(x[..., PHASE] - _perigee_rad(x)) / repeats


def _crossing_rad(x: Array, flip: float, orbits_a_day: float) -> Array:
    node = _node_rad(x)
    centre = 2 * (x[..., F] * np.sin(node) - x[..., G] * np.cos(node))  # true less mean longitude
    return flip * node + _unwound(x[..., PHASE] - node + centre) / orbits_a_day


def _unwound(angle_rad: Array) -> Array:
    """Nudged copies of an angle, in the same turn as the first."""
    return angle_rad[..., :1] + (angle_rad - angle_rad[..., :1] + pi) % (2 * pi) - pi
