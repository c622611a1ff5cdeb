"""What every bench result says: which rig ran, and what went wrong."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from firmware_interface.hal import PulseUnknown, RigFault, RigInfo, Sensors, ValveStuckOpen
from stationkeep.reports.page import Section, Table
from stationkeep.wording import number

if TYPE_CHECKING:
    from pathlib import Path

    from firmware_interface.check.findings import Finding
    from hil.bench import Bench
    from hil.limits import Check
    from hil.records.record import Header

_WHAT_RAN = {
    "mock": "the mock, a model in software: no valve moved",
    "emulator": "the emulator, a model in software: no valve moved",
    "firmware": "rig firmware",
}
UNGUARDED = (
    "With no thrust sensor, thrust, impulse and delays are not measured, and nothing guards "
    "against a valve that sticks open or shut."
)


@dataclass(frozen=True)
class Outcome:
    """One test's result, ready to print and to write. The rig and any fault are added to it."""

    title: str
    verdict: str  # a sentence or two
    data: Mapping[str, Any]  # for --json and summary.json
    passed: bool | None = None  # None: the test gives no verdict
    clouded: bool = False  # the valve may pass, but its mission went wrong: nothing to show green
    warnings: Sequence[str] = ()
    tables: Sequence[Table] = ()  # printed, and first in the report
    checks: Sequence[Check | Finding] = ()  # each with its verdict, for --junit
    # These two are called only for --out.
    sections: Callable[[], Sequence[Section]] = tuple
    files: Callable[[], Mapping[str, str]] = field(default=dict)
    one_page: bool = False  # a certificate, which has room for little of the rig


def what_ran(rig: RigInfo) -> str:
    return _WHAT_RAN.get(rig.kind, f"a rig of the kind “{rig.kind}”")


def connection_warnings(address: str, rig: RigInfo) -> list[str]:
    """What the user should know before the rig is used."""
    from firmware_interface.wire.holders import name_rivals

    rivals = name_rivals(address)
    return [f"On {address}, {rivals}. Close it."] * bool(rivals) + firmware_warnings(rig)


def flow_warnings(sensors: Sensors, rig: RigInfo) -> list[str]:
    """Of thrust with the drive off. It is no fault, since the zero may just be uncalibrated."""
    from firmware_interface.measurement import require_idle

    try:
        require_idle(sensors.thrust_n or 0.0, rig.thrust_range_n or float("inf"))
    except ValveStuckOpen as alarm:
        return [str(alarm)]
    return []


def firmware_warnings(rig: RigInfo) -> list[str]:
    if (rig.kind, rig.version) != ("firmware", "1.0"):
        return []
    return [
        "If this is Stationkeep's firmware 1.0, it may have been built with a pressure limit that "
        'never trips. Build and flash it again: see "If you flashed firmware 1.0" on the rig page.'
    ]


def rig_rows(address: str, rig: RigInfo) -> list[tuple[str, str]]:
    """The rig's identity and every limit that it states."""
    stated = [
        ("Rig software", rig.version, ""),
        ("Protocol version", rig.protocol_version, ""),
        ("Boot count", rig.boot_count, ""),
        ("Longest on-time", rig.max_on_time_s, "s"),
        ("Duty limit", 100 * rig.duty_limit, "%"),
        ("Closes on a silent host after", rig.heartbeat_timeout_s, "s"),
        ("Pressure limit, absolute", rig.pressure_limit_bar, "bar"),
        ("Thrust sampled at", rig.sample_rate_hz, "Hz"),
        ("Thrust range", rig.thrust_range_n, "N"),
    ]
    return [
        ("Rig", f"{rig.name} at {address}"),
        ("What answered", what_ran(rig)),
        *(
            (label, f"{value:g} {unit}" if unit else str(value))
            for label, value, unit in stated
            if value is not None
        ),
    ]


def stuck_open_alarm(fault: RigFault | None) -> str | None:
    if not isinstance(fault, ValveStuckOpen):
        return None
    rule = "!" * 60
    return f"\n{rule}\n!!  THE VALVE IS STUCK OPEN. SHUT OFF THE GAS SUPPLY NOW.  !!\n{rule}\n"


def fault_sentences(bench: Bench) -> str:
    """The cause, and what it means for the pulse that was under way."""
    cause, pulse = str(bench.fault).rstrip("."), f"pulse {bench.pulses_fired + 1}"
    if bench.faulted_pulse_s is None or not bench.pulse_unknown:
        return f"Not finished: {cause}."
    if isinstance(bench.fault, PulseUnknown):  # its own message says so
        return f"Not finished, at {pulse}: {cause}."
    on_time = number(1e3 * bench.faulted_pulse_s, "ms", digits=6)
    return (
        f"Not finished: {cause}. The outcome of {pulse} ({on_time}) is unknown. "
        "It was not sent again."
    )


def provenance(header: Header, record: Path, brief: bool = False) -> Table:
    rows = [
        *rig_rows(header.address, header.rig),
        ("Started", header.started_utc),
        ("Recorded by", f"stationkeep {header.build or header.software}"),
        ("Record", record.name),
    ]
    if brief:  # the subtitle says what answered, and the record holds the limits
        rows = [rows[0], ("Record", ", ".join(value for _, value in reversed(rows[-3:])))]
    return Table("The rig", (), rows)


def bench_verdict(result: Any) -> str:
    """Of a `BenchResult`. What ran comes first, so that no shortening loses it."""
    return f"{result.ran_on} {result.outcome.verdict}".strip()


def bench_files(result: Any) -> Mapping[str, str]:
    return dict(result.files())
