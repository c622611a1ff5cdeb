"""Drawn missions under `box`, and the rules that any planner for the least Δv must obey.

    python benchmarks/missions.py [COUNT] [FIRST_SEED] [WORKERS]

Each seed draws an orbit, a box, thrusters and a length. Where the mission holds, it must also hold
in a wider box, or with a limit dropped, for at most 5% more. Where a coast holds, nothing may fire.
Each mission that is lost is listed, and is a fault unless a warning says why.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from datetime import date, timedelta

import numpy as np

import stationkeep
from sim.flight.mission import fly

KINDS = ("low", "track", "sun-synchronous", "slot", "canted", "tundra", "molniya", "medium")
WIDER, DEARER = 1.5, 1.05
LEAST_M_S = 0.02  # a difference below this, or below one shortest pulse, does not count
CANTED = [[-0.683, along, normal] for along in (0.183, -0.183) for normal in (0.707, -0.707)]
# Repeating tracks: days, orbits, and the mean altitude in km of a sun-synchronous one.
TRACKS = ((5, 76, 500.05), (1, 15, 561.0), (12, 175, 692.85), (27, 385, 799.8))


def drawn(seed):
    """A scenario's tables."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def angle():
        return float(random.uniform(0, 360))

    def within(low, high):
        return {"within": between(low, high)}

    def some(**limits):
        return {key: band for key, band in limits.items() if random.random() < 0.5}

    kind = KINDS[seed % len(KINDS)]
    orbit = {"epoch": str(date(2010, 1, 1) + timedelta(int(random.uniform(0, 8000))))}
    orbit |= {"elements": "mean", "eccentricity": 0, "argp_deg": 90, "mean_anomaly_deg": angle()}
    sunlit = {"inclination_deg": "sun-synchronous", "local_time": f"{random.integers(24)}:30"}
    days, mass_kg, area_m2 = between(5, 1100), 1000.0, between(3, 25)
    if kind == "low":
        orbit |= {"altitude_km": between(350, 900), "raan_deg": angle()}
        orbit |= {"inclination_deg": float(random.uniform(0, 160))}
        keep = {"altitude_km": within(0.3, 10)}
        keep |= some(
            inclination_deg=within(0.02, 0.2), eccentricity={"max": between(0.0015, 0.004)}
        )
        days /= 2
    elif kind == "track":
        cycle, orbits, height_km = TRACKS[random.integers(len(TRACKS))]
        orbit |= {"altitude_km": height_km, "eccentricity": 0.00115, **sunlit}
        keep = {"ground_track_km": {**within(0.6, 10), "days": cycle, "orbits": orbits}}
        keep |= some(inclination_deg=within(0.01, 0.1))
        days /= 4
    elif kind == "sun-synchronous":
        orbit |= {"altitude_km": between(450, 850), "eccentricity": 0.00115, **sunlit}
        keep = {"altitude_km": within(0.5, 10), "local_time_min": within(1, 15)}
        keep |= some(argp_deg={"at": 90, **within(10, 40)})
        days /= 2
    elif kind in ("slot", "canted"):
        del orbit["mean_anomaly_deg"]
        orbit |= {"semi_major_axis_km": 42165.2, "inclination_deg": 0, "longitude_deg": angle()}
        keep = {"longitude_deg": within(0.04, 0.5), "latitude_deg": within(0.03, 0.5)}
        days /= 2
    elif kind == "medium":
        orbit |= {"altitude_km": between(5000, 24000), "raan_deg": angle()}
        orbit |= {"inclination_deg": float(random.uniform(20, 80))}
        keep = {"inclination_deg": within(0.05, 1)}
        keep |= some(altitude_km=within(2, 20), eccentricity={"max": between(0.0005, 0.005)})
    else:
        del orbit["mean_anomaly_deg"]
        axis_km, e = (
            (42164, between(0.1, 0.4)) if kind == "tundra" else (26554, between(0.68, 0.72))
        )
        orbit |= {"semi_major_axis_km": axis_km, "eccentricity": e, "inclination_deg": 63.4}
        orbit |= {"argp_deg": 270, "raan_deg": angle(), "longitude_deg": angle()}
        keep = {"argp_deg": within(0.3, 3)}
        keep |= some(longitude_deg=within(0.5, 5), inclination_deg=within(0.3, 2))
        keep |= some(eccentricity=within(0.003, 0.03), perigee_altitude_km={"min": 600})
    thrust_n = between(0.04, 0.3) if kind == "canted" else between(0.05, 100)
    tables = {
        "name": f"{kind} {seed}",
        "orbit": orbit,
        "keep": keep,
        "spacecraft": {"dry_mass_kg": mass_kg, "area_m2": area_m2},
        "tank": {"propellant_kg": 10},
        "thruster": {"thrust_n": thrust_n, "exhaust_velocity_m_s": 1e6},
        "run": {"days": round(days, 2)},
    }
    if kind == "canted":
        thruster = tables.pop("thruster")
        tables["thrusters"] = [
            {"name": f"thruster-{number}", "direction": direction, **thruster}
            for number, direction in enumerate(CANTED)
        ]
    if random.random() < 0.3:
        tables["valve"] = {
            "min_on_time_ms": min(between(0.003, 0.2) * mass_kg / thrust_n, 600) * 1e3
        }
    if random.random() < (0.8 if kind == "canted" else 0.25):
        weekdays = ["mon", "tue", "wed", "thu", "fri"]
        rules = some(in_eclipse=False, weekdays=weekdays, rest_s=between(60, 5000))
        tables["firing"] = rules | some(hours_a_day=between(6, 12), notice_h=between(1, 12))
    return tables


def flown(tables, **values):
    return fly(stationkeep.load_scenario(tables, values), size_tank=False).summary


def relaxed(tables, seed):
    """With one limit dropped, or with the whole box wider."""
    tables, keep = deepcopy(tables), tables["keep"]
    if seed // len(KINDS) % 2 and len(keep) > 1:
        del tables["keep"][key := sorted(keep)[seed // len(KINDS) // 2 % len(keep)]]
        return tables, f"without {key}"
    for band in tables["keep"].values():
        band.update({end: WIDER * band[end] for end in ("within", "max") if end in band})
    return tables, "in a wider box"


def outcome(seed):
    """Whether the mission held, and what is wrong."""
    tables = drawn(seed)
    summary = flown(tables)
    if summary.warnings_of("no_plan"):
        return summary.held, "found no plan"
    if flown(tables, **{"control.law": "none"}).held:
        return summary.held, f"fired {summary.burns} times, where a coast holds" * bool(
            summary.burns
        )
    if not summary.held:
        excused = summary.warnings_of("field_scatter") or summary.warnings_of("cannot_keep")
        return False, "" if excused else f"lost on day {summary.held_days:.1f}, with no cause named"
    other, words = relaxed(tables, seed)
    easier, thrust_n = flown(other), stationkeep.load_scenario(tables).all_thrusters[0].thrust_n
    pulse_m_s = tables.get("valve", {}).get("min_on_time_ms", 0) / 1e3 * thrust_n / 1000
    if not easier.held:
        return True, f"lost {words}, on day {easier.held_days:.1f}"
    if easier.delta_v_m_s > DEARER * summary.delta_v_m_s + max(LEAST_M_S, pulse_m_s):
        return True, f"{easier.delta_v_m_s:.3f} m/s {words}, for {summary.delta_v_m_s:.3f}"
    return True, ""


def main(count=200, first=0, workers=2):
    seeds, held, faults = range(first, first + count), 0, 0
    with ProcessPoolExecutor(workers) as pool:
        for seed, (holds, fault) in zip(seeds, pool.map(outcome, seeds), strict=True):
            held, faults = held + holds, faults + bool(fault)
            if fault or not holds:
                print(f"{drawn(seed)['name']}: {fault or 'lost, and says why'}", flush=True)
    print(f"{count} missions: {held} held, {count - held} lost, {faults} at fault")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
