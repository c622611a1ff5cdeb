"""Puts one pulse's thrust telemetry back in order, and accounts for what was lost."""

import bisect
from operator import itemgetter

import numpy as np

from firmware_interface.hal import RigFault
from firmware_interface.measurement import Floats, Samples
from firmware_interface.wire.messages import WRAP, Data


class Recording:
    """Every sample from `since_us` on. Lines may come late, twice or never."""

    def __init__(self, since_us: int, period_us: int) -> None:
        self._since_us = since_us
        self._period_us = period_us
        self._lines: list[tuple[int, Data]] = []  # by unwrapped time
        self.count = 0
        self.peak = 0

    def add(self, start_us: int, data: Data) -> None:
        place = bisect.bisect_right(self._lines, start_us, key=itemgetter(0))
        if start_us < self._since_us or (place and self._lines[place - 1][0] == start_us):
            return
        self._lines.insert(place, (start_us, data))
        self.count += len(data.f)
        self.peak = max(self.peak, *data.f)

    def keep_latest(self, count: int) -> None:
        """Forget all but the lines that hold the newest `count` samples."""
        while self.count - len(self._lines[0][1].f) >= count:
            self.count -= len(self._lines.pop(0)[1].f)
        self._since_us = self._lines[0][0]
        self.peak = max(max(data.f) for _, data in self._lines)

    @property
    def end_us(self) -> int:
        start_us, data = self._lines[-1]
        return start_us + len(data.f) * self._period_us

    def latest(self, count: int, since_us: int = 0) -> Floats:
        """The newest `count` samples received, or fewer if there are fewer since then."""
        counts: tuple[int, ...] = ()
        for start_us, data in reversed(self._lines):
            if len(counts) >= count or start_us < since_us:
                break
            counts = data.f + counts
        return np.array(counts[-count:], dtype=float)

    def samples(self, opened_us: int) -> Samples:
        first_us, period_us = self._lines[0][0], self._period_us
        size = (self.end_us - first_us) // period_us
        counts, received = np.empty(size), np.zeros(size, dtype=bool)
        filled, total = 0, self._lines[0][1].sum
        for start_us, data in self._lines:
            index, off_grid_us = divmod(start_us - first_us, period_us)
            lost, lost_total = index - filled, (data.sum - total) % WRAP
            end = index + len(data.f)
            if off_grid_us or lost < 0 or end > size or (lost_total and not lost):
                raise RigFault(
                    "the rig's telemetry contradicts itself, so the impulse is unknown; "
                    "check the times and sums in its DATA lines"
                )
            if lost:
                counts[filled:index] = lost_total / lost
            counts[index:end] = data.f
            received[index:end] = True
            filled, total = end, data.sum + sum(data.f)
        time_us = first_us - opened_us + (np.arange(size) + 0.5) * period_us
        return Samples(time_us / 1e6, counts, received)
