"""Whole `simulate` commands under `box`, in years of heyoka's coast of the Molniya.

    python benchmarks/box.py [NAME ...]

Needs the `bench` extra. Linux and macOS only, because it reads each child's peak memory.
"""

import sys

from process import run
from propagator import ALLOWED_KM, best_of, coast_at  # it keeps BLAS to one core

# A year of a track as narrow as Sentinel-1's.
TRACK = {
    "keep": '{ground_track_km={within=0.12,days=12,orbits=175,reference="gravity"}}',
    "orbit.epoch": "2023-01-01",
    "orbit.perigee_altitude_km": 684.5,
    "orbit.apogee_altitude_km": 701.2,
    "orbit.argp_deg": 90,
    "orbit.local_time": "18:00",
    "spacecraft.dry_mass_kg": 2150,
    "spacecraft.area_m2": 15,
    "tank": "{propellant_kg=130}",
    "thruster": "{thrust_n=1,isp_s=210}",
    "dispersions": "unset",
    "run.days": 365,
}
# The arguments, and the most years that each may take.
COMMANDS = {
    "geostationary": (["geostationary"], 35),
    "geostationary-electric": (["geostationary-electric"], 100),
    "cubesat": (["cubesat"], 12),
    "tundra-service": (["tundra-service"], 12),
    "track": (["cubesat", *(f"--set={key}={value}" for key, value in TRACK.items())], 10),
}
ROUNDS = 2


def main(names):
    # Before heyoka is loaded, because a child's peak memory starts at its parent's.
    run("-m", "stationkeep", "simulate", "cubesat", "--set=run.days=2")  # it may have to compile
    taken = {
        name: min(run("-m", "stationkeep", "simulate", *COMMANDS[name][0]) for _ in range(ROUNDS))
        for name in names
    }
    from peers import heyoka_within

    year_s = best_of(10, heyoka_within(coast_at(4), ALLOWED_KM)[0])[0]
    print(f"A year of heyoka takes {year_s:.3f} s")
    for name, (seconds, peak_mb, output) in taken.items():
        print(
            f"{name}: {seconds:.1f} s, or {seconds / year_s:.1f} years (at most "
            f"{COMMANDS[name][1]}); {peak_mb:.0f} MB; {output.split()[0]}"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or COMMANDS)
