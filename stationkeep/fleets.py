"""`fleet`, as a function."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from stationkeep.formats.scenario_source import Overrides, Source, scenario_from
from stationkeep.python_calls import public

if TYPE_CHECKING:
    from sim.studies.fleet.results import Fleet


@public
def fleet(
    scenario: Source,
    overrides: Overrides = None,
    *,
    count: int,
    separation_km: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Fleet:
    """Spread `count` satellites round the scenario's plane, or share its geostationary slot.

    Each keeps a reference of its own, and draws its craft from `[dispersions]`. No two may come
    within `separation_km`, which is 5 unless given. The other arguments are those of `montecarlo`.

    For example, `fleet("cubesat", {"run.days": 90}, count=12).closest_km`.
    """
    from sim.studies.fleet.campaign import fly_fleet
    from sim.studies.fleet.layout import lay_out

    loaded, path = scenario_from(scenario, overrides), None if journal is None else Path(journal)
    layout = lay_out(loaded, count, separation_km)
    return fly_fleet(
        loaded, layout, workers=workers, scheduler=scheduler, journal=path, force=force
    )
