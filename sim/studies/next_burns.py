"""The next few burns: a flight that ends when it has fired them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from controller.dynamics.epochs import utc_text
from controller.earth import DAY_S
from controller.errors import InputError
from controller.timing import burn_point
from sim.flight.mission import fly, free_drift
from sim.flight.notices import Notice
from sim.flight.references import with_references
from sim.flight.results import Flight
from sim.flight.start import starting_orbit
from sim.manners import Result
from sim.scenario import Scenario
from sim.scenario.laws import traits_of

if TYPE_CHECKING:
    from pandas import DataFrame


_FIRST_COAST_DAYS = 45.0  # most limits are passed by then; the others take longer coasts


@dataclass(frozen=True)
class Coast:
    """When one limit would be passed if nothing fired. None if not before the run's end."""

    words: str  # as in "held the inclination"
    passed_after_days: float | None
    passed_utc: str | None


@dataclass(frozen=True, repr=False)
class Plan(Result):
    flight: Flight  # its `burns` are the plan
    v_opt_deg: float  # on the starting orbit
    f_opt: float  # f(v_opt): positive north of the equator
    v_opt_after_perigee_s: float
    warnings: tuple[Notice, ...]
    coast: dict[str, Coast] = field(default_factory=dict)  # by the key of each limit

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
            "coast": {key: asdict(coast) for key, coast in self.coast.items()},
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
    warnings += _about_todays_state(scenario)
    v_opt_deg = math.degrees(point.true_anomaly_rad)
    coasts = _coasts(scenario)
    warnings += tuple(_too_late(flight, coasts))
    return Plan(flight, v_opt_deg, point.f, point.after_perigee_s, warnings, coasts)


def _too_late(flight: Flight, coasts: dict[str, Coast]) -> Iterator[Notice]:
    for key, coast in coasts.items() if flight.summary.burns else ():
        days = coast.passed_after_days
        if days and days * DAY_S < flight.burns.start_s[0]:
            when = f"at {coast.passed_utc}, before the first burn"
            text = f"The limit on {coast.words} is passed {when}."
            yield Notice(text, "passed_first", key=key, days=days)


def _coasts(scenario: Scenario) -> dict[str, Coast]:
    days = min(_FIRST_COAST_DAYS, scenario.run.days)
    while True:
        coast = free_drift(scenario, days).summary
        passed = {
            key: kept.held_days for key, kept in coast.keep.items() if kept.held_days < coast.days
        }
        if (
            len(passed) == len(coast.keep)
            or days == scenario.run.days
            or coast.ended != "completed"
        ):
            break
        days = min(8 * days, scenario.run.days)
    if coast.ended == "reentry":  # no limit outlasts that
        passed = dict.fromkeys(coast.keep, coast.days) | passed
    dates = {key: utc_text(scenario.orbit.epoch, day * DAY_S, 0)[0] for key, day in passed.items()}
    return {
        key: Coast(kept.words, passed.get(key), dates.get(key)) for key, kept in coast.keep.items()
    }


def _about_todays_state(scenario: Scenario) -> tuple[Notice, ...]:
    """Planned again from next week's state, such a limit would have moved with the satellite."""
    keys = scenario.keep.about_the_start() if scenario.keep else []
    if not keys:
        return ()
    whole = with_references(scenario)
    names = [f"keep.{key}.{'through_deg' if key == 'ground_track_km' else 'at'}" for key in keys]
    values = ", ".join(f"{name} = {_short(whole.value(name))}" for name in names)
    text = (
        f"{' and '.join(f'keep.{key}' for key in keys)} {'is' if len(keys) == 1 else 'are'} only "
        "about today's state, so the reference moves each time that you plan from a new one. For a "
        f"satellite in service, state the mission's own. Today's is {values}; --out writes it "
        "whole in scenario.toml."
    )
    return (Notice(text, "relative_limit"),)


def _short(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_short, value))}]"
    return f'"{value[:8]}"' if isinstance(value, str) else f"{value:.8g}"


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
