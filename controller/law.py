"""What a control law is."""

from typing import Protocol

from controller.craft import AnyBurn, Craft
from controller.orbit import Orbit


class Law(Protocol):
    """Decides about one burn at a time.

    The executive asks again when that burn has ended, or an orbit later if there was none. A law
    that has an attribute `fix_anomaly_rad` is asked only at that true anomaly. A law that has an
    attribute `next_fix_s` is left to sleep until then, for up to 30 days, when it has no burn. A
    law that is a dataclass of plain values can be saved and restored.

    A law that follows plans may have two more methods. `replan(time_s)` is called when a burn was
    dropped or shortened for a rule, or a thruster was lost. `joining(time_s, craft)` is asked as a
    burn starts, where thrusters may fire together, for one that starts before that firing ends.
    """

    def decide(self, time_s: float, orbit: Orbit, craft: Craft) -> AnyBurn | None:
        """The next burn, given the mean orbit that navigation found at this time."""
