"""The scenario as a whole, and the ways to make one."""

from collections.abc import Mapping
from math import degrees
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, WrapValidator, model_validator

from controller.earth import DAY_S
from controller.errors import InputError, shown
from controller.firing import NO_RULES, FiringRules
from firmware_interface.emulator.stand_model import StandModel
from firmware_interface.valve_model import ValveModel
from sim.scenario import rules
from sim.scenario import tables as parts
from sim.scenario.alternatives import ALTERNATIVES, displaced, resolved
from sim.scenario.budget import BudgetTable
from sim.scenario.environment import EnvironmentTable
from sim.scenario.firing import FiringTable
from sim.scenario.keep import KeepTable
from sim.scenario.keys import LOADER_KEYS, OPEN_TABLES, check_key
from sim.scenario.laws import PLANNED
from sim.scenario.stand import StandTable
from sim.scenario.strict import Number, Table, checked
from sim.scenario.sunlit import MEAN_SUN_RAD_S, is_sun_synchronous, with_plane
from sim.scenario.thrusters import (
    checked_thrusters,
    for_each_thruster,
    no_such_thruster,
    place_of,
    with_thruster_values,
)

FORMAT = 1

# A number, or a list such as a direction or the forces, which is checked where it takes effect.
Belief = Annotated[
    Number,
    WrapValidator(
        lambda value, number: tuple(value) if isinstance(value, list | tuple) else number(value)
    ),
    PlainSerializer(lambda value: value, Any),
]


class Scenario(Table):
    format: Literal[1] = 1
    name: parts.Name = "Unnamed mission"
    orbit: parts.OrbitTable
    spacecraft: parts.SpacecraftTable
    tank: parts.TankTable | None = None
    thruster: parts.ThrusterTable | None = None  # the short form of one thruster
    thrusters: tuple[parts.NamedThruster, ...] = Field((), max_length=parts.MAX_THRUSTERS)
    firing: FiringTable | None = None
    valve: parts.ValveTable = Field(default_factory=parts.ValveTable)
    keep: KeepTable | None = None
    control: parts.ControlTable = Field(default_factory=parts.ControlTable)
    navigation: parts.NavigationTable = Field(default_factory=parts.NavigationTable)
    environment: EnvironmentTable = Field(default_factory=EnvironmentTable)
    run: parts.RunTable = Field(default_factory=parts.RunTable)
    stand: StandTable = Field(default_factory=StandTable)
    budget: BudgetTable | None = None
    stations: tuple[parts.Station, ...] = Field((), max_length=parts.MAX_STATIONS)
    beliefs: dict[str, Belief] = Field(default_factory=dict)
    dispersions: dict[str, Number] = Field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the loader wants the user to know; they become warnings

    @model_validator(mode="before")
    @classmethod
    def _implied(cls, tables: Any) -> Any:
        """What one table leaves to another: the orbit's plane, the law and the node's target."""
        if not isinstance(tables, dict):
            return tables
        implied: dict[str, Any] = {} if tables.get("keep") is None else {"law": PLANNED}
        if isinstance(orbit := tables.get("orbit"), dict):
            world = checked(EnvironmentTable, tables.get("environment", {}), "environment")
            tables = {**tables, "orbit": with_plane(orbit, world)}
            if is_sun_synchronous(orbit):
                implied["target_node_rate_deg_per_day"] = degrees(MEAN_SUN_RAD_S) * DAY_S
        control = tables.get("control", {})
        if implied and isinstance(control, Table):
            control = control.model_dump(exclude_unset=True)
        return {**tables, "control": implied | control} if isinstance(control, dict) else tables

    @model_validator(mode="after")
    def _possible(self) -> Self:
        rules.check_orbit(self.orbit)
        rules.check_craft(self.spacecraft, self.tank)
        rules.check_thrusters(self.spacecraft, self.thruster, self.thrusters)
        rules.check_stations(self.stations)
        rules.check_means(self.control, self.tank, self.all_thrusters, self.valve)
        rules.check_law_can_obey(self.control, self.all_thrusters, self.firing_rules)
        rules.check_goal(self.control, self.orbit, self.keep)
        return self

    @property
    def all_thrusters(self) -> tuple[parts.NamedThruster, ...]:
        """`[[thrusters]]`, or else `[thruster]` as a list of one, under the name "thruster"."""
        if self.thruster is None:
            return self.thrusters
        return (parts.NamedThruster.model_construct(name="thruster", **dict(self.thruster)),)

    @property
    def firing_rules(self) -> FiringRules:
        return self.firing.rules() if self.firing else NO_RULES

    def thruster_place(self, name: str) -> int:
        """Its place in `all_thrusters`, whatever the letter case. Or InputError."""
        names = [thruster.name for thruster in self.all_thrusters]
        if (place := place_of(name, names)) is None:
            raise no_such_thruster(name, names)
        return place

    def value(self, key: str) -> Any:
        """The value of `table.key`, alternatives included; None where it is not set."""
        table, *names = key.split(".")
        value = getattr(self, table)
        if table == "thrusters" and names:
            value = self.all_thrusters[self.thruster_place(names.pop(0))]
        elif table == "thruster" and names and self.thrusters:  # what all of them have in common
            values = {getattr(thruster, names[0], None) for thruster in self.thrusters}
            return values.pop() if len(values) == 1 else None
        for name in names:
            value = getattr(value, name, None)
        return value

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A checked copy with these `table.key` values replaced. None restores a default."""
        for key in values.keys() & LOADER_KEYS:
            raise InputError(f"{key} can be set only while a scenario is loaded from its file")
        for key in values.keys() - {"notes"}:
            check_key(key)
        tables = self.model_dump(exclude_none=True)
        if "law" not in self.control.model_fields_set:  # a new [keep] changes the default
            del tables["control"]["law"]
        return build_scenario(overridden(tables, values))

    def believed(self) -> "Scenario":
        """The scenario as the controller takes it to be.

        Only tables with a belief are checked: a trial load in sizing may lie beyond a file's range.
        """
        beliefs = for_each_thruster(self.beliefs, self.thrusters)
        tables = overridden(dict(self), beliefs)
        changed = {
            name: _standard(name, tables[name])
            for name in {key.partition(".")[0] for key in beliefs}
        }
        for name in changed.keys() - {"thrusters"}:
            changed[name] = checked(type(getattr(self, name)), changed[name], name)
        return self.model_copy(update=changed)

    def stand_model(self) -> StandModel:
        return (self.stand or StandTable()).model()

    def valve_model(self, thruster: int = 0) -> ValveModel:
        """Of the thruster at this place in `all_thrusters`."""
        valve, thrusters = self.valve, self.all_thrusters
        return ValveModel(
            thrust_n=thrusters[thruster].thrust_n if thrusters else 0.0,
            open_delay_s=valve.open_delay_ms / 1e3,
            rise_s=valve.rise_ms / 1e3,
            close_delay_s=valve.close_delay_ms / 1e3,
            fall_s=valve.fall_ms / 1e3,
            min_on_time_s=valve.min_on_time_ms / 1e3,
        )


def build_scenario(tables: Mapping[str, Any]) -> Scenario:
    """The scenario of these nested tables, which may use the alternative keys. Or InputError."""
    return checked(Scenario, {name: _standard(name, table) for name, table in tables.items()})


def _standard(name: str, table: Any) -> Any:
    if name == "thrusters":
        return checked_thrusters(table if isinstance(table, list | tuple) else [table])
    return resolved(name, table) if name in ALTERNATIVES and isinstance(table, dict) else table


def overridden(tables: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables with these dotted keys set, or removed where the value is None."""
    result = dict(tables)
    changes: dict[str, dict[str, Any]] = {}
    for one, other in (("thruster", "thrusters"), ("thrusters", "thruster")):
        if values.get(one):  # either, given whole, takes the other's place
            result.pop(other, None)
    listed = values.get("thrusters", result.get("thrusters"))
    values = for_each_thruster(values, listed if isinstance(listed, list | tuple) else ())
    for key, value in values.items():
        table, _, name = key.partition(".")
        if table == "stations" and name:
            raise InputError(f"{shown(key)} does not say which station; set stations as a list")
        if name:
            changes.setdefault(table, {})[name] = value
        else:
            result[table] = value
    for table, change in changes.items():
        old = result.get(table) or {}
        if table == "thrusters":
            result[table] = with_thruster_values(
                old if isinstance(old, list | tuple) else (), change
            )
            continue
        old = old.model_dump(exclude_none=True) if isinstance(old, Table) else old
        change = change if table in OPEN_TABLES else _nested(old, change)
        result[table] = _changed(table, old, change)
    return {name: value for name, value in result.items() if value is not None}


def _nested(old: Mapping[str, Any], change: Mapping[str, Any]) -> dict[str, Any]:
    """The change, with `argp_deg.within` and the like put into their inner tables."""
    result = {name: value for name, value in change.items() if "." not in name}
    inner: dict[str, dict[str, Any]] = {}
    for key in (key for key in change if key not in result):
        name, _, part = key.partition(".")
        inner.setdefault(name, {})[part] = change[key]
    for name, parts_changed in inner.items():
        before = result.get(name, old.get(name))
        if isinstance(before, list | tuple):
            raise InputError(f"{name} is a list; set it whole, as [{{...}}, {{...}}]")
        before = before if isinstance(before, dict) else {}
        result[name] = _changed(name, before, parts_changed) or None
    return result


def _changed(table: str, old: Mapping[str, Any], change: Mapping[str, Any]) -> dict[str, Any]:
    new = {name: value for name, value in change.items() if value is not None}
    kept = {name: old[name] for name in old if name in new or name not in change}
    return {**kept, **new} if table == "keep" else displaced(kept, new)  # limits add up
