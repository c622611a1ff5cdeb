"""The truth of one run: the scenario with its dispersions drawn.

Every run and key has a random stream of its own. So a draw depends on the seed, the run's number
and the key's name alone: not on the workers, the number of runs, or which other keys are dispersed.
"""

import math
import zlib
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from controller.errors import InputError
from sim.propulsion.feed import feed_for
from sim.scenario import BELIEF_KEYS, Scenario
from sim.scenario.keys import FIELDS, is_numeric, listed_key

_DRAWS_BEFORE_GIVING_UP = 200
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Dispersion:
    """A normal distribution about the scenario's value, cut off where the key's range ends."""

    key: str
    nominal: float
    sigma: float
    lowest: float
    highest: float

    @property
    def share_cut_off(self) -> float:
        return 1 - self._below(self.highest) + self._below(self.lowest)

    def value_at(self, quantile: float) -> float:
        low, high = self._below(self.lowest), self._below(self.highest)
        share = min(max(low + quantile * (high - low), 1e-16), 1 - 1e-16)
        value = self.nominal + self.sigma * _NORMAL.inv_cdf(share)
        return round(value) if isinstance(self.nominal, int) else value

    def _below(self, value: float) -> float:
        return _NORMAL.cdf((value - self.nominal) / self.sigma)


@dataclass(frozen=True)
class Draw:
    values: dict[str, float]  # by dispersed key, and the run's own `run.seed`
    truth: Scenario | InputError  # the error, where no draw was physical


def dispersions_of(scenario: Scenario) -> list[Dispersion]:
    """The scenario's dispersions, by key. One of zero disperses nothing."""
    sigmas = sorted(scenario.dispersions.items())
    return [_dispersion(scenario, key, sigma) for key, sigma in sigmas if sigma]


def draw(scenario: Scenario, run: int) -> Draw:
    """Values that are impossible together, such as a perigee underground, are drawn again."""

    def stream(key: str) -> np.random.Generator:
        place = (run, zlib.crc32(key.encode()))
        return np.random.default_rng(np.random.SeedSequence(scenario.run.seed, spawn_key=place))

    dispersions = dispersions_of(scenario)
    streams = [(dispersion, stream(dispersion.key)) for dispersion in dispersions]
    seed = int(stream("run.seed").random() * 1e12)  # short enough for a spreadsheet to keep
    beliefs = {d.key: d.nominal for d in dispersions if listed_key(d.key) in BELIEF_KEYS}
    fixed = {"beliefs": beliefs | scenario.beliefs, "dispersions": {}}
    for _ in range(_DRAWS_BEFORE_GIVING_UP):
        values = {d.key: d.value_at(numbers.random()) for d, numbers in streams}
        values["run.seed"] = seed
        try:
            truth = scenario.with_values(values | fixed)
            if truth.tank:
                feed_for(truth.tank)
            return Draw(values, truth)
        except InputError as error:
            refusal = error
    advice = f"no draw in {_DRAWS_BEFORE_GIVING_UP} was physical; narrow the dispersions"
    return Draw(values, InputError(f"{advice} (the last: {refusal})"))


def scenario_of_run(scenario: Scenario, run: int) -> Scenario:
    """The scenario that flies this run of a study, to the last bit. Runs count from 1."""
    if run < 1:
        raise InputError(f"there is no run {run}; runs count from 1")
    truth = draw(scenario, int(run)).truth
    if isinstance(truth, InputError):
        raise truth
    return truth


def _dispersion(scenario: Scenario, key: str, sigma: float) -> Dispersion:
    if key == "run.seed":
        raise InputError("dispersions: run.seed differs from run to run already; remove it")
    nominal = scenario.value(key) if is_numeric(key) else None
    if nominal is None:
        raise InputError(
            f"dispersions: the scenario has no number at {key} to draw about; "
            "give that key a value, or remove its dispersion"
        )
    field = FIELDS[listed_key(key)]

    def bounds(*kinds: str) -> list[float]:
        return [getattr(rule, k) for rule in field.metadata for k in kinds if hasattr(rule, k)]

    lowest = max(bounds("gt", "ge"), default=-math.inf)
    highest = min(bounds("lt", "le"), default=math.inf)
    nominal = nominal if field.annotation is int else float(nominal)
    return Dispersion(key, nominal, sigma, lowest, highest)
