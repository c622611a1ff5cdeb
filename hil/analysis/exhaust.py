"""Exhaust velocity: the impulse of all pulses over the mass that the tank lost to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.errors import InputError
from firmware_interface.emulator.stand_model import AMBIENT_BAR
from firmware_interface.hal import Sensors
from firmware_interface.measurement import Floats
from hil.analysis.estimate import Estimate, mean_of, slope_of
from hil.analysis.valve_fit import ValveFit
from sim.propulsion.fluids import Fluid

ROOM_K = 293.15
# The tank's coldest spot may be some kelvin below the sensor, and liquid would gather there.
NEAR_VAPOUR_PRESSURE = 0.9

_BLOCKS = 8  # used in place of single readings, whose errors are seldom independent
_LEAST_READINGS = 4
_SURE_SIGMAS = 3.0
_MOST_DOUBT = 0.1  # of the loss
_PLAUSIBLE_M_S = (30.0, 3000.0)  # warm hydrogen reaches 2,900 m/s
_LARGE_CORRECTION = 1 / 3  # of the thrust
_NONE = "No exhaust velocity is given"


@dataclass(frozen=True)
class TankReadings:
    """What the tank holds through one rest. Any constant, such as its own mass, may be in it."""

    time_s: Floats
    mass_kg: Floats
    step_kg: float = 0.0  # what the readings step by, where no noise blurs that
    blind: str | None = None  # why they do not tell the mass


def weighed(time_s: Floats, mass_kg: Floats, step_kg: float) -> TankReadings:
    read = np.isfinite(mass_kg)
    return TankReadings(time_s[read], mass_kg[read], step_kg)


def gas_in_tank(
    time_s: Floats, bar: Floats, kelvin: Floats, fluid: Fluid, volume_l: float, step_bar: float
) -> TankReadings:
    """From absolute pressures, by the fluid's equation of state."""
    read = np.isfinite(bar) & np.isfinite(kelvin)
    if np.count_nonzero(read) < _LEAST_READINGS:
        return TankReadings(time_s[:0], time_s[:0])
    time_s, bar, kelvin = (_blocks(x[read], 4 * _BLOCKS) for x in (time_s, bar, kelvin))
    vapour_bar = fluid.vapour_pressure_bar(float(kelvin.min()))
    if vapour_bar is not None and bar.max() >= NEAR_VAPOUR_PRESSURE * vapour_bar:
        blind = (
            f"at {bar.max():.3g} bar {fluid.name} may be partly liquid, and its pressure then does "
            "not tell its mass. Weigh the tank instead"
        )
        return TankReadings(time_s, bar, blind=blind)
    density = [fluid.gas_density_kg_m3(max(p, 1e-3), t) for p, t in zip(bar, kelvin, strict=True)]
    mass_kg = volume_l / 1e3 * np.array(density)
    return TankReadings(time_s, mass_kg, step_bar * float(mass_kg[0] / max(bar[0], 1e-3)))


def gas_readings(sensors: Sequence[Sensors], fluid: Fluid, volume_l: float) -> TankReadings:
    """A rig's readings. Without a thermometer the gas is taken to be as warm as a room."""
    rows = [(x.time_s, x.pressure_bar, x.temperature_k or ROOM_K) for x in sensors]
    time_s, bar, kelvin = np.array(rows, dtype=float).reshape(-1, 3).T
    return gas_in_tank(time_s, bar, kelvin, fluid, volume_l, unblurred_step(bar))


def unblurred_step(readings: Floats) -> float:
    """The least change of readings that mostly stand still; 0 for those that noise keeps moving."""
    changes = np.abs(np.diff(readings[np.isfinite(readings)]))
    moving = changes[changes > 0]
    return float(moving.min()) if 0 < moving.size < changes.size / 2 else 0.0


def with_exhaust(fit: ValveFit, before: TankReadings, after: TankReadings) -> ValveFit:
    """The fit with its exhaust velocity, or with a warning that says why it has none."""
    try:
        lost_kg, notes = _loss_kg(before, after)
    except _NoLoss as reason:
        return noted(fit, f"{_NONE}: {reason}.")
    shots, thrust_n = fit.shots, fit.figures["thrust_n"]
    assert thrust_n is not None
    fired = shots.impulse_n_s > 0
    impulse_n_s = float(shots.impulse_n_s.sum())
    # A sensor that reads instants misses where each edge falls between two of them.
    edges_n_s = 0.0 if shots.aperture_s else thrust_n.value * shots.update_s / math.sqrt(6)
    sigma_n_s = math.hypot(
        math.sqrt(np.sum(shots.impulse_noise_n_s[fired] ** 2 + edges_n_s**2)),
        shots.shared_sigma_n * impulse_n_s / thrust_n.value,
    )
    doubt = math.hypot(sigma_n_s / impulse_n_s, lost_kg.sigma / lost_kg.value)
    velocity_m_s = impulse_n_s / lost_kg.value
    if not _PLAUSIBLE_M_S[0] <= velocity_m_s <= _PLAUSIBLE_M_S[1]:
        return noted(
            fit,
            f"{_NONE}: {impulse_n_s:.3g} N·s from {1e3 * lost_kg.value:.3g} g would be "
            f"{velocity_m_s:.3g} m/s, which no cold gas gives. Check the units and the volume, and "
            "that no supply refills the tank.",
        )
    figures = fit.figures | {"exhaust_velocity_m_s": Estimate(velocity_m_s, velocity_m_s * doubt)}
    return noted(replace(fit, figures=figures), *notes)


def check_air(exit_area_mm2: float | None, ambient_bar: float) -> None:
    if exit_area_mm2 is not None and not 0 < exit_area_mm2 < 1e6:
        raise InputError(f"--exit-area-mm2 is {exit_area_mm2:g}; give the nozzle's, above 0")
    if not 0 <= ambient_bar <= 2:
        raise InputError(f"--ambient-bar is {ambient_bar:g}; give the air's pressure, from 0 to 2")


def in_vacuum(
    fit: ValveFit, exit_area_mm2: float | None, ambient_bar: float = AMBIENT_BAR
) -> ValveFit:
    """Air presses on the nozzle's exit. Without it the same flow pushes harder by that force."""
    thrust_n, velocity_m_s = fit.figures["thrust_n"], fit.figures["exhaust_velocity_m_s"]
    assert thrust_n is not None
    if exit_area_mm2 is None:
        note = (
            "Air pressure lowers the thrust and the exhaust velocity against those in vacuum. Give "
            "the nozzle's --exit-area-mm2 to correct both."
        )
        return noted(fit, note) if velocity_m_s and ambient_bar else fit
    air_n = 1e5 * ambient_bar * 1e-6 * exit_area_mm2
    gain = air_n / thrust_n.value
    figures = fit.figures | {
        "vacuum_thrust_n": Estimate(thrust_n.value + air_n, thrust_n.sigma),
        "vacuum_exhaust_velocity_m_s": velocity_m_s and velocity_m_s.scaled(1 + gain),
    }
    note = (
        f"The correction to vacuum adds {gain:.0%}. It holds only if the jet fills the nozzle. "
        "In air, the jet of so wide a nozzle may leave its wall, and the vacuum figures are then "
        "too high."
    )
    return noted(replace(fit, figures=figures), *[note] * (gain > _LARGE_CORRECTION))


def noted(fit: ValveFit, *warnings: str) -> ValveFit:
    return replace(fit, warnings=(*fit.warnings, *warnings))


class _NoLoss(Exception):
    """The readings do not show what the pulses took. The message says why."""


def _loss_kg(before: TankReadings, after: TankReadings) -> tuple[Estimate, list[str]]:
    if blind := before.blind or after.blind:
        raise _NoLoss(blind)
    if any(x.time_s.size < _LEAST_READINGS or np.ptp(x.time_s) == 0 for x in (before, after)):
        raise _NoLoss("the tank needs readings at rest, both before the pulses and after them")
    # A scale lags, and gas that has cooled by expanding must warm again. So the end counts.
    late = min(after.time_s.size // 2, after.time_s.size - _LEAST_READINGS)
    first_s, first_kg, first_kg_s = _trend(before.time_s, before.mass_kg)
    last_s, last_kg, last_kg_s = _trend(after.time_s[late:], after.mass_kg[late:])
    lost_kg = Estimate(first_kg.value - last_kg.value, math.hypot(first_kg.sigma, last_kg.sigma))
    lost_kg = lost_kg.widened(max(before.step_kg, after.step_kg) / math.sqrt(6))

    notes = []
    moving = [abs(x.value) > _SURE_SIGMAS * x.sigma for x in (first_kg_s, last_kg_s)]
    if all(moving) and first_kg_s.value * last_kg_s.value > 0:
        rate_kg_s = (first_kg_s.value + last_kg_s.value) / 2
        sigma = (
            math.hypot(first_kg_s.sigma, last_kg_s.sigma, first_kg_s.value - last_kg_s.value) / 2
        )
        apart_s = last_s - first_s
        lost_kg = Estimate(lost_kg.value + rate_kg_s * apart_s, lost_kg.sigma)
        lost_kg = lost_kg.widened(sigma * apart_s)
        notes.append(
            f"At rest the tank's mass changes by {6e4 * rate_kg_s:+.2g} g a minute, from a leak or "
            "a drifting sensor. That is left out of the exhaust velocity."
        )
    elif any(moving):
        # How far it has yet to go is unknown: allow as much again as over the whole test.
        rate_kg_s = last_kg_s.value if moving[1] else first_kg_s.value
        unsettled_kg = abs(rate_kg_s) * (last_s - first_s)
        if unsettled_kg > _MOST_DOUBT / 2 * abs(lost_kg.value):
            raise _NoLoss(
                f"the tank's reading is still moving {'after' if moving[1] else 'before'} the "
                "pulses, as when its gas warms again or a supply refills it. Let it settle for "
                "longer"
            )
        lost_kg = lost_kg.widened(unsettled_kg)
    if lost_kg.value * _MOST_DOUBT <= lost_kg.sigma:
        raise _NoLoss(
            f"the tank lost {1e3 * lost_kg.value:.3g} ± {1e3 * lost_kg.sigma:.2g} g, which is too "
            "little to measure. Fire for longer, from a tank that no supply refills"
        )
    return lost_kg, notes


def _trend(time_s: Floats, mass_kg: Floats) -> tuple[float, Estimate, Estimate]:
    """A rest's middle, its mean mass and the rate at which that changes."""
    time_s, mass_kg = _blocks(time_s, _BLOCKS), _blocks(mass_kg, _BLOCKS)
    if np.ptp(mass_kg) <= 1e-12 * abs(mass_kg[0]) or np.ptp(time_s) == 0:
        return float(time_s.mean()), Estimate(float(mass_kg[0]), 0.0), Estimate(0.0, 0.0)
    return float(time_s.mean()), mean_of(mass_kg, 0.0), slope_of(time_s, mass_kg)


def _blocks(values: Floats, most: int) -> Floats:
    return np.array([block.mean() for block in np.array_split(values, min(most, values.size))])
