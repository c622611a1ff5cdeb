"""The one mission loop, as SimPy processes.

    true orbit → navigation → controller → HAL → valve → true orbit and tank

Time jumps from event to event, and the orbit is integrated up to each one that needs it.
"""

from array import array
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from math import inf, log
from typing import Any, NamedTuple

import simpy

from controller.craft import AnyBurn
from controller.dynamics.propagation import Propagator
from controller.executive import Executive
from controller.orbit import Vector
from firmware_interface.hal import Pulse, RigFault
from sim.flight.noise import Noise
from sim.flight.uplink import Uplink
from sim.propulsion.tank import Tank, TankFedValve

Process = Generator[simpy.Event, Any, None]


class ControllerFault(Exception):
    """The controller went safe, for a reason other than the rig."""


@dataclass(frozen=True)
class Parts:
    orbit: Propagator
    tank: Tank
    valves: tuple[TankFedValve, ...]  # one for each thruster
    executive: Executive
    noise: Noise
    uplink: Uplink | None = None  # for a law that follows the ground's plans
    lost_s: Mapping[int, float] = field(default_factory=dict)  # when a thruster fails, by its place


class _Push(NamedTuple):
    start_s: float
    end_s: float
    flow_kg_s: float
    thrust_n: Vector


class Spacecraft:
    """`run` flies until `end_s`, re-entry, a fault or the last burn asked for."""

    def __init__(
        self,
        parts: Parts,
        end_s: float,
        max_burns: int | None = None,
        after_burn: Callable[["Spacecraft"], None] | None = None,
    ) -> None:
        self.orbit, self.tank, self.executive = parts.orbit, parts.tank, parts.executive
        self._valves, self._noise = parts.valves, parts.noise
        self._lost_s = dict(parts.lost_s)  # the failures still to come
        self._pushes: list[_Push] = []  # paid for, and not yet flown to their ends
        self.uplink = parts.uplink
        self._end_s, self._max_burns, self._after_burn = end_s, max_burns, after_burn
        self.burn_log = array("d")  # row after row, as the columns of `results.Burns`
        self.burn_thrusters: list[int] = []
        self.burn_purposes: list[str] = []  # where a plan gives them
        self.burns = 0
        self.saturated_burns = 0
        self.refused_fixes = 0
        self.empty_s: float | None = None
        self.fault: Exception | None = None

        self._clock = simpy.Environment()
        self._stopped = self._clock.event()
        # Where each process of the loop waits for its turn; see `_hand_over`.
        self._fix, self._burn, self._settled = (self._clock.event() for _ in range(3))
        self._drawn = self._clock.event()

    def run(self) -> None:
        starts = (self._controller, self._valve, self._tank, self._navigation, self._timer)
        processes = [start() for start in starts]
        for process in processes:
            self._clock.process(process)
        try:
            self._clock.run(until=self._stopped)
        finally:
            for process in processes:  # while they wait, they keep the orbit's long logs alive
                process.close()

    def _timer(self) -> Process:
        yield self._clock.timeout(self._end_s)
        self._coast(self._clock.now)
        self._stop()

    def _hand_over(self, turn: simpy.Event, value: Any = None, delay_s: float = 0.0) -> None:
        """Wake the process that waits there. One event is both the message and the wait."""
        simpy.Timeout(self._clock, delay_s, value).callbacks.append(turn.callbacks.pop())

    def _navigation(self) -> Process:
        clock, executive, tank = self._clock, self.executive, self.tank
        while (due_s := executive.next_fix_s) < inf:
            now_s = clock.now
            if self._lost_s and (lost_s := min(self._lost_s.values())) <= max(due_s, now_s):
                yield clock.timeout(max(lost_s - now_s, 0.0))
                if not self._coast(clock.now):
                    return
                self._tell_of_losses(max(lost_s, clock.now))
                continue
            if tank.is_empty:
                self._run_dry(now_s)
                return
            if due_s > now_s + 1e-6:
                yield clock.timeout(due_s - now_s)
                now_s = clock.now
                if not self._coast(now_s):
                    return
            fix = self._noise.fix(due_s if due_s > now_s else now_s, self.orbit.state)
            self._hand_over(self._fix, fix)
            yield self._settled

    def _controller(self) -> Process:
        clock, executive = self._clock, self.executive
        while True:
            fix = yield self._fix
            try:
                if self.uplink:
                    self.uplink.contact(fix, executive.craft)
            except RigFault as fault:  # a bench test can be stopped while it plans
                self._stop(fault)
                return
            burn = executive.step(fix, fix.time_s)
            self.refused_fixes += executive.progress.bad_fixes > 0
            if burn is None:
                self._settle()
            elif burn.start_s + burn.on_time_s > self._end_s:
                return  # a pulse cannot be fired in part
            else:
                self._hand_over(self._burn, burn, burn.start_s - clock.now)

    def _valve(self) -> Process:
        clock, tank = self._clock, self.tank
        while True:
            burn = yield self._burn
            while burn:  # more than once where burns overlap
                if not self._coast(clock.now) or tank.is_empty:
                    return
                try:
                    fired = self._fire(burn)
                except RigFault as fault:
                    self._fly_pushes()
                    self._stop(fault)
                    return
                burn, last = self.executive.progress.pending, self.burns == self._max_burns
                if burn and (last or tank.is_empty or burn.start_s + burn.on_time_s > self._end_s):
                    burn = self.executive.progress.pending = None
                aloft = bool(burn) or self._fly_pushes()
                if tank.is_empty:
                    self._run_dry(self.orbit.time_s)
                if fired and self._after_burn:
                    self._after_burn(self)
                if not aloft or last:
                    self._stop()
                    return
                if burn:
                    yield clock.timeout(max(burn.start_s - clock.now, 0.0))
            now_s = clock.now
            if tank.leak_kg_s:
                drawn, self._drawn = self._drawn, clock.event()
                drawn.succeed()
            self._settle(self.orbit.time_s - now_s if self.orbit.time_s > now_s else 0.0)

    def _tank(self) -> Process:
        """Watches for the leak to empty the tank. Each pulse brings that moment forward."""
        clock, tank = self._clock, self.tank
        while tank.leak_kg_s and not tank.is_empty:
            dry_s, drawn = tank.leaks_dry_at_s(), self._drawn
            if dry_s > self._end_s:
                yield drawn
                continue
            yield drawn | clock.timeout(max(dry_s - clock.now, 0.0))
            if not drawn.triggered and self._coast(max(dry_s, clock.now)):
                self._run_dry(clock.now)

    def _coast(self, until_s: float) -> bool:
        """Bring orbit and tank up to now. False if the flight ended on the way."""
        orbit, tank = self.orbit, self.tank
        if self._pushes and not self._fly_pushes(until_s):
            self._stop()
            return False
        mass_kg, flow_kg_s = tank.craft_mass_kg, 0.0
        if tank.leak_kg_s and tank.left_kg > tank.unusable_kg:
            span_s = max(until_s - orbit.time_s, 1.0)
            flow_kg_s = min(tank.leak_kg_s, (tank.left_kg - tank.unusable_kg) / span_s)
        aloft = until_s <= orbit.time_s or orbit.advance(until_s, mass_kg, flow_kg_s)
        if tank.leak_kg_s:
            tank.leak_until(orbit.time_s)
        if not aloft:
            self._stop()
        return aloft

    def _tell_of_losses(self, now_s: float) -> None:
        for thruster in [place for place, lost_s in self._lost_s.items() if lost_s <= now_s]:
            del self._lost_s[thruster]
            self.executive.disable(thruster, now_s)

    def _fire(self, burn: AnyBurn) -> bool:
        """Let the executive fire, and queue the push. False if it thought better of it."""
        executive, progress, used_kg = self.executive, self.executive.progress, self.tank.used_kg
        if self._lost_s:
            self._tell_of_losses(burn.start_s)
            if not progress.pending or progress.pending.start_s > burn.start_s:
                return False
            left_s = self._lost_s.get(burn.thruster, inf) - burn.start_s  # it may fail in mid-burn
            on_time_s = min(progress.pending.on_time_s, left_s)
            burn = progress.pending = burn._replace(on_time_s=on_time_s)
        planned = getattr(executive.law, "latest", None)
        pulse = executive.fire(burn.start_s)
        if pulse is None:
            return False
        self.burn_purposes.append(getattr(planned, "purpose", ""))
        self._queue(burn, pulse, self.tank.used_kg - used_kg)
        return True

    def _queue(self, burn: AnyBurn, pulse: Pulse, used_kg: float) -> None:
        """Log a pulse that the tank has already paid for, and add its push to those under way."""
        impulse_n_s, thrust_s = pulse.impulse_n_s, pulse.thrust_s
        start_s = self.orbit.time_s + max(pulse.thrust_start_s, 0.0)
        radial, along, normal = self._noise.pointed(burn.direction, burn.thruster)
        delta_v_m_s = 0.0
        if impulse_n_s > 0:
            mass_kg = self._valves[burn.thruster].mass_at_ignition_kg
            spent, thrust_n = 1 - self.tank.craft_mass_kg / mass_kg, impulse_n_s / thrust_s
            stretch = -log(1 - spent) / spent if spent > 1e-6 else 1 + spent / 2
            delta_v_m_s = impulse_n_s / mass_kg * stretch  # the rocket equation
            thrust = (thrust_n * radial, thrust_n * along, thrust_n * normal)
            self._pushes.append(
                _Push(start_s, start_s + thrust_s, spent * mass_kg / thrust_s, thrust)
            )
        self.saturated_burns += burn.saturated
        timing = (burn.start_s, burn.on_time_s, start_s, thrust_s)
        self.burns += 1
        self.burn_thrusters.append(burn.thruster)
        self.burn_log.extend((*timing, impulse_n_s, delta_v_m_s, used_kg, radial, along, normal))

    def _fly_pushes(self, until_s: float = inf) -> bool:
        """Fly under the sum of the pushes, to their end or this time. False if the flight ended."""
        orbit = self.orbit
        while self._pushes and (now_s := orbit.time_s) < until_s:
            next_s, mass_kg, flow_kg_s, x, y, z = (
                until_s,
                self.tank.craft_mass_kg,
                0.0,
                0.0,
                0.0,
                0.0,
            )
            for start_s, end_s, flow, thrust in self._pushes:
                mass_kg += flow * (end_s - max(start_s, now_s))  # paid for, and still on board
                next_s = min(next_s, end_s if start_s <= now_s else start_s)
                if start_s <= now_s:
                    flow_kg_s, x, y, z = (
                        flow_kg_s + flow,
                        x + thrust[0],
                        y + thrust[1],
                        z + thrust[2],
                    )
            if not orbit.advance(next_s, mass_kg, flow_kg_s, (x, y, z)):
                self._pushes = []
                return False
            orbit.time_s = next_s  # to the last bit, so that no push is flown twice
            self._pushes = [push for push in self._pushes if push.end_s > next_s]
        return True

    def _settle(self, after_s: float = 0.0) -> None:
        """End one round of the loop. A spent budget is a result; any other safe state, a fault."""
        progress = self.executive.progress
        if progress.safe_because and not progress.budget_spent and not self.tank.is_empty:
            self._stop(ControllerFault(f"the controller went safe: {progress.safe_because}"))
        else:
            self._hand_over(self._settled, None, after_s)

    def _run_dry(self, time_s: float) -> None:
        if self.empty_s is None:
            self.empty_s = time_s

    def _stop(self, fault: Exception | None = None) -> None:
        if not self._stopped.triggered:
            self.fault = fault
            self._stopped.succeed()
