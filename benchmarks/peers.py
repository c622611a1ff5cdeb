"""The benchmark orbit for the two peers, heyoka and SciPy: Cowell's equations in km and s.

Both fly the Earth's field, the Moon and the Sun in fixed J2000 axes, without precession. heyoka's
field has the scenario's degree, and SciPy's is 4×4.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp

from controller.dynamics.epochs import sidereal_angle_rad, tt_julian
from controller.dynamics.propagator import sky
from controller.dynamics.propagator.forces.harmonics import EGM96
from controller.earth import DAY_S, GM_M3_S2, RADIUS_M, ROTATION_RAD_S
from controller.orbit import state_from_orbit
from sim.flight.start import starting_orbit

GM, RADIUS = GM_M3_S2 / 1e9, RADIUS_M / 1e3
MOON_GM, SUN_GM = sky.MOON_GM_M3_S2 / 1e9, sky.SUN_GM_M3_S2 / 1e9


def starting_state(scenario):
    return np.hstack(state_from_orbit(starting_orbit(scenario))) / 1e3


def _field(x, y, z):
    """The 4×4 field's acceleration, point mass included, by Cunningham's recursion."""
    ratio = RADIUS / (x * x + y * y + z * z)
    across, up, shrink = (x + 1j * y) * ratio, z * ratio, RADIUS * ratio
    v = {(0, 0): shrink**0.5}
    for m in range(6):
        if m:
            v[m, m] = (2 * m - 1) * across * v[m - 1, m - 1]
        for n in range(m + 1, 6):
            older = (n + m - 1) * shrink * v.get((n - 2, m), 0)
            v[n, m] = ((2 * n - 1) * up * v[n - 1, m] - older) / (n - m)
    level, vertical = 0j, 0.0
    for (n, m), term in _UNNORMALISED.items():
        if m:
            lower = (n - m + 2) * (n - m + 1) * (term * v[n + 1, m - 1]).conjugate()
            level += (lower - term * v[n + 1, m + 1]) / 2
        else:
            level -= term * v[n + 1, 1]
        vertical -= (n - m + 1) * (term * v[n + 1, m]).real
    return level * GM / RADIUS**2, vertical * GM / RADIUS**2


_UNNORMALISED = {(0, 0): 1.0} | {
    (n, m): complex(c, -s)
    * math.sqrt((2 if m else 1) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
    for (n, m), (c, s) in EGM96.items()
    if n <= 4
}


def scipy_position_km(scenario, tolerance):
    """DOP853 with a plain Python right-hand side, as most users begin."""
    epoch, end_s = scenario.orbit.epoch, scenario.run.days * DAY_S
    table, spin = (
        sky.sky_table(epoch, end_s + DAY_S, sky.SPACING_S) / 1e3,
        sidereal_angle_rad(epoch),
    )
    powers = np.arange(table.shape[2])

    def rates(time_s, state):
        row, phase = divmod(time_s / sky.SPACING_S, 1)
        moon, sun = (table[int(row)] @ (phase - 0.5) ** powers).reshape(2, 3)
        turn = complex(math.cos(angle := spin + ROTATION_RAD_S * time_s), math.sin(angle))
        fixed = complex(state[0], state[1]) / turn
        level, vertical = _field(fixed.real, fixed.imag, float(state[2]))
        pull = np.array([(level * turn).real, (level * turn).imag, vertical])
        for gm, body in ((MOON_GM, moon), (SUN_GM, sun)):
            towards = body - state[:3]
            pull += gm * (towards / (towards @ towards) ** 1.5 - body / (body @ body) ** 1.5)
        return np.concatenate([state[3:], pull])

    start = starting_state(scenario)
    options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance, "t_eval": [end_s]}
    return solve_ivp(rates, (0, end_s), start, **options).y[:3, -1]


def heyoka_integrator(scenario, tolerance, compact):
    """Returns a function that flies the scenario; compiling is done here.

    The ephemerides favour the peer: the few largest terms of ELP2000 for the Moon, and the
    almanac's two-term Sun.
    """
    import heyoka as hy

    x, y, z, vx, vy, vz = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
    epoch = scenario.orbit.epoch
    days = (sum(tt_julian(epoch)) - 2451545.0) + hy.time / DAY_S
    angle = sidereal_angle_rad(epoch) + ROTATION_RAD_S * hy.time
    cos, sin = hy.cos(angle), hy.sin(angle)
    fixed = [cos * x + sin * y, cos * y - sin * x, z]
    degree, constants = scenario.environment.gravity_degree, map(hy.expression, (GM, RADIUS))
    a_x, a_y, a_z = hy.model.egm2008_acc(fixed, degree, degree, *constants)
    pull = [cos * a_x - sin * a_y, sin * a_x + cos * a_y, a_z]

    anomaly = math.radians(357.529) + math.radians(0.98560028) * days
    longitude = math.radians(282.94) + anomaly + math.radians(1.915) * hy.sin(anomaly)
    distance = sky.ASTRONOMICAL_UNIT_M / 1e3 * (1.00014 - 0.01671 * hy.cos(anomaly))
    tilt, north = math.radians(23.439), distance * hy.sin(longitude)
    sun = [distance * hy.cos(longitude), north * math.cos(tilt), north * math.sin(tilt)]
    moon = hy.model.elp2000_cartesian_fk5(days / 36525.0, thresh=1e-3)
    for gm, body in ((MOON_GM, moon), (SUN_GM, sun)):
        towards = [there - here for there, here in zip(body, (x, y, z), strict=True)]
        near, far = (hy.sum([part * part for part in v]) ** -1.5 for v in (towards, body))
        pull = [a + gm * (t * near - b * far) for a, t, b in zip(pull, towards, body, strict=True)]

    system = list(zip((x, y, z, vx, vy, vz), (vx, vy, vz, *pull), strict=True))
    start = starting_state(scenario)
    integrator = hy.taylor_adaptive(
        system, start, tol=tolerance, compact_mode=compact, fast_math=True
    )

    def position_km():
        integrator.time, integrator.state[:] = 0.0, start
        integrator.propagate_until(scenario.run.days * DAY_S)
        return integrator.state[:3].copy()

    return position_km


def heyoka_within(scenario, allowed_km, compact=False):
    """heyoka at the loosest tolerance that ends this near its own converged run, and that one.

    The search is made in compact mode, which compiles at once and errs alike.
    """
    converged_km = heyoka_integrator(scenario, 1e-17, compact=True)()
    for tolerance in (1e-8, 1e-9, 1e-10, 3e-11, 1e-11, 1e-12, 1e-13, 1e-14, 1e-15):
        peer = heyoka_integrator(scenario, tolerance, compact=True)
        if np.linalg.norm(peer() - converged_km) <= allowed_km:
            return peer if compact else heyoka_integrator(scenario, tolerance, False), tolerance
    raise RuntimeError(f"heyoka comes no nearer than {allowed_km} km to its converged run")
