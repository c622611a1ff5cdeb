"""The law `box`, as it runs on board: it fires what the ground segment has uploaded."""

from dataclasses import dataclass, field
from math import hypot, inf, isfinite
from typing import NamedTuple

from controller.craft import AnyBurn, Craft, ThrusterBurn
from controller.orbit import Orbit, Vector

MOST_MANOEUVRES = 4096  # in one upload; this bounds the work of a decision
_LAST_LOOK_S = 60.0  # under firing rules a burn is settled this long before it starts


class Manoeuvre(NamedTuple):
    centre_s: float  # the middle of the thrust
    delta_v_m_s: float
    direction: Vector  # a unit vector: radial, along-track, normal
    purpose: str  # the key of [keep] that it serves most, or "capture"

    @property
    def thruster(self) -> int:
        return 0


class ThrusterManoeuvre(NamedTuple):
    """A manoeuvre of any thruster. A plain `Manoeuvre` is one of the first."""

    centre_s: float
    delta_v_m_s: float  # along the thruster's own direction
    direction: Vector
    purpose: str
    thruster: int  # its place in `craft.thrusters`


AnyManoeuvre = Manoeuvre | ThrusterManoeuvre


class Upload(NamedTuple):
    """Plain data from the ground. It replaces all that was uploaded before."""

    manoeuvres: tuple[AnyManoeuvre, ...]  # in the order of their times
    next_contact_s: float | None  # when the ground next wants a fix; None for never


@dataclass
class BoxLaw:
    """Turns each manoeuvre into a burn, with the mass and thrust that the books show by then.

    If the ground misses a contact, the law goes on with the manoeuvres that it has.
    """

    waiting: list[AnyManoeuvre] = field(default_factory=list)  # the next one is the last
    next_contact_s: float | None = 0.0
    latest: AnyManoeuvre | None = None  # the last one that became a burn
    last_look_s: float | None = None  # when it wants a fix, to settle the next burn

    def wants_upload(self, time_s: float) -> bool:
        return self.next_contact_s is not None and time_s >= self.next_contact_s

    def load(self, upload: Upload) -> None:
        """Take an upload, also one that has been through JSON. A bad one changes nothing."""
        rows, next_contact_s = upload
        manoeuvres: list[AnyManoeuvre] = [
            (ThrusterManoeuvre if which else Manoeuvre)(at, size, tuple(way), why, *which)  # type: ignore[arg-type, misc]
            for at, size, way, why, *which in rows
        ]
        if len(manoeuvres) > MOST_MANOEUVRES:
            raise ValueError(f"an upload holds at most {MOST_MANOEUVRES} manoeuvres")
        for manoeuvre in manoeuvres:
            centre_s, delta_v_m_s, direction = manoeuvre[:3]
            sound = isfinite(centre_s + delta_v_m_s) and delta_v_m_s > 0
            if not (sound and len(direction) == 3 and abs(hypot(*direction) - 1) < 1e-6):
                raise ValueError(f"a manoeuvre needs a time, a Δv and a unit vector: {manoeuvre}")
        self.waiting = sorted(manoeuvres, reverse=True)
        self.next_contact_s = next_contact_s

    def replan(self, time_s: float) -> None:
        """Ask for a contact by this time, since the plan can no longer be flown as it stands."""
        wanted_s = self.next_contact_s
        self.next_contact_s = time_s if wanted_s is None else min(wanted_s, time_s)

    def decide(self, time_s: float, orbit: Orbit, craft: Craft) -> AnyBurn | None:
        self.last_look_s = None
        found = self._next(time_s - orbit.period_s / 50, craft)
        if not found or self._may_change(time_s, found[1]):
            return None
        place, burn = found
        if craft.has_rules and burn.start_s > time_s + 2 * _LAST_LOOK_S:
            self.last_look_s = burn.start_s - _LAST_LOOK_S  # the shadow is told from a fresh fix
            return None
        self.latest = self.waiting.pop(place)
        return burn

    def joining(self, time_s: float, craft: Craft) -> AnyBurn | None:
        found = self._next(time_s, craft)
        if (
            not found
            or self._may_change(time_s, found[1])
            or found[1].start_s >= craft.last_burn_end_s
        ):
            return None
        self.latest = self.waiting.pop(found[0])
        return found[1]

    def coming(self, time_s: float, craft: Craft) -> tuple[AnyManoeuvre, AnyBurn] | None:
        """The next manoeuvre and its burn, as things stand."""
        found = self._next(time_s, craft)
        return found and (self.waiting[found[0]], found[1])

    @property
    def next_fix_s(self) -> float:
        if self.last_look_s is not None:  # it comes before any contact that is not yet missed
            return self.last_look_s
        return inf if self.next_contact_s is None else self.next_contact_s

    def _next(self, missed_s: float, craft: Craft) -> tuple[int, AnyBurn] | None:
        """The burn that starts first, and its place. Those that can never be fired are dropped."""
        waiting = self.waiting
        while waiting and not (burn := self._burn(waiting[-1], missed_s, craft)):
            waiting.pop()
        if not (waiting and burn):
            return None
        first = len(waiting) - 1
        # Where burns overlap, a long one may start before a short one whose middle comes sooner.
        for place in reversed(range(first if craft.rules.at_once > 1 else 0)):
            if waiting[place].centre_s > burn.start_s + craft.max_burn_s:
                break
            other = self._burn(waiting[place], missed_s, craft)
            if other and other.start_s < burn.start_s:
                first, burn = place, other
        return first, burn

    def _may_change(self, time_s: float, burn: AnyBurn) -> bool:
        """Whether the ground has a contact before the burn."""
        return self.next_contact_s is not None and time_s < self.next_contact_s <= burn.start_s

    def _burn(self, manoeuvre: AnyManoeuvre, missed_s: float, craft: Craft) -> AnyBurn | None:
        centre_s, thruster = manoeuvre.centre_s, manoeuvre.thruster
        if craft.has_rules:  # the latest may have been dropped, or be another thruster's
            done_s = craft.last_end_s(thruster)
        else:
            done_s = self.latest.centre_s if self.latest else -inf
        known = 0 <= thruster <= len(craft.other_thrusts_n)
        if centre_s <= done_s or centre_s < missed_s or not known:
            return None
        on_time_s = craft.on_time_s(manoeuvre.delta_v_m_s, thruster)
        burn = craft.timed_burn(centre_s, on_time_s, manoeuvre.direction) if on_time_s else None
        return ThrusterBurn(*burn, thruster) if burn and thruster else burn
