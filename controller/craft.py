"""What the controller believes about its craft, and its running books of mass and thrust."""

from dataclasses import dataclass, field, replace
from math import expm1, inf, isnan, log
from typing import NamedTuple

from controller.earth import DAY_S
from controller.firing import NO_RULES, FiringRules, utc_midnights_s
from controller.orbit import Vector
from firmware_interface.hal import Pulse
from firmware_interface.valve_model import ValveModel

# A pulse this long counts half in the thrust estimate. Shorter ones mostly show the valve's timing.
_HALF_WEIGHT_S = 0.2
_DUD_SHARE = 0.02  # of the expected impulse


class Burn(NamedTuple):
    start_s: float  # when to send the open command
    on_time_s: float
    direction: Vector  # a unit vector: radial, along-track, normal
    saturated: bool = False  # cut short by a limit

    @property
    def thruster(self) -> int:
        return 0


class ThrusterBurn(NamedTuple):
    """A burn of any thruster. A plain `Burn` is one of the first."""

    start_s: float
    on_time_s: float
    direction: Vector
    saturated: bool
    thruster: int  # its place in `craft.thrusters`


AnyBurn = Burn | ThrusterBurn


class Fired(NamedTuple):
    start_s: float
    end_s: float  # the close command
    thruster: int


@dataclass(frozen=True)
class Thruster:
    name: str
    thrust_n: float
    exhaust_velocity_m_s: float
    direction: Vector | None = None  # its push on the craft, a unit vector; None if it is pointed
    pointing_sigma_rad: float = 0.0


@dataclass(frozen=True)
class Beliefs:
    """The controller's calibration. The truth may differ.

    Without `thrusters` there is one, which can be pointed, with the valve's thrust and this exhaust
    velocity. With them, those two values are the first one's, and all have valves of this timing.
    """

    dry_mass_kg: float
    propellant_kg: float
    exhaust_velocity_m_s: float
    valve: ValveModel
    waste_kg_per_pulse: float = 0.0
    leak_kg_s: float = 0.0
    position_sigma_m: float = 0.0  # of a navigation fix, on each axis
    velocity_sigma_m_s: float = 0.0
    thrusters: tuple[Thruster, ...] = ()


@dataclass
class Craft:
    """The books. The executive keeps them; a law reads them and asks for burns."""

    beliefs: Beliefs
    max_burn_s: float
    mass_kg: float
    thrust_n: float  # of the first thruster, as learnt from the pulses so far
    delta_v_m_s: float = 0.0  # delivered so far
    other_thrusts_n: list[float] = field(default_factory=list)  # of the second and so on
    disabled: tuple[int, ...] = ()  # the thrusters that are out of use
    rules: FiringRules = NO_RULES
    epoch: str = ""  # the UTC of time zero, which rules about the calendar or the Sun need
    fired: list[Fired] = field(default_factory=list)  # the last day's burns, or the last burn

    def __post_init__(self) -> None:
        if not self.other_thrusts_n:
            self.other_thrusts_n = [other.thrust_n for other in self.beliefs.thrusters[1:]]

    @property
    def thrusters(self) -> tuple[Thruster, ...]:
        """In the scenario's order, each with its thrust as learnt."""
        beliefs = self.beliefs
        stated = beliefs.thrusters or (Thruster("thruster", 0.0, beliefs.exhaust_velocity_m_s),)
        learnt_n = (self.thrust_n, *self.other_thrusts_n)
        return tuple(replace(one, thrust_n=n) for one, n in zip(stated, learnt_n, strict=True))

    def stated_thrust_n(self, thruster: int) -> float:
        """As calibrated, before anything was learnt."""
        beliefs = self.beliefs
        return beliefs.thrusters[thruster].thrust_n if thruster else beliefs.valve.thrust_n

    def set_thrust(self, thruster: int, thrust_n: float) -> None:
        if thruster:
            self.other_thrusts_n[thruster - 1] = thrust_n
        else:
            self.thrust_n = thrust_n

    @property
    def has_rules(self) -> bool:
        """Whether anything but the valve's own limits can stand in a burn's way."""
        return bool(self.other_thrusts_n or self.disabled) or (
            self.rules is not NO_RULES and self.rules != NO_RULES
        )

    @property
    def last_burn_end_s(self) -> float:
        """When the last firing ended, or will end. −inf before the first."""
        return self.last_end_s()

    def last_end_s(self, thruster: int | None = None) -> float:
        """The same for one thruster."""
        return max((end_s for _, end_s, one in self.fired if thruster in (None, one)), default=-inf)

    def on_time_today_s(self, time_s: float) -> float:
        """The on-time of all thrusters, as booked, within the UTC day that holds this time."""
        from_s, to_s = utc_midnights_s(self.epoch, time_s, time_s + 1e-3)[:2]
        return sum(max(min(end, to_s) - max(start, from_s), 0.0) for start, end, _ in self.fired)

    @property
    def shortest_s(self) -> float:
        """The shortest on-time worth sizing: a pulse that ends during the rise is not trusted."""
        valve = self.beliefs.valve
        return max(valve.min_on_time_s, valve.open_delay_s + valve.rise_s)

    def push_s(self, delta_v_m_s: float, thruster: int = 0) -> float:
        """How long full thrust takes to give this Δv, by the rocket equation."""
        thrust_n, exhaust_m_s = self._thrust_and_exhaust(thruster)
        return -expm1(-delta_v_m_s / exhaust_m_s) * self.mass_kg * exhaust_m_s / thrust_n

    def _thrust_and_exhaust(self, thruster: int) -> tuple[float, float]:
        if not thruster:
            return self.thrust_n, self.beliefs.exhaust_velocity_m_s
        stated = self.beliefs.thrusters[thruster]
        return self.other_thrusts_n[thruster - 1], stated.exhaust_velocity_m_s

    def burn(
        self, centre_s: float, delta_v_m_s: float, direction: Vector, longest_s: float | None = None
    ) -> Burn | None:
        """The burn that gives this Δv, centred on this time; None if too short for the valve."""
        on_time_s = self.on_time_s(delta_v_m_s)
        return self.timed_burn(centre_s, on_time_s, direction, longest_s) if on_time_s else None

    def on_time_s(self, delta_v_m_s: float, thruster: int = 0) -> float | None:
        """The command that gives this Δv; None if too short for the valve."""
        on_time_s = self.push_s(delta_v_m_s, thruster) + self.beliefs.valve.lost_s
        sound = delta_v_m_s > 0 and on_time_s > 0 and on_time_s >= self.shortest_s
        return on_time_s if sound else None

    def timed_burn(
        self, centre_s: float, on_time_s: float, direction: Vector, longest_s: float | None = None
    ) -> Burn | None:
        """A burn of this on-time, its thrust centred on this time, within the valve's limits."""
        valve = self.beliefs.valve
        limit_s = self.max_burn_s if longest_s is None else min(self.max_burn_s, longest_s)
        saturated = on_time_s > limit_s
        if saturated:
            on_time_s = limit_s
        if on_time_s < valve.min_on_time_s:
            return None
        lag_s = valve.open_delay_s + valve.rise_s / 2 + (on_time_s - valve.lost_s) / 2
        return Burn(centre_s - lag_s, on_time_s, direction, saturated)

    def book_leak(self, elapsed_s: float) -> None:
        if leak_kg_s := self.beliefs.leak_kg_s:
            self.mass_kg = max(self.mass_kg - leak_kg_s * elapsed_s, self.beliefs.dry_mass_kg)

    def book_firing(self, start_s: float, on_time_s: float, thruster: int = 0) -> None:
        """Note when a thruster was on, for the rules."""
        fired = self.fired
        while fired and fired[0].end_s < start_s - DAY_S - 1 - self.rules.rest_s:
            del fired[0]
        fired.append(Fired(start_s, start_s + on_time_s, thruster))

    def book_impulse(self, impulse_n_s: float, thruster: int = 0) -> None:
        beliefs, exhaust_m_s = self.beliefs, self._thrust_and_exhaust(thruster)[1]
        burnt_kg = impulse_n_s / exhaust_m_s
        after_kg = max(self.mass_kg - burnt_kg, beliefs.dry_mass_kg)
        self.delta_v_m_s += exhaust_m_s * log(1 + burnt_kg / after_kg)
        self.mass_kg = max(after_kg - beliefs.waste_kg_per_pulse, beliefs.dry_mass_kg)

    def book_pulse(self, pulse: Pulse, thruster: int = 0) -> bool:
        """Count what a pulse spent and gave, and learn from it. False if it gave no thrust.

        A pulse whose impulse is NaN was not measured, and is booked from its on-time.
        """
        thrust_n = self._thrust_and_exhaust(thruster)[0]
        if isnan(pulse.impulse_n_s):  # there is no thrust sensor
            valve = replace(self.beliefs.valve, thrust_n=thrust_n)
            self.book_impulse(valve.steady_push(pulse.measured_s)[0], thruster)
            return True
        push_s = pulse.measured_s - self.beliefs.valve.lost_s
        if not (pulse.impulse_n_s > 0 and pulse.impulse_n_s > _DUD_SHARE * thrust_n * push_s):
            return False
        self.book_impulse(pulse.impulse_n_s, thruster)
        if push_s > 0:
            weight = push_s / (push_s + _HALF_WEIGHT_S)
            self.set_thrust(thruster, thrust_n + weight * (pulse.impulse_n_s / push_s - thrust_n))
        return True
