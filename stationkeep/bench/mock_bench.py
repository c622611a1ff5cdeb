"""The mock's valve and stand, for the jobs that take no scenario."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from controller.errors import InputError
from firmware_interface.emulator.stand import EXAMPLE_VALVE, BenchTank
from sim.scenario import Scenario
from sim.scenario.laws import COAST
from stationkeep.formats.scenario_file import load_scenario

_TIMES = ("open_delay", "rise", "close_delay", "fall", "min_on_time")
_EXAMPLE = {
    "thruster.thrust_n": EXAMPLE_VALVE.thrust_n,
    **{f"valve.{name}_ms": 1e3 * getattr(EXAMPLE_VALVE, f"{name}_s") for name in _TIMES},
    "valve.leak_g_per_day": 0.0,
}
_OTHERS = ("stand.", "run.seed")


def mock_of(scenario: Scenario) -> dict[str, Any]:
    """The arguments of `open_rig` that shape the mock."""
    return {
        "model": scenario.valve_model(),
        "stand": scenario.stand_model(),
        "seed": scenario.run.seed,
    }


def changed_mock(
    overrides: Mapping[str, Any], whose: str = "the mock", tank: BenchTank | None = None
) -> dict[str, Any]:
    """The example valve on the ideal stand, with some of a scenario's keys set otherwise."""
    for key in overrides:
        if key not in _EXAMPLE and not str(key).startswith(_OTHERS):
            raise InputError(
                f"{whose} has no {key}; set {', '.join(_EXAMPLE)}, run.seed or a key of [stand]"
            )
    # A scenario checks the values. With no law, no burn has to suit the valve.
    base = {**_EXAMPLE, "run.seed": 0, "control.law": COAST}
    scenario = load_scenario("molniya-1966", base | dict(overrides))
    leaking = replace(tank or BenchTank(), leak_g_per_day=scenario.valve.leak_g_per_day)
    return mock_of(scenario) | {"tank": leaking}
