"""Which report belongs to which result."""

from pkgutil import resolve_name
from typing import Any

from controller.errors import WrongType

# A module, and the stem of its functions STEM_verdict, STEM_page and STEM_files. They go by name,
# so that one report does not import the libraries of all the others.
_REPORTS = {
    "Flight": "mission.flight:mission",
    "Plan": "studies.next_burns:plan",
    "Reconstruction": "studies.reconstruction:reconstruction",
    "Fleet": "studies.fleet:fleet",
    "Comparison": "studies.compare:comparison",
    "Passes": "studies.passes:passes",
    "Review": "studies.article:article",
    "Tuning": "studies.tuning:tuning",
    "Budget": "studies.budget:budget",
    "Sweep": "studies.sweep:sweep",
    "Study": "studies.montecarlo:study",
    "BenchResult": "bench.rig_facts:bench",
}


def report_part(result: object, part: str) -> Any:
    """A result's "verdict", its "page" or its "files"."""
    kind = type(result).__name__
    if kind not in _REPORTS:
        raise WrongType(f"the type {kind} has no report; pass one of {', '.join(_REPORTS)}")
    return resolve_name(f"stationkeep.reports.{_REPORTS[kind]}_{part}")(result)


def result_files(result: object) -> dict[str, str]:
    """The text of the report and of each data file, by file name."""
    return dict(report_part(result, "files"))
