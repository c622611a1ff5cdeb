"""What acts on the craft besides its thruster: in truth, and as a planner may believe it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.epochs import utc_julian
from controller.dynamics.weather.sun import Sun, sun_words, weather_table
from controller.earth import DAY_S

DEFAULT_GRAVITY_DEGREE = 12
_NO_WEATHER = np.zeros((1, 3))


@dataclass(frozen=True)
class Accuracy:
    tolerance: float = 1e-13  # relative, for one step
    sky_spacing_s: float = 2 * DAY_S  # between samples of the Moon and the Sun


DEFAULT_ACCURACY = Accuracy()


@dataclass(frozen=True)
class Environment:
    epoch: str
    span_s: float  # how long the Moon, the Sun and the weather are needed for
    forces: tuple[str, ...]
    drag_area_m2: float = 0.0  # times the drag coefficient
    light_area_m2: float = 0.0  # times the reflectivity
    accuracy: Accuracy = DEFAULT_ACCURACY
    gravity_degree: int = DEFAULT_GRAVITY_DEGREE
    sun: Sun | None = Sun()  # None for the static air  # noqa: RUF009
    density_factor: float = 1.0
    known_days: int | None = None  # from this day after the epoch's, the Sun is only foreseen

    def known_at(self, time_s: float, density_factor: float = 1.0) -> "Environment":
        """What a planner may believe then: the Sun's past, and a forecast made of it alone.

        The true factor on the density is not known either; the planner gives its own estimate.
        """
        today = int((time_s - self.midnight_s) // DAY_S)
        return replace(self, known_days=today, density_factor=density_factor)

    def airless(self) -> "Environment":
        """The same without drag, and so the same on every day."""
        return replace(self, drag_area_m2=0.0, sun=None, density_factor=1.0, known_days=None)

    @property
    def midnight_s(self) -> float:
        """When the epoch's day began."""
        return -utc_julian(self.epoch)[1] * DAY_S

    def weather(self) -> NDArray[np.float64]:
        """For each day from the epoch's: the last day's F10.7, its 81-day mean, and Ap."""
        if self.sun is None or "drag" not in self.forces:
            return _NO_WEATHER
        return weather_table(self.sun, self.epoch, int(self.span_s / DAY_S) + 3, self.known_days)

    def air_words(self, flown_s: float) -> str | None:
        """Which air and which Sun a flight of this length met. None without drag."""
        if "drag" not in self.forces:
            return None
        words = "a static table, with no solar cycle"
        if self.sun:
            days = max(int(np.ceil((flown_s - self.midnight_s) / DAY_S - 1e-6)), 1)
            words = f"NRLMSISE-00 under {sun_words(self.sun, self.epoch, days)}"
        if self.density_factor != 1:
            words += f", the density times {self.density_factor:.3g}"
        return words
