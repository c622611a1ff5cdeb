"""A test's result, rebuilt from its record."""

from __future__ import annotations

from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from controller.errors import InputError
from stationkeep.bench import arguments
from stationkeep.bench.job import BenchTest
from stationkeep.bench.result import BenchResult, rig_result
from stationkeep.python_calls import public

if TYPE_CHECKING:
    from hil.records.replay import ReplayBench

# The module of each test and its function in Python, by the name that records give it.
_TESTS = {
    "fire": ("fire", None),
    "characterize": ("characterize", "characterize"),
    "cycle": ("cycle", "cycle"),
    "leak": ("leak", "leak"),
    "run": ("mission", "hil_run"),
}


def recorded_test(record: Path) -> BenchTest:
    from hil.records.record import read_header

    header = read_header(record)
    if header.test not in _TESTS:
        raise InputError(
            f"{record} holds a test named {header.test!r}, which this version does not have; "
            f"replay it with stationkeep {header.software}"
        )
    test: BenchTest = resolve_name(f"stationkeep.bench.{_TESTS[header.test][0]}:TEST")
    return test


def replayed(record: Path) -> BenchResult:
    """In the words of the command line."""
    test, found, bench, warnings = rerun(record)
    return rig_result(test, found, bench, bench.header, record, warnings)


@public
def replay(record: arguments.FilePath) -> BenchResult:
    """Rebuild a test's result from its record. No rig is opened, and a fault is not raised."""
    result = replayed(arguments.path("record", record))
    module, function = _TESTS[result.test]
    if function is None:
        return result
    live = resolve_name(f"stationkeep.bench.{module}:{function}")
    return result.reworded(arguments.words_of(live))


def rerun(record: Path) -> tuple[BenchTest, Any, ReplayBench, list[str]]:
    """The recorded test, what it finds in the record, the bench after it, and any warnings."""
    from hil.records.replay import ReplayBench

    test, bench = recorded_test(record), ReplayBench(record)
    try:
        found = bench.run(test.run, bench.header.settings)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        raise InputError(
            f"{record} does not replay as a {test.name!r} test ({type(error).__name__}: "
            f"{str(error).partition(chr(10))[0]}); replay an unedited copy of the record"
        ) from error
    return test, found, bench, bench.finish()
