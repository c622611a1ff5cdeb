"""`stationkeep rig check`."""

from typing import TYPE_CHECKING, Annotated

import typer

from controller.errors import InputError
from firmware_interface.hal import RigFault, RigInfo, is_modelled
from stationkeep.cli import console
from stationkeep.cli.app import rig_app
from stationkeep.cli.bench import Delivery, JunitOption, RigOption, check_delivery, deliver
from stationkeep.cli.options import ForceOption, JsonOption, OutOption

if TYPE_CHECKING:
    from firmware_interface.check.hands import Hands

CONFIRMATION = "gas is off"


@rig_app.command("check")
def check(
    rig: RigOption,
    as_json: JsonOption = False,
    out: OutOption = None,
    force: ForceOption = False,
    junit: JunitOption = None,
    gas_is_off: Annotated[
        bool,
        typer.Option(
            "--gas-is-off",
            help="Confirm that the gas is off and vented, and that a lamp replaces the valve.",
        ),
    ] = False,
    unattended: Annotated[
        bool,
        typer.Option("--unattended", help="Judge only what needs nobody at the bench."),
    ] = False,
    arm: Annotated[
        bool, typer.Option("--arm", help="Has no effect: it does not say that the gas is off.")
    ] = False,
    closes_within_s: Annotated[
        float | None, typer.Option(metavar="S", help="Has no effect: a lamp gives no thrust.")
    ] = None,
) -> None:
    """Try a rig, with a lamp for its valve, against each safety rule. The gas must be off."""
    from firmware_interface.backends import MOCK
    from firmware_interface.check.findings import GasOn
    from firmware_interface.check.hands import NoHands
    from firmware_interface.check.run import check_rig
    from stationkeep.bench.result import BenchResult
    from stationkeep.cli.person import Person, at_terminal
    from stationkeep.reports.bench.rig_check import present_findings
    from stationkeep.reports.bench.rig_facts import rig_rows, what_ran
    from stationkeep.reports.page import Table

    def hands(info: RigInfo) -> "Hands":
        console.note(f"Checking {what_ran(info)} ({rig}).")
        attended = at_terminal() and not unattended and not is_modelled(info.kind)
        return Person() if attended else NoHands()

    delivery = Delivery(as_json, out, force, junit)
    check_delivery(delivery, ())
    if not gas_is_off and rig.lower() != MOCK:  # what a rig calls itself is no proof
        _confirm(arm)
    try:
        found = check_rig(
            rig, hands, lambda one: console.note(f"{one.verdict:>9}  {one.claim}"), unattended
        )
    except GasOn as refusal:
        raise InputError(f"nothing was fired: {refusal}") from refusal
    facts = [*rig_rows(rig, found.rig), ("Lamp and interlocks watched by", found.witness)]
    result = BenchResult(
        "check",
        present_findings(found),
        subtitle=f"Run on {what_ran(found.rig)}",
        ran_on=f"Ran on {what_ran(found.rig)}.",
        rig_table=Table("The rig", (), facts),
        rig_fault=RigFault(found.fault) if found.verdict == "fault" else None,
        fault_text=found.fault,
    )
    raise typer.Exit(deliver(result, delivery, ()))


def _confirm(arm: bool) -> None:
    from stationkeep.cli.person import at_terminal, read_answer

    if not at_terminal():
        raise InputError(
            "nothing was fired: this check provokes failures, so the gas must be off"
            f"{', and --arm does not say that it is' if arm else ''}. Shut off the supply, vent "
            "the line, put a lamp in place of the valve, and add --gas-is-off"
        )
    console.note(
        "This check provokes failures: a faulty rig may turn its drive on and leave it on.\n"
        "Shut off the supply, vent the line, and put a lamp in place of the valve.\n"
        f"Then type: {CONFIRMATION}"
    )
    if read_answer() != CONFIRMATION:
        raise InputError(f"nothing was fired: the answer was not “{CONFIRMATION}”")
