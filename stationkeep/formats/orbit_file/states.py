"""From an entry to osculating elements in our frame."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from controller.dynamics.epochs import epoch_from, utc_julian
from controller.dynamics.frames import States, is_earth_fixed, to_mean_of_date
from controller.earth import DAY_S, GM_M3_S2
from controller.errors import InputError, shown
from controller.orbit import orbit_from_state
from sim.scenario import OrbitTable
from sim.scenario.strict import checked
from sim.scenario.tables import EARTH_RADIUS_KM, MAX_DISTANCE_KM
from stationkeep.formats.orbit_file.entry import Entry

_FIT_TIMES_S = np.linspace(0, DAY_S, 289)
_POOR_FIT_KM = 10  # SGP4's own error is a few kilometres
_SGP4_NAMES = ("SGP4", "SGP/SGP4", "SGP4/SDP4", "SDP4", "SGP", "TLE")
_SGP4_DAY_ZERO = 2433281.5  # the Julian date of 1949-12-31


def orbit_of(entry: Entry, file_name: str, fit: bool) -> tuple[OrbitTable, list[str]]:
    """The elements, and what the user should know of them."""
    centre = entry.text("CENTER_NAME", "EARTH")
    if centre.upper() != "EARTH":
        raise InputError(f"CENTER_NAME is {shown(centre)}; only orbits of the Earth are supported")
    # The catalogues leave out what is the same for all their objects; a state may not.
    time_system = entry.text("TIME_SYSTEM", None if entry.is_state else "UTC")
    epoch = epoch_from(entry.text("EPOCH"), time_system)
    if entry.is_state:
        orbit, notes = _of_message(entry, epoch, file_name)
        method = f"converted from {entry.text('REF_FRAME')[:20]}"
        method += f" and {time_system}" * (entry.kind != "SP3")  # its reader gives UTC
    else:
        orbit, method, notes = _of_element_set(entry, epoch, fit)
    if time_system.upper() == "UT1":
        notes.append(f"The epoch in {file_name} is in UT1; it is taken as UTC, up to 0.9 s off.")
    origin = f"{entry.kind} of {entry.label} in {file_name}, {method}"
    return orbit.model_copy(update={"origin": origin}), notes


def orbit_of_state(
    epoch: str,
    position_km: Sequence[float],
    velocity_km_s: Sequence[float],
    frame: str,
    frame_epoch: str | None = None,
) -> tuple[OrbitTable, list[str]]:
    """The elements of a state in the frame of this CCSDS name, and what the user should know."""
    radius_km = math.hypot(*position_km)
    if not EARTH_RADIUS_KM <= radius_km <= MAX_DISTANCE_KM:
        raise InputError(
            f"X, Y and Z lie {radius_km:.6g} km from the Earth's centre, where nothing orbits; "
            "they must be in km"
        )
    state_m = np.array([[km * 1e3 for km in (*position_km, *velocity_km_s)]])
    with np.errstate(all="ignore"):  # an absurd speed is refused in a moment
        orbit = _elements(epoch, to_mean_of_date(frame.strip(), epoch, 0, state_m, frame_epoch))
    if orbit.perigee_altitude_km < 0:
        raise InputError(
            f"its perigee is {-orbit.perigee_altitude_km:,.0f} km underground; "
            "check its numbers and their frame"
        )
    note = "The state is Earth-fixed; with UT1 taken as UTC, its node is good to 0.004°."
    return orbit, [note] if is_earth_fixed(frame.strip()) else []


def _of_message(entry: Entry, epoch: str, file_name: str) -> tuple[OrbitTable, list[str]]:
    position, velocity = ([entry.value(axis + rate) for axis in "XYZ"] for rate in ("", "_DOT"))
    frame_epoch = None
    if "REF_FRAME_EPOCH" in entry.fields:
        frame_epoch = epoch_from(entry.text("REF_FRAME_EPOCH"), entry.text("TIME_SYSTEM"))
    orbit, frame_notes = orbit_of_state(
        epoch, position, velocity, entry.text("REF_FRAME"), frame_epoch
    )
    notes = []
    if count := entry.manoeuvres:
        planned = "manoeuvre in {} is" if count == 1 else f"{count} manoeuvres in {{}} are"
        notes.append(f"The {planned.format(file_name)} not flown: only its state is used.")
    if "MASS" in entry.fields:
        notes.append(f"The mass and areas in {file_name} are not used: [spacecraft] sets them.")
    return orbit, notes + frame_notes


def _of_element_set(entry: Entry, epoch: str, fit: bool) -> tuple[OrbitTable, str, list[str]]:
    """The elements, how they were found, and what the user should know of them."""
    states = _sgp4_states(entry, epoch, _FIT_TIMES_S if fit else _FIT_TIMES_S[:1])
    own, as_given = _elements(epoch, states), "as SGP4 gives it at the epoch"
    if not fit:
        return own, as_given, []
    from sim.orbit.fit import NoFit, fit_state  # it brings in Numba

    try:
        state, rms_km = fit_state(epoch, _FIT_TIMES_S[: len(states)], states)
    except NoFit as why:
        note = (
            f"The orbit of {entry.label} starts from SGP4's own state at the epoch, because {why}. "
            "Its size may be kilometres off, so times along it are uncertain."
        )
        return own, as_given, [note]
    notes = []
    if rms_km > _POOR_FIT_KM:
        notes.append(
            f"The orbit of {entry.label} fits its {entry.kind} only to {rms_km:.0f} km rms, "
            "so times along it are uncertain. SGP4 is this rough on a very high or eccentric orbit."
        )
    method = f"fitted to a day of SGP4 positions within {rms_km:.2g} km rms"
    return _elements(epoch, state[None, :]), method, notes


def _sgp4_states(entry: Entry, epoch: str, times_s: NDArray[np.float64]) -> States:
    """SGP4's states without its drag, for as many of these times as it can follow the craft.

    Mean elements mean something only through the theory that made them. Its drag term does not
    move the state at the epoch, and the flight has its own.
    """
    theory = entry.text("MEAN_ELEMENT_THEORY", "SGP4")
    kind = entry.text("EPHEMERIS_TYPE", "0").removesuffix(".0")
    if theory.upper() in _SGP4_NAMES and kind not in ("0", "1", "2", "3"):
        theory = "SGP4-XP" if kind == "4" else f"ephemeris type {kind}"
    elif kind == "3" and entry.text("CCSDS_OMM_VERS", "2")[:1] not in "012":
        theory = "PPT3"  # until version 3 of the standard, that code stood for SDP4
    if theory.upper() not in _SGP4_NAMES:
        raise InputError(
            f"its mean elements are for {shown(theory)}, which is not supported; "
            "give SGP4 elements, or a state as an OPM"
        )
    if (frame := entry.text("REF_FRAME", "TEME")).upper() != "TEME":
        raise InputError(f"REF_FRAME is {shown(frame)}; SGP4 elements are supported only in TEME")
    for keyword, low, high in (
        ("ECCENTRICITY", 0, 0.9999999),
        ("INCLINATION", 0, 180),
        ("MEAN_MOTION", 0.01, 17.5),
    ):
        if not low <= entry.value(keyword) <= high:
            found = f"{keyword} is {entry.value(keyword):g}"
            raise InputError(f"{found}; it must be from {low} to {high}")
    day, fraction = utc_julian(epoch)
    satellite = Satrec()
    satellite.sgp4init(
        WGS72,
        "i",
        0,  # the catalogue number plays no part
        day - _SGP4_DAY_ZERO + fraction,
        0.0,  # B*
        0.0,  # SGP4 does not use the mean motion's two derivatives
        0.0,
        entry.value("ECCENTRICITY"),
        math.radians(entry.value("ARG_OF_PERICENTER")),
        math.radians(entry.value("INCLINATION")),
        math.radians(entry.value("MEAN_ANOMALY")),
        entry.value("MEAN_MOTION") * math.tau / 1440,
        math.radians(entry.value("RA_OF_ASC_NODE")),
    )
    errors, positions_km, velocities_km_s = satellite.sgp4_array(
        np.full_like(times_s, day), fraction + times_s / DAY_S
    )
    sound = np.logical_and.accumulate((errors == 0) & np.isfinite(positions_km).all(axis=1))
    if not sound[0]:
        reason = SGP4_ERRORS.get(int(errors[0]), "it gives no position")
        raise InputError(
            f"SGP4 cannot start {entry.label} ({reason}); "
            "it has re-entered or its elements are wrong, so use an earlier set"
        )
    states = np.hstack([positions_km, velocities_km_s])[sound] * 1e3
    return to_mean_of_date("TEME", epoch, times_s[sound], states)


def _elements(epoch: str, states: States) -> OrbitTable:
    """Of the first state."""
    position, velocity = states[0, :3].tolist(), states[0, 3:].tolist()
    speed, escape_speed = math.hypot(*velocity), math.sqrt(2 * GM_M3_S2 / math.hypot(*position))
    if not speed < escape_speed:
        raise InputError(
            f"its speed of {speed / 1e3:.6g} km/s escapes the Earth, and only closed orbits are "
            "supported; check that the velocity is in km/s"
        )
    momentum = math.hypot(*np.cross(position, velocity))
    # The perigee's radius is below the semi-latus rectum, which can be had without dividing by 0.
    if momentum**2 / GM_M3_S2 < EARTH_RADIUS_KM * 1e3 / 2:
        raise InputError("its perigee is underground; check its numbers and their frame")
    orbit = orbit_from_state(position, velocity)
    names = ("inclination_deg", "raan_deg", "argp_deg", "true_anomaly_deg")
    elements = {
        "epoch": epoch,
        "semi_major_axis_km": orbit.semi_major_axis_m / 1e3,
        "eccentricity": orbit.eccentricity,
        **dict(zip(names, map(math.degrees, orbit[2:]), strict=True)),
    }
    return checked(OrbitTable, elements, "orbit")
