"""A program written against a release still finds its names, its arguments and its result fields.

The lists in `released/` were printed by each release: its exports, and the imports in its manual.
"""

import inspect
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

import pytest

import stationkeep
from sim.scenario.keys import KEYS


def listed(kind):
    files = sorted((Path(__file__).parent / "released").glob(f"{kind}-*.txt"))
    lines = (line for file in files for line in file.read_text().splitlines())
    return [line.split() for line in dict.fromkeys(lines)]


NAMES, RESULTS = listed("names"), [row for row in listed("results") if row[0] != "keys"]
RELEASED_KEYS = [key for row in listed("results") if row[0] == "keys" for key in row[1:]]


@pytest.mark.parametrize("row", NAMES, ids=lambda row: row[0])
def test_a_name_takes_the_arguments_that_it_took(row):
    """`*a` was given by keyword only, and `a=` could be left out."""
    member, arguments = resolve_name(row[0]), row[1:]
    if not arguments:
        return
    signature = inspect.signature(member)
    in_order = [each.rstrip("=") for each in arguments if each[0] != "*"]
    by_keyword = {each.strip("*="): 0 for each in arguments if each[0] == "*"}
    assert list(signature.bind(*in_order, **by_keyword).arguments)[: len(in_order)] == in_order
    signature.bind(**{each.strip("*"): 0 for each in arguments if each[-1] != "="})


@cache
def result_of(function):
    options = {"compare": {"workers": 1}, "montecarlo": {"runs": 2, "workers": 1}}
    options["budget"] = {"workers": 1}
    scenario = "molniya-track" if function == "passes" else "tundra"
    values = {"run.days": 4, "dispersions.thruster.thrust_n": 0.01}
    arguments = () if function == "article" else (scenario, values)
    return getattr(stationkeep, function)(*arguments, **options.get(function, {}))


@pytest.mark.parametrize("row", RESULTS, ids=lambda row: row[0])
def test_a_result_has_the_fields_that_it_had(row):
    function, *steps = row[0].split(".")
    result = result_of(function)
    for step in steps:
        result = getattr(result, step)
    if steps and isinstance(result, dict | list | tuple):
        result = next(iter(result.values() if isinstance(result, dict) else result))
    assert [name for name in row[1:] if not hasattr(result, name)] == []


def test_every_scenario_key_is_still_taken():
    assert set(RELEASED_KEYS) <= set(KEYS)
