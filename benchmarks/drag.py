"""Drag against real objects, and the fitted air against NRLMSISE-00 itself.

    python benchmarks/drag.py [FOLDER]

FOLDER holds spheres.csv, start.tle and reentries.csv. The last part needs pymsis.
"""

import csv
import sys
from math import radians
from pathlib import Path

import numpy as np

import stationkeep
from controller.dynamics.environment import Environment
from controller.dynamics.propagation import Propagator
from controller.dynamics.weather.sun import Sun
from controller.earth import FLATTENING, GM_M3_S2, RADIUS_M, ROTATION_RAD_S
from controller.orbit import Orbit

DEFAULT_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "decay"
NODES_DEG = (0, 120, 240)  # the spheres' own is not on record
HEIGHTS_KM = (150, 200, 300, 400, 500, 600, 800, 1000)


def _rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def _coast(orbit, mass_kg, area_m2, days, atmosphere):
    values = {
        **{f"orbit.{key}": value for key, value in orbit.items()},
        "control.law": "none",
        "spacecraft.dry_mass_kg": mass_kg,
        "spacecraft.area_m2": area_m2,
        "spacecraft.drag_coefficient": 2.2,
        "tank.propellant_kg": 0,
        "environment.forces": None,
        "environment.atmosphere": atmosphere,
        "run.days": days,
    }
    return stationkeep.simulate("molniya-track", values).summary


def fall_shares(folder, atmosphere="solar", nodes_deg=NODES_DEG):
    """By catalogue number and year: our fall in two years over the real one, for each node."""
    shares = {}
    for row in _rows(folder / "spheres.csv"):
        area_m2 = 100 * float(row["cd_area_over_mass_m2_kg"]) / 2.2
        falls_km = []
        for node_deg in nodes_deg:
            orbit = {
                "epoch": row["epoch"],
                "semi_major_axis_km": float(row["a_km"]),
                "eccentricity": float(row["e"]),
                "inclination_deg": float(row["i_deg"]),
                "raan_deg": node_deg,
                "argp_deg": float(row["argp_deg"]),
                "elements": "mean",
            }
            summary = _coast(orbit, 100.0, area_m2, 730.5, atmosphere)
            falls_km.append(summary.initial.semi_major_axis_km - summary.final.semi_major_axis_km)
        shares[row["norad"], row["epoch"][:4]] = np.divide(
            falls_km, float(row["fall_in_two_years_km"])
        )
    return shares


def life_shares(folder, atmosphere="solar"):
    """By catalogue number: our days to re-entry over the real ones; infinite for never."""
    shares = {}
    for row in _rows(folder / "reentries.csv"):
        orbit, days = (
            {"file": str(folder / "start.tle"), "object": row["norad"]},
            float(row["days"]),
        )
        summary = _coast(orbit, float(row["mass_kg"]), float(row["area_m2"]), 3 * days, atmosphere)
        shares[row["norad"]] = summary.days / days if summary.ended == "reentry" else np.inf
    return shares


def drag_over_msis(orbit, epoch, sun):
    """The energy that drag takes in one orbit, over what it would take in pymsis's air."""
    import pymsis

    # Light enough to lose a few metres, which is well above rounding and changes no density.
    area_m2_kg = 1e-5 * np.exp(
        min((orbit.semi_major_axis_m * (1 - orbit.eccentricity) - RADIUS_M) / 70e3, 12)
    )
    environment = Environment(epoch, orbit.period_s, ("drag",), area_m2_kg, sun=sun)
    flown = Propagator(orbit, environment)
    flown.advance(orbit.period_s, 1.0)
    trajectory, times_s = flown.trajectory(), np.linspace(0, orbit.period_s, 121)
    states = trajectory.states(times_s)
    position, velocity = states[:, :3], states[:, 3:]
    radius_m = np.linalg.norm(position, axis=1)
    energy = np.sum(velocity**2, axis=1) / 2 - GM_M3_S2 / radius_m

    sine = position[:, 2] / radius_m
    east_rad = np.arctan2(position[:, 1], position[:, 0]) - trajectory.sidereal_angle_rad(times_s)
    days = ((times_s - environment.midnight_s) // 86400).astype(int)
    flux, mean_flux, ap = environment.weather()[days].T
    density = pymsis.calculate(
        np.datetime64(epoch[:-1]) + times_s.astype("timedelta64[s]"),
        np.degrees(east_rad) % 360,
        np.degrees(np.arcsin(sine)),
        (radius_m - RADIUS_M * (1 - FLATTENING * sine**2)) / 1e3,
        flux,
        mean_flux,
        np.tile(ap[:, None], 7),
        version=0,
    )[:, 0]
    air = velocity - np.cross([0, 0, ROTATION_RAD_S], position)
    power = density * area_m2_kg / 2 * np.linalg.norm(air, axis=1) * np.sum(air * velocity, axis=1)
    return (energy[0] - energy[-1]) / np.trapezoid(power, times_s)


def msis_shares(height_km, count):
    """For drawn planes, dates and Suns: steady ones from 65 to 280, and the recorded one."""
    random, shares = np.random.default_rng(height_km), []
    for number in range(count):
        tilt, node = radians(random.uniform(0, 110)), random.uniform(0, 2 * np.pi)
        orbit = Orbit(RADIUS_M + height_km * 1e3, 0.0, tilt, node, 0.0, 0.0)
        epoch = np.datetime64("1958-01-01T00:00:00") + random.integers(68 * 365 * 86400)
        sun = Sun(random.uniform(65, 280)) if number % 2 else Sun()
        shares.append(drag_over_msis(orbit, f"{epoch}Z", sun))
    return np.array(shares)


def main(folder):
    if not (folder / "spheres.csv").exists():
        sys.exit(f"{folder} has no spheres.csv; give the folder that does")
    for atmosphere in ("solar", "static"):
        print(f"{atmosphere} air, ours over what happened")
        for (norad, year), shares in fall_shares(folder, atmosphere).items():
            print(f"{norad:>7} fall from {year}: {shares.min():.2f} to {shares.max():.2f}")
        for norad, share in life_shares(folder, atmosphere).items():
            print(f"{norad:>7} days to re-entry: {share:.2f}")
    print("Drag over one orbit, ours over that in pymsis's air, for 200 orbits at each height")
    for height_km in HEIGHTS_KM:
        shares = msis_shares(height_km, 200)
        print(
            f"{height_km:>5} km: {shares.min():.3f} to {shares.max():.3f}, mean {shares.mean():.3f}"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER)
