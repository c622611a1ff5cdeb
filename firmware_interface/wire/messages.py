"""What host and rig say to each other. A field's name is its key on the wire.

A report's field that has a default is left off the wire while it has that value.
"""

from dataclasses import dataclass
from enum import StrEnum

# Version 2 adds slow and absent thrust sensors. A rig says 1 if it keeps to version 1.
PROTOCOL_VERSIONS = (1, 2)
WRAP = 2**32  # sequence numbers, clocks and running sums all count modulo this


def wrapped_difference(later: int, earlier: int) -> int:
    """`later − earlier` for wrapping counters that are less than half a turn apart."""
    return (later - earlier + WRAP // 2) % WRAP - WRAP // 2


class Verb(StrEnum):
    HELLO = "HELLO"
    STATUS = "STATUS"
    PING = "PING"
    ARM = "ARM"
    FIRE = "FIRE"
    DISARM = "DISARM"
    ABORT = "ABORT"


class Mode(StrEnum):
    SAFE = "safe"
    ARMED = "armed"
    FIRING = "firing"


class Result(StrEnum):
    """What became of a command. A host takes a word that it does not know as a refusal."""

    OK = "ok"
    STALE = "stale"
    REBOOTED = "rebooted"
    BLOCKED = "blocked"
    TRIPPED = "tripped"
    DISARMED = "disarmed"
    BUSY = "busy"
    LENGTH = "length"
    RESTING = "resting"


class Trip(StrEnum):
    """Why a rig disarmed itself. All but silence are interlocks, which also block arming."""

    NONE = "none"
    SILENCE = "silence"
    STOP = "stop"
    PRESSURE = "pressure"
    SENSOR = "sensor"


@dataclass(frozen=True)
class Command:
    seq: int
    verb: Verb
    boot: int = 0  # ARM and FIRE: void after a reset
    trips: int = 0  # ARM: void after a trip that the host has not seen
    us: int = 0  # FIRE: the on-time. ARM: the longest on-time to accept while armed


@dataclass(frozen=True)
class Info:
    """The answer to HELLO."""

    seq: int
    protocol: int
    name: str
    kind: str
    version: str
    boot: int
    last: int  # the newest sequence number obeyed; a host goes on from there
    max_us: int
    duty_pct: int
    silence_ms: int
    max_pa: int
    period_us: int
    zero: int
    full: int
    range_un: int
    settle_us: int | None = None  # in version 2


@dataclass(frozen=True)
class OtherProtocol:
    """An answer to HELLO of which only the version can be trusted."""

    seq: int
    protocol: int


@dataclass(frozen=True)
class State:
    """The answer to every command but HELLO and PING."""

    seq: int
    result: str
    mode: str
    boot: int
    trips: int
    trip: str  # the cause of the latest one
    t: int  # the rig's clock, µs
    pulse: int  # the sequence number of the FIRE behind the latest pulse
    start: int  # when that pulse began
    us: int  # how long its drive was on; 0 until it ends
    rest_ms: int  # still to wait
    f: int  # the latest thrust sample, counts
    pa: int | None
    mk: int | None
    # Optional, for calibration: what the converter or the HX711 reads of each sensor.
    raw_f: int | None = None
    raw_p: int | None = None
    raw_t: int | None = None
    block: str | None = None  # optional: the interlock that is open now, as a `Trip`


@dataclass(frozen=True)
class Data:
    """Consecutive thrust samples, sent unasked while armed."""

    seq: int
    t: int  # when the first sample's interval began
    sum: int  # of every sample before the first, so that a gap's total is known
    f: tuple[int, ...]


Report = Info | OtherProtocol | State | Data
