"""Where an endurance test broke off, from its records."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.errors import InputError
from firmware_interface.hal import RigInfo, is_modelled
from hil.procedures.cycle import UNMEASURED, CycleResult, Earlier, Part
from hil.records.record import Header, read_header
from hil.records.rig_calls import pack_fault
from stationkeep.bench.job import Settings, rerun
from stationkeep.reports.bench.rig_facts import what_ran
from stationkeep.wording import counted

_SENSORS = {
    "none": "no thrust sensor",
    "slow": "a slow thrust sensor",
    "fast": "a fast thrust sensor",
}


@dataclass(frozen=True)
class Resumption:
    record: Path  # the test's latest
    header: Header
    result: CycleResult
    earlier: Earlier

    def settings(self, count: int | None, ms: float | None) -> Settings:
        """The test's own, but for a new count."""
        before, done = self.result, len(self.earlier.cycles)
        if ms is not None and ms / 1e3 != before.on_time_s:
            raise InputError(
                f"--ms is {ms:g}, but {self.record} has pulses of {1e3 * before.on_time_s:g} ms, "
                "and drift is judged between like pulses; leave it out"
            )
        if count is not None and count < done:
            raise InputError(
                f"--count is {count:,}, but {self.record} already has {counted(done, 'cycle')}; "
                "give the number for the whole test, or leave it out"
            )
        earlier = self.earlier.as_settings()
        return self.header.settings | {"count": count or before.count, "earlier": earlier}

    def require_like(self, rig: RigInfo) -> None:
        """Refuse a rig whose cycles cannot be counted with the earlier ones."""
        before = self.header.rig
        if is_modelled(before.kind) != is_modelled(rig.kind):
            differs = f"ran on {what_ran(before)}, and this is {what_ran(rig)}"
        elif before.thrust_sensor != rig.thrust_sensor:
            had, has = _SENSORS[before.thrust_sensor], _SENSORS[rig.thrust_sensor]
            differs = f"ran with {had}, and this run has {has}"
        else:
            return
        raise InputError(
            f"nothing was fired: {self.record} {differs}. Resume it on its own rig, or start a new "
            "test with --count"
        )


def resumption(named: Path, records: Path) -> Resumption:
    """Of the test that `named` is part of. Its later parts are looked for beside it and in
    `records`, since the valve has done their cycles too."""
    if (test := read_header(named).test) != "cycle":
        raise InputError(
            f"{named} is the record of a {test!r} test; --resume takes that of a cycle test"
        )
    record = _latest_part(named, records)
    result: CycleResult
    result, bench, _ = rerun(record)
    cycles = np.column_stack([result.impulse_n_s, result.opening_ms, result.closing_ms])
    cut = bench.faulted_pulse_s is not None
    if cut:
        cycles = np.vstack([cycles, UNMEASURED])
    part = Part(
        record.name,
        _digest(record),
        bench.header.started_utc,
        bench.rig.kind,
        cycles=len(cycles) - sum(part.cycles for part in result.parts),
        unknown_cycles=int(cut),
        fault=None if bench.fault is None else pack_fault(bench.fault)["kind"],
    )
    return Resumption(record, bench.header, result, Earlier((*result.parts, part), cycles))


def _latest_part(named: Path, records: Path) -> Path:
    lineages = {
        path: lineage
        for folder in (named.parent, records)
        for path in sorted(folder.glob("*.jsonl"))
        if (lineage := _lineage(path))
    }
    digest = _digest(named) if lineages else ""
    later = [path for path, lineage in lineages.items() if digest in lineage]
    return max(later, key=lambda path: len(lineages[path]), default=named)


def _lineage(path: Path) -> list[str]:
    """The digests of the records that this one went on from."""
    try:
        return [part["sha256"] for part in read_header(path).settings["earlier"]["parts"]]
    except (InputError, KeyError, TypeError):  # any other file, or a record that resumed nothing
        return []


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
