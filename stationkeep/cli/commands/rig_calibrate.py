"""`stationkeep rig calibrate` and `rig init`, which both write rig.toml."""

import itertools
import re
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from controller.errors import InputError
from firmware_interface.hal import is_modelled
from stationkeep import output
from stationkeep.cli import console
from stationkeep.cli.app import rig_app
from stationkeep.cli.bench import Delivery, RigOption, check_delivery, deliver
from stationkeep.cli.options import ForceOption, JsonOption, OutOption
from stationkeep.reports.bench.rig_facts import Outcome, rig_rows, what_ran
from stationkeep.reports.page import Table

if TYPE_CHECKING:
    from stationkeep.bench.calibrate import Sensors
    from stationkeep.formats.rig_file import Settings

RIG_FILE = Path("rig.toml")
FLASH = "Load it with: stationkeep rig firmware flash --config {file} --rig {rig}"
T = TypeVar("T")


class Sensor(StrEnum):
    ANALOG = "analog"
    HX711 = "hx711"
    NONE = "none"


@rig_app.command("init")
def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The file to write.")] = RIG_FILE,
    sensor: Annotated[
        Sensor, typer.Option(case_sensitive=False, help="What weighs the thrust.")
    ] = Sensor.ANALOG,
    force: ForceOption = False,
) -> None:
    """Write a rig.toml to start from: a bench's pins, sensors and limits."""
    from stationkeep.formats.rig_file import DEFAULTS, rig_file_text

    heading = "A bench rig. These are examples: set your own pins, limits and pressure sensor."
    text = rig_file_text(DEFAULTS | {"thrust.sensor": sensor.value}, heading)
    output.write_files({file: text}, force)
    console.say(f"Wrote {file}. Set your pins, limits and pressure sensor in it.")
    console.say(FLASH.format(file=file, rig="DEVICE"))


@rig_app.command("calibrate")
def calibrate(
    rig: RigOption,
    as_json: JsonOption = False,
    out: OutOption = None,
    force: ForceOption = False,
    file: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="The rig file to update, or to write.")
    ] = RIG_FILE,
) -> None:
    """Lead through zero, a known weight and a gauge, and write rig.toml. Nothing is armed."""
    from firmware_interface.backends import open_rig
    from firmware_interface.wire.serial_rig import SerialRig
    from stationkeep.bench import calibrate as steps
    from stationkeep.bench.result import BenchResult
    from stationkeep.formats.rig_file import read_rig_file

    before = read_rig_file(file) if file.exists() else None
    output.check_files([file], force=True)
    delivery = Delivery(as_json, out, force)
    check_delivery(delivery, ())
    with open_rig(rig) as opened:
        info = opened.identify()
        is_model = is_modelled(info.kind)
        sensors: Sensors
        if is_model:
            console.note(f"This is a rehearsal: the {info.kind}'s sensors feel what you type.")
            sensors = steps.Rehearsal()
        elif not isinstance(opened, SerialRig):
            raise InputError(f"--rig {rig} runs no firmware; calibrate it in its own backend")
        elif before and before["thrust.sensor"] != steps.sensor_of(info):
            raise InputError(
                f'{file} has thrust.sensor = "{before["thrust.sensor"]}", but the board was built '
                f'for "{steps.sensor_of(info)}". {FLASH.format(file=file, rig=rig)}'
            )
        else:
            sensors = steps.RawSensors(opened)
        start = before or steps.settings_of(info)
        settings, warnings = _lead(start, sensors)
    if before is None:
        warnings.append(f"{file} is new, and a rig does not tell its pins. Check [pins] in it.")
    changes = {
        key: {"was": start[key], "is": new} for key, new in settings.items() if new != start[key]
    }
    rows = [(key, *(f"{value:.10g}" for value in pair.values())) for key, pair in changes.items()]
    outcome = Outcome(
        f"Calibration of {settings['name']}",
        _save(file, settings, is_model, rig),
        {"file": str(file), "rehearsal": is_model, "changes": changes},
        warnings=[*warnings, *_refusals(settings)],
        tables=[Table("Changes", ("Key", "Was", "Is"), rows)] if rows else [],
    )
    facts = Table("The rig", (), rig_rows(rig, info))
    deliver(
        BenchResult("calibrate", outcome, f"Run on {what_ran(info)}", rig_table=facts), delivery, ()
    )


def _lead(start: "Settings", sensors: "Sensors") -> tuple["Settings", list[str]]:
    from stationkeep.bench import calibrate as steps

    console.note("Shut off the gas, and vent the line. Enter alone takes the answer in brackets.")
    volts = _ask_number(
        "The board's 5 V pin, by a meter", "V", 2.7, 5.5, start["board.supply_mv"] / 1e3
    )
    settings, warnings = steps.with_supply(start, 1e3 * (volts or 0)), []
    room_bar = _ask_number("The room's air pressure", "bar", 0.5, 1.1, 1.013) or 0

    def zero() -> tuple["Settings", steps.Level]:
        _ask("Zero: take any load off the stand, and see that the line is vented. Press Enter.")
        vented = sensors.pressure(settings, 0)
        if settings["thrust.sensor"] == "none":
            return settings, vented
        return steps.with_zero(settings, sensors.thrust(settings, 0)), vented

    def weigh() -> "Settings | None":
        before = sensors.thrust(settings, 0)
        grams = _ask_number("Weight: load the stand as the thrust does. The weight", "g", 1e-3, 4e5)
        if grams is None:
            return None
        loaded = sensors.thrust(settings, weight_n := steps.weight_of(grams))
        _ask("Take the weight off. Press Enter.")
        return steps.with_weight(settings, weight_n, before, loaded, sensors.thrust(settings, 0))

    def gauge() -> "Settings | None":
        question = "Gauge: let in gas to about your working pressure. The dial, above the room's"
        if (bar := _ask_number(question, "bar", 0.05, 1000)) is None:
            return None
        return steps.with_gauge(settings, room_bar, vented, bar, sensors.pressure(settings, bar))

    settings, vented = _until_usable(zero)
    if settings["thrust.sensor"] != "none":
        if (weighed := _until_usable(weigh, "Take the weight off. Press Enter.")) is None:
            warnings.append("With no weight, the scale of the thrust is not calibrated.")
        settings = weighed or settings
    if settings["thrust.sensor"] == "analog":
        room_mv = settings["thrust.zero_mv"] - settings["thrust.dead_below_mv"]
        if room_mv < (settings["thrust.full_mv"] - settings["thrust.zero_mv"]) / 2:
            warnings.append("A stand that rings needs more room below zero: trim the zero to 2 V.")
    if (gauged := _until_usable(gauge)) is None:
        warnings.append(
            "With no gauge, [pressure] is not calibrated. The pressure limit rests on it, so "
            "check it against the transducer's data sheet."
        )
    elif abs(change := steps.bar_per_mv(gauged) / (steps.bar_per_mv(start) or 1) - 1) > 0.1:
        warnings.append(
            f"The pressure sensor's slope changed by {change:+.0%}, and the pressure limit rests "
            "on it. Check that the dial reads in bar, and against the transducer's data sheet."
        )
    return gauged or settings, warnings


def _until_usable(step: Callable[[], T], undo: str = "") -> T:
    from stationkeep.bench.calibrate import Unusable

    while True:
        try:
            return step()
        except Unusable as error:
            console.note(f"That cannot be used: {error}.")
            if undo:
                _ask(undo)


def _ask(question: str) -> str:
    console.note(f"> {question}")
    if not (line := sys.stdin.buffer.readline() if sys.stdin else b""):
        raise InputError("the answers ended before the calibration did, so nothing was written")
    return line.decode(errors="replace").strip()


def _ask_number(
    question: str, unit: str, least: float, most: float, default: float | None = None
) -> float | None:
    while True:
        answer = _ask(f"{question}, in {unit}? [{'skip' if default is None else f'{default:g}'}]")
        if answer.lower() in ("", "skip"):
            return default
        # A comma before three digits may mark thousands, unless that is out of range.
        found = re.fullmatch(rf"(\d+|\d*[.,]\d+) *({unit})?", answer, re.IGNORECASE | re.ASCII)
        is_plain = found and not (re.fullmatch(r"[1-9]\d*,\d{3}", found[1]) and most >= 1000)
        if found and is_plain and least <= (value := float(found[1].replace(",", "."))) <= most:
            return value
        console.note(f"Type a number from {least:g} to {most:g}, in {unit}, with a decimal point.")


def _refusals(settings: "Settings") -> list[str]:
    from firmware_interface.firmware import toolchain
    from stationkeep.formats.rig_file import config_header, in_file_words

    try:
        reasons = toolchain.refusals(config_header(settings))
    except toolchain.BuildError:  # no compiler here; the build will say the same
        return []
    return [f"It will not build yet: {in_file_words(reason, settings)}." for reason in reasons]


def _save(file: Path, settings: "Settings", is_model: bool, rig: str) -> str:
    from stationkeep.formats.rig_file import rig_file_text

    if is_model and file.exists():
        return f"The rehearsal is over. {file} is left as it was."
    heading = f"A bench rig, calibrated on {datetime.now(UTC):%Y-%m-%d}."
    if is_model:
        heading = "From a rehearsal on modelled sensors. These figures describe no real bench."
    files: dict[Path, output.Content] = {file: rig_file_text(settings, heading)}
    kept = ""
    if file.exists():
        names = (file.with_name(f"{file.stem}.before-{n}{file.suffix}") for n in itertools.count(1))
        earlier = next(name for name in names if not name.exists())
        files[earlier], kept = file.read_bytes(), f" The earlier one is now {earlier}."
    output.write_files(files, force=True)
    if is_model:
        return f"Wrote {file}, from a rehearsal: its figures describe no real bench."
    return (
        f"Wrote {file}.{kept}\nThe board does not have it yet. Shut off the gas and vent the line. "
        + FLASH.format(file=file, rig=rig)
    )
