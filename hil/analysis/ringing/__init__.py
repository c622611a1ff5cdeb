"""A thrust stand's own ringing: found in the pulses, and taken out of them."""

from dataclasses import replace

import numpy as np

from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Shots
from hil.analysis.ringing.response import Pushes, aperture_s, first_and_last_s, match
from hil.analysis.ringing.search import Ring, find_ring

__all__ = ["Ring", "find_ring", "without_ring"]

_ROUNDS = 3
_SURE_SIGMAS = 10.0


def without_ring(shots: Shots, ring: Ring) -> Shots:
    """The pulses as a rigid stand would have read them, noise and all."""
    fired, pulse = shots.impulse_n_s > 0, shots.pulse
    opening_s, closing_s = ring.delays_s
    # A pulse that ends before its valve is fully open still pushes for a moment.
    ends_s = np.maximum(shots.on_time_s + closing_s, opening_s + shots.update_s)
    pushes = Pushes(
        ring.spring,
        (ring.widths_s[0].value, ring.widths_s[1].value),
        np.c_[np.full(fired.size, opening_s), ends_s],
    )
    for _ in range(_ROUNDS):
        found, lengths_s = match(shots, pushes), np.diff(pushes.centres_s)
        late_s = np.clip(found.late_s, -ring.reach_s / 2, ring.reach_s / 2)
        # Of a pulse much shorter than its swing, a stand feels the middle, and hardly the length.
        felt = lengths_s > np.minimum(ring.reach_s, _SURE_SIGMAS * found.length_sigma_s[:, None])
        longer_s = np.clip(np.diff(late_s), -lengths_s / 2, lengths_s) * felt
        late_s = late_s.mean(axis=1, keepdims=True) + longer_s * [-0.5, 0.5]
        pushes = replace(pushes, centres_s=pushes.centres_s + late_s * fired[:, None])
    found = match(shots, pushes, movable=False)
    first_s, last_s = first_and_last_s(shots)

    def added_n(pulse: np.ndarray, time_s: Floats, over_s: Floats | float) -> Floats:
        up, down = (pushes.added(n, time_s - pushes.centres_s[pulse, n], over_s) for n in (0, 1))
        phases = np.array(pushes.left_over(time_s - first_s[pulse], over_s))
        left_over_n = np.sum(phases * found.left_over_n[pulse].T, axis=0)
        return found.height_n[pulse] * (up - down) + left_over_n + found.offset_n[pulse]

    thrust_n = shots.thrust_n - added_n(pulse, shots.time_s, aperture_s(shots))
    summed_s = np.maximum(last_s, 0.0) + shots.update_s / 2
    added_n_s = summed_s * added_n(np.arange(fired.size), summed_s / 2, summed_s)
    # A pulse that is no pair of ramps, as when the valve half opens, pulls the fitted zero away.
    lead = shots.time_s < -shots.update_s - shots.command_step_s
    zero_n = replace(shots, thrust_n=thrust_n).mean_thrust_n(lead)
    zero_n *= np.abs(zero_n) * np.sqrt(shots.count(lead)) > 3 * shots.noise_n
    thrust_n, added_n_s = thrust_n - zero_n[pulse], added_n_s + zero_n * summed_s
    at_rest_n = thrust_n[shots.time_s < -shots.update_s]
    noise_n = min(shots.noise_n, float(at_rest_n.std())) if at_rest_n.size > 9 else shots.noise_n
    quieter = noise_n / shots.noise_n if shots.noise_n else 1.0
    return replace(
        shots,
        thrust_n=thrust_n,
        impulse_n_s=np.where(fired, np.maximum(shots.impulse_n_s - added_n_s, 0.0), 0.0),
        impulse_noise_n_s=shots.impulse_noise_n_s * quieter,
        noise_n=noise_n,
        half_thrust_s=pushes.centres_s,
    )
