"""The entry point: finds the commands, and turns what they raise into an exit status."""

import atexit
import gc
import importlib
import os
import pkgutil
import signal
import sys
from typing import Annotated

import typer

from controller.errors import InputError
from firmware_interface.hal import RigFault
from sim.version import build
from stationkeep import __version__
from stationkeep.cli import commands, console
from stationkeep.cli.app import app

BAD_INPUT = 2
RIG_FAULT = 3
INTERRUPTED = 130


def _print_version(wanted: bool) -> None:
    if wanted:
        console.say(f"stationkeep {__version__}")
        console.note(f"build {build()}")  # apart, since scripts read the line above
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_print_version),
    ] = False,
) -> None:
    pass


def load_commands() -> None:
    """Hang every module of `commands` on its group."""
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")


def _stop_as_on_ctrl_c() -> None:
    """A kill or a closed terminal must also close the valve and clear away unfinished files."""
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) == signal.SIG_DFL:  # nohup ignores one
            signal.signal(number, signal.default_int_handler)


def _start_quickly() -> None:
    """A short run is mostly imports, and a third of those is the collector finding no garbage."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are too small to share out


def main() -> None:
    _start_quickly()
    console.prepare_streams()
    _stop_as_on_ctrl_c()
    try:
        load_commands()
        app(prog_name="stationkeep")
    except InputError as error:
        console.note(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except RigFault as fault:
        console.note(f"Rig fault: {fault}")
        sys.exit(RIG_FAULT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
