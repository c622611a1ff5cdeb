"""A satellite's track and its log of burns, and the times at which the filter stops along it."""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.elements import Array
from controller.earth import GM_M3_S2, RADIUS_M
from controller.errors import InputError
from controller.orbit import Vector

FEWEST_FIXES = 8
# Steps are measured in the angle that a circular orbit covers at the craft's distance. Over less
# than the first, the orbit's errors do not change. The second is short enough to place a burn.
_SHORTEST_STEP_RAD, _LONGEST_STEP_RAD = 0.05, 0.25
_MOST_STEPS_IN_A_GAP = 30
_FARTHEST_M = 1.5e9
_ORDER = 10  # of the differences that leave only the noise of the positions
_SMOOTH_RAD = 0.4  # between positions; further apart, the orbit itself shows in those differences
MEDIAN_OF_NORMAL = 0.6745  # of its size, in sigmas


@dataclass(frozen=True)
class Track:
    """Positions in order of time: Earth-fixed, or in the mean equator and equinox of date."""

    source: str
    epoch: str  # of the first
    times_s: Array
    states: Array  # rows of position in m and velocity in m/s, which may be NaN
    earth_fixed: bool
    label: str = ""  # as "of G05 in igs.sp3"
    notes: tuple[str, ...] = ()


class LoggedBurn(NamedTuple):
    """A row of a log. It has a duration, a size or both."""

    start_utc: str
    duration_s: float | None
    delta_v_m_s: float | None
    direction: Vector | None = None  # radial, along-track, normal
    thruster: str | None = None
    impulse_n_s: float | None = None  # as delivered, in a simulated flight's own log


@dataclass(frozen=True)
class Nodes:
    """The fixes that are used, and times without a fix that divide the gaps between them."""

    times_s: Array
    states: Array  # NaN where there is no fix
    earth_fixed: bool
    sigma_m: float | None  # of a position, on each axis, where the track shows it

    @property
    def fixed(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.states[:, 0])


def nodes_of(track: Track) -> Nodes:
    with np.errstate(over="ignore"):
        radii_m = np.linalg.norm(track.states[:, :3], axis=1)
    # A receiver that hangs repeats its last position.
    moved = np.r_[True, np.diff(track.states[:, :3], axis=0).any(axis=1)]
    sound = moved & (radii_m > RADIUS_M) & (radii_m < _FARTHEST_M)
    times_s, states = track.times_s[sound], track.states[sound]
    rates_rad_s = np.sqrt(GM_M3_S2 / radii_m[sound] ** 3)
    steps_rad = np.diff(times_s) * np.maximum(rates_rad_s[:-1], rates_rad_s[1:])
    angles_rad, rows = np.r_[0.0, np.cumsum(steps_rad)][: len(times_s)], [0]
    for row, angle_rad in enumerate(angles_rad.tolist()):
        if angle_rad - angles_rad[rows[-1]] >= _SHORTEST_STEP_RAD:
            rows.append(row)
    rows[-1] = len(times_s) - 1
    if len(rows) < FEWEST_FIXES:
        raise InputError(
            f"{track.source} is too short to fit an orbit to: it has {len(times_s):,} usable "
            f"positions, over {angles_rad.max(initial=0) / (2 * np.pi):.2g} of an orbit; give at "
            f"least {FEWEST_FIXES} that span a tenth of one, in the units of its format"
        )
    times_s, states, steps_rad = times_s[rows], states[rows], np.diff(angles_rad[rows])
    sigma_m = _noise_m(times_s, states[:, :3]) if np.median(steps_rad) < _SMOOTH_RAD else None
    parts = [
        min(ceil(step_rad / _LONGEST_STEP_RAD), _MOST_STEPS_IN_A_GAP) for step_rad in steps_rad
    ]
    places = np.r_[0, np.cumsum(parts)]
    filled = np.full((places[-1] + 1, 6), np.nan)
    filled[places] = states
    all_s = np.interp(np.arange(len(filled)), places, times_s)
    return Nodes(all_s, filled, track.earth_fixed, sigma_m)


def _noise_m(times_s: Array, positions_m: Array) -> float | None:
    """By divided differences, which cancel a smooth path and are scaled to keep white noise."""
    if len(times_s) <= 2 * _ORDER:
        return None
    firsts = np.linspace(0, len(times_s) - _ORDER - 1, min(len(times_s) - _ORDER, 2000)).astype(int)
    rows = firsts[:, None] + np.arange(_ORDER + 1)
    apart = times_s[rows][:, :, None] - times_s[rows][:, None, :]
    weights = 1 / (apart / apart[:, -1:, :1] + np.eye(_ORDER + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = np.einsum("nk,nkx->nx", weights, positions_m[rows])
    return float(np.median(np.abs(differences))) / MEDIAN_OF_NORMAL
