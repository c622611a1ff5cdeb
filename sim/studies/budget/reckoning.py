"""Draws up a budget: flies the mission, prices it, and flies it again with that load."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from sim.flight.loads import LoadSearch, Trial, near_miss_words
from sim.flight.mission import holds_by_itself
from sim.flight.one_flight import Options, fly_once
from sim.flight.results import Flight
from sim.manners import Rows
from sim.propulsion.feed import feed_for, least_volume, rounded_up, tank_as_printed, unusable_kg
from sim.scenario import Scenario, TankTable
from sim.scenario.budget import BudgetTable
from sim.scenario.laws import COAST, traits_of
from sim.studies.batch.crew import Crew
from sim.studies.budget.dispersed import Dispersed, share_of
from sim.studies.budget.disposal import (
    Disposal,
    check_disposal,
    flown_graveyard,
    graveyard,
    graveyard_warnings,
    reentry,
)
from sim.studies.budget.lines import Line, loaded, with_line_for
from sim.studies.budget.results import LOAD_DIGITS, Budget
from sim.studies.budget.uses import mean_exhaust_m_s, uses_of
from sim.studies.budget.widths import LimitCost, limit_costs
from sim.studies.montecarlo.campaign import montecarlo

_USUAL_FLIGHTS = 6  # of a budget without runs


class _Draft(NamedTuple):
    disposal: Disposal | None
    uses: list[Line]
    lines: list[Line]  # the uses with their propellant, and the residuals
    tank: TankTable | None  # None where the propellant cannot carry itself


@dataclass
class _Pricing:
    """Turns each flight into the lines of a budget."""

    table: BudgetTable
    dispersed: Dispersed | None
    drafts: list[_Draft] = field(default_factory=list)  # one for each flight

    def needed_kg(self, flight: Flight) -> float:
        disposal = self._disposal(flight)
        uses = uses_of(flight, self.table, disposal)
        if self.dispersed:
            uses = self.dispersed.with_line(uses, flight, self.table)
        draft = _Draft(disposal, uses, *self.priced(flight, uses))
        self.drafts.append(draft)
        return draft.tank.propellant_kg - unusable_kg(draft.tank) if draft.tank else inf

    def priced(self, flight: Flight, uses: list[Line]) -> tuple[list[Line], TankTable | None]:
        scenario, residual_share = flight.scenario, self.table.residual_percent / 100
        assert scenario.tank is not None
        dry_kg = scenario.spacecraft.dry_mass_kg
        return loaded(uses, dry_kg, mean_exhaust_m_s(flight), scenario.tank, residual_share)

    def _disposal(self, flight: Flight) -> Disposal | None:
        table = self.table
        if table.disposal == "none" or flight.summary.ended != "completed":
            return None
        if table.disposal == "graveyard":
            return graveyard(flight, table.graveyard_raise_km)
        earlier = self.drafts[-1].disposal if self.drafts else None
        return reentry(flight, table.reentry_within_years, earlier.delta_v_m_s if earlier else 0.0)


def draw_up(
    scenario: Scenario,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    runs: int | None = None,
    percentile: float | None = None,
    scheduler: str | None = None,
    journal: Path | None = None,
    force: bool = False,
) -> Budget:
    """`progress` is told the share done. The arguments after it are those of `montecarlo`."""
    if scenario.tank is None or not scenario.all_thrusters:
        raise InputError("a budget needs a [tank] and a [thruster]; add them")
    crew, table = Crew(workers, scheduler), scenario.budget or BudgetTable()
    check_disposal(scenario, table)
    feed_for(scenario.tank)  # these two refuse a tank that cannot hold its load, or cannot be sized
    least_volume(scenario.tank)
    tell = progress or (lambda _: None)
    if runs is None:
        if percentile is not None or scheduler is not None:
            raise InputError("--percentile and --scheduler are for dispersed missions; add --runs")
        return _budget(scenario, table, None, crew.workers, tell)
    flights = runs + _USUAL_FLIGHTS
    study = montecarlo(
        scenario,
        runs,
        workers=workers,
        scheduler=scheduler,
        confidence=share_of(percentile),
        journal=journal,
        force=force,
        progress=lambda done: tell(done / flights),
    )

    def tell_rest(done: float) -> None:
        tell((runs + done * _USUAL_FLIGHTS) / flights)

    return _budget(scenario, table, Dispersed(study), crew.workers, tell_rest)


def _budget(
    scenario: Scenario,
    table: BudgetTable,
    dispersed: Dispersed | None,
    workers: int,
    tell: Callable[[float], None],
) -> Budget:
    assert scenario.tank is not None
    pricing = _Pricing(table, dispersed)
    search, found = _search(scenario, pricing, lambda done: tell(done / 2))
    warnings: list[str] = []
    flight = (found or _nearest(search)).flight
    if flight.summary.burns and flight.summary.ended == "completed" and holds_by_itself(flight):
        warnings.append("Left alone, the orbit stays within its limits, so no burn is needed.")
        if not found or found.tank.propellant_kg > scenario.tank.propellant_kg:
            coast = scenario.with_values({"control.law": COAST})  # no tank is sized for such burns
            pricing = _Pricing(table, dispersed)
            search, found = _search(coast, pricing, lambda _: None)
    trial = found or _nearest(search)
    flight = trial.flight
    draft = next(d for d, each in zip(pricing.drafts, search.trials, strict=True) if each is trial)
    shortfall = _shortfall(search) if not found else dispersed.shortfall if dispersed else None
    lines, tank = (draft.lines, None) if shortfall else _filled(trial, draft, pricing)
    disposal = draft.disposal
    if disposal and disposal.kind == "graveyard":
        disposal = flown_graveyard(flight, table.graveyard_raise_km)
    costs: list[LimitCost] = []
    whole = flight.summary.ended == "completed"
    if trial.holds and whole and traits_of(flight.summary.law).fires:
        costs = limit_costs(flight, workers, lambda done: tell((1 + done) / 2))
    least_l, storage = (tank and least_volume(tank)) or (None, None)
    caveat = near_miss_words(flight.summary) if tank and not trial.holds else None
    warnings += [*filter(None, [caveat]), *_warnings(flight, disposal, table, dispersed)]
    return Budget(
        scenario,
        flight,
        Rows.of(Line, lines),
        Rows.of(LimitCost, costs),
        disposal,
        tank.propellant_kg if tank else None,
        shortfall,
        max(filter(None, (tank.volume_l, least_l)), default=None) if tank else None,
        least_l,
        storage,
        tuple(warnings),
        caveat,
        dispersed.study if dispersed else None,
    )


def _search(
    scenario: Scenario, pricing: _Pricing, progress: Callable[[float], None]
) -> tuple[LoadSearch[Flight], Trial[Flight] | None]:
    given = scenario.tank
    assert given is not None

    def fly(with_load: Scenario) -> Flight:
        def tell(days: float) -> None:
            progress(1 - (1 - days / scenario.run.days / 2) / 2 ** len(search.trials))

        return fly_once(with_load, Options(progress=tell, endless_tank=True))

    empty = given.model_copy(update={"propellant_kg": 0.0})  # so that it is filled as is safe
    search = LoadSearch(scenario, empty, fly, pricing.needed_kg, LOAD_DIGITS)
    search.fly_with(tank_as_printed(given, LOAD_DIGITS, empty))
    return search, search.least()


def _nearest(search: LoadSearch[Flight]) -> Trial[Flight]:
    return max(search.trials, key=lambda trial: trial.flight.summary.held_days)


def _shortfall(search: LoadSearch[Flight]) -> str:
    if search.unsettled:
        return f"Each of {len(search.trials)} loads that were flown asked for a larger one."
    why = search.why_none()
    return f"{why[0].upper()}{why[1:]}."


def _filled(trial: Trial[Flight], draft: _Draft, pricing: _Pricing) -> tuple[list[Line], TankTable]:
    """The lines, with a reserve that brings them up to the load that was flown."""
    flight, load_kg = trial.flight, trial.tank.propellant_kg
    assert draft.tank is not None
    priced_kg = draft.tank.propellant_kg
    planned = traits_of(flight.summary.law).planned  # it flies even a gram less in another way
    if priced_kg >= load_kg or (rounded_up(priced_kg, LOAD_DIGITS) == load_kg and not planned):
        return draft.lines, draft.tank
    note = "makes up the load that was flown"
    if load_kg > 1.1 * priced_kg:
        note = "no lighter load that was flown sufficed"

    def with_reserve(kg: float) -> tuple[list[Line], TankTable | None]:
        return pricing.priced(flight, [*draft.uses, Line("Reserve", "reserve", 0, 0, kg, note)])

    return with_line_for(load_kg, with_reserve, load_kg - priced_kg)[1], trial.tank


def _warnings(
    flight: Flight, disposal: Disposal | None, table: BudgetTable, dispersed: Dispersed | None
) -> Iterator[str]:
    if flight.summary.ended == "reentry":
        yield "The budget covers the mission only as far as its re-entry."
    if disposal and disposal.kind == "graveyard":
        yield from graveyard_warnings(flight, disposal, table.graveyard_raise_km)
    if dispersed:
        yield from dispersed.warnings
    yield from flight.summary.warnings
