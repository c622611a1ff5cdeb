"""Station-keeping with a cold-gas thruster: the public Python API.

Each name is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sim.manners import Result
from sim.version import RELEASE
from stationkeep.reports.result_files import report_part

if TYPE_CHECKING:
    from controller.errors import InputError, LawNotApplicable
    from firmware_interface.hal import RigFault
    from sim.flight.results import Flight
    from sim.scenario import Scenario
    from stationkeep.api import (
        article,
        budget,
        compare,
        ground_segment,
        load_scenario,
        montecarlo,
        passes,
        plan,
        simulate,
        sweep,
        tune,
        write_report,
    )
    from stationkeep.bench.api import accept, characterize, cycle, fit, hil_run, leak, replay
    from stationkeep.bench.result import BenchResult
    from stationkeep.fleets import fleet
    from stationkeep.onboard.process import Onboard
    from stationkeep.reconstruction import reconstruct

__version__ = RELEASE
Result.report = report_part  # so that results can show themselves

__all__ = [
    "BenchResult",
    "Flight",
    "InputError",
    "LawNotApplicable",
    "Onboard",
    "RigFault",
    "Scenario",
    "accept",
    "article",
    "budget",
    "characterize",
    "compare",
    "cycle",
    "fit",
    "fleet",
    "ground_segment",
    "hil_run",
    "leak",
    "load_scenario",
    "montecarlo",
    "passes",
    "plan",
    "reconstruct",
    "replay",
    "simulate",
    "sweep",
    "tune",
    "write_report",
]

_HOMES = {
    "Flight": "sim.flight.results",
    "InputError": "controller.errors",
    "LawNotApplicable": "controller.errors",
    "RigFault": "firmware_interface.hal",
    **dict.fromkeys(
        ("accept", "characterize", "cycle", "fit", "hil_run", "leak", "replay"),
        "stationkeep.bench.api",
    ),
    "BenchResult": "stationkeep.bench.result",
    "Onboard": "stationkeep.onboard.process",
    "fleet": "stationkeep.fleets",
    "reconstruct": "stationkeep.reconstruction",
}

if not TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES.get(name, "stationkeep.api")), name)

    def __dir__():
        return [*__all__, "__version__"]
