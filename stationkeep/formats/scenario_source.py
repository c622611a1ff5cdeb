"""A scenario from whatever stands for one: a name, a path, a dictionary or a `Scenario`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.errors import LawNotApplicable, WrongType
from sim.scenario import Scenario
from sim.scenario.laws import COAST
from stationkeep.formats.python_values import check_keys_are_text
from stationkeep.formats.scenario_file import load_scenario, scenario_of_tables

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]
Overrides = Mapping[str, Any] | None


def scenario_from(source: Source, overrides: Overrides, more: Overrides = None) -> Scenario:
    """`more` holds further overrides, which outrank the user's."""
    if not isinstance(overrides, Mapping | None):
        raise WrongType('overrides must map keys to values, as in {"run.days": 5}')
    values = {**(overrides or {}), **(more or {})}
    check_keys_are_text(values, "overrides")
    if isinstance(source, Scenario):
        if not values:
            return source
        # What `[control]` was left to imply, an override may change.
        control = source.control.model_dump(exclude_unset=True)
        return scenario_of_tables({**source.model_dump(), "control": control}, values)
    if isinstance(source, Mapping):
        return scenario_of_tables(source, values)
    if not isinstance(source, str | os.PathLike) or not isinstance(os.fspath(source), str):
        raise WrongType(
            f"scenario is of the type {type(source).__name__}; give a built-in scenario's name, "
            "the path of a TOML file, a dictionary shaped like that file, or a Scenario"
        )
    return load_scenario(source if isinstance(source, str) else Path(source), values)


def scenario_to_compare(source: Source, overrides: Overrides) -> Scenario:
    """A comparison flies every law, so it does not matter if the scenario's own cannot fly."""
    try:
        return scenario_from(source, overrides)
    except LawNotApplicable:
        return scenario_from(source, overrides, {"control.law": COAST})
