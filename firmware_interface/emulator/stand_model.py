"""How a thrust stand answers to thrust: its ringing, and how often it is read."""

import cmath
import math
from dataclasses import dataclass

AMBIENT_BAR = 1.01325  # the standard atmosphere
HX711_BELOW_HZ = 100.0  # a slower sensor is modelled as this part
HX711_SETTLING_SAMPLES = 4  # by its data sheet: 400 ms at 10 a second, and 50 ms at 80


@dataclass(frozen=True)
class StandModel:
    """A mass on a spring, x″ + 2 ζ ω x′ + ω² x = ω² F. The default is an ideal stand."""

    ring_hz: float | None = None  # ω / 2π; None follows the thrust at once
    damping: float = 0.2  # ζ
    sample_rate_hz: float = 1000.0  # 0: there is no thrust sensor
    # Of the load cell. By default it suits the thruster.
    range_n: float | None = None
    below_zero: float | None = None  # the share of its readings that lies under no thrust

    @property
    def poles(self) -> tuple[complex, complex] | None:
        """The rates of its two free motions, the slower to die first."""
        if self.ring_hz is None:
            return None
        root = cmath.sqrt(self.damping**2 - 1) or 1e-4  # at critical damping they would coincide
        omega = math.tau * self.ring_hz
        return omega * (root - self.damping), omega * (-root - self.damping)

    @property
    def ring_down_s(self) -> float:
        """How long its free motion takes to fall to a hundredth."""
        return math.log(0.01) / self.poles[0].real if self.poles else 0.0

    @property
    def is_hx711(self) -> bool:
        return 0 < self.sample_rate_hz < HX711_BELOW_HZ


IDEAL_STAND = StandModel()
