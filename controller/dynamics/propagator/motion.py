"""The equations of motion: Gauss's variational equations, at all the nodes of a step at once."""

from controller.dynamics.propagator.equinoctial import directions, precession_rad_s
from controller.dynamics.propagator.forces.bodies import add_moon, add_sun
from controller.dynamics.propagator.forces.drag import add_drag
from controller.dynamics.propagator.forces.gravity import add_full_gravity, add_j2
from controller.dynamics.propagator.jit import compiled, inlined
from controller.dynamics.propagator.layout import NODES, SLIP, TIME, F, G, H, K, P, Record
from controller.dynamics.propagator.vector import sqrt
from controller.earth import GM_M3_S2, RADIUS_M


@compiled
def _locate(work: Record) -> None:
    """Position, velocity and mass at the nodes. The acceleration starts with the Coriolis term."""
    w_y, w_z = precession_rad_s(work.centuries, work.state[TIME])
    flip, mass_kg, flow_kg_s = work.flip, work.mass_kg, work.flow_kg_s
    for j in range(NODES):
        p, f, g = work.node[P, j], work.node[F, j], work.node[G, j]
        cos_l, sin_l = work.cos_longitude[j], work.sin_longitude[j]
        outward, forward = directions(work.node[H, j], work.node[K, j], cos_l, sin_l, flip)
        closeness, per_p = 1 + f * cos_l + g * sin_l, 1 / p
        speed, work.ratio[j] = sqrt(GM_M3_S2 * per_p), RADIUS_M * per_p * closeness
        out, ahead = speed * (f * sin_l - g * cos_l), speed * closeness
        work.radius_m[j], work.outward_m_s[j], work.forward_m_s[j] = p / closeness, out, ahead
        work.outward[0, j], work.outward[1, j], work.outward[2, j] = outward
        work.forward[0, j], work.forward[1, j], work.forward[2, j] = forward
        work.per_kg[j] = 1 / (mass_kg - flow_kg_s * work.node[TIME, j])
        v_x = out * outward[0] + ahead * forward[0]
        v_y = out * outward[1] + ahead * forward[1]
        v_z = out * outward[2] + ahead * forward[2]
        work.acceleration[0, j] = 2 * (w_y * v_z - w_z * v_y)
        work.acceleration[1, j] = 2 * w_z * v_x
        work.acceleration[2, j] = -2 * w_y * v_x


@inlined
def _along(work: Record, j: int, x: float, y: float, z: float) -> float:
    return x * work.acceleration[0, j] + y * work.acceleration[1, j] + z * work.acceleration[2, j]


@compiled
def _vary_elements(work: Record) -> None:
    radial_n, along_n, normal_n = work.thrust_n[0], work.thrust_n[1], work.thrust_n[2]
    for j in range(NODES):
        r_x, r_y, r_z = work.outward[0, j], work.outward[1, j], work.outward[2, j]
        s_x, s_y, s_z = work.forward[0, j], work.forward[1, j], work.forward[2, j]
        radial = _along(work, j, r_x, r_y, r_z) + radial_n * work.per_kg[j]
        along = _along(work, j, s_x, s_y, s_z) + along_n * work.per_kg[j]
        normal = normal_n * work.per_kg[j] + _along(
            work, j, r_y * s_z - r_z * s_y, r_z * s_x - r_x * s_z, r_x * s_y - r_y * s_x
        )
        f, g, h, k = work.node[F, j], work.node[G, j], work.node[H, j], work.node[K, j]
        cos_l, sin_l = work.cos_longitude[j], work.sin_longitude[j]
        closeness, per_speed = 1 + f * cos_l + g * sin_l, 1 / work.forward_m_s[j]
        slip = (h * sin_l - k * cos_l) * normal * per_speed
        s_per_rad = work.radius_m[j] * per_speed
        radial, along = radial * closeness * per_speed, along * per_speed
        tilt = (1 + h * h + k * k) / 2 * normal * per_speed * s_per_rad
        f_per_s = radial * sin_l + ((closeness + 1) * cos_l + f) * along - g * slip
        g_per_s = ((closeness + 1) * sin_l + g) * along - radial * cos_l + f * slip
        work.rate[P, j] = 2 * work.node[P, j] * along * s_per_rad
        work.rate[F, j], work.rate[G, j] = f_per_s * s_per_rad, g_per_s * s_per_rad
        work.rate[H, j], work.rate[K, j] = tilt * cos_l, tilt * sin_l
        work.rate[SLIP, j] = slip * s_per_rad


@compiled
def find_element_rates(work: Record) -> None:
    _locate(work)
    if work.degree:
        add_full_gravity(work)
    elif work.j2:
        add_j2(work)
    if work.moon or work.tides:
        add_moon(work)
    if work.sun or work.tides or work.light_area_m2 > 0:
        add_sun(work)
    if work.in_air:
        add_drag(work)
    _vary_elements(work)


@compiled
def find_time_rates(work: Record) -> None:
    """r²/h. It needs no forces, so it can use the newest elements at almost no cost."""
    for j in range(NODES):
        p, f, g = work.node[P, j], work.node[F, j], work.node[G, j]
        closeness = 1 + f * work.cos_longitude[j] + g * work.sin_longitude[j]
        work.rate[TIME, j] = p * p / (sqrt(GM_M3_S2 * p) * closeness * closeness)
