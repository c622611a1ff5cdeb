"""The true tank, and the valve that it feeds."""

from math import inf

from controller.earth import DAY_S
from firmware_interface.hal import Pulse, RigInfo, Sensors, Valve
from sim.propulsion.feed import RegulatedFeed, feed_for
from sim.scenario import Scenario


def leak_kg_s(scenario: Scenario) -> float:
    return scenario.valve.leak_g_per_day / 1e3 / DAY_S


class Tank:
    """Used, leaked and left always add up to the load.

    An `endless` tank feeds on past empty, with propellant that weighs nothing. It tells what a
    mission would need, and there alone what is used may be more than the load.
    """

    def __init__(self, scenario: Scenario, endless: bool = False) -> None:
        self._feed = feed_for(scenario.tank) if scenario.tank else RegulatedFeed()
        self._dry_mass_kg = scenario.spacecraft.dry_mass_kg
        self._floor_kg = -inf if endless else self._feed.unusable_kg
        self._time_s = 0.0
        self.leak_kg_s = leak_kg_s(scenario) if scenario.tank else 0.0
        self.unusable_kg = self._feed.unusable_kg
        self.left_kg = scenario.tank.propellant_kg if scenario.tank else 0.0
        self.used_kg = 0.0
        self.leaked_kg = 0.0

    @property
    def craft_mass_kg(self) -> float:
        return self._dry_mass_kg + self.left_kg

    @property
    def is_empty(self) -> bool:
        return self.left_kg <= self._floor_kg

    def leaks_dry_at_s(self) -> float:
        return self._time_s + (self.left_kg - self._floor_kg) / self.leak_kg_s

    def leak_until(self, time_s: float) -> None:
        dry = time_s >= self.leaks_dry_at_s()
        self.leaked_kg += self._take(inf if dry else self.leak_kg_s * (time_s - self._time_s))
        self._time_s = time_s

    def vent(self, waste_kg: float) -> None:
        self.used_kg += self._take(waste_kg)

    def draw(self, nominal_kg: float) -> tuple[float, float]:
        """What a pulse draws, and the share of the pulse for which there was propellant."""
        wanted_kg = self._feed.draw_kg(self.left_kg, nominal_kg)
        drawn_kg = self._take(wanted_kg)
        self.used_kg += drawn_kg
        return drawn_kg, drawn_kg / wanted_kg

    def _take(self, wanted_kg: float) -> float:
        if wanted_kg * (1 + 1e-9) < self.left_kg - self._floor_kg:  # rounding is no propellant
            self.left_kg = max(self.left_kg - wanted_kg, self.unusable_kg)
            return wanted_kg
        taken_kg, self.left_kg = self.left_kg - self._floor_kg, self._floor_kg
        return taken_kg


class TankFedValve:
    """The HAL as the controller sees it on board: any backend, limited by what the tank gives."""

    def __init__(self, backend: Valve, tank: Tank, scenario: Scenario, thruster: int = 0) -> None:
        self._backend, self._tank, thrusters = backend, tank, scenario.all_thrusters
        self._exhaust_m_s = thrusters[thruster].exhaust_velocity_m_s if thrusters else inf
        self._waste_kg = scenario.valve.waste_mg_per_pulse / 1e6
        self.mass_at_ignition_kg = tank.craft_mass_kg

    def fire(self, on_time_s: float) -> Pulse:
        pulse, tank = self._backend.fire(on_time_s), self._tank
        if not (pulse.impulse_n_s > 0 and pulse.thrust_s > 0):
            return pulse._replace(impulse_n_s=0.0, thrust_s=0.0)
        if self._waste_kg:
            tank.vent(self._waste_kg)
        self.mass_at_ignition_kg = tank.craft_mass_kg
        nominal_kg = pulse.impulse_n_s / self._exhaust_m_s
        drawn_kg, share = tank.draw(nominal_kg)
        if drawn_kg == nominal_kg:
            return pulse
        impulse_n_s = drawn_kg * self._exhaust_m_s
        return pulse._replace(impulse_n_s=impulse_n_s, thrust_s=pulse.thrust_s * share)

    def identify(self) -> RigInfo:
        return self._backend.identify()

    def arm(self) -> None:
        self._backend.arm()

    def abort(self) -> None:
        self._backend.abort()

    def read_sensors(self) -> Sensors:
        return self._backend.read_sensors()

    def disarm(self) -> None:
        self._backend.disarm()
