"""Each bound of each limit as a constraint, and how its margin answers to the coordinates.

The values themselves come from measuring a forecast. Only slopes are needed here, so a formula
may leave out any constant.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, pi, radians
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.elements import PHASE, SHAPE, SIZE, TILT, Array, F, G, H, K, wrapped
from controller.dynamics.limits.elements import Circle, Element, Node, Phase
from controller.dynamics.limits.limit import Limit
from controller.dynamics.limits.slot import SubsatellitePoint
from controller.dynamics.limits.track import ApogeeLongitude, Crossing
from controller.earth import ROTATION_RAD_S
from controller.guidance.coordinates import Coordinates
from controller.orbit import ROUND_ECCENTRICITY

PERIGEE = "perigee_altitude_km"
_DEG = 180 / pi
_NUDGE = 1e-7
_NUDGES = _NUDGE * np.eye(8, 7, -1)  # none, then each coordinate, then the vector's length
# An open side is taken to lie at least this far off, where steps and margins need a width.
_HALF_WIDTH = {
    "eccentricity": 2e-4,
    "inclination_deg": 0.05,
    "argp_deg": 0.5,
    PERIGEE: 20.0,
    "altitude_km": 10.0,
    "longitude_deg": 0.5,
    "latitude_deg": 0.05,
}


class Lock(NamedTuple):
    """A limit on the place along the orbit holds phase + node_gain × node − rate × time."""

    rate_rad_s: float
    node_gain: float


class Quantity(NamedTuple):
    # From the equinoctial state and the length of `vector`, which has no slope at zero.
    formula: Callable[[Array, Array], Array]
    holds: tuple[str, ...]  # the elements that a first guess keeps still for it
    vector: slice | None = None
    centre: tuple[float, float] = (0.0, 0.0)
    lock: Lock | None = None


@dataclass(frozen=True)
class Constraint:
    """`sign` × the limit's quantity must stay below `sign` × `bound`."""

    limit: Limit
    sign: float
    bound: float
    width: float  # between the limit's bounds
    quantity: Quantity
    is_cone: bool  # it bounds a vector's length from above, and the vector may come near zero
    asked: bool = True  # by the user

    @property
    def swings(self) -> bool:
        """Whether it is sampled at the extremes of each revolution."""
        return isinstance(self.limit, SubsatellitePoint)

    def room(self, values: Array) -> Array:
        """To the bound. A swing about the equator is one cone, so it counts both bounds."""
        if self.swings and self.quantity.vector == TILT:
            return -self.limit.excess(values)
        return self.sign * (self.bound - values)

    @property
    def averaged(self) -> bool:
        """Over a revolution, and not taken at an instant."""
        return not isinstance(self.limit, SubsatellitePoint | ApogeeLongitude | Crossing)


def constraints_of(
    limits: tuple[Limit, ...], coordinates: Coordinates, eccentricity: float, floor_km: float
) -> tuple[Constraint, ...]:
    """The last is a floor for the perigee, since no limit holds once the craft has fallen."""
    floor = Element(key=PERIGEE, column=PERIGEE, words="", unit="", start=floor_km, low=floor_km)
    found = []
    for limit in (*limits, floor):
        for sign, bound in ((-1.0, limit.low), (1.0, limit.high)):
            lengths = ("eccentricity", "inclination_deg")
            if bound is None or (sign < 0 and bound <= 0 and limit.key in lengths):
                continue
            quantity, width = _quantity(limit, sign, coordinates), limit.span[1] - limit.span[0]
            if isinstance(limit, Circle):
                width = 2 * bound
            elif width == inf:
                width = 2 * max(abs(limit.start - bound), _HALF_WIDTH.get(limit.key, 0.0))
            grows = sign * np.diff(quantity.formula(np.zeros((2, 6)) + 0.1, np.arange(2.0)))[0] > 0
            rounded = limit.key == "eccentricity" and bound < 2 * ROUND_ECCENTRICITY
            near_zero = quantity.vector == TILT or rounded or eccentricity < ROUND_ECCENTRICITY
            is_cone = bool(quantity.vector and grows and near_zero)
            found.append(Constraint(limit, sign, bound, width, quantity, is_cone))
            if limit.key == "latitude_deg":
                break
    return (*found[:-1], replace(found[-1], asked=False))


def _quantity(limit: Limit, sign: float, coordinates: Coordinates) -> Quantity:
    flip = coordinates.flip
    if isinstance(limit, SubsatellitePoint) and limit.latitude:
        return Quantity(lambda x, tilt: sign * tilt * _DEG, ("plane",), TILT)
    if isinstance(limit, SubsatellitePoint):  # it swings by 2e daily, and by tan²(i/2) twice daily
        return Quantity(
            lambda x, e: (x[..., PHASE] + sign * (2 * e + x[..., H] ** 2 + x[..., K] ** 2)) * _DEG,
            ("e", "perigee"),
            SHAPE,
            lock=_to_the_earth(1, flip),
        )
    if isinstance(limit, ApogeeLongitude):
        repeats = round(360 / limit.period)
        lock = _to_the_earth(repeats, flip)
        return Quantity(lambda x, _: apogee_rad(x, flip, repeats) * _DEG, (), lock=lock)
    if isinstance(limit, Crossing):
        rate, per_rad = limit.orbits / limit.days, _DEG * limit.per_deg
        lock = _to_the_earth(rate, flip)
        return Quantity(lambda x, _: _crossing_rad(x, flip, rate) * per_rad, (), lock=lock)
    if isinstance(limit, Phase):
        lock, from_node = Lock(radians(limit.rate_deg_s), 0.0), not limit.equatorial
        return Quantity(
            lambda x, _: (x[..., PHASE] - from_node * _node_rad(x)) * _DEG, (), lock=lock
        )
    if isinstance(limit, Circle) and limit.vector == "eccentricity":
        return Quantity(lambda x, away: away, ("e", "perigee"), SHAPE, limit.at)
    if isinstance(limit, Circle):
        centre = radians(limit.at[0]), radians(limit.at[1])
        return Quantity(lambda x, away: away * _DEG, ("plane",), TILT, centre)
    if isinstance(limit, Node):
        per_rad = limit.period / (2 * pi)
        return Quantity(lambda x, _: flip * _node_rad(x) * per_rad, ("node",))
    inclination = Quantity(lambda x, tilt: flip * tilt * _DEG, ("plane",), TILT)
    if coordinates.nodal:
        inclination = Quantity(
            lambda x, _: flip * 2 * np.arctan(np.hypot(x[..., H], x[..., K])) * _DEG, ("i",)
        )
    return {
        "inclination_deg": inclination,
        "eccentricity": Quantity(lambda x, e: e, ("e",), SHAPE),
        "argp_deg": Quantity(lambda x, _: (_perigee_rad(x) - _node_rad(x)) * _DEG, ("perigee",)),
        PERIGEE: Quantity(lambda x, e: np.exp(x[..., SIZE]) * (1 - e) / 1e3, (), SHAPE),
        "altitude_km": Quantity(lambda x, _: np.exp(x[..., SIZE]) / 1e3, ("a",)),
    }[limit.key]


def _to_the_earth(orbits_a_day: float, flip: float) -> Lock:
    return Lock(orbits_a_day * ROTATION_RAD_S, orbits_a_day * flip)


def linearised(
    constraints: tuple[Constraint, ...],
    coordinates: Coordinates,
    which: NDArray[np.intp],
    states: Array,
) -> tuple[Array, Array]:
    """Rows y = offset + slopes · δx, such that a margin changes by y₀ − |y₁, y₂|.

    Each state has the constraint that `which` gives, in ascending order. y₁ and y₂ are zero but
    in a cone.
    """
    offsets, slopes = np.zeros((len(states), 3)), np.zeros((len(states), 3, 6))
    nudged = coordinates.equinoctial(states[:, None] + _NUDGES[:, :6])
    ends = np.searchsorted(which, np.arange(len(constraints) + 1)).tolist()
    for constraint, first, last in zip(constraints, ends, ends[1:], strict=False):
        mine, (formula, _, pair, centre, _) = slice(first, last), constraint.quantity
        vector = states[mine, pair or SHAPE] - centre
        length = np.hypot(vector[:, :1], vector[:, 1:])
        values = formula(nudged[mine], length + _NUDGES[:, 6])
        change, period = values[:, 1:] - values[:, :1], constraint.limit.period or 360.0
        partials = (change - period * np.round(change / period)) * (constraint.sign / _NUDGE)
        slopes[mine, 0], weight = -partials[:, :6], partials[:, 6:]
        if constraint.is_cone:
            offsets[mine, :1], offsets[mine, 1:] = weight * length, weight * vector
            slopes[mine, 1:, pair] = weight[..., None] * np.eye(2)
        elif pair:
            slopes[mine, 0, pair] -= weight * vector / np.maximum(length, 1e-12)
    return offsets, slopes


def cone_margin(y: Array) -> Array:
    return y[..., 0] - np.hypot(y[..., 1], y[..., 2])


def _node_rad(x: Array) -> Array:
    return np.arctan2(x[..., K], x[..., H])


def _perigee_rad(x: Array) -> Array:
    return np.arctan2(x[..., G], x[..., F])


def apogee_rad(x: Array, flip: float, repeats: float) -> Array:
    """The apogee's right ascension, less the Earth's turn while the craft gets there."""
    f, g, h, k = (x[..., row] for row in (F, G, H, K))
    east = np.arctan2(
        g * (1 - h * h + k * k) + 2 * f * h * k, f * (1 + h * h - k * k) + 2 * g * h * k
    )
    return flip * _unwound(east) + _unwound(x[..., PHASE] - _perigee_rad(x)) / repeats


def _crossing_rad(x: Array, flip: float, orbits_a_day: float) -> Array:
    node = _unwound(_node_rad(x))
    # The equation of the centre at the ascending node, which turned-over axes see as descending.
    centre = 2 * flip * (x[..., F] * np.sin(node) - x[..., G] * np.cos(node))
    return flip * node + _unwound(x[..., PHASE] - node + centre) / orbits_a_day


def _unwound(angle_rad: Array) -> Array:
    """Nudged copies of an angle, in the same turn as the first."""
    return angle_rad[..., :1] + wrapped(angle_rad - angle_rad[..., :1])
