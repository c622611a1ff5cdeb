"""How the Moon and the Sun turn a round orbit's plane, averaged over the orbit."""

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.environment import Environment
from controller.dynamics.propagator import sky
from controller.dynamics.propagator.forces.bodies import LOVE_NUMBER
from controller.earth import RADIUS_M
from controller.guidance.low.sight import Sight


def tilting(
    sight: Sight, environment: Environment, node_rate_rad_s: float, span_s: float
) -> tuple[Array, Array, Array]:
    """Times from now, and what the two have added by then to the inclination and to the node."""
    spacing_s = environment.accuracy.sky_spacing_s
    rows = np.arange(sight.time_s // spacing_s, (sight.time_s + span_s) // spacing_s + 1).astype(
        int
    )
    edges_s = np.append(0.0, (rows + 1) * spacing_s - sight.time_s)
    node_rad = sight.node_rad.value + node_rate_rad_s * ((rows + 0.5) * spacing_s - sight.time_s)
    sin_i, cos_i = np.sin(sight.inclination_rad.value), np.cos(sight.inclination_rad.value)
    rates = np.zeros((2, len(rows)))
    for name, column, gm in (("moon", 0, sky.MOON_GM_M3_S2), ("sun", 3, sky.SUN_GM_M3_S2)):
        if name in environment.forces:
            table = sky.sky_table(environment.epoch, environment.span_s, spacing_s)
            x, y, z = table[np.minimum(rows, len(table) - 1), column : column + 3, 0].T
            to_node = x * np.cos(node_rad) + y * np.sin(node_rad)
            ahead = y * np.cos(node_rad) - x * np.sin(node_rad)
            north, above = ahead * cos_i + z * sin_i, z * cos_i - ahead * sin_i
            strength = 1.5 * gm / (x * x + y * y + z * z) ** 2.5 * above
            rates += strength * np.array([to_node, north / max(sin_i, 1e-3)])
    axis_m = sight.axis_m.value
    tide = LOVE_NUMBER * (RADIUS_M / axis_m) ** 5 * ("tides" in environment.forces)
    turned = np.cumsum(rates * np.diff(edges_s), axis=1) * (1 + tide) * axis_m / sight.speed_m_s
    return edges_s, np.append(0.0, turned[0]), np.append(0.0, turned[1])
