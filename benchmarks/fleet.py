"""A fleet's time against its count, its memory, and what keeping a place costs each satellite.

Times and memory are those of the whole command, on one worker. Linux and macOS.

    python benchmarks/fleet.py [scaling] [plane] [slot] [electric]
"""

import sys
import tempfile

from montecarlo import measured
from sweep import cpu_s

import stationkeep
from sim.flight.mission import fly, warm_up

WIDE = {"keep.longitude_deg.within": 0.1, "keep.latitude_deg.within": 0.1, "run.days": 1826.25}
UNLIKE = {"dispersions": {"spacecraft.area_m2": 8, "thruster.thrust_n": 0}}  # 20% of the area
PLANE = {
    "orbit.epoch": "2012-01-01",  # through a solar maximum
    "keep": {"phase_deg": {"within": 1}},
    "dispersions": {"spacecraft.area_m2": 0.006, "thruster.thrust_n": 0.00125},
}
# A scenario, its values, the count, the limits of one satellite alone, and the most extra cost.
SLOT_ALONE = {"keep.eccentricity_vector": None, "keep.inclination_vector_deg": None}
COSTS = {
    "plane": ("cubesat", PLANE, 12, {"keep": {"altitude_km": {"within": 0.5}}}, 10),
    "slot": ("geostationary", WIDE | UNLIKE, 4, SLOT_ALONE, 15),
    "electric": ("geostationary-electric", WIDE | UNLIKE, 4, SLOT_ALONE, 15),
}


def scaling() -> None:
    for count in (12, 120):
        with tempfile.TemporaryDirectory() as out:
            options = ("--count", count, "--workers", 1, "--out", out)
            before_s = cpu_s()
            _, peak_mb = measured("fleet", "cubesat", "--set", "run.days=90", *options)
        print(
            f"{count} CubeSats for 90 days, with their ephemerides: "
            f"{(cpu_s() - before_s) / count:.2f} s of processor time each, {peak_mb:.0f} MB in the "
            "largest process (target: under 500)"
        )


def cost(case: str) -> None:
    name, values, count, alone, most_percent = COSTS[case]
    fleet = stationkeep.fleet(name, values, count=count, workers=1)
    print(f"{case}: {fleet!r}")
    for one in fleet.satellites:
        single = fly(one.flight.scenario.with_values(alone), size_tank=False).summary
        extra = 100 * (one.summary.delta_v_m_s / single.delta_v_m_s - 1)
        print(
            f"  {one.name}: {one.summary.delta_v_m_s:.2f} m/s, and {single.delta_v_m_s:.2f} alone"
            f"{'' if single.held else ' (not held)'}: {extra:+.1f}% (target: {most_percent})"
        )


if __name__ == "__main__":
    warm_up()
    for case in sys.argv[1:] or ["scaling", *COSTS]:
        scaling() if case == "scaling" else cost(case)
