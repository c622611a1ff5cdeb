"""The estimator's flights: many short ones, each from a new state, on one propagator."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import atan2, floor, hypot, remainder, sqrt, tau
from threading import local
from typing import NamedTuple

from controller.dynamics.environment import Environment
from controller.dynamics.epochs import normal_epoch, utc_text
from controller.dynamics.propagation import Propagator
from controller.dynamics.propagator.collocation import WEIGHTS
from controller.earth import DAY_S, GM_M3_S2, YEAR_S
from controller.navigation.estimate import Model, Push
from controller.navigation.fixes import BadFix
from controller.navigation.partials import Flown
from controller.orbit import Orbit, mean_anomaly

_ANY_ORBIT = Orbit(1e7, 0.0, 0.0, 0.0, 0.0, 0.0)
_kept = local()  # each thread's latest forecaster


class Lost(BadFix):
    """The estimated orbit falls or escapes before the time that is asked for."""


class Leg(NamedTuple):
    """A stretch of steady thrust, or of none."""

    start_s: float
    end_s: float
    swept_rad: float
    end: Flown
    pushes: Sequence[Push]


class Forecaster(Propagator):
    """A propagator that starts again in a microsecond, and remembers nothing of its last flight.

    It serves for one day's knowledge of the Sun. `origin_s` is its own epoch, in the model's time.
    """

    def __init__(self, model: Model, origin_s: float, time_s: float) -> None:
        believed: Environment = model.environment
        believed = replace(believed, span_s=model.span_s(time_s - origin_s))
        if origin_s:
            believed = replace(
                believed, epoch=normal_epoch(utc_text(believed.epoch, origin_s, 6)[0])
            )
        super().__init__(_ANY_ORBIT, believed.known_at(time_s - origin_s))
        self.model, self.origin_s = model, origin_s
        day_s = believed.midnight_s + (self.environment.known_days or 0) * DAY_S + origin_s
        self.serves_s = (day_s, min(day_s + DAY_S, origin_s + believed.span_s))
        work = self._workspace
        work["sidereal_angle_rad"] = model.sidereal_rad(origin_s)
        self._areas_m2 = float(work["drag_area_m2"][0]), float(work["light_area_m2"][0])
        self._fields = [
            work[name]
            for name in (
                "flip",
                "drag_area_m2",
                "light_area_m2",
                "longitude_rad",
                "flown_s",
                "legs",
                "revolutions",
            )
        ]
        self._elements, self._drags_m_s2 = work["state"][0], work["drag_m_s2"][0]

    @property
    def drag_m_s2(self) -> float:
        """Its mean over the last step."""
        return float(self._drags_m_s2.dot(WEIGHTS))

    def fly(
        self,
        flown: Flown,
        flip: float,
        times_s: tuple[float, float],
        mass_kg: float,
        pushes: Sequence[Push],
        drag: float,
        light: float,
    ) -> list[Leg]:
        """From one time to another, with these factors on the drag and on the sunlight."""
        start_s, end_s = times_s
        flips, drags, lights, longitude, flown_s, logged, revolutions = self._fields
        flips[0], drags[0], lights[0] = flip, drag * self._areas_m2[0], light * self._areas_m2[1]
        longitude[0], logged[0], revolutions[0] = flown[5], 0, 0
        self.time_s = flown_s[0] = start_s - self.origin_s
        self._elements[:] = (*flown[:5], self.time_s)
        if not pushes:
            return [self._leg(flown, start_s, end_s, mass_kg, pushes)]
        edges = {at for push in pushes for at in (push.start_s, push.start_s + push.duration_s)}
        times = [start_s, *sorted(at for at in edges if start_s < at < end_s), end_s]
        legs: list[Leg] = []
        for from_s, to_s in pairwise(times):
            acting = [p for p in pushes if 0 < (from_s + to_s) / 2 - p.start_s < p.duration_s]
            legs.append(self._leg(legs[-1].end if legs else flown, from_s, to_s, mass_kg, acting))
        return legs

    def _leg(
        self, begin: Flown, from_s: float, to_s: float, mass_kg: float, acting: Sequence[Push]
    ) -> Leg:
        x = y = z = 0.0
        for _, duration_s, (radial, along, normal), _ in acting:
            scale = mass_kg / duration_s
            x, y, z = x + scale * radial, y + scale * along, z + scale * normal
        if not self.advance(to_s - self.origin_s, mass_kg, 0.0, (x, y, z)):
            raise Lost("the estimated orbit does not last until then")
        p, f, g, h, k, _ = self._elements.tolist()
        end = (p, f, g, h, k, self._fields[3].item())
        return Leg(from_s, to_s, _swept_rad(begin, end, to_s - from_s), end, acting)


def _swept_rad(begin: Flown, end: Flown, span_s: float) -> float:
    """The true longitude gained. The propagator drops whole turns, so Kepler counts them."""
    p, f, g, _, _, end_rad = end
    swept_rad = span_s * sqrt(GM_M3_S2 * ((1 - f * f - g * g) / p) ** 3)
    if swept_rad > 0.1:
        e, perigee = hypot(f, g), atan2(g, f)
        for sign, anomaly in ((1, end_rad - perigee), (-1, begin[5] - perigee)):
            swept_rad += sign * (anomaly - mean_anomaly(anomaly, e))
    return swept_rad + remainder(end_rad - begin[5] - swept_rad, tau)


def forecaster(model: Model, start_s: float, end_s: float) -> Forecaster:
    """One that can fly between these times, and knows the Sun up to the day of the last."""
    origin_s = min(floor(start_s / YEAR_S), 0) * YEAR_S  # the tables begin at their epoch
    last = getattr(_kept, "forecaster", None)
    if not (
        last
        and last.model is model
        and last.origin_s == origin_s
        and last.serves_s[0] <= end_s < last.serves_s[1]
    ):
        last = _kept.forecaster = Forecaster(model, origin_s, end_s)
    return last
