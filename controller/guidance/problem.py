"""What the planner is told before its first estimate, and the problem as it stands at one time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, pi, remainder, sqrt, tau

import numpy as np
from numpy.typing import NDArray

from controller.craft import Craft
from controller.dynamics.elements import Array
from controller.dynamics.environment import Accuracy, Environment
from controller.dynamics.limits.limit import Limit
from controller.earth import GM_M3_S2, RADIUS_M
from controller.firing import NO_RULES, FiringRules, Span, open_spans_s, overlap
from controller.guidance.constraints import Constraint, Lock
from controller.guidance.coordinates import Coordinates
from controller.laws.box import ThrusterManoeuvre
from controller.orbit import ROUND_ECCENTRICITY, Orbit, time_to_anomaly_s

Mask = NDArray[np.bool_]

PLANNING = Accuracy(tolerance=1e-10)  # of a forecast
SLEW_S = 60.0  # the least notice of any burn
THRUST_TOLERANCE = 0.01  # a burn has room to grow by this share; a larger change calls for a plan
LOW_BELOW_M = RADIUS_M + 2000e3


@dataclass(frozen=True)
class PlannerConfig:
    limits: tuple[Limit, ...]
    environment: Environment  # as believed
    end_s: float
    firing: FiringRules = NO_RULES
    every_orbits: int = 1  # burns come only on one orbit in so many
    rolls_on: bool = False  # past `end_s`, as on board
    progress: Callable[[float], None] = lambda time_s: None  # told how far a long plan has come


@dataclass(frozen=True)
class Thrusters:
    """Those in use, as columns."""

    numbers: list[int]  # their places in `craft.thrusters`
    acceleration_m_s2: Array
    direction: Array  # zero for one that is pointed
    cost: Array  # the propellant for 1 m/s, over that of the most frugal
    shortest_s: float  # of a push at full thrust
    longest_s: float
    pointing_sigma_rad: float

    @classmethod
    def of(cls, craft: Craft) -> "Thrusters":
        numbers = [n for n in range(len(craft.thrusters)) if n not in craft.disabled]
        used, lost_s = [craft.thrusters[n] for n in numbers], craft.beliefs.valve.lost_s
        exhaust_m_s = np.array([one.exhaust_velocity_m_s for one in used])
        return cls(
            numbers,
            np.array([one.thrust_n / craft.mass_kg for one in used]),
            np.array([one.direction or (0.0, 0.0, 0.0) for one in used]).reshape(-1, 3),
            exhaust_m_s.max(initial=0.0) / exhaust_m_s,
            max((1 + 5 * THRUST_TOLERANCE) * (craft.shortest_s - lost_s), 1e-4),
            max((1 - THRUST_TOLERANCE) * (craft.max_burn_s - lost_s), 1e-5),
            max((one.pointing_sigma_rad for one in used), default=0.0),
        )


@dataclass(frozen=True)
class Problem:
    time_s: float
    orbit: Orbit  # osculating
    mean: Orbit
    covariance: Array  # of the equinoctial state
    environment: Environment
    craft: Craft
    thrusters: Thrusters
    firing: FiringRules
    cadence_s: Span | None  # burns come only in the first so much of each so much
    end_s: float
    coordinates: Coordinates
    constraints: tuple[Constraint, ...]
    capture_until_s: float  # the limits are judged from then
    scatter: Array  # by constraint: how far the Earth's field rocks it within a day
    blur: Array  # by constraint: by how much its mean depends on where a revolution starts
    resonance: int | None  # the orbits a day, where a track repeats daily
    spacing_s: float = 0.0  # between the burns of a short plan, where the thrust allows
    frozen: tuple[ThrusterManoeuvre, ...] = ()  # the burns that it is too late to change

    @cached_property
    def period_s(self) -> float:
        return self.mean.period_s

    @property
    def speed_m_s(self) -> float:
        return sqrt(GM_M3_S2 / self.mean.semi_major_axis_m)

    @property
    def round(self) -> bool:
        return self.mean.eccentricity < ROUND_ECCENTRICITY

    @property
    def low(self) -> bool:
        return self.round and self.mean.semi_major_axis_m < LOW_BELOW_M

    @property
    def in_air(self) -> bool:
        return "drag" in self.environment.forces and self.mean.radius_m(0.0) < LOW_BELOW_M

    @property
    def capturing(self) -> bool:
        return self.time_s < self.capture_until_s

    @cached_property
    def notice_s(self) -> float:
        """Until the first burn that may be planned. An eccentric orbit's revolutions start at its
        apogee, and no forecast would measure what a burn does to the one that has begun."""
        begun = not self.round and abs(remainder(self.orbit.true_anomaly_rad - pi, tau)) > 0.019
        return max(self.firing.notice_s, SLEW_S, time_to_anomaly_s(self.mean, pi) * begun)

    @property
    def queue_s(self) -> float:
        """How long a burn may have to wait for the rests after a step's other burns. One that
        would be an eighth of a turn late waits for the next turn."""
        rest_s, others = self.firing.rest_s, min(len(self.thrusters.numbers), 2)
        return others * ceil(rest_s / self.period_s) * self.period_s * (8 * rest_s > self.period_s)

    @cached_property
    def lock(self) -> Lock | None:
        return next(filter(None, (one.quantity.lock for one in self.constraints)), None)

    @cached_property
    def locked(self) -> Mask:
        """By constraint: whether it is about the place along the orbit."""
        return np.array([one.quantity.lock is not None for one in self.constraints])

    @cached_property
    def asked(self) -> Mask:
        return np.array([one.asked for one in self.constraints])

    @cached_property
    def keys(self) -> list[str]:
        return sorted({one.limit.key for one in self.constraints})

    @cached_property
    def widening(self) -> Array:
        """A band narrower than the scatter cannot be kept. Chasing that would only waste
        propellant, so such a band is widened until the mean has half of it to move in."""
        widths = np.array([one.width for one in self.constraints])
        closed = [np.isfinite(one.limit.span).all() for one in self.constraints]
        return np.where(closed & (self.scatter > 0.48 * widths), self.scatter - widths / 4, 0.0)

    @cached_property
    def widths(self) -> Array:
        """By constraint: the room in which the mean may move."""
        widths = np.array([one.width for one in self.constraints])
        return np.maximum(widths + 2 * (self.widening - self.scatter), widths / 25)

    def last_call_s(self, time_s: float, within_s: float) -> float:
        """A plan made while nothing may fire is as well made just before something may."""
        from_s = time_s + max(self.firing.notice_s, SLEW_S)
        spans = self.open_spans_s(from_s, from_s + within_s)
        return time_s + max(spans[0][0] - from_s - SLEW_S, 0.0) if spans else time_s

    def open_spans_s(self, from_s: float, to_s: float) -> list[Span]:
        """When the notice, the calendar and the cadence let a thruster fire."""
        from_s, to_s = max(from_s, self.time_s + self.notice_s), min(to_s, self.end_s - 1.0)
        spans = open_spans_s(self.firing, self.environment.epoch, from_s, to_s)
        if not (spans and self.cadence_s):
            return spans
        open_s, every_s = self.cadence_s
        first_s = max(self.firing.notice_s, SLEW_S)
        turns = range(floor((from_s - first_s) / every_s), ceil((to_s - first_s) / every_s))
        starts_s = (first_s + turn * every_s for turn in turns)
        return overlap(spans, [(start_s, start_s + open_s) for start_s in starts_s])
