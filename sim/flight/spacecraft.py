"""The one mission loop, as SimPy processes.

    true orbit → navigation → controller → HAL → valve → true orbit and tank

Time jumps from event to event, and the orbit is integrated up to each one that needs it.
"""

from array import array
from collections.abc import Callable, Generator
from dataclasses import dataclass
from math import inf, log
from typing import Any

import simpy

from controller.craft import Burn
from controller.dynamics.propagation import Propagator
from controller.executive import Executive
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
    valve: TankFedValve
    executive: Executive
    noise: Noise
    uplink: Uplink | None = None  # for a law that follows the ground's plans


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
        self._valve_hal, self._noise = parts.valve, parts.noise
        self.uplink = parts.uplink
        self._end_s, self._max_burns, self._after_burn = end_s, max_burns, after_burn
        self.burn_log = array("d")  # row after row, as the columns of `results.Burns`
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
            now_s = clock.now
            if not self._coast(now_s) or tank.is_empty:
                return
            used_kg = tank.used_kg
            try:
                pulse = self.executive.fire(burn.start_s)
            except RigFault as fault:
                self._stop(fault)
                return
            if pulse is None:
                self._settle()
                continue
            aloft = self._push(burn, pulse, tank.used_kg - used_kg)
            if tank.is_empty:
                self._run_dry(self.orbit.time_s)
            if self._after_burn:
                self._after_burn(self)
            if not aloft or self.burns == self._max_burns:
                self._stop()
                return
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

    def _push(self, burn: Burn, pulse: Pulse, used_kg: float) -> bool:
        """Fly the orbit through a pulse that the tank has already paid for."""
        orbit, impulse_n_s, thrust_s = self.orbit, pulse.impulse_n_s, pulse.thrust_s
        start_s = orbit.time_s + max(pulse.thrust_start_s, 0.0)
        radial, along, normal = self._noise.pointed(burn.direction)
        delta_v_m_s, aloft = 0.0, True
        if impulse_n_s > 0:
            mass_kg, thrust_n = self._valve_hal.mass_at_ignition_kg, impulse_n_s / thrust_s
            spent = 1 - self.tank.craft_mass_kg / mass_kg
            stretch = -log(1 - spent) / spent if spent > 1e-6 else 1 + spent / 2
            delta_v_m_s = impulse_n_s / mass_kg * stretch  # the rocket equation
            thrust = (thrust_n * radial, thrust_n * along, thrust_n * normal)
            aloft = (start_s == orbit.time_s or orbit.advance(start_s, mass_kg)) and orbit.advance(
                start_s + thrust_s, mass_kg, spent * mass_kg / thrust_s, thrust
            )
        self.saturated_burns += burn.saturated
        timing = (burn.start_s, burn.on_time_s, start_s, thrust_s)
        self.burns += 1
        if self.uplink:
            self.uplink.note_burn()
        self.burn_log.extend((*timing, impulse_n_s, delta_v_m_s, used_kg, radial, along, normal))
        return aloft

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
