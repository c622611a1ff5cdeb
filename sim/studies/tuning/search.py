"""Tune a scenario, for its own thruster and any others."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from controller.earth import DAY_S
from controller.errors import InputError
from firmware_interface.limits import MAX_ON_TIME_S
from sim.propulsion.feed import feed_for
from sim.scenario import Scenario
from sim.scenario.laws import BEST_POINT, PLANNED, LawTraits, traits_of
from sim.studies.batch.crew import Crew
from sim.studies.tuning.model import THRUST, BurnModel, strongest_n, with_thruster
from sim.studies.tuning.relax import relaxations
from sim.studies.tuning.results import (
    LOST_LATER,
    NO_LIMIT,
    Candidate,
    Plateau,
    Tuning,
    of_the_mission,
)
from sim.studies.tuning.settings import Search
from sim.studies.tuning.trials import free_drift

MAX_THRUSTS = 20
_MODEL_DOUBTED = 0.05  # a larger gap between model and flight is worth a warning


def tune(
    scenario: Scenario,
    *,
    thrusts_n: Sequence[float] = (),
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tuning:
    """The cheapest cadence of the scenario's law or, if that has none, of the default law.

    `thrusts_n` repeats it for other thrusts: of the strongest thruster, with the others in step.
    `progress` is told how many thrusts are done.
    """
    tank, thrusters, law = scenario.tank, scenario.all_thrusters, scenario.control.law
    if tank is None or not thrusters:
        raise InputError("there is no burn to tune without a [tank] and a [thruster]; add them")
    _check_thrusts(thrusts_n)
    crew, tell = Crew(workers), progress or (lambda _: None)
    feed_for(tank)  # refuses a tank that cannot hold its load
    traits, tuned, swapped = traits_of(law), scenario, []
    if not (traits.has_cadence or traits.planned):
        tuned = scenario.with_values({"control.law": PLANNED if scenario.keep else BEST_POINT})
        held = "the limits of [keep]" if scenario.keep else "the node"
        swapped.append(
            f"The scenario's law, {law}, {_why_no_cadence(traits)}. These figures are for holding "
            f"{held} with {tuned.control.law} instead."
        )
    model = None if scenario.keep else BurnModel(tuned, tank, thrusters[0], free_drift(tuned))
    found: dict[float, Tuning] = {}
    for done, thrust_n in enumerate((strongest_n(scenario), *thrusts_n)):

        def tell_share(share: float, done: int = done) -> None:
            tell(done + share)

        if thrust_n not in found:
            values = {THRUST: thrust_n}
            craft, its_model = with_thruster(tuned, values), model and model.with_values(values)
            tuning = _tuning(scenario, Search(craft, its_model, crew.workers, tell_share))
            found[thrust_n] = replace(tuning, warnings=(*_rig_warning(tuning), *tuning.warnings))
        tell_share(1)
    own, thrusts = found[strongest_n(scenario)], tuple(found[each] for each in thrusts_n)
    return replace(own, warnings=(*swapped, *own.warnings), thrusts=thrusts)


def _why_no_cadence(traits: LawTraits) -> str:
    if not traits.fires:
        return "fires no burns"
    if traits.open_loop:
        return "does not size its burns to hold the node"
    return "has no cadence: it burns when its error reaches its dead band"


def _rig_warning(tuning: Tuning) -> Iterator[str]:
    for name, choice in (("recommended", tuning.recommended), ("cheapest", tuning.best)):
        if choice and choice.passes_rig_limit:
            yield (
                f"The {name} cadence has burns of up to {choice.longest_burn_s:,.0f} s, and a rig "
                f"with the default limit refuses any over {MAX_ON_TIME_S:g} s. To fire them on a "
                "bench, add --split to `hil run`, or build the firmware with a longer on-time."
                + (_within_the_rigs_limit(tuning, choice) if name == "recommended" else "")
            )
            return


def _within_the_rigs_limit(tuning: Tuning, choice: Candidate) -> str:
    fitting = (c for c in tuning.candidates if c.feasible and not c.passes_rig_limit)
    other = min(fitting, key=lambda c: c.propellant_kg_per_year or 0.0, default=None)
    if other is None or not (other.propellant_kg_per_year and choice.propellant_kg_per_year):
        return ""
    more = other.propellant_kg_per_year / choice.propellant_kg_per_year - 1
    longest = "" if other.max_burn_s is None else f" and max_burn_s = {other.max_burn_s:g}"
    cost = f"{more:.1%} more" if more >= 5e-4 else "no more"
    return f" With every_orbits = {other.every_orbits}{longest} every burn fits, for {cost} gas."


def _check_thrusts(thrusts_n: Sequence[float]) -> None:
    if len(thrusts_n) > MAX_THRUSTS:
        raise InputError(f"--thrusts lists {len(thrusts_n)} values; give at most {MAX_THRUSTS}")
    for thrust_n in thrusts_n:
        if not 0 < thrust_n < math.inf:
            raise InputError(f"--thrusts holds {thrust_n:g}; each must be above 0, in newtons")


def _tuning(given: Scenario, search: Search) -> Tuning:
    scenario, model = search.scenario, search.model
    nearest, recommended = search.run()
    tuning = Tuning(
        given,
        law=scenario.control.law,
        thrust_n=strongest_n(scenario),
        tolerance_deg=scenario.control.held_within_deg,
        node_drift_deg_per_day=math.degrees(model.drift.rate_rad_s) * DAY_S if model else None,
        simulated_days=search.days,
        best=None,
        candidates=search.candidates(nearest),
        limited_by=NO_LIMIT,
        unlimited=search.unlimited(),
    )
    best = search.candidate(nearest)
    if recommended is None:
        ways = relaxations(scenario, model, best)
        of_orbit = [key for key in best.breaks if key.startswith("keep.")]
        keys = [*of_orbit, *(way.changes[0].key for way in ways), *best.breaks]
        flown = () if model else search.trials[nearest].warnings
        told = tuple(f"In the flight that held longest: {text}" for text in flown)
        return replace(tuning, limited_by=keys[0], relax=ways, warnings=told or scenario.notes)
    mission, level = search.missions[nearest], list(map(search.candidate, search.level(nearest)))
    orbits, burns_s = [each.every_orbits for each in level], [each.burn_s or 0.0 for each in level]
    doubts = [*(_doubts(best) if model else ()), *([] if mission.holds else [LOST_LATER])]
    return replace(
        tuning,
        best=best,
        recommended=search.candidate(recommended),
        limited_by=search.binding(nearest),
        plateau=Plateau((min(orbits), max(orbits)), (min(burns_s), max(burns_s))),
        empty_after_days=mission.empty_after_days,
        held_days=mission.held_days,
        warnings=(*doubts, *of_the_mission(mission.warnings)),
    )


def _doubts(best: Candidate) -> Iterator[str]:
    modelled, flown = best.propellant_kg_per_year or 0.0, best.simulated_propellant_kg_per_year
    if flown is None:
        yield "The flight fired too few burns to confirm the model's cost."
    elif abs(flown - modelled) > _MODEL_DOUBTED * modelled:
        yield (
            "The model and the flight differ in cost. The model knows only the node's mean drift "
            "at the start: not its swings, navigation noise, or how the burns change the orbit."
        )
