"""`stationkeep rig info`."""

from dataclasses import asdict
from typing import Annotated

import typer

from stationkeep.bench.api import RIG_HELP
from stationkeep.cli import console
from stationkeep.cli.app import rig_app
from stationkeep.cli.options import JsonOption
from stationkeep.reports.bench.rig_facts import connection_warnings, flow_warnings, rig_rows
from stationkeep.reports.page import Table
from stationkeep.wording import counted, number


@rig_app.command("info")
def info(
    rig: Annotated[str | None, typer.Option("--rig", metavar="RIG", help=RIG_HELP)] = None,
    as_json: JsonOption = False,
) -> None:
    """Identify a rig and read its sensors. Without --rig, list the serial ports and open none."""
    if rig is None:
        _list_ports(as_json)
    else:
        _identify(rig, as_json)


def _list_ports(as_json: bool) -> None:
    from firmware_interface.backends import list_ports

    ports = list_ports()
    if as_json:
        console.say_json({"ports": [asdict(port) for port in ports]})
    elif ports:
        console.say(f"Found {counted(len(ports), 'serial port')}. Name one with --rig to open it.")
        console.say_table(Table("Ports", (), [(port.device, port.description) for port in ports]))
    else:
        console.say(
            "Found no serial port. Plug the rig in, or try --rig mock or `stationkeep rig emulate`."
        )


def _identify(address: str, as_json: bool) -> None:
    from firmware_interface.backends import open_rig

    with open_rig(address) as rig:
        identity, sensors = rig.identify(), rig.read_sensors()
    console.warn(flow_warnings(sensors, identity) + connection_warnings(address, identity))
    if as_json:
        console.say_json({**asdict(identity), "sensors": asdict(sensors)})
        return
    readings = [
        (
            label,
            "no reading: the sensor is dead or absent" if value is None else number(value, unit),
        )
        for label, value, unit in (
            ("Thrust now", sensors.thrust_n, "N"),
            ("Tank pressure, absolute", sensors.pressure_bar, "bar"),
            ("Tank temperature", sensors.temperature_k, "K"),
        )
    ]
    console.say("The rig answers. Nothing was armed.")
    console.say_table(Table("The rig", (), [*rig_rows(address, identity), *readings]))
