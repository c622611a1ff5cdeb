"""Where pulses hold a steady thrust, and the ramps on either side of it."""

import math

import numpy as np

from controller.errors import InputError
from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Mask, Shots
from hil.analysis.edges import Edge, fit_edge
from hil.analysis.estimate import Estimate, mean_of

_LEAST_PLATEAU_SAMPLES = 5
_MOST_ROUNDS = 8
_STEADY = 0.015  # the scatter of a plateau, beyond noise, as a share of the thrust


class Unsettled(InputError):
    """No pulse was long enough to show a steady thrust. Longer ones would."""


def find_plateau(shots: Shots) -> Mask:
    """The samples of steady thrust, in those pulses that have plenty of them."""
    fired = shots.impulse_n_s > 0
    on_time_s = shots.on_time_s
    driven = (shots.since_close_s < -(shots.aperture_s + shots.command_step_s) / 2) & (
        fired[shots.pulse]
    )
    # Far below the peaks, it is the quiet before a late valve opens. Ringing at most doubles them.
    least_n = max(float(np.percentile(shots.thrust_n[fired[shots.pulse]], 99.5)) / 4, 0.0)
    # A level taken from thrust that is still rising makes the rise seem short. So the level comes
    # from ever later samples, until the rise that it implies is over before them.
    from_s = on_time_s[fired].max() / 2
    for _ in range(_MOST_ROUNDS):
        late = driven & (shots.time_s > from_s)
        levels_n = shots.mean_thrust_n(late)
        levels_n[shots.count(late) < shots.count(late).max() / 2] = 0.0
        if not np.any(levels_n > 0):
            break
        rough = fit_opening(shots, levels_n)
        # A real edge rounds off, and needs about its own length again to settle.
        settled_s = rough.end_s + rough.width_s.value + 2 * shots.update_s
        steady = driven & (shots.time_s > settled_s)
        counts = shots.count(steady)
        enough = (counts >= _LEAST_PLATEAU_SAMPLES) & (shots.mean_thrust_n(steady) > least_n)
        if not enough.any():
            break
        if settled_s <= from_s + shots.update_s:
            return steady & (enough & (counts >= 0.75 * np.median(counts[enough])))[shots.pulse]
        from_s = settled_s
    raise Unsettled(
        f"thrust never settles, even in the longest pulse ({on_time_s[fired].max() * 1e3:.4g} ms, "
        f"read every {shots.update_s * 1e3:.3g} ms); fire longer pulses (--widths-ms, on a rig), "
        "or sample faster"
    )


def steady_thrust_n(shots: Shots, plateau: Mask) -> Estimate:
    counts = shots.count(plateau)
    lone_sigma_n = shots.noise_n / math.sqrt(counts.max())
    thrust_n = mean_of(shots.mean_thrust_n(plateau)[counts > 0], lone_sigma_n)
    return thrust_n.widened(shots.shared_sigma_n)


def mean_push(
    shots: Shots, plateau: Mask, opening: Edge, closing: Edge
) -> tuple[Estimate, Estimate] | None:
    """Thrust and lost time where the plateau swings or sags; None where it is steady.

    The mean of such a plateau depends on where it is cut. The impulse does not, and a stand delays
    both edges alike, so the thrust is the impulse over the time between them.
    """
    full, levels_n = shots.count(plateau) > 0, shots.mean_thrust_n(plateau)
    off_n = (shots.thrust_n - levels_n[shots.pulse])[plateau]
    # Noise averages out, whether it is the sensor's or the jet's.
    noise_n = max(shots.noise_n, float(np.diff(off_n).std()) / math.sqrt(2))
    unsteady = math.sqrt(max(float(off_n.var()) - noise_n**2, 0.0)) / levels_n[full].mean()
    if unsteady < max(_STEADY, noise_n / levels_n[full].mean()):
        return None
    edges = opening, closing
    opened_s, closed_s = (edge.start_s.value + edge.width_s.value / 2 for edge in edges)
    sigma_s = math.hypot(
        *(edge.start_s.sigma for edge in edges),
        unsteady * (opening.width_s.value + closing.width_s.value) / 2,
        shots.command_step_s / math.sqrt(6 * full.sum()),
    )
    pushed_s = shots.on_time_s[full] - opened_s + closed_s
    if pushed_s.min() <= 0:
        return None
    noise_n = float(np.mean(shots.impulse_noise_n_s[full] / pushed_s))
    thrust_n = mean_of(shots.impulse_n_s[full] / pushed_s, noise_n).widened(shots.shared_sigma_n)
    thrust_n = thrust_n.widened(thrust_n.value * sigma_s / float(pushed_s.mean()))
    return thrust_n, Estimate(opened_s - closed_s, sigma_s)


def fit_opening(shots: Shots, plateaus_n: Floats) -> Edge:
    return _fit(shots, shots.time_s, shots.thrust_n, plateaus_n, shots.since_close_s < 0)


def fit_closing(shots: Shots, plateaus_n: Floats, open_s: float) -> Edge:
    """A fall from the plateau is a rise of what is missing from it."""
    missing_n = plateaus_n[shots.pulse] - shots.thrust_n
    return _fit(shots, shots.since_close_s, missing_n, plateaus_n, shots.time_s > open_s)


def _fit(shots: Shots, time_s: Floats, rise_n: Floats, plateaus_n: Floats, samples: Mask) -> Edge:
    samples = samples & (plateaus_n > 0)[shots.pulse]
    pulse = shots.pulse[samples]
    noise = shots.noise_n / float(plateaus_n[plateaus_n > 0].mean())
    level = rise_n[samples] / plateaus_n[pulse]
    return fit_edge(time_s[samples], level, pulse, noise, shots.aperture_s)
