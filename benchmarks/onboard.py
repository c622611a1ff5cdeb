"""What the controller costs on its own: a fix, the slowest answer, a start, and a year's growth.

python benchmarks/onboard.py [DAYS]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import suppress
from pathlib import Path

import numpy as np

import stationkeep
from sim.flight.mission import fly

VALUES = {
    "navigation.source": "gnss",
    "navigation.position_sigma_km": 0.01,
    "navigation.velocity_sigma_m_s": 0.1,
    "navigation.outlier_percent": 1,
    "keep.altitude_km.within": 1,
}
BATCH = 50  # fixes between two timings of the peer


def first_plan_s(name):
    """The slowest answer on a high orbit, which plans the whole mission."""

    class Planned(Exception):
        pass

    def timed(message):
        start_s = time.process_time()
        answer = onboard.step(message)
        times_s.append(time.process_time() - start_s)
        if answer["next_burn"]:
            raise Planned
        return answer

    values = {key: value for key, value in VALUES.items() if key.startswith("navigation")}
    scenario, times_s = stationkeep.load_scenario(name, values), []
    onboard = stationkeep.Onboard(scenario)
    with suppress(Planned):
        fly(scenario, controller=timed, size_tank=False)
    return max(times_s)


def main(days):
    scenario = stationkeep.load_scenario("cubesat", VALUES | {"run.days": days})
    vector, folder = np.ones(3), tempfile.TemporaryDirectory()
    onboard = stationkeep.Onboard(scenario, state=folder.name)
    batch, ratios, fixes_us, slowest, growth = [], [], [], {}, []

    def timed(message):
        start_s = time.process_time()
        answer = onboard.step(message)
        took_s = time.process_time() - start_s
        kind = "plans" if "plan" in answer else "fires" if answer["fire"] else "other"
        slowest[kind] = max(slowest.get(kind, 0), took_s)
        if kind == "other" and "position_m" in message:
            batch.append(took_s)
        if len(batch) == BATCH:
            peer_s = (
                timeit.timeit(lambda: np.cross(vector, vector), number=20, timer=time.process_time)
                / 20
            )
            ratios.append(np.mean(batch) / peer_s)
            fixes_us.append(1e6 * np.mean(batch))
            batch.clear()
        if (message["gps_s"] - onboard.pilot.epoch_gps_s) / 86400 >= (
            len(growth) + 0.99
        ) * days / 4:
            state_kb = sum(path.stat().st_size for path in Path(folder.name).iterdir()) / 1e3
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
            growth.append((peak_mb, state_kb, np.mean(ratios[-len(ratios) // (len(growth) + 1) :])))
        return answer

    summary = fly(scenario, controller=timed, size_tank=False).summary
    onboard.close()
    print(f"{days:g} days; held: {summary.held}; {summary.burns} burns")
    print(f"a fix: {np.mean(fixes_us):.0f} µs, {np.mean(ratios):.1f} times numpy.cross")
    for kind, took_s in slowest.items():
        print(f"the slowest answer ({kind}): {1e3 * took_s:.1f} ms")
    for quarter, (peak_mb, state_kb, ratio) in enumerate(growth, 1):
        print(
            f"quarter {quarter}: {peak_mb:.0f} MB with the simulator, "
            f"{state_kb:.0f} kB of state, {ratio:.1f} times"
        )

    settings = [f"--set={key}={value}" for key, value in (VALUES | {"run.days": days}).items()]
    command = [
        sys.executable,
        "-m",
        "stationkeep",
        "onboard",
        "cubesat",
        *settings,
        "--state",
        folder.name,
    ]
    line = json.dumps({"gps_s": onboard.pilot.epoch_gps_s + days * 86400})
    answer = json.loads(
        subprocess.run(command, input=line, capture_output=True, text=True, check=True).stdout
    )
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"a start, to the answer {answer['mode']}: {used.ru_utime + used.ru_stime:.1f} s")
    for name in ("geostationary", "tundra-service"):
        print(f"the first plan of {name}: {first_plan_s(name):.1f} s")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 365.25)
