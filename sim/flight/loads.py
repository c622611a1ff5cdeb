"""The search for a load of propellant that holds when it is flown, as it is printed.

The Δv depends on the load: a heavy craft has long burns, and a light one is pushed harder by air
and sunlight. A planner's burns also shift with any change at all. So each load that the rocket
equation asks for is rounded as a report prints it and flown, and the answer is always one of those.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf, sqrt
from typing import Generic, Protocol, TypeVar

import numpy as np

from sim.flight.notices import in_days
from sim.flight.results import Burns, Summary
from sim.keep.judge import captured_late
from sim.propulsion.feed import tank_as_printed, tank_for_usable, unusable_kg
from sim.scenario import Scenario, TankTable
from sim.scenario.laws import traits_of

_MOST_FLIGHTS = 12
_HALVINGS = 5
_STEP = 0.005  # after the first few flights, each may have this much more to spare
_PLANNER_SCATTER = 0.02  # the share of a planner's load that may be to spare from the first
_SAME_MASS = 0.01
# Shares to add to a load that lost a limit. A planner may have lost it by chance, and late in a
# blowdown the thrust may be too weak unless some pressure is kept back.
_AFTER_CHANCE = (0.02, 0.05)
_FOR_PRESSURE = (0.05, 0.15, 0.3, 0.6, 1.0, 2.0)


class Flown(Protocol):
    @property
    def scenario(self) -> Scenario: ...
    @property
    def summary(self) -> Summary: ...
    @property
    def burns(self) -> Burns: ...


F = TypeVar("F", bound=Flown)


@dataclass(frozen=True)
class Trial(Generic[F]):
    """One load, flown with a tank that feeds on past empty."""

    tank: TankTable
    flight: F
    needed_kg: float  # the usable propellant that this flight asks for; inf if none carries itself

    @property
    def usable_kg(self) -> float:
        return self.tank.propellant_kg - unusable_kg(self.tank)

    @property
    def lasts(self) -> bool:
        """If so, a real tank would have flown the very same mission."""
        summary = self.flight.summary
        spent_kg = summary.propellant_used_kg + summary.propellant_leaked_kg
        return max(self.needed_kg, spent_kg) <= self.usable_kg * (1 + 1e-12)

    @property
    def holds(self) -> bool:
        """A coast that states no limits has nothing to hold."""
        scenario, summary = self.flight.scenario, self.flight.summary
        return summary.held or not (scenario.keep or traits_of(summary.law).fires)

    @property
    def nearly_holds(self) -> bool:
        return self.holds or nearly_held(self.flight.summary)


@dataclass
class LoadSearch(Generic[F]):
    """`needed_kg` prices a flight. `digits` are the significant ones of a printed load."""

    scenario: Scenario
    tank: TankTable  # its kind and volume count, and how full it may be
    fly: Callable[[Scenario], F]
    needed_kg: Callable[[F], float]
    digits: int
    spare: float = 0.0  # the share of a load that is not worth another flight

    def __post_init__(self) -> None:
        self.trials: list[Trial[F]] = []

    def note(self, tank: TankTable, flight: F) -> Trial[F]:
        self.trials.append(Trial(tank, flight, self.needed_kg(flight)))
        return self.trials[-1]

    def fly_with(self, tank: TankTable) -> Trial[F]:
        return self.note(tank, self.fly(with_tank(self.scenario, tank)))

    def loaded(self, usable_kg: float) -> TankTable:
        return tank_as_printed(tank_for_usable(self.tank, usable_kg), self.digits, self.tank)

    def least(self) -> Trial[F] | None:
        """From the last trial on: the least load found to hold, or else to miss only narrowly."""
        trial = self.trials[-1]
        if not trial.nearly_holds and trial.flight.summary.warnings_of("field_scatter"):
            return None  # no load changes that
        if not trial.nearly_holds and _is_planned(trial) and trial.needed_kg < inf:
            trial = self.fly_with(self.loaded(trial.needed_kg))  # it may have failed by chance
        if not trial.nearly_holds and self._too_heavy(trial):
            trial = self.fly_with(TankTable(propellant_kg=0.0))
        if trial.nearly_holds and (settled := self._settle(trial)):
            return settled
        if holding := self._lightest(lambda each: each.holds):
            return self._narrow(holding)
        return self._lightest(lambda each: each.nearly_holds)

    def why_none(self) -> str:
        """Why `least` found nothing, as a clause."""
        asking = [trial for trial in self.trials if trial.nearly_holds]
        if not asking:
            best = max(self.trials, key=lambda trial: trial.flight.summary.held_days)
            return f"with propellant to spare, {_failure(best.flight.summary)}"
        if (needed_kg := asking[-1].needed_kg) == inf:
            return "at this exhaust velocity, the propellant cannot carry its own mass"
        return (
            f"the rocket equation asks for {needed_kg:,.{0 if needed_kg > 100 else 2}f} kg, and "
            "this thruster cannot hold a craft so heavy. With that load, "
            + _failure(self.trials[-1].flight.summary)
        )

    @property
    def unsettled(self) -> bool:
        """Whether it gave up on loads that each held, and then asked for more."""
        last = self.trials[-1]
        return last.nearly_holds and last.needed_kg < inf and not last.lasts

    def _too_heavy(self, trial: Trial[F]) -> bool:
        """Whether it may have failed for the mass of its load, or for its fading pressure."""
        weighs = trial.tank.propellant_kg > _SAME_MASS * self.scenario.spacecraft.dry_mass_kg
        short_of_thrust = trial.flight.summary.saturated_burns > 0 or _is_planned(trial)
        return short_of_thrust and (weighs or trial.tank.feed != "regulated")

    def _settle(self, trial: Trial[F]) -> Trial[F] | None:
        planned = _is_planned(trial)
        reserves, reserve, asking = self._reserves(planned), 0.0, trial
        for count in range(_MOST_FLIGHTS):
            spare = max(self.spare, planned * _PLANNER_SCATTER) + _STEP * max(count - 2, 0)
            asking = trial if trial.nearly_holds else asking
            if asking.needed_kg == inf:
                return None
            if trial.holds and trial.lasts:
                most = self.loaded(trial.needed_kg * (1 + reserve) * (1 + spare))
                if trial.tank.propellant_kg <= most.propellant_kg:
                    return trial
            elif count and not trial.holds and (trial.lasts or not trial.nearly_holds):
                reserve = next(reserves, 0.0)
                if not reserve:
                    return None
            trial = self.fly_with(self.loaded(asking.needed_kg * (1 + reserve) * (1 + spare / 3)))
        return None

    def _reserves(self, planned: bool) -> Iterator[float]:
        fades = self.tank.feed != "regulated"
        return iter(sorted({*_AFTER_CHANCE * planned, *_FOR_PRESSURE * fades}))

    def _lightest(self, test: Callable[[Trial[F]], bool]) -> Trial[F] | None:
        found = (trial for trial in self.trials if trial.lasts and test(trial))
        return min(found, key=lambda trial: trial.tank.propellant_kg, default=None)

    def _narrow(self, enough: Trial[F]) -> Trial[F]:
        """It holds, and a lighter craft did not: some of the load is ballast. Find how much."""
        lighter_kg = (t.usable_kg for t in self.trials if t.usable_kg < enough.usable_kg)
        short_kg = max([enough.needed_kg, *lighter_kg])
        for _ in range(_HALVINGS):
            if not 0 < short_kg < enough.usable_kg / (1 + _PLANNER_SCATTER):
                break
            trial = self.fly_with(self.loaded(sqrt(short_kg * enough.usable_kg)))
            if trial.holds and trial.lasts:
                enough = trial
            else:
                short_kg = trial.usable_kg
        return enough


def _is_planned(trial: Trial[F]) -> bool:
    return traits_of(trial.flight.summary.law).planned


def nearly_held(summary: Summary) -> bool:
    """Whether it flew to the end, and passed no limit by more than a sliver."""
    captured = summary.captured_after_days
    in_time = captured is not None and not captured_late(captured, summary.days)
    narrow = all(kept.miss <= kept.sliver for kept in summary.keep.values())
    return in_time and narrow and summary.ended == "completed"


def near_miss_words(summary: Summary) -> str:
    """The caveat on a load that only nearly holds."""
    misses = (
        f"{kept.words} passes its limit by {kept.miss_words}, first after {in_days(kept.held_days)}"
        for kept in summary.keep.values()
        if kept.held_days < summary.days
    )
    return f"This load lasts, but {', and '.join(misses)}. No load that was tried did better."


def _failure(summary: Summary) -> str:
    captured = summary.captured_after_days
    if captured is None:
        return "the law never gets inside the limits"
    if captured_late(captured, summary.days):
        return f"the capture takes {in_days(captured)}, which is over a quarter of the mission"
    return f"the law holds for only {in_days(summary.held_days)}"


def with_tank(scenario: Scenario, tank: TankTable) -> Scenario:
    """With this tank, and a controller that knows its load."""
    beliefs = {key: value for key, value in scenario.beliefs.items() if not key.startswith("tank.")}
    return scenario.model_copy(update={"tank": tank, "beliefs": beliefs})


def mass_exponents(flight: Flown) -> np.ndarray:
    """Each burn's Δv over the exhaust velocity of the thruster that gave it."""
    burns, waste_kg = flight.burns, flight.scenario.valve.waste_mg_per_pulse / 1e6
    pushed = burns.impulse_n_s > 0
    burnt_kg = np.maximum(burns.propellant_kg - waste_kg, 0.0)
    return burns.delta_v_m_s * burnt_kg / np.where(pushed, burns.impulse_n_s, inf)
