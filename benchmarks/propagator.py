"""The propagator beside heyoka and SciPy, in one run, on one core each.

    python benchmarks/propagator.py [--plot FILE] [--degrees 4 12]

Needs the `bench` extra. Compiling is timed apart; our Moon and Sun tables are built in every run.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import time

import numpy as np
from peers import heyoka_integrator, heyoka_within, scipy_position_km

import stationkeep
from controller.dynamics.propagation import Accuracy
from controller.dynamics.propagator.sky import sky_table
from controller.earth import DAY_S
from sim.flight.mission import fly, warm_up

ALLOWED_KM = 0.2  # after a year
UNROLLED_TO = 12  # beyond this degree, heyoka compiles in fair time only in its compact mode
CONVERGED = Accuracy(1e-16, DAY_S / 2)
COAST = {"control.law": "none", "orbit.eccentricity": 0.68, "run.days": 365.25}


def coast_at(degree):
    return stationkeep.load_scenario(
        "molniya-track", COAST | {"environment.gravity_degree": degree}
    )


def best_of(repeats, function, *arguments):
    times_s = []
    for _ in range(repeats):
        sky_table.cache_clear()
        start_s = time.process_time()
        result = function(*arguments)
        times_s.append(time.process_time() - start_s)
    return min(times_s), result


def our_position_km(scenario, accuracy):
    flight = fly(scenario, accuracy=accuracy)
    return flight.trajectory.states(scenario.run.days * DAY_S)[0, :3] / 1e3


def curve(name, runs, converged_km):
    """Prints and returns (seconds, km from that program's own converged run) for each setting."""
    points = []
    for setting, (seconds, position_km) in runs:
        points.append((seconds, np.linalg.norm(position_km - converged_km)))
        print(
            f"{name:12} {setting:8.0e} {seconds * 1e3:10.1f} ms {points[-1][1]:10.4f} km",
            flush=True,
        )
    return points


def plot(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name, points in curves.items():
        axes.loglog(*zip(*points, strict=True), "o-", label=name)
    axes.axhline(ALLOWED_KM, color="grey", linestyle="--", label=f"{ALLOWED_KM} km")
    axes.set(xlabel="Seconds for one year", ylabel="Error after one year, km")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def compare_in_turns(peer, scenarios, rounds=15):
    """The best of many rounds, each running every program, so that all share the same noise.

    `peer` flies one year.
    """
    peer_s, best_s = np.inf, dict.fromkeys(scenarios, np.inf)
    for _ in range(rounds):
        peer_s = min(peer_s, best_of(1, peer)[0])
        for name, scenario in scenarios.items():
            seconds, flight = best_of(1, stationkeep.simulate, scenario)
            assert flight.summary.ended == "completed"
            assert flight.summary.held or scenario.control.law == "none"
            best_s[name] = min(best_s[name], seconds * 365.25 / scenario.run.days)
    print(f"  heyoka, coasting: {peer_s * 1e3:.0f} ms a year")
    for name, seconds in best_s.items():
        print(
            f"  {name}: {seconds * 1e3:.1f} ms a year, {peer_s / seconds:.1f} times as fast",
            flush=True,
        )


def compare_at(degree):
    coast = coast_at(degree)
    error_km = np.linalg.norm(
        our_position_km(coast, Accuracy()) - our_position_km(coast, CONVERGED)
    )
    peer, tolerance = heyoka_within(coast, ALLOWED_KM, compact=degree > UNROLLED_TO)
    print(f"Degree {degree}: our error is {error_km:.3f} km; heyoka's tolerance is {tolerance:.0e}")
    compare_in_turns(peer, {"Stationkeep": coast}, 15 if degree <= 4 else 5)


def error_against_time():
    coast = coast_at(4)
    print("program     tolerance   one year        error")
    ours_km = our_position_km(coast, CONVERGED)
    settings = [Accuracy(t) for t in (1e-8, 1e-13)] + [Accuracy(1e-14, DAY_S)]
    runs = ((a.tolerance, best_of(20, our_position_km, coast, a)) for a in settings)
    curves = {"Stationkeep": curve("Stationkeep", runs, ours_km)}

    theirs_km = heyoka_integrator(coast, 1e-16, compact=True)()
    peers = {
        t: heyoka_integrator(coast, t, compact=False) for t in (1e-9, 1e-10, 3e-11, 1e-11, 1e-12)
    }
    curves["heyoka"] = curve("heyoka", ((t, best_of(5, f)) for t, f in peers.items()), theirs_km)
    runs = ((t, best_of(1, scipy_position_km, coast, t)) for t in (1e-11, 1e-12))
    curves["SciPy DOP853"] = curve("SciPy DOP853", runs, scipy_position_km(coast, 3e-14))
    print(
        f"Ours and heyoka's converged runs end {np.linalg.norm(ours_km - theirs_km):.1f} km apart."
    )
    return curves


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--plot", metavar="FILE", help="also fly SciPy, and draw error against time"
    )
    parser.add_argument("--degrees", type=int, nargs="+", default=[4, 12, 20], metavar="N")
    arguments = parser.parse_args()
    warm_up()
    for degree in arguments.degrees:
        compare_at(degree)
    if arguments.plot:
        plot(error_against_time(), arguments.plot)


if __name__ == "__main__":
    main()
