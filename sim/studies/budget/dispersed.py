"""The line of a budget that makes its load enough for a share of dispersed missions.

The runs are those of `montecarlo`. Each is priced as a budget of its own, with its own Δv, mass,
exhaust velocity and losses, and the line brings the load up to the percentile of those loads.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isinf
from typing import NamedTuple

import numpy as np

from controller.earth import DAY_S
from controller.errors import InputError
from sim.flight.results import Flight
from sim.propulsion.tank import leak_kg_s
from sim.scenario import Scenario, TankTable
from sim.scenario.budget import BudgetTable
from sim.scenario.laws import traits_of
from sim.studies.budget.lines import FLOWN, Line, loaded, with_line_for
from sim.studies.budget.uses import mean_exhaust_m_s
from sim.studies.montecarlo import estimates
from sim.studies.montecarlo.study import Study

_USUAL_PERCENTILE = 99.0


class _Run(NamedTuple):
    needed_kg: float  # for its limits alone; inf if no load holds them
    needed_m_s: float
    dry_kg: float
    exhaust_share: float  # of the nominal exhaust velocity
    leak_kg_s: float
    waste_kg: float


@dataclass(frozen=True)
class Dispersed:
    study: Study

    def with_line(self, uses: list[Line], flight: Flight, table: BudgetTable) -> list[Line]:
        """The nominal mission's uses, and after those that were flown, one for the dispersions."""
        scenario, exhaust_m_s = flight.scenario, mean_exhaust_m_s(flight)
        tank, residual_share = scenario.tank, table.residual_percent / 100
        assert tank is not None
        flown = [line for line in uses if line.kind in FLOWN]
        others = uses[len(flown) :]
        # The runs carry only what their limits need, and this heavier craft may take more.
        heavier_m_s = flight.summary.delta_v_m_s - (self.study.nominal.delta_v_needed_m_s or inf)

        def load_kg(run: _Run) -> float:
            if isinf(run.needed_kg):
                return inf
            kept_m_s = run.needed_m_s + max(heavier_m_s, 0.0)
            losses_kg = {"leak": run.leak_kg_s * flight.summary.days * DAY_S, "waste": run.waste_kg}
            lines = [Line("", "upkeep", kept_m_s, table.margin_percent)] + [
                replace(
                    line,
                    propellant_kg=losses_kg.get(line.kind, line.propellant_kg),
                    exhaust_velocity_m_s=(line.exhaust_velocity_m_s or exhaust_m_s)
                    * run.exhaust_share,
                )
                for line in others
            ]
            own_m_s = exhaust_m_s * run.exhaust_share
            sized = loaded(lines, run.dry_kg, own_m_s, tank, residual_share)[1]
            return max(sized.propellant_kg, run.needed_kg) if sized else inf

        def uses_with(delta_v_m_s: float) -> list[Line]:
            note = f"for {covered_words(self.study)}"
            line = Line("Dispersions", "dispersions", delta_v_m_s, table.margin_percent, note=note)
            return [*flown, line, *others]

        def priced(delta_v_m_s: float) -> tuple[list[Line], TankTable | None]:
            dry_kg = scenario.spacecraft.dry_mass_kg
            return loaded(uses_with(delta_v_m_s), dry_kg, exhaust_m_s, tank, residual_share)

        if self.shortfall or priced(0.0)[1] is None:
            return uses
        ordered_kg = np.sort([load_kg(run) for run in self._runs])
        goal_kg = estimates.load(ordered_kg, self.study.confidence).propellant_kg
        first_m_s = exhaust_m_s * goal_kg / scenario.spacecraft.dry_mass_kg
        if isinf(goal_kg):  # so that no tank is found for it either
            return uses_with(100 * exhaust_m_s)
        return uses_with(with_line_for(goal_kg, priced, min(first_m_s, exhaust_m_s))[0])

    @cached_property
    def shortfall(self) -> str | None:
        study = self.study
        if study.load is None:
            return f"None of the {study.runs:,} dispersed missions could be flown."
        needed_kg = np.sort([run.needed_kg for run in self._runs])
        if not isinf(estimates.load(needed_kg, study.confidence).propellant_kg):
            return None
        lost = int(np.isinf(needed_kg).sum())
        return (
            f"No load holds {lost:,} of the {study.flown_runs:,} dispersed missions. Lower "
            "--percentile, or find their cause with `stationkeep montecarlo`."
        )

    @property
    def warnings(self) -> Iterator[str]:
        study, runs = self.study, self.study.flown_runs
        yield from study.doubts
        if runs and _too_few(study):
            least = int(np.ceil(round(study.confidence / (1 - study.confidence), 6)))
            yield (
                f"The load covers the worst of {runs:,} missions, which stands for only "
                f"{np.floor(1000 * runs / (runs + 1)) / 10:g}% of all. For "
                f"{100 * study.confidence:g}%, fly at least {least:,}."
            )

    @cached_property
    def _runs(self) -> list[_Run]:
        study = self.study
        numbers = np.flatnonzero(study.table.ended != "failed") + 1
        names = "propellant_needed_kg", "delta_v_needed_m_s", "burns"
        columns = zip(numbers.tolist(), *(study.sample(name) for name in names), strict=True)
        keeps, runs = study.scenario.keep or traits_of(study.nominal.law).fires, []
        for number, needed_kg, needed_m_s, burns in columns:
            truth = study.scenario_of(number)
            flown_days = study.table.figures["empty_after_days"][number - 1]
            pulses = burns * (truth.run.days / flown_days if flown_days > 0 else 1.0)
            waste_kg = pulses * truth.valve.waste_mg_per_pulse / 1e6
            share = _exhaust_share(truth, study)
            dry_kg = truth.spacecraft.dry_mass_kg
            if not keeps:  # a coast has nothing to hold
                needed_kg = needed_m_s = 0.0
            runs.append(_Run(needed_kg, needed_m_s, dry_kg, share, leak_kg_s(truth), waste_kg))
        return runs


def covered_words(study: Study) -> str:
    if _too_few(study):
        return f"the worst of {study.flown_runs:,} dispersed mission{'s' * (study.flown_runs != 1)}"
    return f"{100 * study.confidence:g}% of dispersed missions"


def _too_few(study: Study) -> bool:
    """One more mission needs at most the largest of n loads with a chance of n / (n + 1)."""
    return study.flown_runs / (study.flown_runs + 1) < study.confidence - 1e-9


def share_of(percentile: float | None) -> float:
    percentile = _USUAL_PERCENTILE if percentile is None else percentile
    if not 1 <= percentile < 100:
        hint = f" (did you mean {100 * percentile:g}?)" if 0 < percentile < 1 else ""
        raise InputError(f"--percentile is {percentile:g}; it must be from 1 to below 100{hint}")
    return percentile / 100


def _exhaust_share(truth: Scenario, study: Study) -> float:
    """Each thruster counts by the propellant that it took in the nominal mission."""
    pairs = zip(study.scenario.all_thrusters, truth.all_thrusters, strict=True)
    more = [meant.exhaust_velocity_m_s / drawn.exhaust_velocity_m_s for meant, drawn in pairs]
    taken_kg = [use.propellant_kg for use in study.nominal.thrusters]
    return 1 / float(np.average(more, weights=taken_kg if any(taken_kg) else None))
