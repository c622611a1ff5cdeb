"""The manual's tables say what the code does."""

import math
import re
from inspect import Signature, signature
from pathlib import Path

import pytest
from typer.main import get_command

import stationkeep
from sim.scenario import BELIEF_KEYS, Scenario, tables
from sim.scenario.keys import FIELDS, KEYS
from stationkeep.cli.app import app
from stationkeep.cli.main import load_commands
from stationkeep.formats import oem, orbit_file, text, toml_text
from stationkeep.formats.orbit_file import ccsds
from stationkeep.formats.tables import HEADER_WITHIN_ROWS

DOCS = Path(__file__).parents[3] / "docs"
SCENARIO_PAGE = (DOCS / "reference" / "scenario.md").read_text(encoding="utf-8")
KEY_PAGES = "".join(page.read_text("utf-8") for page in sorted(DOCS.glob("reference/scenario*.md")))
ROWS = re.findall(r"^\| `([\w.]+)` \|(.*?)\|(.*?)\|.*\|$", KEY_PAGES, re.MULTILINE)


def test_every_key_is_listed_once():
    assert sorted(key for key, _, _ in ROWS) == sorted(KEYS)


@pytest.mark.parametrize(("key", "default", "limits"), ROWS, ids=[row[0] for row in ROWS])
def test_default_and_range(key, default, limits):
    field = FIELDS.get(key) or Scenario.model_fields.get(key)
    value = "required" if field and field.is_required() else field and field.default
    if isinstance(value, tuple):
        value = ", ".join(value) or None
    assert default.strip() == ("" if value is None else str(value).removesuffix(".0"))

    stated = {}
    if match := re.fullmatch(r" ([\[(])(.+), (.+)([\])]) ", limits):
        low, high = "ge" if match[1] == "[" else "gt", "le" if match[4] == "]" else "lt"
        stated = {low: float(match[2]), high: float(match[3])}
    assert {kind: bound for kind, bound in stated.items() if math.isfinite(bound)} == {
        kind: getattr(rule, kind)
        for rule in (field.metadata if field else ())
        for kind in ("gt", "ge", "lt", "le")
        if hasattr(rule, kind)
    }


def test_the_keys_that_take_a_belief():
    paragraph = SCENARIO_PAGE.split("Beliefs can be held about")[1].split("\n\n")[0]
    assert tuple(re.findall("`(.+?)`", paragraph)) == BELIEF_KEYS


def test_the_limits():
    section = (
        (DOCS / "reference" / "files.md")
        .read_text(encoding="utf-8")
        .split("## Limits")[1]
        .split("\n#")[0]
    )
    stated = re.findall(r"^\| ([^|]+) \| ([\d,]+)[ a-zMB]* \|$", section, re.MULTILINE)
    assert {what: int(limit.replace(",", "")) for what, limit in stated} == {
        "A scenario or calibration file": toml_text.MAX_TOML_MB,
        "An orbit file or CSV": text.MAX_FILE_MB,
        "Element sets in one file": orbit_file.MAX_ENTRIES,
        "Nesting in TOML": toml_text.MAX_TOML_NESTING,
        "Nesting in XML": ccsds.MAX_NESTING,
        "Rows above a CSV's header": HEADER_WITHIN_ROWS,
        "Length of a run": tables.MAX_DAYS,
        "Stations": tables.MAX_STATIONS,
        "States in an OEM": oem.MAX_STATES,
    }


def test_each_synopsis_has_its_commands_options():
    load_commands()
    page = "".join(path.read_text("utf-8") for path in (DOCS / "reference").glob("*.md"))
    for name, command in get_command(app).commands.items():
        if not hasattr(command, "commands"):  # the groups have pages of their own
            (synopsis,) = re.findall(rf"^`{name} .*`$", page, re.MULTILINE)
            options = {word for option in command.params for word in option.opts if "--" in word}
            assert set(re.findall(r"--[a-z-]+", synopsis)) == options


def test_each_function_is_shown_with_its_arguments():
    page = (DOCS / "reference" / "api.md").read_text("utf-8")
    for name in stationkeep.__all__:
        member = getattr(stationkeep, name)
        if member.__module__ != "stationkeep.api":
            assert f"`{name}`" in page or f"`{name}(" in page
            continue
        bare = [p.replace(annotation=p.empty) for p in signature(member).parameters.values()]
        assert f"`{name}{Signature(bare)}`" in page
