"""A bench valve standing in for the flight thruster: scaled up, and with long burns in pieces."""

import math
from dataclasses import dataclass, replace

from firmware_interface.hal import Pulse, RigFault, RigInfo, Sensors
from firmware_interface.valve_model import ValveModel
from hil.bench import Bench
from hil.pulses import FiredPulse
from sim.propulsion.feed import feed_for
from sim.scenario import Scenario


@dataclass(frozen=True)
class MissionPulse:
    """One pulse on the bench, and what the scenario's valve would have given, at bench scale."""

    burn: int
    fired: FiredPulse
    expected_n_s: float

    @property
    def on_time_error_ms(self) -> float | None:
        measured_s = self.fired.measured_s
        return None if measured_s is None else 1e3 * (measured_s - self.fired.commanded_s)

    @property
    def impulse_error_percent(self) -> float | None:
        impulse_n_s = self.fired.impulse_n_s
        if impulse_n_s is None:
            return None
        if self.expected_n_s == 0:  # below the valve's minimum on-time, where any thrust is wrong
            return 100.0 if impulse_n_s else 0.0
        return 100 * (impulse_n_s / self.expected_n_s - 1)

    def as_dict(self) -> dict[str, object]:
        return {
            "burn": self.burn,
            **self.fired.as_dict(),
            "expected_impulse_n_s": self.expected_n_s,
            "on_time_error_ms": self.on_time_error_ms,
            "impulse_error_percent": self.impulse_error_percent,
        }


def split_burn(on_time_s: float, longest_s: float, lost_s: float) -> tuple[int, float]:
    """How many equal pieces, and of what on-time, give the impulse of this one burn.

    Every opening loses `lost_s` of thrust, and the flight valve would have opened once.
    """
    if on_time_s <= longest_s:
        return 1, on_time_s
    count = math.ceil((on_time_s - lost_s) / (longest_s - lost_s))
    return count, min((on_time_s - lost_s) / count + lost_s, longest_s)


class StandIn:
    """The HAL `Valve` that the mission loop fires. It answers at flight scale."""

    def __init__(
        self, bench: Bench, scenario: Scenario, thruster: int, model: ValveModel, split: bool
    ) -> None:
        """`model` is the scenario's valve on the thruster that is on the bench."""
        assert scenario.tank is not None
        self.pulses: list[MissionPulse] = []
        # The mission keeps these two up to date.
        self.propellant_kg, self.burns = scenario.tank.propellant_kg, 0
        self._bench, self._model, self._split = bench, model, split
        self._feed = feed_for(scenario.tank)
        self._exhaust_m_s = scenario.all_thrusters[thruster].exhaust_velocity_m_s
        self.scale = scenario.all_thrusters[thruster].thrust_n / model.thrust_n

    def identify(self) -> RigInfo:
        rig = replace(self._bench.identify(), rest_due_s=None)  # it is taken in a skipped coast
        return replace(rig, max_on_time_s=math.inf) if self._split else rig

    def arm(self) -> None:
        self._bench.arm()

    def fire(self, on_time_s: float) -> Pulse:
        if not self._split:  # a flight computer does not know the rig's limit
            on_time_s = min(on_time_s, self._bench.rig.max_on_time_s)
        count, piece_s = split_burn(on_time_s, self._bench.rig.max_on_time_s, self._model.lost_s)
        piece = self._fire_piece(piece_s)
        start_s, length_s, impulse_n_s = piece.thrust_start_s, piece.thrust_s, piece.impulse_n_s
        overrun_s = piece.measured_s - piece.commanded_s
        for _ in range(count - 1):
            if self._empties_tank(impulse_n_s):
                break
            self._bench.disarm()
            self._bench.arm()
            piece = self._fire_piece(piece_s)
            length_s += piece.thrust_s
            impulse_n_s += piece.impulse_n_s
            overrun_s += piece.measured_s - piece.commanded_s
        return Pulse(on_time_s, on_time_s + overrun_s, self.scale * impulse_n_s, start_s, length_s)

    def abort(self) -> None:
        self._bench.abort()

    def read_sensors(self) -> Sensors:
        return self._bench.read_sensors()

    def disarm(self) -> None:
        self._bench.disarm()

    def _fire_piece(self, on_time_s: float) -> Pulse:
        try:
            pulse = self._bench.fire(on_time_s)
        except RigFault as fault:
            self._bench.note_fault(fault)  # a mission has no use for a valve that gives no thrust
            if cut := FiredPulse.faulted(self._bench):
                self._keep(cut)
            raise
        self._keep(FiredPulse.measured(pulse))
        return pulse

    def _keep(self, fired: FiredPulse) -> None:
        expected_n_s = self._model.steady_push(fired.commanded_s)[0]
        self.pulses.append(MissionPulse(self.burns + 1, fired, expected_n_s))

    def _empties_tank(self, bench_impulse_n_s: float) -> bool:
        nominal_kg = self.scale * bench_impulse_n_s / self._exhaust_m_s
        drawn_kg = self._feed.draw_kg(self.propellant_kg, nominal_kg)
        return drawn_kg > self.propellant_kg - self._feed.unusable_kg
