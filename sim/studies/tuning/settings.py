"""The search for the cheapest setting of one craft. Flights have the last word.

Where a model knows what a cadence costs, it says where to look, and fills in those that were not
flown. Under `[keep]` there is none, so a ladder of settings is flown for the whole mission.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from controller.earth import DAY_S, YEAR_S
from firmware_interface.limits import MAX_ON_TIME_S
from sim.manners import Rows
from sim.scenario import Scenario
from sim.scenario.laws import traits_of
from sim.studies.batch.pool import each_result
from sim.studies.tuning.model import TOLERANCE, BurnModel, slowest_pulse_s
from sim.studies.tuning.results import FLAT_SHARE, NO_LIMIT, Candidate
from sim.studies.tuning.trials import PRICED_CYCLES, Job, Setting, Trial, fly_trial, trial_days

_RESOLUTION = 0.004  # flights cannot tell a model's costs, or cadences, apart more finely than this
_LADDER = (1, 2, 4, 8, 16, 32, 64)
_SHORTER = (2, 4, 8)  # the longest burn is tried again at these fractions of itself
_FEWEST_CYCLES = 16  # with fewer, a mission that ends owing a burn would look cheap
_MOST_MOVES = 4
_MARGINS_TRIED = 60
_LISTED_IN_FULL, _LISTED_BEYOND = 12, 12
_WORTH_A_WORKER_S = 1.0
_USUAL_FLIGHTS = 15


class Search:
    """`progress` is told the share done."""

    def __init__(
        self,
        scenario: Scenario,
        model: BurnModel | None,
        workers: int = 1,
        progress: Callable[[float], None] = lambda _: None,
    ) -> None:
        self.scenario, self.model = scenario, model
        self.trials: dict[Setting, Trial] = {}  # with a tank that never empties or lightens
        self.missions: dict[Setting, Trial] = {}  # with the real one
        self.days = trial_days(model, 1) if model else scenario.run.days  # so that costs compare
        self._workers, self._team, self._progress = workers, 1, progress
        self._own = Setting(scenario.control.every_orbits, scenario.control.max_burn_s)
        self._missions_count = True  # unless every setting loses the mission alike
        cycles = scenario.run.days * DAY_S / scenario.orbit.period_s / _FEWEST_CYCLES
        self._shortest, self._longest = 1, max(int(cycles), self._own.every_orbits)

    def run(self) -> tuple[Setting, Setting | None]:
        """The cheapest and the recommended setting; or the nearest to feasible, and None."""
        best = self._first()
        if self._shortest > self._longest:
            return best, None
        for rivals_of in self._moves():
            rival = min(self._flown([best, *rivals_of(best)]), key=self._rank)
            best = rival if self._beats(rival, best) else best
        if not self.candidate(best).feasible:
            return best, None
        best = self._confirmed(best)
        return best, self._recommended(best)

    def _first(self) -> Setting:
        """A model's choice, among the cadences that flights show to hold."""
        if not (model := self.model):
            return self._flown([self._own])[0]
        self._shortest, self._longest = model.shortest, model.longest
        if model.shortest <= model.longest:
            cheapest = model.cheapest(model.shortest, model.longest)
            level_until = model.level_with(cheapest)[1]
            top = min(model.longest, max(self._last_listed, level_until))
            guess = max(model.shortest, min(top, model.longest_within_tolerance))
            self.days = trial_days(model, min(2 * cheapest, guess))
            self._longest = last_holding(
                lambda n: self._trial(self._at(n)).holds, model.shortest, top, guess
            )
        if self._shortest > self._longest:
            return self._at(min(model.shortest, model.mission_orbits))
        return self._flown([self._at(model.cheapest(self._shortest, self._longest))])[0]

    def _moves(self) -> list[Callable[[Setting], Iterable[Setting]]]:
        if self.model:
            return [self._neighbours] * _MOST_MOVES
        planned = traits_of(self.scenario.control.law).planned  # others size burns to their cadence
        return [lambda _: map(self._at, _LADDER), *[self._shorter] * planned, self._neighbours]

    def _neighbours(self, best: Setting) -> Iterator[Setting]:
        orbits, model = best.every_orbits, self.model
        near = [round(orbits / 1.5), round(orbits * 1.5)]
        if model:
            step = max(1, round(orbits / 10))
            near = [orbits // 2, orbits - step, orbits + step, 2 * orbits]
            # A law may spend on swings that the model leaves out, and only far longer cycles skip.
            if self._rank(best)[1] > (1 + FLAT_SHARE) * model.cost_kg_per_year(orbits):
                priced = int(self.days * DAY_S / model.cycle_s(PRICED_CYCLES))
                near += [min(self._longest, priced) // part for part in (4, 2, 1)]
            near = [min(max(n, self._shortest), self._longest) for n in near]
        return (best._replace(every_orbits=n) for n in near)

    def _shorter(self, best: Setting) -> Iterator[Setting]:
        """With the longest burn that a default rig allows, if that is in reach."""
        longest_s = self.trials[best].longest_burn_s
        durations_s = [float(f"{longest_s / part:.2g}") for part in _SHORTER]
        if longest_s / 4 / _SHORTER[-1] < MAX_ON_TIME_S < longest_s:
            durations_s.append(MAX_ON_TIME_S)
        least_s = 2 * slowest_pulse_s(self.scenario)
        return (best._replace(max_burn_s=burn_s) for burn_s in durations_s if burn_s > least_s)

    def _rank(self, setting: Setting) -> tuple[float, ...]:
        """The cheapest that is feasible comes first, or else the one that came nearest."""
        trial = self.trials[setting]
        if not trial.broken_by:
            return 0, math.inf if trial.cost_kg_per_year is None else trial.cost_kg_per_year
        return 1, -trial.held_days, trial.pulses if trial.holds else setting.every_orbits

    def _beats(self, rival: Setting, best: Setting) -> bool:
        (fails, cost, *_), theirs = self._rank(best), self._rank(rival)
        if fails or theirs[0]:
            return theirs < self._rank(best)
        return theirs[1] < (1 - self._blur(max(best, rival))) * cost < math.inf

    def _blur(self, setting: Setting) -> float:
        """The share by which a short flight's cost is unsure: a cycle's turn changes the orbit."""
        if not (model := self.model):
            return 0.0
        return _RESOLUTION + abs(model.drift.rate_rad_s) * model.cycle_s(setting.every_orbits) / 2

    def _confirmed(self, best: Setting) -> Setting:
        """With the real tank the drift may grow, or the thrust fade, later in the mission."""
        if self.model:
            line = list(map(self._at, range(self._shortest, best.every_orbits + 1)))
        else:
            feasible = (setting for setting in self.trials if self.candidate(setting).feasible)
            line = sorted(feasible, key=lambda s: (self._rank(s), s != best), reverse=True)
        last = len(line) - 1
        found = last_holding(lambda i: self._mission(line[i]).holds, 0, last, last)
        self._missions_count = found >= 0
        if 0 <= found < last and self.model:
            self._longest = line[found].every_orbits
        return self._flown([line[found] if found >= 0 else best])[0]

    def _recommended(self, best: Setting) -> Setting:
        """Of those as cheap as the best, the one with most margin that flies as well."""

        def roomiest(settings: Iterable[Setting]) -> Setting:
            return max(settings, key=lambda setting: self.candidate(setting).margin or 0.0)

        for _ in range(_MOST_MOVES + 1):  # a flight shows more error than a model, so may reorder
            if (choice := roomiest(self.level(best))) in self.missions:
                break
            self._trial(choice)
            self._mission(choice)
        return roomiest(setting for setting in self.level(best) if setting in self.missions)

    def level(self, best: Setting) -> list[Setting]:
        """The feasible settings that cost at most `FLAT_SHARE` more than the best."""
        least = self.trials[best].cost_kg_per_year

        def dearer(setting: Setting) -> bool:
            cost = self.trials[setting].cost_kg_per_year if setting in self.trials else None
            share = 1 + FLAT_SHARE + self._blur(max(best, setting))
            return cost is not None and least is not None and cost > share * least

        settings = set(self.trials)
        if self.model:  # on a side where a flight cost more, its plateau ends at one that did not
            first, last = self.model.level_with(best.every_orbits)
            first, last = max(first, self._shortest), min(last, self._longest)
            flown = sorted(s.every_orbits for s in settings if first <= s.every_orbits <= last)
            for dear in (n for n in flown if dearer(self._at(n))):
                if dear < best.every_orbits:
                    first = min(n for n in flown if n > dear)
                else:
                    last = min(last, max(n for n in flown if n < dear))
            spread = {round(n) for n in np.geomspace(first, last, _MARGINS_TRIED)}
            settings = {self._at(n) for n in spread.union(flown) if first <= n <= last}
        level = (s for s in settings if not dearer(s) and self.candidate(s).feasible)
        return sorted({best, *level})

    def candidate(self, setting: Setting) -> Candidate:
        orbits, model = setting.every_orbits, self.model
        trial, mission = self.trials.get(setting), self.missions.get(setting)
        counts = mission and (self._missions_count or mission.holds)
        flights = [each for each in (trial, mission if counts else None) if each]
        errors_deg = (each.max_error_deg for each in flights if each.max_error_deg is not None)
        error_deg = max(errors_deg, default=None)
        broken_by = {key: figure for each in flights for key, figure in each.broken_by.items()}
        if model:
            found = model.candidate(orbits, error_deg)
            broken_by = found.broken_by | {
                k: v for k, v in broken_by.items() if k not in found.breaks
            }
            swing_deg = model.swing_deg(orbits)
            in_range = self._shortest <= orbits <= self._longest
            too_far = not in_range and swing_deg > self.scenario.control.held_within_deg
            if too_far or TOLERANCE in broken_by:
                broken_by[TOLERANCE] = max(swing_deg, error_deg or 0.0)
        else:
            found = self._as_flown(setting)
        return replace(
            found,
            feasible=not broken_by,
            breaks=tuple(broken_by),
            broken_by=broken_by,
            margin=None if broken_by else found.margin,
            simulated_burn_s=trial.burn_s if trial else None,
            simulated_propellant_kg_per_year=trial.cost_kg_per_year if trial else None,
            simulated_max_error_deg=error_deg,
            longest_burn_s=max((each.longest_burn_s for each in flights), default=found.burn_s),
        )

    def _as_flown(self, setting: Setting) -> Candidate:
        trial, scenario = self.trials[setting], self.scenario
        waste_kg = trial.pulses * scenario.valve.waste_mg_per_pulse / 1e6
        return Candidate(
            every_orbits=setting.every_orbits,
            burn_s=trial.burn_s,
            arc_efficiency=None,
            propellant_kg_per_year=trial.cost_kg_per_year,
            arc_loss_kg_per_year=None,
            waste_kg_per_year=waste_kg * YEAR_S / (scenario.run.days * DAY_S),
            tank_life_days=None,
            max_error_deg=None,
            pulses=trial.pulses,
            feasible=True,
            breaks=(),
            margin=trial.margin,
            max_burn_s=setting.max_burn_s if traits_of(scenario.control.law).planned else None,
        )

    def candidates(self, best: Setting) -> Rows[Candidate]:
        """Those flown; and from a model, each short cadence and a spread of longer ones."""
        settings = set(self.trials)
        if model := self.model:
            longer = np.geomspace(_LISTED_IN_FULL, self._last_listed, _LISTED_BEYOND + 1)
            near = best.every_orbits - 1, best.every_orbits + 1, model.unlimited
            listed = {*range(1, _LISTED_IN_FULL), *map(round, longer.tolist()), *near}
            settings |= {self._at(n) for n in listed if 1 <= n <= max(1, model.longest_on_the_arc)}
        found = map(self.candidate, sorted(settings))
        # Beyond a cadence that failed, one holds only by luck.
        sound = (c for c in found if not (c.feasible and c.every_orbits > self._longest))
        return Rows.of(Candidate, sound)

    def unlimited(self) -> Candidate | None:
        """The cheapest if no limit counted; or as flown, if the valve never wore out."""
        if model := self.model:
            return self.candidate(self._at(model.unlimited)) if model.longest_on_the_arc else None
        holding = (setting for setting, trial in self.trials.items() if trial.holds)
        free = min(holding, key=lambda s: self.trials[s].cost_kg_per_year or 0.0, default=None)
        return self.candidate(free) if free else None

    def binding(self, best: Setting) -> str:
        """The limit that the next cheaper setting breaks."""
        cheaper = [self.unlimited()]
        if model := self.model:
            near = (n for n in (best.every_orbits + 1, best.every_orbits - 1) if n > 0)
            cheaper = [self.candidate(self._at(n)) for n in near if model.is_cheaper(n, best[0])]
        return next((each.breaks[0] for each in cheaper if each and each.breaks), NO_LIMIT)

    @property
    def _last_listed(self) -> int:
        assert self.model is not None
        return max(3 * self.model.unlimited, 3 * self.model.shortest, _LISTED_IN_FULL)

    def _at(self, orbits: int) -> Setting:
        return self._own._replace(every_orbits=orbits)

    def _trial(self, setting: Setting) -> Trial:
        self._flown([setting])
        return self.trials[setting]

    def _mission(self, setting: Setting) -> Trial:
        if setting not in self.missions:
            self.missions[setting] = fly_trial(
                Job(self.scenario, setting, self.model, real_tank=True)
            )
        return self.missions[setting]

    def _flown(self, settings: Iterable[Setting]) -> list[Setting]:
        """Those in range, each flown once. The first flight shows whether workers are worth it."""
        wanted = [s for s in dict.fromkeys(settings) if 1 <= s.every_orbits <= self._longest]
        new = [setting for setting in wanted if setting not in self.trials]

        def tell(done: int) -> None:
            self._progress(min((len(self.trials) + done) / _USUAL_FLIGHTS, 0.95))

        started_s, jobs = (
            time.monotonic(),
            [Job(self.scenario, s, self.model, self.days) for s in new],
        )
        results = each_result(fly_trial, jobs, self._team if len(jobs) > 1 else 1, tell)
        if not self.trials and time.monotonic() - started_s > _WORTH_A_WORKER_S:
            self._team = self._workers
        self.trials.update(zip(new, results, strict=True))
        return wanted


def last_holding(holds: Callable[[int], bool], shortest: int, longest: int, guess: int) -> int:
    """The last number in this range that holds, or `shortest` − 1.

    Each question costs a flight, so this strides out from the guess before it bisects.
    """
    low, high = shortest - 1, longest + 1
    number, stride = guess, max(1, guess // 30)
    while high - low > max(1, _RESOLUTION * low) or low < shortest < high:
        held = holds(number)
        low, high = (number, high) if held else (low, number)
        number += stride if held else -stride
        stride *= 3
        if not low < number < high:
            number = (low + high) // 2
    return low
