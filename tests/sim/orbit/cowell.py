"""An independent check: Cartesian equations in fixed axes, with ERFA called at every step."""

from math import factorial

import erfa
import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import lpmv

from controller.dynamics.propagator.forces.air import BANDS
from controller.dynamics.propagator.forces.harmonics import EGM96

GM, RADIUS, SPIN = 3.986004415e14, 6378136.3, 7.2921158553e-5
MOON_GM, SUN_GM, AU = 4.9028e12, 1.32712440e20, erfa.DAU
EPOCH, EPOCH_UT, EPOCH_TT = "2026-03-10T00:00:00Z", 2461109.5, 69.184 / 86400
DRAG_AREA_M2, LIGHT_AREA_M2, MASS_KG = 2.75, 1.625, 30.0

DEGREE, ORDER = np.array(list(EGM96)).T
NORM = np.sqrt(
    [(2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m) for n, m in EGM96]
)
C, S = (
    np.array(list(EGM96.values())).T * NORM * (-1.0) ** ORDER
)  # lpmv has Condon and Shortley's sign


def to_date(time_s):
    return erfa.pmat06(EPOCH_UT, EPOCH_TT + time_s / 86400)


def field(fixed_m, chosen):
    """The gradient of the textbook potential, by central differences."""
    points = fixed_m + np.vstack([np.eye(3), -np.eye(3)]) * 50.0
    radius = np.linalg.norm(points, axis=1)[:, None]
    longitude = np.arctan2(points[:, 1], points[:, 0])[:, None]
    terms = (RADIUS / radius) ** DEGREE * lpmv(ORDER, DEGREE, points[:, 2:] / radius)
    terms *= C * np.cos(ORDER * longitude) + S * np.sin(ORDER * longitude)
    potential = (GM / radius * terms)[:, chosen].sum(axis=1)
    return (potential[:3] - potential[3:]) / 100.0


def tide(gm, body, position):
    towards = body - position
    return gm * (towards / np.linalg.norm(towards) ** 3 - body / np.linalg.norm(body) ** 3)


def earth_tide(gm, body, position):
    """The gradient of the bulge's potential, by central differences."""
    points = position + np.vstack([np.eye(3), -np.eye(3)]) * 50.0
    radius, distance = np.linalg.norm(points, axis=1), np.linalg.norm(body)
    cosine = points @ body / (radius * distance)
    potential = 0.30 * gm * RADIUS**5 / (distance * radius) ** 3 * (1.5 * cosine**2 - 0.5)
    return (potential[:3] - potential[3:]) / 100.0


def drag(position, velocity, pole, mass_kg):
    radius = np.linalg.norm(position)
    height_km = (radius - RADIUS * (1 - (position @ pole / radius) ** 2 / 298.257223563)) / 1e3
    base_km, density, scale_km = BANDS[np.searchsorted(BANDS[:, 0], height_km) - 1]
    air = velocity - SPIN * np.cross(pole, position)
    density *= np.exp((base_km - height_km) / scale_km)
    return -0.5 * density * DRAG_AREA_M2 / mass_kg * np.linalg.norm(air) * air


def sun_m(time_s):
    return -erfa.epv00(EPOCH_UT, EPOCH_TT + time_s / 86400)[0]["p"] * AU


def clear_of_shadow_m(time_s, state):
    towards = sun_m(time_s) / np.linalg.norm(sun_m(time_s))
    return np.linalg.norm(state[:3] - min(state[:3] @ towards, 0.0) * towards) - RADIUS


def sunlight(sun, position, mass_kg):
    away = position - sun
    return 1361 / erfa.CMPS * AU**2 * LIGHT_AREA_M2 / mass_kg * away / np.linalg.norm(away) ** 3


def fly(state, forces, span_s, thrust_n=(0.0, 0.0, 0.0), flow_kg_s=0.0, degree=4):
    """From a state of date to a state of date."""
    start_s, end_s = span_s
    chosen = (DEGREE == 2) & (ORDER == 0) if "j2" in forces else degree >= DEGREE

    def rates(time_s, state):
        position, velocity, mass_kg = state[:3], state[3:], MASS_KG - flow_kg_s * (time_s - start_s)
        day, precession = EPOCH_TT + time_s / 86400, to_date(time_s)
        pull = -GM * position / np.linalg.norm(position) ** 3
        if "gravity" in forces or "j2" in forces:
            turn = erfa.rz(erfa.gmst06(EPOCH_UT, time_s / 86400, EPOCH_UT, day), precession)
            pull += turn.T @ field(turn @ position, chosen)
        if "moon" in forces:
            pull += tide(MOON_GM, erfa.moon98(EPOCH_UT, day)["p"] * AU, position)
        if "sun" in forces or "srp" in forces:
            sun = sun_m(time_s)
            pull += tide(SUN_GM, sun, position) if "sun" in forces else 0.0
            pull += sunlight(sun, position, mass_kg) if "srp" in forces and lit else 0.0
        if "tides" in forces:
            pull += earth_tide(MOON_GM, erfa.moon98(EPOCH_UT, day)["p"] * AU, position)
            pull += earth_tide(SUN_GM, sun_m(time_s), position)
        if "drag" in forces:
            pull += drag(position, velocity, precession[2], mass_kg)
        if any(thrust_n):
            outward, normal = position / np.linalg.norm(position), np.cross(position, velocity)
            normal /= np.linalg.norm(normal)
            pull += np.array(thrust_n) @ [outward, np.cross(normal, outward), normal] / mass_kg
        return np.concatenate([velocity, pull])

    fixed = (np.reshape(state, (2, 3)) @ to_date(start_s)).ravel()
    options = {"rtol": 1e-13, "atol": 1e-8, "max_step": (end_s - start_s) / 40}
    time_s, lit = start_s, clear_of_shadow_m(start_s, fixed) > 0
    while time_s < end_s:  # DOP853 must start afresh at each edge of the shadow

        def edge(time_s, state):
            return clear_of_shadow_m(time_s, state)

        edge.terminal, edge.direction = True, -1 if lit else 1
        events = [edge] if "srp" in forces else None
        solution = solve_ivp(rates, (time_s, end_s), fixed, "DOP853", events=events, **options)
        time_s, fixed, lit = solution.t[-1], solution.y[:, -1], not lit
    return (fixed.reshape(2, 3) @ to_date(end_s).T).ravel()
