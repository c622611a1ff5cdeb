"""How much room each limit needs for the errors of the model, of navigation and of the burns."""

from dataclasses import dataclass, replace
from math import inf, tau

import numpy as np

from controller.dynamics.elements import PHASE, SIZE, Array, gauss
from controller.guidance.high.places import Pace
from controller.guidance.high.sides import Side, slopes_of

_MODEL_SHARE = {True: 0.004, False: 0.025}  # of the box's width, by whether a side is averaged
_SIGMAS = 3.5
_REACTION_TURNS = 1.5  # to see an error; then a turn that may burn must come
_POINTING_SHARE = 0.12  # of the box's width, at most, for one burn's pointing
_SURPRISE_FACTOR = 1.5
_WIDEST = 0.3


@dataclass(frozen=True)
class Exposure:
    """By side, in its unit: what an error has grown to before it can be answered."""

    model: Array
    navigation: Array  # one sigma
    burn: Array  # for 1 m/s in the worst direction, in the mean over the orbit
    widths: Array
    pointing_rad: float
    rows: Array  # side, 3, 6: the same for an error of the state
    surprise: Array | float = 0.0  # the largest of the recent errors

    def effect(self, error: Array) -> Array:
        return np.linalg.norm(self.rows @ error, axis=1)

    def noise(self, pace: Pace, burn_m_s: float) -> Array:
        """For burns of this size. A valve also misses by up to half its shortest pulse."""
        missed_m_s = self.pointing_rad * min(burn_m_s, pace.gentle_m_s)
        scatter = _SIGMAS * np.hypot(self.navigation, self.burn * missed_m_s)
        return np.maximum(
            scatter, _SURPRISE_FACTOR * self.surprise
        ) + self.burn * pace.least_m_s * (burn_m_s > 0)

    def margins(self, pace: Pace, burn_m_s: float, caution: float = 1.0) -> Array:
        margins = caution * self.model + self.noise(pace, burn_m_s)
        return np.minimum(margins, _WIDEST * self.widths)

    def gently(self, pace: Pace) -> Pace:
        worst = _SIGMAS * self.pointing_rad * (self.burn / self.widths).max()
        return replace(pace, gentle_m_s=_POINTING_SHARE / worst if worst else inf)


def exposure_of(
    sides: tuple[Side, ...], state: Array, covariance: Array, pointing_rad: float, every_orbits: int
) -> Exposure:
    grown = np.eye(6)
    grown[PHASE, SIZE] = -1.5 * tau * (_REACTION_TURNS + every_orbits)
    rows = np.array([slopes_of(side, state[None])[1][0] for side in sides]) @ grown
    navigation = np.sqrt(np.einsum("sri,ij,srj->sr", rows, covariance, rows).max(axis=1))
    gains = rows[:, None] @ gauss(state, np.arange(8) * tau / 8)
    burn = np.sqrt((gains**2).sum(axis=3).max(axis=2).mean(axis=1))
    widths = np.array([side.width for side in sides])
    model = widths * [_MODEL_SHARE[side.averaged] for side in sides]
    return Exposure(model, navigation, burn, widths, pointing_rad, rows)
