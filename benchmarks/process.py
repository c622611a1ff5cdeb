"""Whole processes: start-up beside a bare `import numba`, and long runs beside short ones.

    python benchmarks/process.py

Linux and macOS only, because it reads each child's peak memory.
"""

import os
import subprocess
import sys
import tempfile
import time

MB = 2**20 if sys.platform == "darwin" else 2**10
# Ten short runs are timed together, so that they meet as much of the machine's noise as a long one.
LONG_RUN = """
import time, stationkeep
from controller.dynamics.propagator.sky import sky_table
values = {{"control.law": "{law}", "orbit.eccentricity": 0.6, "thruster.exhaust_velocity_m_s": 1e6}}

def seconds_each(years, count):
    scenario = stationkeep.load_scenario("molniya-track", values | {{"run.days": 365.25 * years}})
    start = time.perf_counter()
    for _ in range(count):
        sky_table.cache_clear()
        assert stationkeep.simulate(scenario).summary.ended == "completed"
    return (time.perf_counter() - start) / count

print(*map(min, zip(*[(seconds_each(4, 10), seconds_each(40, 1)) for _ in range(7)])))
"""
LOW_RUN = """
import time, stationkeep
values = {"keep.local_time_min": None, "keep.altitude_km.within": 1, "run.days": 40 * 365.25}
values |= {"tank.propellant_kg": 4, "tank.volume_l": 8, "environment.gravity_degree": 4}
start = time.perf_counter()
assert stationkeep.simulate("cubesat", values).summary.propellant_needed_kg
print(time.perf_counter() - start)
"""


def run(*arguments, environment=None):
    """Seconds, peak MB and output."""
    start_s = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, env=environment
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - start_s, usage.ru_maxrss / MB, output


def main():
    simulate = ("-m", "stationkeep", "simulate", "molniya-1966")
    with tempfile.TemporaryDirectory() as empty:
        first_s = run(*simulate, environment=os.environ | {"NUMBA_CACHE_DIR": empty})[0]
    print(f"simulate molniya-1966, first start: {first_s:.1f} s")
    peer_s = min(run("-c", "import numba")[0] for _ in range(7))
    for arguments in (simulate, ("-m", "stationkeep", "--help")):
        seconds = min(run(*arguments)[0] for _ in range(7))
        print(
            f"{' '.join(arguments[2:])}: {seconds:.2f} s, {seconds / peer_s:.1f} × `import numba`"
        )
    for law in ("none", "vopt"):
        _, peak_mb, output = run("-c", LONG_RUN.format(law=law))
        short_s, long_s = map(float, output.split())
        print(
            f"{law}: 40 years, {long_s:.2f} s, {long_s / short_s:.1f} × 4 years, {peak_mb:.0f} MB"
        )
    _, peak_mb, output = run("-c", LOW_RUN)
    print(f"box at 500 km: 40 years and its tank sized, {float(output):.0f} s, {peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
