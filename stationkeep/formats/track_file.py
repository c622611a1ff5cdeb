"""A satellite's track: an OEM, an SP3, an operator's ephemeris, or a receiver's fixes."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.epochs import epoch_from, normal_epoch, utc_text
from controller.dynamics.frames import is_earth_fixed, to_mean_of_date
from controller.errors import InputError, did_you_mean, folded, one_line, shown
from sim.studies.reconstruct.track import Track
from stationkeep.formats.orbit_file import ephemeris_blocks, sp3
from stationkeep.formats.orbit_file.ephemeris import GPS_EPOCH, Block
from stationkeep.formats.text import lines_of, opened

_LATEST_GPS_S = 3.7e9  # the year 2097
_SAME_TIME_S = 1e-3


class _Arc(NamedTuple):
    """States of one object, in m and m/s, Earth-fixed or in the mean equator of date."""

    names: tuple[str, ...]
    gps_s: Array
    states: Array
    earth_fixed: bool


def read_track(path: Path, wanted: str | None = None, hint: str = "") -> Track:
    """The track of the object with this name.

    Without a name, it is of the only object, or of the one that the text `hint` names.
    """
    notes: list[str] = []
    with opened(path) as file:
        text, source = file.text, str(path)
        if sp3.FIRST_LINE.search(text[:100_000]):
            arcs = list(_sp3_arcs(text, path, notes))
        elif re.search(r'"position_m"\s*:', text[:1_000_000]):
            arcs = [_fixes(text, path, notes)]
        else:
            arcs = list(_block_arcs(ephemeris_blocks(text, source) or (), path, notes))
    if not (arcs := [arc for arc in arcs if len(arc.gps_s)]):
        raise InputError(
            f"{path} holds no track; give an OEM, an SP3, an operator's ephemeris, or fixes as "
            'JSON Lines such as {"gps_s": 1.4e9, "position_m": [7e6, 0, 0]}'
        )
    arcs = _of_one_object(arcs, path, wanted, hint)
    if not (earth_fixed := all(arc.earth_fixed for arc in arcs)):
        arcs = [_in_frame("ITRF", arc, turned=True) if arc.earth_fixed else arc for arc in arcs]
    gps_s, states = (np.concatenate(x) for x in zip(*(arc[1:3] for arc in arcs), strict=True))
    rows = np.argsort(gps_s, kind="stable")
    rows = rows[np.diff(gps_s[rows], append=math.inf) > _SAME_TIME_S]
    # From a whole second, so that no time is rounded.
    first_s = math.floor(gps_s[rows[0]] + _SAME_TIME_S)
    epoch = normal_epoch(utc_text(GPS_EPOCH, first_s, 5)[0])
    times_s = np.maximum(gps_s[rows] - first_s, 0.0)
    name = arcs[0].names[0][:60]
    label = one_line(f"of {name} in {path.name}" if name else f"in {path.name}")
    return Track(source, epoch, times_s, states[rows], earth_fixed, label, tuple(notes))


def _of_one_object(arcs: Sequence[_Arc], path: Path, wanted: str | None, hint: str) -> list[_Arc]:
    objects = list(dict.fromkeys(arc.names for arc in arcs))
    labels = [one_line(next(filter(None, names), "one without a name"))[:60] for names in objects]
    listed = ", ".join(labels[:12]) + f" and {len(labels) - 12:,} more" * (len(labels) > 12)
    if wanted is not None:
        objects = [names for names in objects if folded(wanted) in map(folded, names)]
        if not objects:
            raise InputError(
                f"{path} has no object {shown(wanted)}{did_you_mean(wanted, labels)}; "
                f"give --object one of {listed}"
            )
    elif len(objects) > 1:
        count = len(objects)
        objects = [names for names in objects if any(x and f" of {x} " in hint for x in names)]
        if len(objects) != 1:
            raise InputError(f"{path} holds {count:,} objects; give --object one of {listed}")
    return [arc for arc in arcs if arc.names in objects]


def _in_frame(frame: str, arc: _Arc, frozen_at: str | None = None, turned: bool = False) -> _Arc:
    """An Earth-fixed arc stays so, unless it is to be `turned`."""
    if is_earth_fixed(frame) and not turned:
        return arc._replace(earth_fixed=True)
    if not len(arc.gps_s):
        return arc
    # From its own start, since the Earth's turn is counted without the leap seconds after that.
    epoch = normal_epoch(utc_text(GPS_EPOCH, arc.gps_s[0], 6)[0])
    states = to_mean_of_date(frame, epoch, arc.gps_s - arc.gps_s[0], arc.states, frozen_at)
    return arc._replace(states=states, earth_fixed=False)


def _sp3_arcs(text: str, path: Path, notes: list[str]) -> Iterator[_Arc]:
    clauses: list[str] = []
    satellites = sp3.read_satellites(text, str(path), clauses)
    if any(satellite.predicted.any() for satellite in satellites):
        clauses.append("has positions that are flagged as predicted, which were left out")
    notes += [f"{path.name} {clause}." for clause in clauses]
    for name, frame, gps_s, states_km, predicted in (
        (x.name, x.frame, x.gps_s, x.states_km, x.predicted) for x in satellites
    ):
        yield _in_frame(frame, _Arc((name,), gps_s[~predicted], 1e3 * states_km[~predicted], False))


def _block_arcs(blocks: Iterable[Block], path: Path, notes: list[str]) -> Iterator[_Arc]:
    damaged: list[int] = []
    for block in blocks:
        states_km = np.array([_state_km(line) for _, line in block.rows])
        sound = np.isfinite(states_km).all(axis=1) & ~np.isnan(block.gps_s)
        damaged += [block.rows[row][0] for row in np.flatnonzero(~sound)]
        about, rows = block.segment.metadata, sound & block.usable
        with about.blamed(path):
            if (centre := about.text("CENTER_NAME", "EARTH")).upper() != "EARTH":
                raise InputError(f"CENTER_NAME is {shown(centre)}; give a track about the Earth")
            system, frozen_at = about.text("TIME_SYSTEM"), about.fields.get("REF_FRAME_EPOCH")
            frozen_at = frozen_at and epoch_from(frozen_at, system)
            names = about.name, about.fields.get("OBJECT_ID", "")
            arc = _Arc(names, block.gps_s[rows], 1e3 * states_km[rows], False)
            arc = _in_frame(about.text("REF_FRAME"), arc, frozen_at)
        yield arc
    _note_damage(path, damaged, notes)


def _state_km(line: str) -> list[float]:
    words = re.sub(r"\[[^]]*\]", "", line).upper().replace("D", "E").split()[1:]
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    sound = len(numbers) in (6, 9) and max(map(abs, numbers)) < 1e12
    return numbers[:6] if sound else [math.nan] * 6


def _fixes(text: str, path: Path, notes: list[str]) -> _Arc:
    """Messages as `onboard` takes them. Those without a position only tell the time, or command."""
    rows, damaged = [], []
    for number, line in enumerate(lines_of(text), 1):
        try:
            message = (
                json.loads(line.strip().rstrip(",") or "{}") if line.strip() not in "[]" else {}
            )
            if message.get("position_m") is not None:
                time_s = message.get("fix_gps_s")
                (time_s,) = _numbers([message["gps_s"] if time_s is None else time_s], 1)
                velocity_m_s = message.get("velocity_m_s")
                moving = [math.nan] * 3 if velocity_m_s is None else _numbers(velocity_m_s, 3)
                if not 0 <= time_s < _LATEST_GPS_S:
                    raise ValueError(time_s)
                rows.append([time_s, *_numbers(message["position_m"], 3), *moving])
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            damaged.append(number)
    if damaged and not rows:
        raise InputError(
            f"{path}, line {damaged[0]}: a fix is one line, with the GPS seconds since 1980 and "
            'metres, as {"gps_s": 1.4e9, "position_m": [7e6, 0, 0]}'
        )
    _note_damage(path, damaged, notes)
    table = np.array(rows).reshape(-1, 7)
    return _Arc(("",), table[:, 0], table[:, 1:], True)


def _numbers(values: Any, count: int) -> list[float]:
    if len(values) != count or not all(type(x) in (int, float) and abs(x) < 1e15 for x in values):
        raise ValueError(values)
    return [float(value) for value in values]


def _note_damage(path: Path, lines: Sequence[int], notes: list[str]) -> None:
    if lines:
        notes.append(
            f"{path.name} has damaged lines, left out: {len(lines):,}, from line {lines[0]} on."
        )
