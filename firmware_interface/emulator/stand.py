"""A modelled thrust stand: valve, load cell and tank, with noise. Mock and emulator share it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_interface.emulator.stand_model import (
    AMBIENT_BAR,
    HX711_SETTLING_SAMPLES,
    IDEAL_STAND,
    StandModel,
)
from firmware_interface.measurement import Floats, LoadCell
from firmware_interface.valve_model import ValveModel

EXAMPLE_VALVE = ValveModel(
    thrust_n=1.0,
    open_delay_s=0.004,
    rise_s=0.002,
    close_delay_s=0.003,
    fall_s=0.002,
    min_on_time_s=0.010,
)
THRUST_NOISE = 0.001  # one sigma at 1 kHz, as a share of the load cell's range
HX711_NOISE = 4e-5  # likewise: its data sheet's 90 nV, on a bridge that gives 2 mV at that range
THRUST_OFFSET = 0.002  # what taring has to remove, likewise
PRESSURE_NOISE_BAR = 2e-4
TEMPERATURE_NOISE_K = 0.005
ROOM_SWING_K = 0.3


@dataclass(frozen=True)
class BenchTank:
    """A bottle of gas, by default a litre of nitrogen. Its leak drains it.

    The gas is real to first order, which is all that a leak test can tell. The three figures of
    its equation of state hold at the first pressure and temperature.
    """

    volume_l: float = 1.0
    pressure_bar: float = 4.0
    temperature_k: float = 293.15
    gas_constant_j_kg_k: float = 296.528  # p / (ρ T), so with the compressibility Z in it
    leak_g_per_day: float = 0.0
    fluid: str = "Nitrogen"
    z_per_density: float = -0.000893  # ∂ln Z / ∂ln ρ
    z_per_temperature: float = 0.00971  # ∂ln Z / ∂ln T
    liquid_g: float = 0.0  # holds the pressure until it has leaked away
    room_period_s: float = 86400.0
    exhaust_velocity_m_s: float | None = None  # if given, firing drains it too

    def state(self, time_s: float, impulse_n_s: float = 0.0) -> tuple[float, float]:
        """Pressure and temperature, which follows the room's slow swing."""
        warming_k = ROOM_SWING_K * math.sin(math.tau * time_s / self.room_period_s)
        warming = warming_k / self.temperature_k
        density_kg_m3 = 1e5 * self.pressure_bar / (self.gas_constant_j_kg_k * self.temperature_k)
        fired_g = 1e3 * impulse_n_s / (self.exhaust_velocity_m_s or math.inf)
        gone_g = self.leak_g_per_day * time_s / 86400 + fired_g
        lost_g = gone_g - min(max(gone_g, 0.0), self.liquid_g)
        left = max(1 - lost_g / (density_kg_m3 * self.volume_l), 0.0)  # kg/m³ is g/L
        z = 1 + self.z_per_density * (left - 1) + self.z_per_temperature * left * warming
        pressure_bar = self.pressure_bar * left * (1 + warming) * z
        return max(pressure_bar, AMBIENT_BAR), self.temperature_k + warming_k


class Stand:
    """What the sensors read, given when the valve was driven.

    Unless it is stated, the load cell suits the thruster, as on a real bench: its range is twice
    the thrust. If the stand rings, it reads as far below zero as above.
    """

    def __init__(
        self, valve: ValveModel, tank: BenchTank, seed: int, model: StandModel = IDEAL_STAND
    ) -> None:
        self.valve = valve
        self.tank = tank
        self.model = model
        range_n = round(model.range_n or 2 * valve.thrust_n, 6) or 1.0  # whole µN, as on the wire
        below_zero = model.below_zero or (1 / 2 if model.ring_hz or model.is_hx711 else 1 / 16)
        period_s = round(1e6 / (model.sample_rate_hz or IDEAL_STAND.sample_rate_hz)) / 1e6
        self.cell = LoadCell(
            zero=round(65536 * below_zero),
            full=65535,
            range_n=range_n,
            period_s=period_s,
            settle_s=HX711_SETTLING_SAMPLES * period_s * model.is_hx711,
        )
        self._noise = (
            HX711_NOISE if model.is_hx711 else THRUST_NOISE * min(1e-3 / period_s, 1) ** 0.5
        )
        self._random = np.random.default_rng(seed)
        self._opened_s = 0.0
        self._on_time_s = 0.0
        self._earlier_n_s = 0.0
        self._swinging: list[tuple[float, float]] = []  # the earlier pulses that it still feels

    def drive(self, opened_s: float, on_time_s: float) -> None:
        """Set the latest pulse. Calling again with a shorter on-time cuts it."""
        if opened_s != self._opened_s:
            self._earlier_n_s += self.valve.steady_push(self._on_time_s)[0]
            felt_from_s = opened_s - 2 * self.model.ring_down_s
            earlier = [*self._swinging, (self._opened_s, self._on_time_s)]
            self._swinging = [pulse for pulse in earlier if sum(pulse) > felt_from_s]
        self._opened_s, self._on_time_s = opened_s, on_time_s

    def thrust_counts(self, start_s: float, count: int) -> NDArray[np.int64]:
        """Readings from `start_s` on, each the mean over its interval or its time to settle."""
        cell = self.cell
        span = HX711_SETTLING_SAMPLES if self.model.is_hx711 else 1
        edges_s = start_s + cell.period_s * np.arange(1 - span, count + 1)
        pulses = [*self._swinging, (self._opened_s, self._on_time_s)]
        impulse_n_s = np.sum(
            [self._impulse_n_s(edges_s - at, s, self.model) for at, s in pulses], 0
        )
        thrust_n = (impulse_n_s[span:] - impulse_n_s[:-span]) / (span * cell.period_s)
        thrust_n += cell.range_n * self._random.normal(THRUST_OFFSET, self._noise, count)
        counts = np.rint(cell.zero + thrust_n / cell.n_per_count)
        return counts.clip(0, cell.full).astype(np.int64)

    def tank_state(self, time_s: float) -> tuple[float, float]:
        """The true pressure in bar and temperature in kelvin."""
        if self.tank.exhaust_velocity_m_s is None:
            return self.tank.state(time_s)
        since_s = np.array([time_s - self._opened_s])
        latest_n_s = float(self._impulse_n_s(since_s, self._on_time_s, IDEAL_STAND)[0])
        return self.tank.state(time_s, self._earlier_n_s + latest_n_s)

    def _impulse_n_s(self, since_s: Floats, on_time_s: float, model: StandModel) -> Floats:
        """A pulse's impulse up to each time after its opening, as this stand feels it."""
        poles = model.poles
        (begin_s, top_s, release_s, end_s), (_, peak_n, _, _) = self.valve.corners(on_time_s)
        open_s = _ramp_area(since_s, begin_s, top_s) - _ramp_area(since_s, release_s, end_s)
        if poles:
            open_s += _ring_area(since_s, begin_s, top_s, poles)
            open_s -= _ring_area(since_s, release_s, end_s, poles)
        return peak_n * open_s

    def tank_reading(self, time_s: float) -> tuple[float, float]:
        """The same, with the sensors' noise."""
        pressure_bar, temperature_k = self.tank_state(time_s)
        return (
            self._random.normal(pressure_bar, PRESSURE_NOISE_BAR),
            self._random.normal(temperature_k, TEMPERATURE_NOISE_K),
        )


def _ramp_area(time_s: Floats, start_s: float, end_s: float) -> Floats:
    """The integral, up to each time, of a step from 0 to 1 that climbs from start to end."""
    area = np.maximum(time_s - end_s, 0.0)
    if end_s > start_s:
        area += (time_s.clip(start_s, end_s) - start_s) ** 2 / (2 * (end_s - start_s))
    return area


def _ring_area(
    time_s: Floats, start_s: float, end_s: float, poles: tuple[complex, complex]
) -> Floats:
    """What a stand's two free motions add to `_ramp_area`."""
    area = np.zeros(time_s.shape)
    for pole, other in (poles, poles[::-1]):
        begun, ended = (pole * np.maximum(time_s - edge_s, 0.0) for edge_s in (start_s, end_s))
        if end_s - start_s > 1e-7:
            climbed = pole * (time_s.clip(start_s, end_s) - start_s)
            motion = (np.exp(begun) - np.exp(ended) - climbed) / (pole * (end_s - start_s))
        else:
            motion = np.exp(begun) - 1
        area += (motion * other / (pole * (pole - other))).real
    return area
