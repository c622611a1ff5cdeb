"""How often `hil accept` passes a valve that is outside a limit, and one that is well inside.

Valves and stands are drawn by seed, on the mock. Run it as `python benchmarks/acceptance.py [N]`.
"""

import sys

import numpy as np

from firmware_interface.backends import open_rig
from firmware_interface.emulator.stand_model import StandModel
from firmware_interface.hal import RigFault
from firmware_interface.valve_model import ValveModel
from hil.analysis.valve_fit import ValveFit
from hil.procedures import characterize
from hil.procedures.accept import Acceptance, Specification

INSIDE = (-0.05, -0.01, -1e-6, 0.2)
STANDS = {
    "stiff, 1 kHz": lambda draw: StandModel(),
    "stiff, 100 to 500 Hz": lambda draw: StandModel(sample_rate_hz=draw(100, 500)),
    "rings at 20 to 250 Hz": lambda draw: StandModel(draw(20, 250), draw(0.03, 0.6)),
    "rings at 5 to 20 Hz": lambda draw: StandModel(draw(5, 20), draw(0.03, 0.4)),
    "damped by 0.6 to 2": lambda draw: StandModel(draw(30, 300), draw(0.6, 2)),
    "HX711": lambda draw: StandModel(sample_rate_hz=10 if draw(0, 1) < 0.5 else 80),
}


def drawn(stand: str, seed: int) -> tuple[ValveModel, StandModel]:
    draw = np.random.default_rng(seed).uniform
    times_s = (draw(0.5, 10, 4) / 1e3).tolist()
    shortest_s = times_s[0] + times_s[1] * draw(0.5, 2)
    return ValveModel(10 ** draw(-2, 1), *times_s, shortest_s), STANDS[stand](draw)


def true_figures(valve: ValveModel) -> dict[str, float]:
    times = ("open_delay", "rise", "close_delay", "fall", "min_on_time")
    return {
        "thrust_n": valve.thrust_n,
        **{f"{name}_ms": 1e3 * getattr(valve, f"{name}_s") for name in times},
        "lost_time_ms": 1e3 * valve.lost_s,
        "min_impulse_bit_n_s": valve.steady_push(valve.min_on_time_s)[0],
    }


def measured(stand: str, seed: int) -> tuple[ValveModel, ValveFit | None]:
    valve, model = drawn(stand, seed)
    with open_rig("mock", model=valve, stand=model, seed=seed, closes_within_s=3) as rig:
        widths_s, stretch_to_s = characterize.default_sweep(rig.identify())
        try:
            return valve, characterize.characterize(rig, widths_s, 5, stretch_to_s)
        except (RigFault, ValueError):
            return valve, None


def passes(valve: ValveModel, fit: ValveFit | None, inside: float) -> list[bool]:
    """Of a lower and an upper limit on each figure, with the truth inside by this share of it."""
    return [
        Acceptance(Specification("", {name: bounds}), None, fit).checks[0].passed
        for name, true in true_figures(valve).items()
        for bounds in ((true - inside * abs(true), None), (None, true + inside * abs(true)))
    ]


if __name__ == "__main__":
    valves = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    print(f"Passes, of 16 limits on each of {valves} valves, by how far inside them it is")
    print(f"{'':24}" + "".join(f"{inside:>12.4%}" for inside in INSIDE))
    for stand in STANDS:
        fits = [measured(stand, seed) for seed in range(valves)]
        counts = (sum(sum(passes(*fit, inside)) for fit in fits) for inside in INSIDE)
        print(f"{stand:24}" + "".join(f"{count:12}" for count in counts))
