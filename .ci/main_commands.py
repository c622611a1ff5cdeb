"""Runs each main command briefly in the working folder, so that every library is put to use."""

import shlex
from pathlib import Path

import nptdms
import numpy as np
from distributed import LocalCluster

import stationkeep
from stationkeep.cli.app import app
from stationkeep.cli.main import load_commands

TLE = """\
1 90001U 25001A   26001.25000000  .00000000  00000-0  00000+0 0    06
2 90001  63.2000  41.5000 2700000 270.5000  12.2500  1.00270000    06
"""
COMMANDS = """
--help
simulate --help
simulate tundra --set orbit.file=set.tle --set run.days=3 --out flown
simulate geostationary --set run.days=20
simulate cubesat --set run.days=2 --oem flight.oem
reconstruct cubesat --track flight.oem --out fitted
plan molniya-1966 --burns 2 --opm burns.opm
passes molniya-track --set run.days=1 --out seen
budget cubesat --set run.days=10
montecarlo molniya-1966 --set run.days=1 --runs 3 --scheduler {scheduler}
rig info --rig mock
hil fit stand.tdms --out valve
"""


def write_stand_log() -> None:
    """Pulses of 0.5 N that follow their command by 5 ms."""
    commanded = np.arange(2000) % 300 > 200
    force_n = 0.5 * np.roll(commanded, 5) + np.random.default_rng(0).normal(0, 0.002, 2000)
    timing = {"wf_increment": 1e-3, "unit_string": "N"}
    channels = {"Force": force_n, "Valve": commanded.astype(np.uint8)}
    with nptdms.TdmsWriter("stand.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("Run", *x, timing) for x in channels.items()])


def main() -> None:
    Path("set.tle").write_text(TLE, encoding="utf-8")
    write_stand_log()
    load_commands()
    cluster = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", protocol="tcp", processes=False, **cluster) as local:
        for command in COMMANDS.format(scheduler=local.scheduler_address).strip().splitlines():
            print("$ stationkeep", command, flush=True)
            status = app(shlex.split(command), standalone_mode=False)
            assert not status, f"it ended with status {status}"
    assert abs(stationkeep.fit("stand.tdms").thrust_n - 0.5) < 0.005
    study = stationkeep.montecarlo("molniya-1966", {"run.days": 1}, runs=2, workers=1)
    assert len(study.to_pandas()) == 2


if __name__ == "__main__":
    main()
