"""Do the loads hold? Draws missions, and flies each load that `budget` and `simulate` print.

python benchmarks/loads.py [COUNT] [FIRST_SEED]
"""

import sys
from collections import Counter

import numpy as np

import stationkeep
from sim.flight.mission import fly
from sim.scenario import Scenario
from stationkeep.reports.mission.verdict import load_holds
from stationkeep.wording import at_least


def drawn_mission(seed: int, longest_days: float = 400) -> Scenario:
    """A low orbit, a slot, a Tundra or a Molniya in turn, with a weak or a strong thruster."""
    numbers = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(numbers.uniform(np.log(low), np.log(high))):.3g}")

    name = ("cubesat", "geostationary", "tundra-service", "molniya-service")[seed % 4]
    dry_kg = between(5, 200) if name == "cubesat" else between(300, 3000)
    values = {
        "orbit.epoch": f"{numbers.integers(2012, 2030)}-{numbers.integers(1, 13):02d}-10",
        "spacecraft": {"dry_mass_kg": dry_kg, "area_m2": dry_kg * between(0.003, 0.02)},
        "tank": {"propellant_kg": dry_kg * between(0.01, 0.2)},
        "thruster": {"thrust_n": dry_kg * between(1e-4, 5e-3), "isp_s": between(60, 1600)},
        "valve.leak_g_per_day": dry_kg * between(1e-4, 1e-2) * (seed % 3 == 0),
        "run.days": round(between(longest_days / 5, longest_days)),
        "dispersions": None,
    }
    if seed % 5 == 0:
        values["thruster"]["pointing_sigma_deg"] = 1
        values["navigation"] = {"position_sigma_km": 0.01, "velocity_sigma_m_s": 0.001}
    if name == "cubesat":
        values["keep.altitude_km.within"] = between(0.3, 5)
    elif name == "geostationary":
        values["orbit.longitude_deg"] = round(numbers.uniform(-180, 180))
    else:
        values["keep.argp_deg"] = {"within": between(0.2, 2)}
    return stationkeep.load_scenario(name, values)


def outcome(scenario: Scenario, load_kg: float | None, digits: int = 4) -> str:
    """Of the load as a report prints it."""
    if load_kg is None:
        return "no load"
    printed_kg = float(at_least(load_kg, digits=digits).replace(",", ""))
    loaded = scenario.with_values({"tank.propellant_kg": printed_kg})
    summary = fly(loaded, size_tank=False).summary
    if not summary.held:
        return "lost a limit"
    return "held" if summary.empty_after_days is None or not printed_kg else "held, but ran dry"


def main(count: int = 40, first_seed: int = 0) -> None:
    tally: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + count):
        scenario = drawn_mission(seed)
        budget, summary = stationkeep.budget(scenario, workers=1), fly(scenario).summary
        found = {
            "budget": outcome(scenario, budget.load_kg) + " as it warned" * bool(budget.caveat),
            "simulate": outcome(scenario, summary.propellant_needed_kg)
            + " as it warned" * (not load_holds(summary)),
        }
        tally.update(f"{command}: {words}" for command, words in found.items())
        loads = at_least(budget.load_kg, "kg"), at_least(summary.propellant_needed_kg, "kg")
        print(seed, scenario.name, *loads, *found.values(), sep=" | ", flush=True)
    for words, times in sorted(tally.items()):
        print(f"{times:4} {words}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
