"""The next few burns: a flight that ends when it has fired them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from controller.dynamics.epochs import utc_text
from controller.errors import InputError
from controller.timing import burn_point
from sim.flight.mission import fly
from sim.flight.notices import Notice
from sim.flight.results import Flight
from sim.flight.start import starting_orbit
from sim.manners import Result
from sim.scenario import Scenario
from sim.scenario.laws import traits_of

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Plan(Result):
    flight: Flight  # its `burns` are the plan
    v_opt_deg: float  # on the starting orbit
    f_opt: float  # f(v_opt): positive north of the equator
    v_opt_after_perigee_s: float
    warnings: tuple[Notice, ...]

    def to_pandas(self) -> "DataFrame":
        """The burns."""
        return self.flight.burns.to_pandas()

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        columns = burn_columns(self.flight)
        return {
            "law": self.flight.summary.law,
            "v_opt_deg": self.v_opt_deg,
            "f_opt": self.f_opt,
            "v_opt_after_perigee_s": self.v_opt_after_perigee_s,
            "burns": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
            "warnings": list(self.warnings),
        }


def plan_burns(
    scenario: Scenario, burns: int, progress: Callable[[float], None] | None = None
) -> Plan:
    if burns < 1:
        raise InputError(f"the number of burns is {burns}; it must be 1 or more")
    flight = fly(scenario, max_burns=burns, size_tank=False, progress=progress)
    point = burn_point(starting_orbit(scenario))
    warnings = flight.summary.warnings
    if flight.summary.burns < burns:
        coming = f"Only {flight.summary.burns}" if flight.summary.burns else "None"
        shortfall = f"{coming} of the {burns} burns asked for will come"
        warnings = (Notice(f"{shortfall}: {_why_no_more(flight)}.", "few_burns"), *warnings)
    return Plan(
        flight, math.degrees(point.true_anomaly_rad), point.f, point.after_perigee_s, warnings
    )


def _why_no_more(flight: Flight) -> str:
    summary = flight.summary
    if not traits_of(summary.law).fires:
        return f"the law {summary.law} never fires"
    if summary.empty_after_days is not None:
        return "the tank runs dry"
    if summary.ended == "reentry":
        return "the craft re-enters"
    if summary.ended == "fault":
        return "a fault ends the run"
    return f"the controller fires no more within run.days = {flight.scenario.run.days:g}"


def burn_columns(flight: Flight) -> dict[str, list[Any]]:
    """A flight's burns as plain lists, with each start in UTC too."""
    start_utc = utc_text(flight.scenario.orbit.epoch, flight.burns.start_s)
    return {
        "start_utc": start_utc,
        **{key: column.tolist() for key, column in vars(flight.burns).items()},
    }
