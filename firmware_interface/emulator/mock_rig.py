"""The mock as a bench sees it: a rig's limits, traces and sensors, in no real time."""

import math
import random
from dataclasses import replace

import numpy as np

from firmware_interface import hal, limits
from firmware_interface.emulator.stand import BenchTank, Stand
from firmware_interface.emulator.stand_model import IDEAL_STAND, StandModel
from firmware_interface.hal import Pulse, RigInfo, Sensors
from firmware_interface.measurement import RING_DOWN_S, Closing, Samples, measure_pulse
from firmware_interface.mock import MockValve
from firmware_interface.valve_model import ValveModel


class MockRig(MockValve):
    """A `MockValve` on a modelled stand, whose pulses are measured from noisy samples."""

    def __init__(
        self,
        model: ValveModel,
        tank: BenchTank,
        seed: int,
        max_on_time_s: float,
        stand: StandModel = IDEAL_STAND,
        closes_within_s: float = limits.CLOSES_WITHIN_S,
        thrust_sensor: bool = True,
        period_s: float = 0.0,
    ) -> None:
        super().__init__(model, min(max_on_time_s, limits.MAX_ON_TIME_S))
        self._stand = Stand(model, tank, seed, stand)
        self._closes_within_s = closes_within_s
        self._wants_thrust = thrust_sensor
        self._weighs = thrust_sensor and stand.sample_rate_hz > 0
        self._phase = random.Random(seed)
        self._period_s = period_s
        self._rested_s = 0.0

    def identify(self) -> RigInfo:
        cell = self._stand.cell
        info = replace(
            self._info,
            name="mock rig",
            duty_limit=limits.DUTY_LIMIT,
            sample_rate_hz=1e6 / round(1e6 * cell.period_s),
            thrust_range_n=cell.range_n,
            thrust_settle_s=cell.settle_s,
            closes_within_s=self._closes_within_s,
        )
        return info if self._weighs else hal.unweighed(info)

    def arm(self) -> None:
        if self._wants_thrust and not self._weighs:
            raise hal.missing_thrust_sensor()
        super().arm()

    def fire(self, on_time_s: float) -> Pulse:
        stand, cell = self._stand, self._stand.cell
        baseline_s = cell.baseline_samples * cell.period_s * self._weighs
        opened_s = max(self._clock_s + baseline_s, self._rested_s)
        super().fire(on_time_s)  # for its refusals
        stand.drive(opened_s, on_time_s)
        self._clock_s = opened_s + on_time_s
        rest_s = limits.rest_after(on_time_s, limits.DUTY_LIMIT)
        self._rested_s = max(self._clock_s + rest_s, opened_s + self._period_s)
        if not self._weighs:
            return hal.unweighed_pulse(on_time_s, on_time_s)

        closing = Closing(cell, np.empty(0), self._closes_within_s)
        moving_s = self._model.close_delay_s + self._model.fall_s + stand.model.ring_down_s
        window_s = cell.window_samples * cell.period_s
        quiet_s = max(closing.least_s, cell.settle_s + window_s)
        self._clock_s += min(moving_s + quiet_s, closing.most_s)
        still_s = min(1.5 * moving_s, closing.most_s + RING_DOWN_S)  # the next tare waits for it
        self._rested_s = max(self._rested_s, opened_s + on_time_s + still_s + baseline_s)
        # A command falls anywhere within a sample's interval.
        lead_s = baseline_s + self._phase.random() * cell.period_s
        count = math.ceil((self._clock_s - opened_s + lead_s) / cell.period_s)
        counts = stand.thrust_counts(opened_s - lead_s, count).astype(float)
        closing = replace(closing, baseline=counts[: cell.baseline_samples])
        time_s = (np.arange(count) + 0.5) * cell.period_s - lead_s
        try:
            closing.require_closed(counts[-cell.window_samples :], counts.max())
        except hal.ValveStuckOpen:
            self.abort()
            raise
        samples = Samples(time_s, counts, received=np.ones(count, dtype=bool))
        return measure_pulse(samples, cell, on_time_s, on_time_s)

    def read_sensors(self) -> Sensors:
        stand, now_s = self._stand, self._clock_s
        thrust_n = stand.cell.thrust_n(int(stand.thrust_counts(now_s, 1)[0]))
        return Sensors(
            now_s, thrust_n if self._weighs else None, *stand.tank_reading(now_s), "none"
        )

    def wait(self, duration_s: float) -> None:
        self._clock_s += max(duration_s, 0.0)
