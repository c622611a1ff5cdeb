"""Draws up a budget: flies the mission, prices it, and flies it again with that load."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from controller.errors import InputError
from sim.flight.mission import holds_by_itself
from sim.flight.notices import in_days
from sim.flight.one_flight import Options, fly_once
from sim.flight.results import Flight
from sim.flight.sizing import with_tank
from sim.manners import Rows
from sim.scenario import Scenario, TankTable
from sim.scenario.budget import BudgetTable
from sim.scenario.laws import COAST, traits_of
from sim.studies.batch.crew import Crew
from sim.studies.budget.disposal import Disposal, check_disposal, graveyard, reentry
from sim.studies.budget.lines import Line, least_volume, loaded
from sim.studies.budget.results import Budget
from sim.studies.budget.uses import uses_of
from sim.studies.budget.widths import LimitCost, limit_costs

_SETTLED = 0.005  # the change in the load at which another flight is not worth it
_SAME_MASS = 0.001
_MOST_FLIGHTS = 5
# Late in a blowdown the thrust may be too weak to hold. These shares keep some pressure back.
_PRESSURE_RESERVES = (0.0, 0.15, 0.6, 2.0)
_ROUND_ENOUGH = 0.01  # a graveyard for a more eccentric orbit is dear, and not the custom


class _Draft(NamedTuple):
    flight: Flight
    disposal: Disposal | None
    lines: list[Line]
    tank: TankTable | None  # None where no load would do
    shortfall: str | None = None
    doubt: str | None = None


def draw_up(
    scenario: Scenario, workers: int | None = None, progress: Callable[[float], None] | None = None
) -> Budget:
    """`progress` is told the share done."""
    if scenario.tank is None or scenario.thruster is None:
        raise InputError("a budget needs a [tank] and a [thruster]; add them")
    crew, table = Crew(workers), scenario.budget or BudgetTable()
    check_disposal(scenario, table.disposal)
    tell = progress or (lambda _: None)
    for reserve in _PRESSURE_RESERVES if scenario.tank.feed != "regulated" else (0.0,):
        draft = _settled(scenario, scenario.tank, table, reserve, lambda done: tell(done / 2))
        if draft.tank or not draft.flight.summary.saturated_burns:
            break
    needless: list[str] = []
    summary = draft.flight.summary
    if summary.burns and summary.ended == "completed" and holds_by_itself(draft.flight):
        needless.append("Left alone, the orbit stays within its limits, so no burn is needed.")
        if not draft.tank or draft.tank.propellant_kg > scenario.tank.propellant_kg:
            coast = scenario.with_values({"control.law": COAST})  # no tank is sized for such burns
            draft = _settled(coast, scenario.tank, table, 0.0, lambda _: None)
    flight, sized = draft.flight, draft.tank
    costs: list[LimitCost] = []
    if _holds(flight) and flight.summary.ended == "completed" and _fires(flight.scenario):
        costs = limit_costs(flight, crew.workers, lambda done: tell((1 + done) / 2))
    least_l, storage = (sized and least_volume(sized)) or (None, None)
    volume_l = sized.volume_l if sized else None
    if sized and sized.feed == "regulated":
        volume_l = max(filter(None, (volume_l, least_l)), default=None)
    return Budget(
        scenario,
        flight,
        Rows.of(Line, draft.lines),
        Rows.of(LimitCost, costs),
        draft.disposal,
        sized.propellant_kg if sized else None,
        draft.shortfall,
        volume_l,
        least_l,
        storage,
        (*needless, *_warnings(draft)),
    )


def _settled(
    scenario: Scenario,
    tank: TankTable,
    table: BudgetTable,
    reserve: float,
    progress: Callable[[float], None],
) -> _Draft:
    """The Δv depends on the load: a heavier craft feels less drag, but its burns are longer."""
    assert scenario.thruster is not None
    dry_kg, exhaust_m_s = scenario.spacecraft.dry_mass_kg, scenario.thruster.exhaust_velocity_m_s
    flown, last = tank, None
    for count in range(_MOST_FLIGHTS):

        def tell(days: float, count: int = count) -> None:
            progress(1 - (1 - days / scenario.run.days / 2) / 2**count)

        flight = fly_once(with_tank(scenario, flown), Options(progress=tell, endless_tank=True))
        if last and _holds(last.flight) and not _holds(flight):
            why = (
                f"The rocket equation asks for {flown.propellant_kg:,.4g} kg, and with that load "
                f"the law holds for only {in_days(flight.summary.held_days)}."
            )
            return last._replace(tank=None, shortfall=why)
        disposal = _disposal(flight, table, last.disposal if last else None)
        uses = uses_of(flight, table, disposal)
        lines, sized = loaded(
            uses, dry_kg, exhaust_m_s, tank, table.residual_percent / 100, reserve
        )
        draft = _Draft(flight, disposal, lines, sized)
        if sized is None:
            why = "At this exhaust velocity, the propellant cannot carry its own mass."
            return draft._replace(shortfall=why)
        change_kg = abs(sized.propellant_kg - flown.propellant_kg)
        settled = change_kg <= max(_SETTLED * sized.propellant_kg, _SAME_MASS * dry_kg * (not last))
        if not _holds(flight) and (last or not flight.summary.saturated_burns):
            held = in_days(flight.summary.held_days)
            why = f"With propellant to spare, the law holds for only {held}."
            return draft._replace(tank=None, shortfall=why)
        if settled and _holds(flight):
            return draft
        flown, last = sized, draft
    share = change_kg / flown.propellant_kg if flown.propellant_kg else 1.0
    doubt = (
        f"After {_MOST_FLIGHTS} flights the load still changed by {share:.1%} from one to the "
        "next, so it is no surer than that."
    )
    return draft._replace(doubt=doubt)


def _fires(scenario: Scenario) -> bool:
    return traits_of(scenario.control.law).fires


def _holds(flight: Flight) -> bool:
    """A coast that states no limits has nothing to hold, and is budgeted for its other lines."""
    return flight.summary.held or not (flight.scenario.keep or _fires(flight.scenario))


def _disposal(flight: Flight, table: BudgetTable, earlier: Disposal | None) -> Disposal | None:
    if table.disposal == "none" or flight.summary.ended != "completed":
        return None
    if table.disposal == "graveyard":
        return graveyard(flight)
    return reentry(flight, table.reentry_within_years, earlier.delta_v_m_s if earlier else 0.0)


def _warnings(draft: _Draft) -> Iterator[str]:
    summary, disposal = draft.flight.summary, draft.disposal
    if draft.doubt:
        yield draft.doubt
    if summary.ended == "reentry":
        yield "The budget covers the mission only as far as its re-entry."
    eccentricity = summary.final.eccentricity
    if disposal and disposal.kind == "graveyard" and eccentricity > _ROUND_ENOUGH:
        yield (
            f"The IADC's graveyard is a circle, and the orbit ends with an eccentricity of "
            f"{eccentricity:.2g}. Making it round is most of the disposal's cost."
        )
    yield from summary.warnings
