"""A flight whose controller is on its own: it gets a receiver's fixes, and answers with burns."""

from collections.abc import Callable, Mapping
from math import cos, inf, sin
from random import Random
from typing import Any

from controller.craft import ThrusterBurn
from controller.dynamics.propagation import Propagator
from controller.earth import DAY_S, ROTATION_RAD_S
from controller.errors import InputError
from controller.navigation.estimate import Model
from controller.onboard.messages import gps_seconds
from controller.orbit import orbit_from_state
from controller.saved_state import rebuilt
from firmware_interface.hal import RigFault
from sim.flight.spacecraft import ControllerFault, Parts, Spacecraft
from sim.scenario import Scenario

Controller = Callable[[dict[str, Any]], Mapping[str, Any]]  # a message in, its answer out

_OUTLIER_M = 5e3  # one sigma on each axis


class Receiver:
    """Earth-fixed fixes at a steady rate, with the scenario's noise, outliers and outages."""

    def __init__(self, scenario: Scenario, parts: Parts) -> None:
        self._table, self._noise = scenario.navigation, parts.noise
        self._axes = Model(parts.orbit.environment)
        self._outliers = Random(f"outliers {scenario.run.seed}")
        self._outages = sorted(self._table.outages, reverse=True)
        self._count, self.next_s = -1, 0.0
        self._wait()

    def fix(self, state: tuple[float, ...]) -> dict[str, list[float]]:
        """The one that is due."""
        time_s, position_m, (u, v, w) = self._noise.fix(self.next_s, state)
        (x, y, z), (d_u, d_v, d_w) = position_m, self._axes.precession_m_s(time_s, position_m)
        u, v = u + d_u + ROTATION_RAD_S * state[1], v + d_v - ROTATION_RAD_S * state[0]
        if self._outliers.random() < self._table.outlier_percent / 100:
            x, y, z = (self._outliers.gauss(part, _OUTLIER_M) for part in position_m)
        turn_rad = self._axes.sidereal_rad(time_s)
        c, s = cos(turn_rad), sin(turn_rad)
        self._wait()
        return {
            "position_m": [c * x + s * y, c * y - s * x, z],
            "velocity_m_s": [c * u + s * v, c * v - s * u, w + d_w],
        }

    def _wait(self) -> None:
        every_s = self._table.every_s
        self._count += 1
        while self._outages and self._count * every_s >= self._outages[-1][0] * DAY_S:
            self._count = max(self._count, -int(-self._outages.pop()[1] * DAY_S // every_s))
        self.next_s = self._count * every_s


class AutonomousSpacecraft(Spacecraft):
    """The parts' executive and ground segment do not fly here. They keep what the answers tell."""

    def __init__(
        self, scenario: Scenario, controller: Controller, parts: Parts, *rest: Any
    ) -> None:
        super().__init__(parts, *rest)
        self._scenario, self._controller_step = scenario, controller
        self._receiver, self._epoch_gps_s = (
            Receiver(scenario, parts),
            gps_seconds(scenario.orbit.epoch),
        )
        self._reports: list[tuple[float, dict[str, Any]]] = []  # each is sent when its burn ends
        self._scout: Propagator | None = None

    def run(self) -> None:
        now_s, wake_s = 0.0, inf
        try:
            while not self._stopped.triggered and not self.tank.is_empty:
                lost_s = min(self._lost_s.values(), default=inf)
                now_s = max(min(self._receiver.next_s, wake_s, lost_s), now_s)
                if now_s >= self._end_s or not (state := self._state_at(now_s)):
                    break
                answer = self._controller_step(self._message(now_s, state))
                wake_gps_s = self._follow(answer, now_s)
                wake_s = inf if wake_gps_s is None else wake_gps_s - self._epoch_gps_s
                wake_s = wake_s if wake_s > now_s else now_s + 1.0
                if self.executive.safe_because:
                    break
        except (RigFault, ControllerFault) as fault:
            self._coast(now_s)
            self._fly_pushes()
            self._stop(fault)
        if not self._stopped.triggered:
            self._coast_out()

    def _coast_out(self) -> None:
        tank = self.tank
        if tank.leak_kg_s and not tank.is_empty and tank.leaks_dry_at_s() < self._end_s:
            self._coast(tank.leaks_dry_at_s())
        if tank.is_empty and self._fly_pushes():
            self._run_dry(self.orbit.time_s)
        if not self._stopped.triggered:
            self._coast(self._end_s)

    def _state_at(self, time_s: float) -> tuple[float, ...] | None:
        """Between burns a copy of the orbit flies ahead, so that no fix adds to the log."""
        scout, orbit = self._scout, self.orbit
        if (
            scout
            and time_s < orbit.time_s + DAY_S
            and scout.advance(time_s, self.tank.craft_mass_kg)
        ):
            return scout.state
        if not self._coast(time_s):
            return None
        here = orbit_from_state(orbit.state[:3], orbit.state[3:])
        self._scout = None if self._pushes else Propagator(here, orbit.environment, start_s=time_s)
        return orbit.state

    def _message(self, now_s: float, state: tuple[float, ...]) -> dict[str, Any]:
        message: dict[str, Any] = {"gps_s": self._epoch_gps_s + now_s}
        if now_s >= self._receiver.next_s:
            message |= self._receiver.fix(state)
        if self._reports and (ended := [one for end_s, one in self._reports if end_s <= now_s]):
            message["fired"] = ended
            self._reports = [report for report in self._reports if report[0] > now_s]
        for place in [place for place, lost_s in self._lost_s.items() if lost_s <= now_s][:1]:
            del self._lost_s[place]
            message |= {"command": "disable", "thruster": self._scenario.all_thrusters[place].name}
        return message

    def _follow(self, answer: Mapping[str, Any], now_s: float) -> float | None:
        """Do as it says. Returns when it wants the next message."""
        progress = self.executive.progress
        try:
            if answer["refused"]:
                self.refused_fixes += 1
                progress.last_refusal = answer["refused"].removeprefix("the fix was not used: ")
            if self.uplink and "plan" in answer:
                log = self.uplink.ground.log
                vars(log).update(vars(rebuilt(type(log), answer["plan"])))
            burns = [
                (one["id"], self._burn_of(one, now_s), one.get("purpose", ""))
                for one in answer["fire"]
            ]
            if answer["mode"] in ("safe", "inhibited"):
                why = next(
                    text for text in answer["warnings"] if text.lower().startswith(answer["mode"])
                )
                progress.safe_because = why.partition("since ")[2].removesuffix(
                    ". Send resume to go on."
                )
                progress.budget_spent = "budget" in why
                if not progress.budget_spent:
                    raise ControllerFault(
                        f"the controller is {answer['mode']}: {progress.safe_because}"
                    )
            wake_gps_s = answer["wake_gps_s"] and float(answer["wake_gps_s"])
        except (KeyError, TypeError, ValueError, AttributeError, StopIteration) as error:
            why = (
                str(error)
                if isinstance(error, InputError)
                else f"its answer is unsound ({error!r})"
            )
            raise RigFault(f"the controller does not fit this scenario: {why}") from None
        for number, burn, purpose in burns:
            if burn.start_s + burn.on_time_s <= self._end_s:  # a pulse cannot be fired in part
                self._give(number, burn, purpose)
        return wake_gps_s

    def _burn_of(self, words: Mapping[str, Any], now_s: float) -> ThrusterBurn:
        place, (x, y, z) = (
            self._scenario.thruster_place(words["thruster"]),
            map(float, words["direction"]),
        )
        on_time_s = min(float(words["on_time_s"]), self._lost_s.get(place, inf) - now_s)
        return ThrusterBurn(now_s, on_time_s, (x, y, z), bool(words.get("saturated")), place)

    def _give(self, number: int, burn: ThrusterBurn, purpose: str) -> None:
        if self._stopped.triggered or not self._coast(burn.start_s) or self.tank.is_empty:
            return
        valve, used_kg, self._scout = self._valves[burn.thruster], self.tank.used_kg, None
        try:
            valve.arm()
            pulse = valve.fire(burn.on_time_s)
            valve.disarm()
        except RigFault:
            valve.abort()
            raise
        self._queue(burn, pulse, self.tank.used_kg - used_kg)
        self.burn_purposes.append(purpose)
        if purpose != "capture" and getattr(self.executive.law, "captured_s", 0.0) is None:
            self.executive.law.captured_s = burn.start_s  # type: ignore[union-attr]
        ends_s = burn.start_s + pulse.measured_s
        self._reports.append((ends_s, {"id": number, "on_time_s": pulse.measured_s}))
        if self.burns == self._max_burns:
            self._fly_pushes()
            self._stop()
        if self._after_burn:
            self._after_burn(self)
