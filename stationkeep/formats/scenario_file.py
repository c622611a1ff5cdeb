"""Scenario files: reading one with its overrides, and writing one as it was run."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from controller.errors import InputError, did_you_mean, naming, one_line, shown
from sim.scenario import FORMAT, Scenario, build_scenario
from sim.scenario.keys import FILE_KEYS, INNER_TABLES, LISTS, OPEN_TABLES, TABLES, check_key
from sim.scenario.uncertainty import with_checked_uncertainty
from stationkeep.formats.overrides import normal_key, parse_overrides, with_overrides
from stationkeep.formats.python_values import plain
from stationkeep.formats.scenario_links import (
    Tables,
    with_calibration,
    with_space_weather,
)
from stationkeep.formats.scenario_orbit import with_orbit
from stationkeep.formats.text import opened, read_text
from stationkeep.formats.toml_text import MAX_TOML_MB, parse_toml

__all__ = [
    "builtin_names",
    "builtin_text",
    "load_scenario",
    "parse_overrides",
    "parse_scenario",
    "scenario_of_tables",
    "scenario_text",
]

_BUILT_IN = Path(__file__).parents[1] / "scenarios"
_NOTE = "# Warning when first read: "
_ORBIT_FILE = re.compile(
    r"^(TLE1=)?1 [ \dA-Z]{5}[A-Z ] .{55}|CCSDS_O[EMP]M_VERS|\bMEAN_MOTION\b", re.M
)


def builtin_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def builtin_text(name: str) -> str:
    """A built-in scenario, comments and all."""
    names = builtin_names()
    if name.lower() not in names:
        raise InputError(
            f"{shown(name)} is not a built-in scenario{did_you_mean(name, names)}; "
            f"those are {', '.join(names)}"
        )
    return read_text(_BUILT_IN / f"{name.lower()}.toml")


def load_scenario(
    source: str | Path, overrides: Mapping[str, Any] | None = None, *, fit: bool = True
) -> Scenario:
    """The scenario in this file, or built in under this name, with `table.key` values replaced.

    A caller that will not fly it can pass `fit=False`, so that a TLE does not load the propagator.
    """
    path, names = Path(source), builtin_names()
    if not str(source).strip():
        raise InputError(f"the scenario's name is empty; give a file, or one of {', '.join(names)}")
    if "\n" in str(source).strip() and not os.path.isfile(path):  # noqa: PTH113
        raise InputError(
            "the scenario is given as several lines of text; save them and give the file's path, "
            "or in Python pass tomllib.loads(text)"
        )
    # A folder of results may well bear a built-in's name; only a file takes its place.
    if not os.path.isfile(path) and str(source).lower() in names:  # noqa: PTH113
        return parse_scenario(builtin_text(str(source)), str(source), overrides, _BUILT_IN, fit)
    if not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:  # noqa: PTH110
        choices = [*names, *(file.name for file in Path().glob("*.toml"))]
        hint = did_you_mean(f"{source}", choices)
        raise InputError(
            f"{shown(str(source))} is neither a file nor a built-in scenario{hint}; "
            f"the built-in ones are {', '.join(names)}"
        )
    with opened(path, MAX_TOML_MB) as file:
        scenario = parse_scenario(file.text, str(source), overrides, path.parent, fit)
    notes = file.warnings(_parse(file.text)) if file.doubt else []
    return scenario.model_copy(update={"notes": (*scenario.notes, *notes)})


def parse_scenario(
    text: str,
    source: str = "the scenario",
    overrides: Mapping[str, Any] | None = None,
    folder: Path = Path(),
    fit: bool = True,
) -> Scenario:
    """`source` names the text in messages; paths in it start from `folder`."""
    with naming(source):
        tables = _parse(text)
    notes = [line.removeprefix(_NOTE) for line in text.split("\n") if line.startswith(_NOTE)]
    return _built(tables, notes, source, overrides, folder, fit)


def scenario_of_tables(
    tables: Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario of a dictionary shaped like the file. Paths start from the working folder."""
    own = plain(tables, "scenario")
    notes = own.pop("notes") if isinstance(own.get("notes"), list) else []
    dotted = {key: own.pop(key) for key in list(own) if "." in key}
    values = {**dotted, **(overrides or {})}
    return _built(own, list(map(str, notes)), "the scenario", values, Path(), fit=True)


def _built(
    tables: Tables,
    earlier_notes: list[str],
    source: str,
    overrides: Mapping[str, Any] | None,
    folder: Path,
    fit: bool,
) -> Scenario:
    values = {normal_key(key): plain(value, key) for key, value in (overrides or {}).items()}
    with naming(source):
        tables = _laid_out(tables)
    with naming(f"{source} with --set" if values else source):
        tables, notes = _resolved(tables, values, folder, fit)
        if values.keys().isdisjoint(FILE_KEYS):  # else they may speak of a file that is replaced
            notes[:0] = earlier_notes
        tables["notes"] = [one_line(note) for note in notes]
        return with_checked_uncertainty(build_scenario(tables))


def scenario_text(scenario: Scenario) -> str:
    """The scenario as run: every value written out, needing no other file. It loads back equal."""
    import tomli_w

    tables = scenario.model_dump(exclude_none=True, exclude={"notes"})
    listed = "".join(
        f"\n[[{name}]]\n{tomli_w.dumps({'name': one['name'], **one})}"
        for name in LISTS
        for one in tables.pop(name)
    )
    notes = "".join(f"{_NOTE}{one_line(note)}\n" for note in scenario.notes)
    return notes + tomli_w.dumps({name: table for name, table in tables.items() if table}) + listed


def _parse(text: str) -> Tables:
    try:
        return parse_toml(text)
    except InputError:
        if _ORBIT_FILE.search(text):
            raise InputError(
                "this is an orbit file, not a scenario; give it to a scenario such as tundra, "
                "with --set orbit.file=FILE"
            ) from None
        raise


def _resolved(
    tables: Tables, values: Mapping[str, Any], folder: Path, fit: bool
) -> tuple[Tables, list[str]]:
    """The tables with their overrides in, and the values of the files that they point to."""
    whole = {key: value for key, value in values.items() if "." not in key}
    orbit = {key: value for key, value in values.items() if key.startswith("orbit.")}
    rest = {key: value for key, value in values.items() if key not in whole and key not in orbit}
    for key in orbit:
        check_key(key)
    # A path on the command line starts from the working folder.
    orbit_folder, valve_folder, weather_folder = (
        Path() if key in values else folder
        for key in ("orbit.file", "valve.calibration", "environment.space_weather")
    )
    tables = _laid_out(with_overrides(tables, whole))
    tables = with_space_weather(_laid_out(with_overrides(tables, rest)), weather_folder)
    orbit = {key.removeprefix("orbit."): value for key, value in orbit.items()}
    tables, orbit_notes = with_orbit(tables, orbit, orbit_folder, fit)
    if "spacecraft.designator" in rest:  # it outranks the orbit file's
        tables = with_overrides(tables, {"spacecraft.designator": rest["spacecraft.designator"]})
    tables, valve_notes = with_calibration(tables, valve_folder)
    return tables, orbit_notes + valve_notes


def _laid_out(tables: Tables) -> Tables:
    """The tables with their names and nesting checked, so that only values can still be wrong."""
    version = tables.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        newer = type(version) is int and version > FORMAT
        fix = "upgrade Stationkeep to read it" if newer else f"write format = {FORMAT}"
        raise InputError(f"format is {shown(version)}, and this version reads {FORMAT}; {fix}")
    result = dict(tables)
    for name, table in tables.items():
        check_key(name)
        if "." in name:
            raise InputError(f"{shown(name)} stands in quotes outside its table; remove the quotes")
        if name not in TABLES and name not in OPEN_TABLES:
            continue
        entries = table if name in LISTS and isinstance(table, list | tuple) else [table]
        if not all(isinstance(entry, dict) for entry in entries):
            heading = f"[[{name}]]" if name in LISTS else f"[{name}]"
            raise InputError(f"{name} is {shown(table)}; it must be a table, headed {heading}")
        if name in OPEN_TABLES:
            result[name] = _dotted(name, table)
            continue
        for entry in entries:
            _check_keys("thrusters.any" if name == "thrusters" else name, entry)
        if name in LISTS:
            result[name] = list(entries)
    return result


def _check_keys(name: str, table: Tables) -> None:
    for key, value in table.items():
        check_key(f"{name}.{key}")
        if f"{name}.{key}" in INNER_TABLES:
            for inner in value if isinstance(value, list | tuple) else [value]:
                _check_keys(f"{name}.{key}", inner if isinstance(inner, dict) else {})


def _dotted(name: str, table: Tables) -> Tables:
    """Without quotes, `thruster.thrust_n = 1` is a table within the table. It means the same."""

    def leaves(prefix: str, branch: Tables) -> Iterator[tuple[str, Any]]:
        for key, value in branch.items():
            if isinstance(value, dict):
                yield from leaves(f"{prefix}{key}.", value)
            else:
                yield f"{prefix}{key}", value

    flat: Tables = {}
    for key, value in leaves("", table):
        if key in flat:
            raise InputError(f"[{name}] gives {shown(key)} twice; keep one")
        flat[key] = value
    return flat
