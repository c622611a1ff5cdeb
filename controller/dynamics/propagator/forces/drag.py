"""Drag, in air that turns with the Earth."""

from controller.dynamics.propagator.forces.air import find_solar_density, find_static_density
from controller.dynamics.propagator.jit import compiled
from controller.dynamics.propagator.layout import NODES, Record
from controller.dynamics.propagator.vector import sqrt
from controller.earth import FLATTENING, RADIUS_M, ROTATION_RAD_S


@compiled
def add_drag(work: Record) -> None:
    for j in range(NODES):
        work.height_m[j] = work.radius_m[j] - RADIUS_M * (1 - FLATTENING * work.outward[2, j] ** 2)
    if work.solar_air:
        find_solar_density(work)
    else:
        find_static_density(work)
    area_m2 = work.drag_area_m2
    for j in range(NODES):
        out, ahead = work.outward_m_s[j], work.forward_m_s[j]
        wind = ROTATION_RAD_S * work.radius_m[j]
        x = out * work.outward[0, j] + ahead * work.forward[0, j] + wind * work.outward[1, j]
        y = out * work.outward[1, j] + ahead * work.forward[1, j] - wind * work.outward[0, j]
        z = out * work.outward[2, j] + ahead * work.forward[2, j]
        airspeed = sqrt(x * x + y * y + z * z)
        braking_per_s = 0.5 * work.density[j] * area_m2 * work.per_kg[j] * airspeed
        work.drag_m_s2[j] = braking_per_s * airspeed
        work.acceleration[0, j] -= braking_per_s * x
        work.acceleration[1, j] -= braking_per_s * y
        work.acceleration[2, j] -= braking_per_s * z
