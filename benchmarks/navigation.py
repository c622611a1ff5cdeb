"""The onboard filter on a real precise orbit: its error with a fix each minute, and without.

python benchmarks/navigation.py [SP3.gz]
"""

import gzip
import sys
from pathlib import Path

import numpy as np

import stationkeep
from controller.dynamics.epochs import utc_text
from controller.onboard.messages import GPS_EPOCH
from stationkeep.formats.orbit_file.sp3 import read_satellites

DEFAULT_FILE = Path(__file__).resolve().parents[2] / "shared" / "data" / "precise" / "spot-5.sp3.gz"
DAYS = 8  # SPOT-5 burns on the ninth


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def main(path):
    text = gzip.decompress(path.read_bytes()).decode()
    satellite = read_satellites(text, path.name, [])[0]
    gps_s, true = satellite.gps_s.tolist(), 1e3 * satellite.states_km
    fixes = np.random.default_rng(0).normal(true, [10] * 3 + [0.1] * 3).tolist()
    values = {
        "orbit.epoch": utc_text(GPS_EPOCH, gps_s[0])[0],
        "control.law": "none",
        "spacecraft.dry_mass_kg": 3000,
        "spacecraft.area_m2": 20,
        "navigation.position_sigma_km": 0.01,
        "navigation.velocity_sigma_m_s": 0.1,
    }
    print("degree  off, m  expects, m  the most after two hours  after a day")
    for degree in (20, 12, 4):
        onboard = stationkeep.Onboard(
            "sun-synchronous", values | {"environment.gravity_degree": degree}
        )
        misses, sigmas, later = [], [], {120: [], 1440: []}
        for n in range(DAYS * 1440):
            answer = onboard.step(
                {"gps_s": gps_s[n], "position_m": fixes[n][:3], "velocity_m_s": fixes[n][3:]}
            )
            if answer["position_m"]:
                misses.append(np.linalg.norm(answer["position_m"] - true[n, :3]))
                sigmas.append(answer["position_sigma_m"])
            if n % 500 == 499 and n < (DAYS - 1) * 1440:
                for minutes, found in later.items():
                    ahead = onboard.pilot.navigator.at(60.0 * (n + minutes), 3065)
                    found.append(np.linalg.norm(ahead.earth_fixed[0] - true[n + minutes, :3]))
        print(
            f"{degree:6} {rms(misses):7.1f} {rms(sigmas):11.1f} "
            f"{max(later[120]):25.0f} {max(later[1440]):12.0f}"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DEFAULT_FILE)
