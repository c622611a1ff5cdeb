"""A bench job's result, live, replayed or fitted to a log."""

from __future__ import annotations

import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.errors import InputError
from sim.manners import Records, Result, data_frame
from stationkeep import output
from stationkeep.reports.bench.rig_facts import (
    UNGUARDED,
    Outcome,
    fault_sentences,
    provenance,
    what_ran,
)
from stationkeep.reports.page import Page, Table, Tone

if TYPE_CHECKING:
    from pandas import DataFrame

    from firmware_interface.hal import RigFault
    from hil.bench import Bench
    from hil.records.record import Header


@dataclass(frozen=True, repr=False)
class BenchResult(Result):
    """Each key of `as_dict()` is also an attribute, as in `result.thrust_n`."""

    test: str
    outcome: Outcome
    subtitle: str
    ran_on: str = ""  # a sentence; empty where no rig ran
    rig_table: Table | None = None
    rig_fault: RigFault | None = None
    fault_text: str | None = None

    @property
    def passed(self) -> bool | None:
        """None for a measurement, which has no limits to pass."""
        return self.outcome.passed

    def as_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return dict(json.loads(output.json_text(self.data)))

    @property
    def data(self) -> dict[str, Any]:
        return {**self.outcome.data, "warnings": list(self.outcome.warnings)}

    def __getattr__(self, name: str) -> Any:
        if "outcome" in vars(self) and name in self.data:
            value = json.loads(output.json_text(self.data[name]))
            is_table = isinstance(value, list) and all(isinstance(row, dict) for row in value)
            return Records(value) if is_table else value
        raise AttributeError(f"this result has no {name!r}; as_dict() shows what it has")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.data]

    def to_pandas(self, table: str | None = None) -> DataFrame:
        """One of the tables that `--out` writes, such as "pulses"; by default the test's own."""
        data_frame({})  # which says what to install
        from pandas import read_csv

        files = self.outcome.files()
        tables = [name.removesuffix(".csv") for name in files if name.endswith(".csv")]
        if table is None and tables:
            table = tables[0]
        if table not in tables:
            raise InputError(
                f"this result has no table {table!r}; it has {', '.join(tables) or 'none'}"
            )
        text = io.StringIO(files[f"{table}.csv"].removeprefix("\ufeff"))
        return data_frame(dict(read_csv(text).items()))

    def page(self) -> Page:
        outcome = self.outcome
        tone: Tone = "good" if outcome.passed and not outcome.clouded else "neutral"
        return Page(
            title=outcome.title,
            subtitle=self.subtitle,
            verdict=outcome.verdict,
            tone="bad" if outcome.passed is False else tone,
            warnings=outcome.warnings,
            sections=[*outcome.tables, *outcome.sections(), *filter(None, [self.rig_table])],
        )

    def files(self) -> dict[str, str]:
        """What `--out` writes, by file name."""
        return {
            output.REPORT: self.page().html(),
            "summary.json": output.json_text(self.data),
            **self.outcome.files(),
        }

    def reworded(self, reword: Callable[[str], str]) -> BenchResult:
        warnings = [reword(warning) for warning in self.outcome.warnings]
        outcome = replace(self.outcome, verdict=reword(self.outcome.verdict), warnings=warnings)
        return replace(self, outcome=outcome)


def rig_result(
    test: str,
    outcome: Outcome | None,
    bench: Bench,
    header: Header,
    record: Path,
    warnings: Sequence[str],
) -> BenchResult:
    """The test's own outcome, with the rig, the record and any fault added."""
    from hil.records.record import rig_fields
    from hil.records.rig_calls import pack_fault

    outcome = outcome or Outcome(f"Bench test: {test}", verdict="", data={})
    data = {**outcome.data, "fault": None, "rig": rig_fields(header.rig), "record": str(record)}
    warnings = [*outcome.warnings, *bench.warnings, *warnings]
    if header.rig.thrust_sensor == "none" and (bench.pulses_fired or bench.faulted_pulse_s):
        warnings.append(UNGUARDED)
    outcome = replace(outcome, data=data, warnings=warnings)
    fault_text = None
    if bench.fault is not None:
        fault_text = fault_sentences(bench)
        data["verdict"] = "fault"
        data["fault"] = {**pack_fault(bench.fault), "pulse_unknown": bench.pulse_unknown}
        outcome = replace(outcome, verdict=f"{fault_text} {outcome.verdict}".strip(), passed=False)
    return BenchResult(
        test,
        outcome,
        subtitle=f"Bench test, run on {what_ran(header.rig)}",
        ran_on=f"Ran on {what_ran(header.rig)}.",
        rig_table=provenance(header, record, outcome.one_page),
        rig_fault=bench.fault,
        fault_text=fault_text,
    )
