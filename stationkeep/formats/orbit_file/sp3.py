"""Precise orbits in the IGS's Standard Product 3, versions a to d (Hilla 2016, SP3-d)."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from controller.dynamics.epochs import seconds_between, utc_text
from controller.errors import InputError, shown
from stationkeep.formats.orbit_file.entry import Entry
from stationkeep.formats.orbit_file.ephemeris import GPS_EPOCH, STATE_KEYWORDS, gps_seconds, rank
from stationkeep.formats.text import lines_of

FIRST_LINE = re.compile(r"^[ \t]*#[a-dA-D ]?[PV ] ?\d{4} +\d.*\n\s*##", re.M)

# Each as the scale that it follows, and the seconds by which it is behind. Versions a and b leave
# the field as `ccc`, and are in GPS time.
_TIME_SYSTEMS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "CCC"), ("GPS", 0.0)),
    "BDT": ("GPS", 14.0),
    "TAI": ("TAI", 0.0),
    "UTC": ("UTC", 0.0),
}
# Any other name, such as IGS20 or WGS84, is of a realisation of the Earth-fixed frame.
_INERTIAL = {
    "J2000": "J2000",
    "EME00": "EME2000",
    "EME2K": "EME2000",
    "GCRF": "GCRF",
    "ICRF": "ICRF",
}
_NUMBER = r"\s*(-?\d*\.\d{6})"  # six decimals end it, so that a wide one may touch the next
_RECORD = re.compile(rf"[PV]([A-Z ]?)([ \d]?\d){_NUMBER * 3}", re.ASCII)
_EPOCH = re.compile(r"\*\s+(\d{4})" + r"\s+(\d\d?)" * 4 + r"\s+(\d?\d?)(\.\d+)\s*", re.ASCII)
_ABSENT = 999999.0  # the mark of a missing clock, which some also use for a position
_PREDICTED_COLUMN = 79
_KM_S_PER_DM_S = 1e-4
_NODES = 11  # an interpolation of degree 10 follows a navigation satellite's 15 minutes to 1 mm
_DOUBTFUL_KM_S, _USELESS_KM_S = 2e-5, 1e-3

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Satellite:
    """The epochs at which the file has its position, in order of time."""

    name: str
    frame: str
    gps_s: Array
    states_km: Array  # with NaN for a velocity that is not given
    predicted: NDArray[np.bool_]
    lines: Array


def read_satellites(text: str, source: str, warnings: list[str]) -> list[Satellite]:
    header = FIRST_LINE.search(text)
    assert header
    frame = next((name for word, name in _INERTIAL.items() if word in header[0].upper()), "ITRF")
    stated = re.search(r"^[ \t]*%c +\S+ +\S+ +(\S+)", text[:100_000], re.M)
    system = stated[1].upper() if stated else "GPS"
    if system not in _TIME_SYSTEMS:
        raise InputError(
            f"{source} is in the time system {shown(system)}, which is not supported; "
            "give an SP3 in GPS time, TAI or UTC"
        )
    stamps, records = _records(text, source, warnings)
    system, behind_s = _TIME_SYSTEMS[system]
    epochs_s = behind_s + np.concatenate(
        [[], *(gps_seconds(stamps[n : n + 500], system) for n in range(0, len(stamps), 500))]
    )
    satellites = []
    for name, numbers in records.items():
        rows = np.frombuffer(numbers).reshape(-1, 9)
        gps_s, states_km = epochs_s[rows[:, 0].astype(int)], rows[:, 3:].copy()
        if np.isnan(gps_s).any():
            raise InputError(
                f"{source}: the epoch above line {rows[np.isnan(gps_s), 1][0]:.0f} is not in the "
                "calendar; mend it, or fetch the file again"
            )
        for vector in (states_km[:, :3], states_km[:, 3:]):
            vector[(vector == 0).all(axis=1) | (np.abs(vector) >= _ABSENT).any(axis=1)] = math.nan
        states_km[:, 3:] *= _KM_S_PER_DM_S
        given = np.flatnonzero(~np.isnan(states_km[:, 0]))
        # Of daily files that were joined, an observed position overrules a predicted one.
        given = given[np.lexsort((rows[given, 2], gps_s[given].round(5)))]
        given = given[np.diff(gps_s[given], prepend=-math.inf) > 1e-5]
        if given.size:
            columns = gps_s[given], states_km[given], rows[given, 2] > 0, rows[given, 1]
            satellites.append(Satellite(name, frame, *columns))
    if not satellites:
        raise InputError(f"{source} is an SP3 file with no position in it; fetch it again")
    return satellites


def _records(text: str, source: str, warnings: list[str]) -> tuple[list[str], dict[str, array]]:
    """The epochs, and of each satellite rows of: epoch, line, whether predicted, six numbers."""
    stamps: list[str] = []
    records: dict[str, array] = defaultdict(lambda: array("d"))
    seen: set[str] = set()  # at this epoch
    damaged: list[int] = []
    dated = ended = False
    for number, raw in enumerate(lines_of(text), 1):
        line = raw.lstrip()
        if line.startswith("*"):
            seen.clear()
            epoch = _EPOCH.fullmatch(line)
            dated = epoch is not None
            if epoch:
                year, *rest = (part.zfill(2) for part in epoch.groups()[:6])
                stamps.append("{}-{}-{}T{}:{}:{}".format(year, *rest) + epoch[7][:10])
            else:
                damaged.append(number)
        elif line.startswith(("P", "V")) and (stamps or damaged):
            if not (record := _RECORD.match(line)):
                damaged.append(number)
                continue
            name = (record[1].strip() or "G") + record[2].strip().zfill(2)  # version a is all GPS
            if dated and line[0] + name in seen:
                raise InputError(
                    f"{source}, line {number}: {name} is given twice under one epoch, so a line "
                    "is lost or out of place; fetch the file again"
                )
            seen.add(line[0] + name)
            vector = array("d", map(float, record.groups()[2:]))
            if dated and line[0] == "P":
                predicted = line[_PREDICTED_COLUMN : _PREDICTED_COLUMN + 1] == "P"
                records[name].extend((len(stamps) - 1, number, predicted, *vector, 0, 0, 0))
            elif dated and f"P{name}" in seen:
                records[name][-3:] = vector
            ended = False
        elif line.startswith("EOF"):
            ended = True
    if damaged:
        warnings.append(
            f"has damaged lines, left out: {len(damaged):,}, the first at line {damaged[0]}"
        )
    if not ended:
        warnings.append("has no EOF at its end, so it may be cut off")
    return stamps, records


def entries(text: str, source: str, near: str | None) -> Iterator[Entry]:
    """Each satellite's last state at or before `near`, or else its first."""
    near_s = seconds_between(GPS_EPOCH, near) if near else -math.inf
    of_file: list[str] = []
    for satellite in read_satellites(text, source, of_file):
        place, notes = int(rank(satellite.gps_s, near_s).argmin()), of_file.copy()
        fields = {"OBJECT_NAME": satellite.name, "REF_FRAME": satellite.frame, "TIME_SYSTEM": "UTC"}
        entry = Entry("SP3", f"line {satellite.lines[place]:.0f}", fields)
        velocity_km_s, doubt_km_s = _velocity(satellite, place, notes)
        if doubt_km_s > _USELESS_KM_S:
            entry.fault = (
                f"{satellite.name} has no velocity there, and too few positions around it to give "
                "one; set orbit.epoch to a time away from the file's gaps and ends"
            )
        elif doubt_km_s > _DOUBTFUL_KM_S:
            notes.append(f"gives no velocity, and its positions only to {1e3 * doubt_km_s:.2g} m/s")
        if satellite.predicted[place]:
            notes.append("is predicted at that time, and not observed")
        if near and not satellite.gps_s[0] <= near_s <= satellite.gps_s[-1]:
            notes.append("does not reach orbit.epoch; the orbit is coasted there")
        numbers = map(repr, [*satellite.states_km[place, :3].tolist(), *velocity_km_s.tolist()])
        epoch = utc_text(GPS_EPOCH, satellite.gps_s[place], 5)[0]
        fields.update(zip(STATE_KEYWORDS, (epoch, *numbers), strict=True))
        entry.note = ", and ".join(notes)
        yield entry


def _velocity(satellite: Satellite, place: int, notes: list[str]) -> tuple[Array, float]:
    """The file's, unless it has none or its positions belie it; and how far off it may be."""
    given = satellite.states_km[place, 3:]
    since_s = satellite.gps_s - satellite.gps_s[place]
    nearest = np.argsort(np.abs(since_s))[:_NODES]
    if len(nearest) < 5:
        return given, math.inf if np.isnan(given).any() else 0.0

    def slope(rows: NDArray[np.intp]) -> Array:
        axes = satellite.states_km[rows, :3].T
        degree = len(rows) - 1
        fits = (Polynomial.fit(since_s[rows], x, degree, rcond=0, full=True)[0] for x in axes)
        return np.array([fit.deriv()(0.0) for fit in fits])

    found = slope(nearest)
    doubt_km_s = float(np.linalg.norm(found - slope(nearest[:-1])))
    if np.isnan(given).any():
        return found, doubt_km_s
    if doubt_km_s < _USELESS_KM_S and np.linalg.norm(found - given) > 10 * _USELESS_KM_S:
        notes.append("has velocities that are not in dm/s or belie its positions, and are not used")
        return found, doubt_km_s
    return given, 0.0
