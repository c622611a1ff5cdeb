"""The six coordinates in which the planner's model is linear.

They are the equinoctial elements of `dynamics.elements`, with the same indices. On an inclined
orbit they count from the node, which J2 may turn by radians within a step: ln a, e cos ω, e sin ω,
i, Ω and the mean argument of latitude (the quasi-nonsingular set of D'Amico 2010). Near the
equator, where the node means little, they stay ln a, f, g, 2h, 2k and the mean longitude.
"""

from dataclasses import dataclass

import numpy as np

from controller.dynamics.elements import PHASE, SHAPE, TILT, Array, F, G, H, K, gauss, wrapped
from controller.orbit import ROUND_ECCENTRICITY

INCLINATION, NODE = H, K


@dataclass(frozen=True)
class Coordinates:
    flip: float  # the retrograde factor
    nodal: bool

    def of(self, equinoctial: Array) -> Array:
        state = equinoctial.copy()
        if not self.nodal:
            state[..., TILT] *= 2
            return state
        h, k = equinoctial[..., H], equinoctial[..., K]
        state[..., INCLINATION], state[..., NODE] = 2 * np.arctan(np.hypot(h, k)), np.arctan2(k, h)
        return _turned(state, -state[..., NODE])

    def equinoctial(self, state: Array) -> Array:
        elements = state.copy()
        if not self.nodal:
            elements[..., TILT] /= 2
            return elements
        tilt, node_rad = np.tan(state[..., INCLINATION] / 2), state[..., NODE]
        elements[..., H], elements[..., K] = tilt * np.cos(node_rad), tilt * np.sin(node_rad)
        return _turned(elements, node_rad)

    def jacobian(self, state: Array) -> Array:
        """Of these coordinates, by the equinoctial elements."""
        slopes = np.zeros((*state.shape, 6)) + np.eye(6)
        if not self.nodal:
            slopes[..., TILT, :] *= 2
            return slopes
        tilt = np.tan(state[..., INCLINATION] / 2)
        cos, sin = np.cos(state[..., NODE]), np.sin(state[..., NODE])
        slopes[..., F, F] = slopes[..., G, G] = cos
        slopes[..., F, G], slopes[..., G, F] = sin, -sin
        for column, outward, across in ((H, cos, -sin), (K, sin, cos)):
            node = across / tilt
            slopes[..., INCLINATION, column] = 2 * outward / (1 + tilt * tilt)
            slopes[..., NODE, column], slopes[..., PHASE, column] = node, -node
            slopes[..., F, column] = state[..., G] * node
            slopes[..., G, column] = -state[..., F] * node
        return slopes

    def gains(self, states: Array, true_rad: Array) -> Array:
        """Gauss's equations at each state, for its row of true angles: state, angle, 6, 3."""
        if self.nodal:  # nothing depends on the node, so the angles may as well count from it
            states = states * (np.arange(6) != NODE)
        return self.jacobian(states)[:, None] @ gauss(self.equinoctial(states)[:, None], true_rad)

    def difference(self, state: Array, other: Array) -> Array:
        change = state - other
        angles = slice(NODE if self.nodal else PHASE, None)
        change[..., angles] = wrapped(change[..., angles])
        return change


def _turned(state: Array, angle_rad: Array) -> Array:
    f, g, cos, sin = state[..., F], state[..., G], np.cos(angle_rad), np.sin(angle_rad)
    state[..., F], state[..., G] = f * cos - g * sin, g * cos + f * sin
    state[..., PHASE] += angle_rad
    return state


def moved(states: Array, changes: Array) -> Array:
    """The sum. A long eccentricity vector is turned, and not pushed sideways."""
    total = states + changes
    vector, change = states[:, SHAPE] @ (1, 1j), changes[:, SHAPE] @ (1, 1j)
    long = np.abs(vector) > np.maximum(2 * np.abs(change), ROUND_ECCENTRICITY)
    share = change[long] / vector[long]
    turned = vector[long] * (1 + share.real) * np.exp(1j * share.imag)
    total[long, F], total[long, G] = turned.real, turned.imag
    return total


def interpolated(times_s: Array, rows: Array, at_s: Array | float) -> Array:
    """Straight lines between the rows, carried on beyond both ends."""
    before = np.clip(np.searchsorted(times_s, at_s) - 1, 0, len(times_s) - 2)
    share = (at_s - times_s[before]) / (times_s[before + 1] - times_s[before])
    share = np.reshape(share, np.shape(share) + (1,) * (rows.ndim - 1))
    return rows[before] + share * (rows[before + 1] - rows[before])
