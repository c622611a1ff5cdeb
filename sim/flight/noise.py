"""Seeded errors of navigation and pointing. Each has a stream of its own."""

from math import hypot, radians
from random import Random

from controller.navigation import Fix
from controller.orbit import Vector
from sim.scenario import Scenario


class Noise:
    def __init__(self, scenario: Scenario) -> None:
        self._navigation = Random(f"navigation {scenario.run.seed}")
        self._pointing = Random(f"pointing {scenario.run.seed}")
        self._position_m = scenario.navigation.position_sigma_km * 1e3
        self._velocity_m_s = scenario.navigation.velocity_sigma_m_s
        self._mounts = [
            (thruster.unit_direction, radians(thruster.pointing_sigma_deg))
            for thruster in scenario.all_thrusters
        ]

    def fix(self, time_s: float, state: tuple[float, ...]) -> Fix:
        x, y, z, vx, vy, vz = state
        position_m, velocity_m_s = (x, y, z), (vx, vy, vz)
        if self._position_m or self._velocity_m_s:
            position_m = _blurred(position_m, self._position_m, self._navigation)
            velocity_m_s = _blurred(velocity_m_s, self._velocity_m_s, self._navigation)
        return Fix(time_s, position_m, velocity_m_s)

    def pointed(self, asked: Vector, thruster: int = 0) -> Vector:
        """The true push. A fixed thruster gives its own direction, whatever is believed of it."""
        fixed, sigma_rad = self._mounts[thruster]
        if not sigma_rad:
            return fixed or asked
        x, y, z = _blurred(fixed or asked, sigma_rad, self._pointing)
        length = hypot(x, y, z)
        return x / length, y / length, z / length


def _blurred(vector: Vector, sigma: float, source: Random) -> Vector:
    x, y, z = vector
    return source.gauss(x, sigma), source.gauss(y, sigma), source.gauss(z, sigma)
