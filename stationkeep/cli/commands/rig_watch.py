"""`stationkeep rig watch`."""

import itertools
import json
import math
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated

import typer

from controller.errors import InputError
from firmware_interface.hal import RigInfo, Sensors
from stationkeep.cli import console
from stationkeep.cli.app import rig_app
from stationkeep.cli.bench import RigOption
from stationkeep.reports.bench.rig_facts import connection_warnings, flow_warnings, what_ran
from stationkeep.wording import printable

EVERY_S = 0.25
_OPEN = {"none": "closed", "stop": "OPEN: stop", "sensor": "OPEN: pressure sensor"}


@rig_app.command("watch")
def watch(
    rig: RigOption,
    duration_s: Annotated[
        float | None, typer.Option(metavar="S", help="Stop after this long. Default: at Ctrl-C.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Show thrust, pressure, temperature and the interlocks live. Nothing is armed."""
    from firmware_interface.backends import open_rig

    if duration_s is not None and not duration_s > 0:
        raise InputError(f"--duration-s is {duration_s:g}; give a number above 0")
    in_place = not as_json and sys.stdout is not None and sys.stdout.isatty()
    with suppress(KeyboardInterrupt), open_rig(rig) as opened:
        info, flowed = opened.identify(), False
        console.note(f"Watching {what_ran(info)} ({rig}). Ctrl-C stops.")
        console.warn(connection_warnings(rig, info))
        for count in itertools.count(1):
            began_s, sensors = time.monotonic(), opened.read_sensors()
            flowing = flow_warnings(sensors, info)
            console.warn(flowing * (not flowed))
            flowed = bool(flowing)
            line = (
                json.dumps({**asdict(sensors), "kind": info.kind})
                if as_json
                else _line(sensors, info)
            )
            try:  # unlike other commands, this one has nothing to do once its reader has gone
                print(
                    f"{line:<79}" if in_place else line, end="\r" if in_place else "\n", flush=True
                )
            except OSError:
                break
            if count * EVERY_S >= (duration_s or math.inf):
                break
            opened.wait(EVERY_S)  # which takes no time on the mock
            time.sleep(max(began_s + EVERY_S - time.monotonic(), 0.0))
    console.say_file("\n" * in_place)


def _line(sensors: Sensors, rig: RigInfo) -> str:
    decimals = max(4 - math.ceil(math.log10(rig.thrust_range_n or 1)), 0)
    readings = (
        f"{'--' if value is None else format(value, shape):>7} {unit}"
        for value, shape, unit in (
            (sensors.thrust_n, f"z.{decimals}f", "N"),
            (sensors.pressure_bar, ".3f", "bar abs"),
            (sensors.temperature_k, ".2f", "K"),
        )
    )
    state = f"unknown; last trip: {sensors.last_trip or 'unknown'}"
    if sensors.interlock is not None:
        state = _OPEN.get(sensors.interlock, f"OPEN: {sensors.interlock}")
    return printable(f"{' '.join(readings)}  interlocks {state}")
