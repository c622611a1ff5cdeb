"""A stand's log as it was read, and where its whole pulses lie."""

from dataclasses import dataclass

import numpy as np

from controller.errors import InputError
from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Indices, Mask
from hil.analysis.logs import sensor_log
from hil.analysis.logs.uncommanded import edges_from_thrust

SATURATED = (
    "the thrust sensor is saturated, so the true thrust is unknown: {}; lower its gain or the "
    "supply pressure, and measure again"
)
_INVERTED = (
    " If the valve was shut at both ends, the command and the thrust are both upside down, and the "
    "opening and closing times are swapped: check --active-low and --negative-thrust."
)
_TARE_SAMPLES = 200  # beside a pulse; more where the pulses are longer than that
OVERLOAD = 1e9  # instruments write 9.9e37 or inf for a reading past their range
_MOST_OVERLOADS, _MOST_IN_A_PULSE = 0.01, 0.2  # of the readings while the valve is open


@dataclass(frozen=True)
class StandLog:
    """Rows in time order, at any spacing. A row without a reading has NaN."""

    time_s: Floats
    thrust_n: Floats
    commanded: Mask | None  # None: the log has no command
    warnings: tuple[str, ...] = ()
    tank_kg: Floats | None = None
    tank_bar: Floats | None = None  # absolute
    tank_k: Floats | None = None
    doubt_s: float = 0.0  # how far a coarse clock may have put a row from its true time


@dataclass(frozen=True)
class Timeline:
    """The whole pulses of a log and the readings around them."""

    open_s: Floats
    close_s: Floats
    lead_s: Floats  # where each pulse's own stretch of the log begins, late in the rest before it
    command_step_s: float
    reach_s: float  # how far from a pulse a reading still tells its zero
    time_s: Floats
    reading_n: Floats
    pulse: Indices
    span_s: tuple[float, float]  # of the log, less any pulse that its ends cut

    @property
    def since_open_s(self) -> Floats:
        return self.time_s - self.open_s[self.pulse]

    @property
    def since_close_s(self) -> Floats:
        return self.time_s - self.close_s[self.pulse]

    @property
    def before(self) -> Mask:
        """Each lead, less its end: a command may be logged later than its thrust."""
        lead_s = (self.lead_s - self.open_s)[self.pulse]
        return (self.since_open_s >= lead_s) & (self.since_open_s < 0.4 * lead_s)

    @property
    def late(self) -> Mask:
        """The second half of each command."""
        return (self.since_close_s < 0) & (self.since_open_s > -self.since_close_s)

    def total(self, samples: Mask, values: Floats | None = None) -> Floats:
        """Each pulse's sum of these values, or its count of these samples."""
        weights = None if values is None else values[samples]
        return np.bincount(self.pulse[samples], weights, self.open_s.size).astype(float)

    def mean_n(self, samples: Mask) -> Floats:
        counts = self.total(samples)
        return self.total(samples, self.reading_n) / np.where(counts > 0, counts, np.nan)


def timeline(log: StandLog, warnings: list[str]) -> Timeline:
    time_s = log.time_s
    overloaded = np.abs(log.thrust_n) > OVERLOAD
    saturated = InputError(SATURATED.format(f"{overloaded.sum():,} readings are overload marks"))
    if overloaded.mean() > _MOST_OVERLOADS:  # what is left might show no pulse at all
        raise saturated
    read = np.isfinite(log.thrust_n) & ~overloaded
    if log.commanded is None:
        begins_open, edges_s = edges_from_thrust(time_s[read], log.thrust_n[read])
        step_s = float(np.ptp(time_s[read])) / int(read.sum())
    else:
        begins_open, edges_s, step_s = _command_edges(time_s, log.commanded)
    step_s = max(step_s, log.doubt_s)
    commanded = (np.searchsorted(edges_s, time_s) % 2 == 1) != begins_open
    ends_open = (edges_s.size % 2 == 1) != begins_open
    first_s = edges_s[0] if begins_open else time_s[0]
    last_s = edges_s[-1] if ends_open else time_s[-1]
    edges_s = edges_s[int(begins_open) : edges_s.size - int(ends_open)]
    if not edges_s.size:
        raise InputError(
            "there is no whole pulse: log from before the valve opens until after it has closed"
            + ". If you did, the sensor's zero moved" * (log.commanded is None)
        )
    if begins_open or ends_open:
        or_zero = ", or the sensor's zero moved there" * (log.commanded is None)
        warnings.append(
            f"The log begins or ends in mid-pulse{or_zero}; only whole pulses are counted."
            + _INVERTED * (begins_open and ends_open and log.commanded is not None)
        )
    open_s, close_s = edges_s[::2], edges_s[1::2]

    marks, in_pulse = (
        np.searchsorted(time_s[rows], close_s) - np.searchsorted(time_s[rows], open_s)
        for rows in (overloaded, overloaded | read)
    )
    too_many = overloaded.sum() > _MOST_OVERLOADS * np.sum(commanded & (overloaded | read))
    if too_many or np.any(marks > _MOST_IN_A_PULSE * in_pulse):
        raise saturated
    if overloaded.any():
        warnings.append(
            f"Readings of thrust that are off the scale were left out: {overloaded.sum():,}, the "
            f"first at {time_s[overloaded][0]:.6g} s. If they were thrust, the impulse reads low."
        )
    read &= (time_s >= first_s) & (time_s <= last_s)
    if commanded[read].all() or not commanded[read].any() or np.ptp(time_s[read]) == 0:
        raise InputError("the thrust needs readings both during the pulses and between them")
    glitches = np.flatnonzero(read)[sensor_log.spikes(log.thrust_n[read], commanded[read])]
    if glitches.size:
        warnings.append(
            f"Readings far outside all others were left out as glitches: {glitches.size:,}, the "
            f"first at {time_s[glitches[0]]:.6g} s."
        )
        read[glitches] = False
    if log.commanded is not None:
        kicks = np.flatnonzero(read)[sensor_log.pickup(time_s[read], log.thrust_n[read], edges_s)]
        if kicks.size:
            warnings.append(
                "The sensor picks up the valve's switching: its reading jumps at a command, and is "
                f"back before the thrust changes. Readings left out for that: {kicks.size:,}."
            )
            read[kicks] = False

    reach_s = max(float(np.max(close_s - open_s)), _TARE_SAMPLES * step_s)
    rest_s = open_s - np.r_[first_s, close_s[:-1]]
    lead_s = open_s - np.minimum(np.maximum(rest_s / 3, step_s), reach_s)
    pulse = np.maximum(np.searchsorted(lead_s, time_s[read], side="right") - 1, 0)
    readings = (time_s[read], log.thrust_n[read], pulse)
    return Timeline(open_s, close_s, lead_s, step_s, reach_s, *readings, (first_s, last_s))


def _command_edges(time_s: Floats, commanded: Mask) -> tuple[bool, Floats, float]:
    """Whether the log begins open, when the command changes, and how well that is known."""
    flips = np.flatnonzero(commanded[1:] != commanded[:-1])
    if not flips.size:
        state = "open" if commanded[0] else "shut"
        raise InputError(
            f"there are no pulses: the command says {state} in every row; its column must be "
            "non-zero while the valve is commanded open, and zero between"
        )
    # The command changed somewhere between two rows.
    step_s = float(np.sqrt(np.mean((time_s[flips + 1] - time_s[flips]) ** 2)))
    return bool(commanded[0]), (time_s[flips] + time_s[flips + 1]) / 2, step_s
