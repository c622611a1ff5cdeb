"""A flown path, which can give the state at any instant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.dynamics.propagator import kernel
from controller.dynamics.propagator.layout import TIME
from controller.earth import ROTATION_RAD_S
from controller.errors import InputError, WrongType


def copy_of(workspace: NDArray) -> NDArray:
    """As bytes, which is many times quicker than field by field."""
    return workspace.view(np.uint8).copy().view(workspace.dtype)


@dataclass(frozen=True, repr=False)
class Trajectory:
    """The state at each apogee and burn edge. The rest is integrated again when asked for."""

    workspace: NDArray
    sky: NDArray
    weather: NDArray
    legs: NDArray
    revolutions: NDArray
    until_s: float  # how far the Moon and Sun are tabulated

    @property
    def start_s(self) -> float:
        """0, but for a forecast."""
        return float(self.legs[0]["state"][TIME])

    def states(self, times_s: ArrayLike) -> NDArray[np.float64]:
        """Rows of position in m and velocity in m/s, mean equator and equinox of date.

        Times count from the epoch, and are quickest in ascending order.
        """
        try:
            times = np.array(times_s, dtype=float, ndmin=1)
            dated = np.asarray(times_s).dtype.kind in "mM"  # NumPy would count their ticks
        except (TypeError, ValueError):
            dated = True
        if dated or times.ndim > 1:
            raise WrongType("times_s must be a number or a list of numbers: seconds from the epoch")
        if not np.all((times >= self.start_s) & (times < self.until_s)):
            raise InputError("times must not be before the start, or long after the flight's end")
        leg_of_time = np.searchsorted(self.legs["state"][:, TIME], times, side="right") - 1
        states = np.empty((len(times), 6))
        books = (self.sky, self.weather, self.legs, self.revolutions)
        kernel.replay(copy_of(self.workspace), *books, leg_of_time, times, states)
        return states

    @cached_property
    def place_extremes(self) -> NDArray[np.float64]:
        """By leg, and for the subsatellite point's longitude and latitude: the time and the value
        in rad of its trough, its peak and its end. NaN where a leg has none."""
        found = np.full((len(self.legs) - 1, 2, 3, 2), np.nan)
        books = (self.sky, self.weather, self.legs)
        kernel.place_extremes(copy_of(self.workspace), *books, np.zeros((3, 3)), found)
        return found

    def __repr__(self) -> str:
        return "<Trajectory: states(times_s) gives positions and velocities>"

    def sidereal_angle_rad(self, times_s: ArrayLike) -> NDArray[np.float64]:
        """How far Greenwich has turned from the equinox of date."""
        return self.workspace[0]["sidereal_angle_rad"] + ROTATION_RAD_S * np.asarray(times_s)
