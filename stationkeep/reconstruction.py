"""`reconstruct`, for Python and for the command."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from controller.errors import naming
from stationkeep.formats.scenario_source import Overrides, Source, scenario_from
from stationkeep.python_calls import public

if TYPE_CHECKING:
    from sim.scenario import Scenario
    from sim.studies.reconstruct.results import Reconstruction

FilePath = str | os.PathLike[str]


@public
def reconstruct(
    scenario: Source,
    overrides: Overrides = None,
    *,
    track: FilePath,
    burns: FilePath | None = None,
    object: str | None = None,
) -> Reconstruction:
    """Fit the orbit and the burns to a satellite's track, and gauge its tank.

    `track` is an OEM, an SP3, an operator's ephemeris, or a receiver's fixes in JSON Lines.
    `burns` is a log shaped like `burns.csv`; burns that it lacks are found from the track.
    `object` names the satellite, where the track has several.

    The result has each burn's Δv and sigma in m/s, the thrust over the plan's, the propellant
    left in kg, and the `scenario` for the track's end:

        week = stationkeep.reconstruct("sat.toml", track="week.sp3", burns="burns.csv")
        stationkeep.plan(week.scenario)
    """
    log = None if burns is None else Path(burns)
    return from_files(scenario_from(scenario, overrides), Path(track), log, object)


def from_files(
    scenario: Scenario,
    track: Path,
    burns: Path | None,
    wanted: str | None,
    progress: Callable[[float], None] = lambda share: None,
) -> Reconstruction:
    from sim.studies.reconstruct import study
    from stationkeep.formats.burn_log import read_burn_log
    from stationkeep.formats.track_file import read_track

    with naming("--burns"):
        log = None if burns is None else read_burn_log(burns)
    with naming("--track"):
        positions = read_track(track, wanted, scenario.orbit.origin or "")
    return study.reconstruct(scenario, positions, log, progress)
