"""LabVIEW's binary TDMS files, read through npTDMS and offered as a table."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError, one_line
from firmware_interface.measurement import Floats
from stationkeep.formats.stand_file.layout import Sheet
from stationkeep.formats.tables import Table
from stationkeep.formats.text import MAX_FILE_MB

_MAGIC = b"TDSm"


@dataclass(frozen=True)
class Channels(Table):
    """Each column is a channel, and may have a rate and a start of its own."""

    channels: tuple[Any, ...]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return iter(())  # none is text

    def line_of(self, row: int) -> int:
        return row + 1

    def numbers(self, name: str) -> Floats:
        values = self.channels[self.index(name)][:]
        if values.dtype.kind == "M":
            return (values - values[0]) / np.timedelta64(1, "s")
        if values.dtype.kind not in "biuf":
            raise InputError(f"{self.source}: the channel {one_line(name)} holds no numbers")
        return values.astype(float)

    def step_s(self, names: Sequence[str]) -> float | None:
        """The time base that these channels share. They are refused if they share none."""
        chosen = [self.channels[self.index(name)] for name in names]
        bases = {
            (channel.properties["wf_increment"], channel.properties.get("wf_start_offset", 0.0))
            for channel in chosen
            if "wf_increment" in channel.properties
        }
        if len(bases) > 1 or len({len(channel) for channel in chosen}) > 1:
            raise InputError(
                f"{self.source}: the channels {', '.join(map(one_line, names))} differ in rate, "
                "start or length; log them in one task, or export them to one table as CSV"
            )
        return float(bases.pop()[0]) if bases else None


def is_tdms(path: Path) -> bool:
    try:
        if not path.is_file():  # a look into a pipe would use up its first bytes
            return False
        with path.open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except (OSError, ValueError):
        return False  # the text reader names the cause


def tdms_sheet(path: Path, warnings: list[str]) -> Sheet:
    try:
        from nptdms import TdmsFile
        from nptdms.log import log_manager
    except ImportError:
        raise InputError(
            f"{path} is a TDMS file, which needs npTDMS: pip install 'stationkeep[tdms]'"
        ) from None
    if path.stat().st_size > MAX_FILE_MB * 1e6:
        raise InputError(f"{path} is over the limit of {MAX_FILE_MB} MB for this kind of file")
    log_manager.set_level(logging.CRITICAL)
    try:
        file = TdmsFile.read(path)
        channels = [one for group in file.groups() for one in group.channels() if len(one)]
        cut_off = file.file_status.incomplete_final_segment
    except Exception as error:  # the library raises whatever its parser meets
        raise InputError(
            f"{path} begins as a TDMS file but is damaged ({one_line(str(error))[:80]}); "
            "save it again from LabVIEW"
        ) from None
    if not channels:
        raise InputError(f"{path} has no channel with data in it")
    if cut_off:
        warnings.append("The TDMS file is cut off; the readings before the cut were used.")
    counts = Counter(one.name for one in channels)
    names = [x.name if counts[x.name] == 1 else f"{x.group_name}/{x.name}" for x in channels]
    units = [
        "s" if one.dtype.kind == "M" else str(one.properties.get("unit_string", ""))
        for one in channels
    ]
    return Sheet(Channels(str(path), tuple(names), tuple(units), "", "", 0, tuple(channels)), None)
