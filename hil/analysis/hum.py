"""Mains hum in the readings. Left in, it passes for a stand that rings, and moves every edge."""

import math
from dataclasses import replace

import numpy as np

from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Mask, Shots

_MAINS_HZ = (50.0, 60.0)
_SLOWEST_UPDATE_S = 0.0051  # a slower sensor cannot follow the mains, and an HX711 filters them
# The hum is fitted anew over each such stretch, since neither the mains nor a logger keeps time.
_WINDOW_S = 0.1
_LEAST_WINDOW_S = 0.035
_LEAST_HUM = 0.003  # of the thrust
_SURE_SIGMAS = 5.0
_JUDGED_PULSES = 20


def without_hum(shots: Shots) -> Shots:
    """The pulses less any hum that the stand showed at rest, even before its first pulse."""
    if shots.update_s > _SLOWEST_UPDATE_S:
        return shots
    bounds = np.searchsorted(shots.pulse, np.arange(shots.on_time_s.size + 1))
    pulses = list(map(slice, bounds[:-1], bounds[1:]))
    hum_n, hz = max((_hum_at_rest_n(shots, pulses[:_JUDGED_PULSES], hz), hz) for hz in _MAINS_HZ)
    if not hum_n or hum_n <= _LEAST_HUM * np.percentile(shots.thrust_n, 99):
        return shots
    clean_n, impulse_n_s = shots.thrust_n.copy(), shots.impulse_n_s.copy()
    for pulse, rows in enumerate(pulses):
        time_s = shots.time_s[rows]
        hums_n = _hum_n(time_s, shots.thrust_n[rows], shots.on_time_s[pulse], hz, shots)
        pushing = time_s > -max(shots.aperture_s / 2, shots.command_step_s)
        if shots.aperture_s and not pushing.all():  # a rig has tared on hum too
            hums_n -= hums_n[~pushing].mean()
        clean_n[rows] -= hums_n
        if impulse_n_s[pulse] > 0:
            impulse_n_s[pulse] -= hums_n[pushing] @ np.gradient(time_s)[pushing]
    noise_n = min(shots.noise_n, float(clean_n[_is_lead(shots.time_s, shots)].std()))
    warning = f"The readings hold {hum_n:.2g} N of mains hum at {hz:g} Hz, which was taken out."
    shots = replace(shots, thrust_n=clean_n, impulse_n_s=np.maximum(impulse_n_s, 0.0))
    return replace(shots, noise_n=noise_n, warnings=(*shots.warnings, warning))


def _is_lead(time_s: Floats, shots: Shots) -> Mask:
    end_s = -max(shots.update_s, shots.command_step_s)
    return (time_s < end_s) & (time_s >= end_s - _WINDOW_S)


def _fit(time_s: Floats, reading_n: Floats, hz: float) -> tuple[complex, float]:
    """The hum's amplitude and phase on a straight line, and the scatter that is left."""
    if time_s.size < 7 or np.ptp(time_s) < _LEAST_WINDOW_S:
        return 0j, math.inf
    angle = math.tau * hz * time_s
    terms = np.c_[np.cos(angle), -np.sin(angle), np.ones(angle.size), time_s - time_s.mean()]
    found = np.linalg.lstsq(terms, reading_n, rcond=None)[0]
    left_n = reading_n - terms @ found
    return complex(*found[:2]), math.sqrt(float(left_n @ left_n) / (time_s.size - 4))


def _hum_at_rest_n(shots: Shots, pulses: list[slice], hz: float) -> float:
    """Zero unless it is sure. A stand's ringing is absent before the first pulse; hum is not."""
    hums_n = []
    for rows in pulses:
        lead = _is_lead(shots.time_s[rows], shots)
        hum_n, left_n = _fit(shots.time_s[rows][lead], shots.thrust_n[rows][lead], hz)
        sure = abs(hum_n) > _SURE_SIGMAS * left_n * math.sqrt(2 / max(lead.sum(), 1))
        hums_n.append(abs(hum_n) * sure)
    usual_n = float(np.median(hums_n))
    return usual_n if hums_n[0] > usual_n / 2 else 0.0


def _hum_n(time_s: Floats, reading_n: Floats, on_time_s: float, hz: float, shots: Shots) -> Floats:
    """One pulse's hum. Through an edge or a swing, it goes on as in the last calm stretch."""
    lead = _is_lead(time_s, shots)
    hum_n, calm_n = _fit(time_s[lead], reading_n[lead], hz)
    hums_n = np.full(time_s.size, hum_n)
    if math.isinf(calm_n):
        return hums_n.real
    size_n = abs(hum_n)
    # One stretch ends at the close command, to carry the hum through the closing edge.
    starts_s = np.arange(on_time_s % _WINDOW_S, time_s[-1] + _WINDOW_S, _WINDOW_S)
    bounds = np.searchsorted(time_s, starts_s)
    for rows in map(slice, bounds[:-1], bounds[1:]):
        found_n, left_n = _fit(time_s[rows], reading_n[rows], hz)
        if left_n <= 2 * calm_n + size_n / 10 and abs(abs(found_n) - size_n) < size_n / 3:
            hum_n = found_n
        hums_n[rows] = hum_n
    return (hums_n * np.exp(1j * math.tau * hz * time_s)).real
