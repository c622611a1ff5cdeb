"""`reconstruct`: its errors on drawn flights and on SPOT-5, and its time and memory.

    python benchmarks/reconstruct.py [FLIGHTS]

SPOT-5 needs the outside data in ../shared/data. Linux and macOS only, for the peak memory.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(ROOT := Path(__file__).resolve().parents[1]))

from sim.studies.reconstruct.study import reconstruct
from tests.sim.studies.reconstruct.tracks import ORBITS, flown, mission, noisy

MB = 2**20 if sys.platform == "darwin" else 2**10
PRECISE = ROOT.parent / "shared" / "data" / "precise"
SPOT = """
[orbit]
file = '{track}'
[spacecraft]
dry_mass_kg = 3000
area_m2 = 20
[control]
law = "none"
"""


def drawn_flights(count):
    """Two to four burns of 0.05 to 1 m/s in any direction, short or of up to 0.4 orbits."""
    errors, scales, tanks, totals, counted = [], [], [], [], 0
    for seed in range(count):
        random, orbit = np.random.default_rng(seed), list(ORBITS)[seed % len(ORBITS)]
        period_s = mission(orbit).orbit.period_s
        on_time_s = 30 if seed % 2 else random.uniform(0.05, 0.4) * period_s
        scenario = mission(orbit, 200 * 10 ** random.uniform(-1.3, 0) / on_time_s)
        starts = np.cumsum(random.uniform(0.6, 1.8, random.integers(2, 5)))
        ways = random.normal(size=(len(starts), 3)) * [0.3, 1, 1]
        burns = [
            (t, on_time_s, tuple(w / np.linalg.norm(w))) for t, w in zip(starts, ways, strict=True)
        ]
        track, log, true_m_s, left_kg = flown(scenario, starts[-1] + 1.5, burns, 0.93)
        found = reconstruct(scenario, track := noisy(track, 10, seed), log)
        pairs = zip(found.burns, true_m_s, strict=True)
        errors += [(burn.delta_v_m_s - true) / burn.sigma_m_s for burn, true in pairs]
        scales.append(found.thrust_scale - 0.93)
        tanks.append((found.propellant_kg - left_kg) / (20 - left_kg))
        blind = reconstruct(scenario, track)
        totals.append(blind.delta_v_m_s / sum(true_m_s) - 1)
        counted += len(blind.burns) == len(burns)
        print(f"  {orbit}, {on_time_s:.0f} s: {len(blind.burns)}/{len(burns)}, {totals[-1]:+.1%}")
    print(f"{count} flights with 10 m of noise and a thruster that is 7% weak")
    print(f"  thrust scale: off by {np.abs(scales).max():.4f} at most")
    print(f"  propellant used: off by {np.abs(tanks).max():.2%} at most")
    print(f"  {len(errors)} burns, in sigmas: {np.std(errors):.2f} rms, {max(errors, key=abs):.1f}")
    print(f"  with no log: {counted} counted right, the worst sum {max(totals, key=abs):+.1%}")


def growth():
    """A burn every two days, in a low orbit."""
    scenario, seconds = mission("low"), []
    for orbits in (60, 60, 600):  # the first run loads the kernel
        burns = [(start, 10, (0, 1, 0)) for start in range(10, orbits, 30)]
        track, log, *_ = flown(scenario, orbits, burns)
        start_s = time.process_time()
        reconstruct(scenario, noisy(track), log)
        seconds.append(time.process_time() - start_s)
    print(f"4 days: {seconds[1]:.1f} s; 40 days: {seconds[2] / seconds[1]:.1f} times that")


def spot_5():
    track = PRECISE / "spot-5.sp3.gz"
    with tempfile.TemporaryDirectory() as folder:
        (scenario := Path(folder) / "spot.toml").write_text(SPOT.format(track=track))
        command = [sys.executable, "-m", "stationkeep", "reconstruct", scenario, "--track", track]
        for name, more in (("logged", ["--burns", PRECISE / "spot-5-burns.csv"]), ("found", [])):
            with subprocess.Popen([*command, *more, "--json"], stdout=subprocess.PIPE) as child:
                burns = json.load(child.stdout)["burns"]
                usage = os.wait4(child.pid, 0)[2]
            seconds = usage.ru_utime + usage.ru_stime
            print(f"SPOT-5, {name}: {seconds:.1f} s, {usage.ru_maxrss / MB:.0f} MB")
            for burn in burns:
                size, sigma = 1e3 * burn["delta_v_m_s"], 1e3 * burn["sigma_m_s"]
                print(f"  {burn['start_utc']}: {size:.2f} ± {sigma:.2f} mm/s")


if __name__ == "__main__":
    if PRECISE.is_dir():
        spot_5()
    growth()
    drawn_flights(int(sys.argv[1]) if sys.argv[1:] else 12)
