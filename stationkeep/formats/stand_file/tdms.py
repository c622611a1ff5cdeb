"""LabVIEW's binary TDMS files, read through npTDMS and offered as a table."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError, one_line, shown
from firmware_interface.measurement import Floats
from stationkeep.formats.stand_file.channels import TimeBase, channels
from stationkeep.formats.stand_file.layout import Sheet
from stationkeep.formats.text import MAX_FILE_MB

_MAGIC = b"TDSm"
_NO_START = np.datetime64("1970-01-01")  # LabVIEW dates a waveform with no start time in 1904
_OF_THE_CUT = ("last segment", "last chunk")  # in the library's warnings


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
        from nptdms.types import TimeStamp
    except ImportError:
        raise InputError(
            f"{path} is a TDMS file, which needs npTDMS: pip install 'stationkeep[tdms]'"
        ) from None
    if path.stat().st_size > MAX_FILE_MB * 1e6:
        raise InputError(f"{path} is over the limit of {MAX_FILE_MB} MB for this kind of file")
    try:
        # Given a path, the library would trust an index beside it, which a crash leaves stale.
        with _library_warnings() as said, path.open("rb") as stream:
            file = TdmsFile.read(stream)
        found = [one for group in file.groups() for one in group.channels() if len(one)]
    except Exception as error:  # the library raises whatever its parser meets
        raise InputError(
            f"{path} begins as a TDMS file but is damaged ({one_line(str(error))[:80]}); "
            "save it again from LabVIEW"
        ) from None
    if not found:
        raise InputError(f"{path} has no channel with data in it")
    others = [text for text in said if not any(words in text.lower() for words in _OF_THE_CUT)]
    if cut_off := file.file_status.incomplete_final_segment or others != said:
        warnings.append("The TDMS file is cut off; the readings before the cut were used.")
    warnings += [f"npTDMS warns of this file: {text}." for text in dict.fromkeys(others)][:3]

    counts = Counter(one.name for one in found)
    names = [x.name if counts[x.name] == 1 else f"{x.group_name}/{x.name}" for x in found]
    units = {
        name: "s" if one.data_type is TimeStamp else str(one.properties.get("unit_string", ""))
        for name, one in zip(names, found, strict=True)
    }
    if len(units) < len(found) or not all(units):
        raise InputError(f"{path}: two of its channels have one name, or one has none; rename it")

    def read(place: int) -> Floats:
        channel = found[place]
        owners = (channel, file[channel.group_name], file)
        return _scaled(channel, owners, f"{path}: the channel {one_line(names[place])}")

    return Sheet(channels(str(path), units, read), None, _time_bases(names, found), cut_off)


@contextmanager
def _library_warnings() -> Iterator[list[str]]:
    """What npTDMS would print meanwhile."""
    from nptdms.log import log_manager

    said: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            said.append(one_line(record.getMessage())[:200].rstrip("."))
        return False

    log_manager.console_handler.addFilter(note)
    try:
        yield said
    finally:
        log_manager.console_handler.removeFilter(note)


def _scaled(channel: Any, owners: Sequence[Any], what: str) -> Floats:
    """The library gives the raw values where it does not know a scale, and only warns."""
    with _library_warnings() as faults, np.errstate(all="ignore"):
        try:
            values = channel[:]
        except KeyError as error:
            faults.append(f"it lacks {error}")
        except Exception as error:
            faults.append(one_line(str(error))[:80])
    if faults:
        properties = (pair for owner in owners for pair in owner.properties.items())
        scales = [shown(value) for key, value in properties if key.endswith("_Scale_Type")]
        raise InputError(
            f"{what} holds raw values, and its scale {', '.join(scales[:5]) or 'of no type'} "
            f"cannot be applied ({faults[0]}); log scaled values, or export them as CSV"
        )
    if values.dtype.kind == "M":
        return (values - values[0]) / np.timedelta64(1, "s")
    if values.dtype.kind not in "biuf":
        raise InputError(f"{what} holds no numbers")
    with np.errstate(invalid="ignore"):
        return values.astype(float)


def _time_bases(names: Sequence[str], found: Sequence[Any]) -> dict[str, TimeBase]:
    """Of the channels that are waveforms. One with no start time starts with the first."""
    stamps = [one.properties.get("wf_start_time") for one in found]
    stamps = [x if isinstance(x, np.datetime64) and x > _NO_START else None for x in stamps]
    first = min((stamp for stamp in stamps if stamp is not None), default=_NO_START)
    bases = {}
    for name, channel, stamp in zip(names, found, stamps, strict=True):
        step_s, offset_s = (
            channel.properties.get(f"wf_{x}", 0) for x in ("increment", "start_offset")
        )
        numbers = all(isinstance(x, int | float) for x in (step_s, offset_s))
        if numbers and 1e-12 < step_s < 1e12 and math.isfinite(offset_s):
            late_s = 0.0 if stamp is None else float((stamp - first) / np.timedelta64(1, "s"))
            bases[name] = TimeBase(late_s + offset_s, step_s)
    return bases
