"""`stationkeep rig firmware`: export, build and flash."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError
from firmware_interface.firmware import toolchain
from firmware_interface.firmware.toolchain import Board
from stationkeep import output
from stationkeep.cli import console
from stationkeep.cli.app import rig_app
from stationkeep.cli.options import ForceOption

firmware_app = typer.Typer(
    help="Export, build or flash the firmware for an Arduino Uno or Nano.", no_args_is_help=True
)
rig_app.add_typer(firmware_app, name="firmware")

OUTDATED = (
    "The C in {source} is an edited copy of firmware 1.0, which forgets the valve's rest at a "
    "reset. Run `stationkeep rig firmware export` again, and carry your changes over."
)

SourceOption = Annotated[
    Path | None,
    typer.Option("--source", metavar="DIR", help="An exported copy, with your own config.h."),
]
ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="Your bench's rig.toml, or a config.h."),
]


@firmware_app.command("export")
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the C files.")],
    force: ForceOption = False,
) -> None:
    """Copy the firmware's source, to read it, change it or port it."""
    files = {path.name: path.read_bytes() for path in toolchain.source_files()}
    output.write_folder(folder, files, force)
    console.say(f"Wrote the firmware's source. Its settings are in {folder / 'config.h'}.")


@firmware_app.command("build")
def build(
    file: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="The Intel HEX file to write.")
    ] = Path("rig.hex"),
    config: ConfigOption = None,
    source: SourceOption = None,
    force: ForceOption = False,
) -> None:
    """Compile the firmware with avr-gcc."""
    if _passes_over_rig_file(source, config):
        console.warn(["This has the default limits, not those of rig.toml: add --config rig.toml."])
    with _built(source, config) as image:
        output.write_files({file: image.read_bytes()}, force)
    console.say(f"Wrote {file}.")


@firmware_app.command("flash")
def flash(
    device: Annotated[
        str,
        typer.Option("--rig", metavar="DEVICE", help="The board's port: /dev/ttyACM0, COM3."),
    ],
    config: ConfigOption = None,
    source: SourceOption = None,
    board: Annotated[Board, typer.Option(help="Sets the bootloader's speed.")] = Board.UNO,
) -> None:
    """Compile the firmware and load it with avrdude. Shut off the gas first."""
    from firmware_interface.wire.ports import SerialPort

    if "://" in device or device.lower() == "mock":
        raise InputError(f"--rig {device} cannot be flashed; give a device, such as /dev/ttyACM0")
    if _passes_over_rig_file(source, config):
        raise InputError(
            "nothing was flashed: the board would get the default pins and limits, not those of "
            "the rig.toml in this folder. Add --config rig.toml"
        )
    with _built(source, config) as image:
        SerialPort(device).close()  # avrdude would not notice that a test is running on it
        toolchain.flash(image, device, board)
    console.say(f"Flashed and verified. Check it with: stationkeep rig info --rig {device}")


def _passes_over_rig_file(source: Path | None, config: Path | None) -> bool:
    return source is None and config is None and Path("rig.toml").exists()


@contextmanager
def _built(source: Path | None, config: Path | None) -> Iterator[Path]:
    """The HEX file, in a scratch folder: the package may be installed read-only."""
    from stationkeep.formats import rig_file
    from stationkeep.formats.text import read_text

    settings = header = None
    given = config
    if given is None and source and (source / toolchain.CONFIG).is_file():
        given = source / toolchain.CONFIG
    if given and given.suffix.lower() == ".h":
        # Text that was copied from a web page brings spaces that are not the compiler's.
        header = re.sub(r"[^\S\n]", " ", read_text(given, max_mb=1)).encode()
    elif given:
        settings = rig_file.read_rig_file(given)
        header = rig_file.config_header(settings)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            if source and toolchain.is_outdated(source):
                if config:
                    raise InputError(f"--config cannot be used. {OUTDATED.format(source=source)}")
                console.warn([OUTDATED.format(source=source)])
            yield toolchain.build(source or toolchain.SOURCE, Path(scratch), header)[1]
        except toolchain.UnsafeSettings as error:
            reasons = [
                rig_file.in_file_words(r, settings) if settings else r for r in error.reasons
            ]
            raise InputError(str(toolchain.UnsafeSettings(given, reasons))) from error
        except toolchain.BuildError as error:
            raise InputError(str(error)) from error
