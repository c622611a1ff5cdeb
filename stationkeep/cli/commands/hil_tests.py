"""The `hil` commands and `rig fire`, each made from its function in `stationkeep.bench.api`."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer

from stationkeep.bench import api
from stationkeep.bench.job import TESTS, Hookup, recorded_test
from stationkeep.bench.options import checked, flag, options_of
from stationkeep.cli import console
from stationkeep.cli.app import hil_app, rig_app
from stationkeep.cli.bench import Delivery, check_delivery, deliver, progress_bar, run_on_rig
from stationkeep.cli.options import read_scenario

Given = dict[str, Any]


def _add(
    group: typer.Typer,
    name: str,
    function: Callable[..., Any],
    carry_out: Callable[[Given, Delivery], None],
    judged: bool = True,
) -> None:
    """The function's options, and then those of the delivery."""
    parameters = []
    for key, (option, default) in options_of(function).items():
        shown: Any = {"metavar": option.metavar, "help": option.help}
        key, spelt = ("settings", "--set") if key == "overrides" else (key, flag(key))
        typed = typer.Argument(**shown) if option.positional else typer.Option(spelt, **shown)
        kind = Annotated[option.kind | None if default is None else option.kind, typed]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        )
    outputs = list(inspect.signature(Delivery).parameters.values())[: None if judged else -1]
    parameters += [output.replace(kind=output.KEYWORD_ONLY) for output in outputs]

    def command(**given: Any) -> None:
        delivery = Delivery(*(given.pop(output.name) for output in outputs))
        carry_out(given, delivery)

    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    group.command(name, help=str(function.__doc__).partition("\n\n")[0])(command)


def _test(name: str, label: str, given: Given, delivery: Delivery) -> None:
    if settings := given.get("settings"):
        from stationkeep.formats.scenario_file import parse_overrides

        given["overrides"] = parse_overrides(settings)
    run_on_rig(Hookup(TESTS[name], given), delivery, progress_bar(label))


def _mission(given: Given, delivery: Delivery) -> None:
    from stationkeep.cli.live_view import LiveView

    given["scenario"] = read_scenario(given["scenario"], given["settings"])
    hookup = Hookup(TESTS["run"], given)
    console.note_if_compiling()
    run_on_rig(hookup, delivery, LiveView(given["scenario"]).shown)


def _fit(given: Given, delivery: Delivery) -> None:
    check_delivery(delivery, api.VALVE_FILES)
    result = inspect.unwrap(api.fit)(**checked(api.fit, given))
    raise typer.Exit(deliver(result, delivery, api.VALVE_FILES))


def _replay(given: Given, delivery: Delivery) -> None:
    test = recorded_test(given["record"])
    check_delivery(delivery, test.files)
    if test.name == "run":
        console.note_if_compiling()
    result = inspect.unwrap(api.replay)(given["record"])
    if result.rig_fault is not None:
        console.note(f"Recorded fault: {result.rig_fault}")
    raise typer.Exit(deliver(result, delivery, test.files))


_add(rig_app, "fire", api.fire, partial(_test, "fire", "Firing"), judged=False)
_add(hil_app, "accept", api.accept, partial(_test, "accept", "Testing"))
_add(hil_app, "characterize", api.characterize, partial(_test, "characterize", "Sweeping"), False)
_add(hil_app, "cycle", api.cycle, partial(_test, "cycle", "Cycling"))
_add(hil_app, "fit", api.fit, _fit)
_add(hil_app, "leak", api.leak, partial(_test, "leak", "Watching the pressure"))
_add(hil_app, "replay", api.replay, _replay)
_add(hil_app, "run", api.hil_run, _mission)
