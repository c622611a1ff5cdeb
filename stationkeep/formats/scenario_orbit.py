"""A scenario's orbit as elements at its epoch, where it is given as a file or as a state."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.dynamics.epochs import normal_epoch, seconds_between
from controller.errors import InputError, naming, shown
from sim.scenario import Scenario, build_scenario
from sim.scenario.keys import STATE_KEYS
from sim.scenario.laws import COAST
from sim.scenario.model import overridden
from sim.scenario.strict import Number, Table, checked
from stationkeep.formats.scenario_links import Tables, linked_path

_STATE = tuple(key.removeprefix("orbit.") for key in STATE_KEYS)
_OF_THE_FILE = ("file", "object", "ignore_checksums")
_SOURCE = (*_OF_THE_FILE, *_STATE, "epoch")
_ELEMENTS = ("semi_major_axis_km", "eccentricity", "inclination_deg", "raan_deg", "argp_deg")
_LONG_COAST_DAYS = 14  # operated satellites burn about this often, and the air is not known
_DEFAULT_FRAME = "EME2000"


class _State(Table):
    position_km: tuple[Number, ...]
    velocity_km_s: tuple[Number, ...]
    frame: str = _DEFAULT_FRAME


def with_orbit(
    tables: Tables, values: Mapping[str, Any], folder: Path, fit: bool
) -> tuple[Tables, list[str]]:
    """`values` are the overrides of `[orbit]`, by their short names.

    Those that say where the orbit comes from go in first. The rest change it as the run starts.
    """
    source = {key: value for key, value in values.items() if key in _SOURCE}
    dated = {key: value for key, value in values.items() if key == "elements_epoch"}
    changes = {key: value for key, value in values.items() if key not in source | dated}
    orbit = _from_source(tables.get("orbit", {}), source)
    notes: list[str] = []
    from_outside = bool(orbit.keys() & {*_OF_THE_FILE, *_STATE})
    if orbit.keys() & _OF_THE_FILE:
        orbit, designator, notes = _of_file(orbit, folder, fit)
        if "spacecraft" in tables and designator:
            tables = {**tables, "spacecraft": tables["spacecraft"] | {"designator": designator}}
    elif orbit.keys() & _STATE:
        orbit, notes = _of_state(orbit)
    if not (orbit or values):
        return tables, notes
    if (from_outside or "elements_epoch" in orbit) and _is_mean(changes):
        raise InputError(
            'orbit.elements = "mean" is for elements that you type; a file or a state has its own '
            "meaning, so remove that key"
        )
    tables = _set({**tables, "orbit": orbit}, dated)
    if fit:
        tables, coast_notes = _coasted(tables)
        notes += coast_notes
    moved = "epoch" in source and "elements_epoch" not in tables["orbit"]
    changed = ["epoch"] * moved + list(changes)
    if changed and (origin := tables["orbit"].get("origin")):
        changes.setdefault("origin", f"{origin}; then {', '.join(changed)} changed")
    tables = _set(tables, changes)
    if from_outside and changes:  # typed values may not put the perigee underground
        _coasting(_set(tables, {"elements_epoch": None}))
    return tables, notes


def _set(tables: Tables, values: Mapping[str, Any]) -> Tables:
    return overridden(tables, {f"orbit.{key}": value for key, value in values.items()})


def _is_mean(orbit: Mapping[str, Any]) -> bool:
    return str(orbit.get("elements")).strip().lower() == "mean"


def _from_source(orbit: Tables, source: Mapping[str, Any]) -> Tables:
    """A new file replaces elements or a state. A new state replaces all but their epoch."""
    given = {key for key, value in source.items() if value is not None}
    if "file" in given and "file" not in orbit:
        orbit = {}
    elif given & set(_STATE) and not orbit.keys() & _STATE:
        orbit = {key: value for key, value in orbit.items() if key == "epoch"}
    return {key: value for key, value in {**orbit, **source}.items() if value is not None}


def _epoch(orbit: Tables) -> str | None:
    try:
        return normal_epoch(orbit["epoch"]) if "epoch" in orbit else None
    except ValueError as error:
        raise InputError(f"orbit.epoch is {shown(orbit['epoch'])}; {error}") from None


def _alone(orbit: Tables, what: str, keys: tuple[str, ...]) -> None:
    if others := [key for key in orbit if key not in (*keys, "epoch")]:
        raise InputError(
            f"[orbit] gives both a {what} and {', '.join(others)}; "
            f"remove the {what} or the elements"
        )


def _of_file(orbit: Tables, folder: Path, fit: bool) -> tuple[Tables, str | None, list[str]]:
    if "file" not in orbit:
        what = "object picks from" if "object" in orbit else "ignore_checksums is about"
        raise InputError(f"orbit.{what} a file; add orbit.file, or remove it")
    _alone(orbit, "file", _OF_THE_FILE)
    wanted, trusting = orbit.get("object"), orbit.get("ignore_checksums", False)
    if wanted is not None and type(wanted) not in (str, int):
        raise InputError(f"orbit.object is {shown(wanted)}; give a catalogue number or a name")
    if not isinstance(trusting, bool):
        raise InputError(f"orbit.ignore_checksums is {shown(trusting)}; write true or false")
    # Only a scenario with an orbit file pays for loading the readers, SGP4 and the propagator.
    from stationkeep.formats.orbit_file import read_orbit

    path, epoch = linked_path("orbit.file", orbit["file"], folder), _epoch(orbit)
    wanted = None if wanted is None else str(wanted)
    with naming("orbit.file"):
        found = read_orbit(path, wanted, fit=fit, near=epoch, ignore_checksums=trusting)
    dates = {"epoch": epoch or found.orbit.epoch, "elements_epoch": found.orbit.epoch}
    return found.orbit.model_dump(exclude_none=True) | dates, found.designator, list(found.notes)


def _of_state(orbit: Tables) -> tuple[Tables, list[str]]:
    from stationkeep.formats.orbit_file.states import orbit_of_state

    _alone(orbit, "state", (*_STATE, "origin"))
    state = checked(_State, {key: orbit[key] for key in _STATE if key in orbit}, "orbit")
    for key in _STATE[:2]:
        if (count := len(getattr(state, key))) != 3:
            raise InputError(f"orbit.{key} holds {count} numbers; give three, as [x, y, z]")
    if not (epoch := _epoch(orbit)):
        raise InputError("orbit.epoch is missing; add `epoch = ...`, the time of the state")
    with naming("the state in [orbit]"):
        table, notes = orbit_of_state(epoch, state.position_km, state.velocity_km_s, state.frame)
    if "frame" not in orbit:
        notes.append(f"orbit.frame is not given, so the state is taken to be in {state.frame}.")
    origin = orbit.get("origin", f"A state in {state.frame.upper()[:20]}")
    return table.model_dump(exclude_none=True) | {"origin": origin, "elements_epoch": epoch}, notes


def _coasting(tables: Tables) -> Scenario:
    needed = ("orbit", "spacecraft", "tank", "environment")
    parts = {name: tables[name] for name in needed if name in tables}
    return build_scenario({**parts, "control": {"law": COAST}})


def _coasted(tables: Tables) -> tuple[Tables, list[str]]:
    """The tables with elements that hold at the epoch, where they held at another time."""
    if tables["orbit"].get("elements_epoch") in (None, tables["orbit"].get("epoch")):
        return tables, []
    scenario = _coasting(tables)
    before, epoch = scenario.orbit, scenario.orbit.epoch
    if before.elements_epoch in (None, epoch):
        return tables, []
    from sim.flight.start import starting_orbit  # it brings in Numba

    axis_m, eccentricity, *angles_rad = starting_orbit(scenario)
    numbers = (axis_m / 1e3, eccentricity, *map(math.degrees, angles_rad))
    orbit: Tables = dict(zip((*_ELEMENTS, "true_anomaly_deg"), numbers, strict=True))
    origin = f"{before.origin or 'Elements'}; then coasted from {before.elements_epoch}"[-1000:]
    orbit |= {"epoch": epoch, "elements_epoch": epoch, "origin": origin}
    days, notes = seconds_between(str(before.elements_epoch), epoch) / 86400, []
    if abs(days) > _LONG_COAST_DAYS:
        notes.append(
            f"The run starts {abs(days):,.0f} days {'after' if days > 0 else 'before'} the orbit's "
            "own epoch, from where a coast with no burns arrives. The real satellite may be far "
            "from there; use an orbit nearer in time."
        )
    return {**tables, "orbit": orbit}, notes
