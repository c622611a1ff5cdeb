"""A mission's inputs, resolved: no file names, one way to say each thing."""

from sim.scenario.budget import BudgetLine, BudgetTable
from sim.scenario.environment import EnvironmentTable, Force
from sim.scenario.firing import FiringTable
from sim.scenario.keep import Bounds, KeepTable, TrackBounds
from sim.scenario.keys import BELIEF_KEYS
from sim.scenario.model import FORMAT, Scenario, build_scenario
from sim.scenario.stand import StandTable
from sim.scenario.strict import Table
from sim.scenario.tables import (
    ControlTable,
    LawName,
    NamedThruster,
    NavigationTable,
    OrbitTable,
    RunTable,
    SpacecraftTable,
    Station,
    TankTable,
    ThrusterTable,
    ValveTable,
)

__all__ = [
    "BELIEF_KEYS",
    "FORMAT",
    "Bounds",
    "BudgetLine",
    "BudgetTable",
    "ControlTable",
    "EnvironmentTable",
    "FiringTable",
    "Force",
    "KeepTable",
    "LawName",
    "NamedThruster",
    "NavigationTable",
    "OrbitTable",
    "RunTable",
    "Scenario",
    "SpacecraftTable",
    "StandTable",
    "Station",
    "Table",
    "TankTable",
    "ThrusterTable",
    "TrackBounds",
    "ValveTable",
    "build_scenario",
]
