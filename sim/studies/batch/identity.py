"""Whether saved runs are of this study, though another release may have saved them."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from pydantic_core import to_jsonable_python

from sim.scenario import Scenario
from sim.scenario.keys import FIELDS

Inputs = dict[str, Any]  # by dotted key, as plain data

# What 0.1.0 flew where it had no key for it, or had another default.
_AS_RELEASED: Inputs = {
    "environment.forces": ["gravity", "moon", "sun", "drag", "srp"],
    "environment.gravity_degree": 4,
    "environment.atmosphere": "static",
}
_CHANGE_NO_RUN = ("budget",)
# How far two releases' fits to one element set may lie apart.
_FIT_SLACK = {
    "orbit.semi_major_axis_km": 2.0,
    "orbit.eccentricity": 5e-4,
    "orbit.inclination_deg": 0.05,
    "orbit.raan_deg": 0.1,
    "orbit.argp_deg": 360.0,  # on a round orbit, it and the anomaly trade freely
    "orbit.true_anomaly_deg": 360.0,
}


def inputs_of(scenario: Scenario) -> Inputs:
    """All that a run depends on. The name, the notes and the stations change none."""
    inputs: Inputs = {}
    for name, table in scenario.model_dump(mode="json").items():
        if isinstance(table, dict) and name not in _CHANGE_NO_RUN:
            inputs |= {f"{name}.{key}": value for key, value in table.items()}
    for thruster in scenario.thrusters:
        values = thruster.model_dump(mode="json")
        inputs |= {f"thrusters.{thruster.name}.{key}": value for key, value in values.items()}
    return inputs


def digest(scenario: Scenario) -> str:
    return hashlib.sha256(json.dumps(inputs_of(scenario)).encode()).hexdigest()[:16]


def difference(theirs: Inputs, ours: Inputs, same_build: bool) -> str | None:
    """The first input that differs, in words. What a new release changes by itself does not."""
    for key in sorted(theirs | ours):
        there, here = theirs.get(key), ours.get(key)
        if there != here and (same_build or not _is_the_releases_doing(key, theirs, ours)):
            there, here = ("not set" if value is None else value for value in (there, here))
            return f"{key} is {str(there)[:100]} there, and {str(here)[:100]} here"
    return None


def as_flown(scenario: Scenario, saved: Inputs) -> Scenario:
    """The scenario with the values that another release flew in place of today's defaults."""
    ours = inputs_of(scenario)
    values = {key: value for key, value in (_AS_RELEASED | saved).items() if key in ours}
    changed = {key: value for key, value in values.items() if value != ours[key]}
    return scenario.with_values(changed) if changed else scenario


def _is_the_releases_doing(key: str, theirs: Inputs, ours: Inputs) -> bool:
    if key in ("orbit.origin", "orbit.elements_epoch") or key in _FIT_SLACK:
        return _same_element_set(theirs, ours)
    if key not in FIELDS:
        return False
    default = to_jsonable_python(FIELDS[key].get_default(call_default_factory=True), fallback=str)
    if key not in theirs:
        return ours[key] in (default, _AS_RELEASED.get(key, default))
    return key in _AS_RELEASED and (theirs[key], ours.get(key)) == (_AS_RELEASED[key], default)


def _same_element_set(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> bool:
    """Whether both orbits were fitted to one element set, with the same changes made after."""
    origins = [str(inputs.get("orbit.origin") or "") for inputs in (theirs, ours)]
    sources = {origin.partition(", ")[0] for origin in origins}
    changes = {origin.partition("; then ")[2] for origin in origins}
    if len(sources) > 1 or len(changes) > 1 or not all("SGP4" in origin for origin in origins):
        return False
    if not all(isinstance(theirs.get(key), int | float) for key in _FIT_SLACK):
        return False
    gaps = {key: theirs[key] - ours[key] for key in _FIT_SLACK}
    typed = [key for key in gaps if key.removeprefix("orbit.") in next(iter(changes))]
    along_deg = sum(gaps[f"orbit.{angle}_deg"] for angle in ("raan", "argp", "true_anomaly"))
    return (
        all(abs(gaps[key]) <= (0 if key in typed else _FIT_SLACK[key]) for key in gaps)
        and abs((along_deg + 180) % 360 - 180) < 0.2
    )
