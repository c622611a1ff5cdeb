"""What a bench job is: a test, its settings, and the rig that it is run on."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.errors import InputError
from firmware_interface.limits import MAX_CLOSES_WITHIN_S
from stationkeep.bench import arguments

if TYPE_CHECKING:
    from firmware_interface.hal import Pulse, RigInfo
    from hil.bench import Bench
    from stationkeep.reports.bench.rig_facts import Outcome

RECORDS = Path("bench-records")

Settings = dict[str, Any]


@dataclass(frozen=True)
class BenchTest:
    """A test that can be run and replayed. Its name and its settings are part of the record."""

    name: str
    run: Callable[[Bench, Settings], Any]
    present: Callable[[Any, Bench], Outcome]
    files: Sequence[str] = ()  # what `Outcome.files` may hold, to be checked before anything fires
    fires: bool = True  # and so needs consent
    needs_thrust: bool = True  # if it fires: it is of no use without a thrust sensor
    flies: bool = False  # and so may have to compile the propagator


@dataclass(frozen=True)
class Preview:
    """What a job will do on this rig."""

    text: str
    steps: int  # pulses or waits, for a progress bar
    settings: Settings = field(default_factory=dict)  # those that depend on the rig


@dataclass(frozen=True)
class Job:
    """A test with checked settings, ready for a rig."""

    test: BenchTest
    settings: Settings
    preview: Callable[[RigInfo], Preview]  # raises `InputError` for what this rig cannot do
    # For this rig: what of each pulse goes on record, and so to the test.
    keeping: Callable[[RigInfo], Callable[[Pulse], Pulse]] = lambda rig: lambda pulse: pulse
    mock: Mapping[str, Any] = field(default_factory=dict)  # `open_rig`'s model, tank, stand, seed
    max_on_time_s: float = math.inf
    closes_within_s: float | None = None  # unless the user now states another


@dataclass(frozen=True)
class Hookup:
    """Which rig, what the user says of it, and where its record goes."""

    rig: str
    records: Path = RECORDS
    arm: bool = False
    closes_within_s: float | None = None
    thrust_sensor: bool = True
    overrides: Mapping[str, Any] = field(default_factory=dict)  # of the mock's valve and stand

    @property
    def is_mock(self) -> bool:
        """By its address: what a rig calls itself is no proof."""
        from firmware_interface.backends import MOCK

        return self.rig.lower() == MOCK


def hookup(
    rig: Any,
    records: Any,
    arm: Any,
    closes_within_s: Any = None,
    no_thrust_sensor: Any = False,
    overrides: Any = None,
) -> Hookup:
    """From a command's options or a function's arguments, checked."""
    address = str(rig) if isinstance(rig, Path) else rig
    if closes_within_s is not None:
        closes_within_s = arguments.positive(
            "closes_within_s", closes_within_s, MAX_CLOSES_WITHIN_S
        )
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides must map keys to values, as in {"stand.ring_hz": 100}')
    checked = Hookup(
        arguments.text("rig", address, '"mock", "/dev/ttyACM0" or "COM3"'),
        arguments.path("records", records),
        arguments.switch("arm", arm),
        closes_within_s,
        not arguments.switch("no_thrust_sensor", no_thrust_sensor),
        overrides or {},
    )
    if checked.overrides and not checked.is_mock:
        raise InputError(
            f"--set changes the mock's valve and stand, and {checked.rig} has its own; leave it out"
        )
    return checked


def require_allowed(option: str, ms: float, rig: RigInfo) -> None:
    """Refuse an on-time that the rig would refuse, before it is armed."""
    if ms / 1e3 > rig.max_on_time_s:
        raise InputError(
            f"{option} asks for {ms:g} ms, but this rig allows at most "
            f"{1e3 * rig.max_on_time_s:g} ms; nothing was fired"
        )
