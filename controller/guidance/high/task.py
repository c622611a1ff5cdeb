"""The planning problem: its bounds, its steps in time, and the course that a plan lays."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.elements import Array
from controller.dynamics.limits.limit import Limit
from controller.dynamics.propagation import Environment
from controller.dynamics.propagator import sky
from controller.guidance.high.places import CELLS, SAMPLES, Pace
from controller.guidance.high.sides import Side


@dataclass(frozen=True)
class Task:
    sides: tuple[Side, ...]
    environment: Environment
    flip: float
    pace: Pace
    mass_kg: float
    first_s: float  # when the first step starts
    step_s: float
    end_s: float
    last_s: float  # a forecast may fly on until then, to finish its turn
    orbits_a_day: float | None = None  # None where the craft's place on its orbit does not matter
    capture_until_s: float = 0.0  # the user's limits count from then

    @property
    def steps(self) -> int:
        """The last takes the odd turns, and is never shorter than the forecast's overrun."""
        return max(ceil((2 * self.end_s - self.last_s - self.first_s) / self.step_s), 1)

    def step_at(self, time_s: float, period_s: float) -> int:
        """The step that a turn starting now belongs to."""
        return min(int((time_s + period_s / 2 - self.first_s) / self.step_s), self.steps - 1)

    def start_s(self, step: int) -> float:
        return self.first_s + step * self.step_s

    @cached_property
    def firsts(self) -> tuple[Side, ...]:
        """One side of each limit."""
        return tuple({id(side.limit): side for side in self.sides}.values())

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        return tuple(side.limit for side in self.firsts)

    @cached_property
    def steadies(self) -> frozenset[str]:
        return frozenset().union(*(side.steadies for side in self.sides))

    @cached_property
    def ties_phase(self) -> bool:
        """Whether a limit cares where on its orbit the craft is."""
        return any(side.orbits_a_day for side in self.sides)

    def judged_from_s(self, side: Side) -> float:
        """A capture may pass any bound, but that on the far side of the band that it aims for."""
        far = side.averaged and side.sign * (side.bound - side.limit.start) > side.width
        far = far and side.limit.low is not None and side.limit.high is not None
        return self.capture_until_s if side.asked and self.capture_until_s and not far else -np.inf


@dataclass(frozen=True)
class Course:
    """What the plans so far expect, by step of the whole mission. Each new plan writes over it."""

    times_s: Array  # when the step started in that plan; NaN where there has been none
    before: Array  # the state then
    after: Array  # and with the step's burns added as one kick
    prices: Array  # step, side, 6: what each side makes a change of the state then cost. The
    # one after the last side holds the rest, which comes through resonance
    delta_v_m_s: Array  # step, cell
    passes: NDArray[np.intp]
    samples: NDArray[np.intp]  # step, cell: where in the cell the place was

    @classmethod
    def blank(cls, task: Task) -> "Course":
        count = task.steps + 1
        return cls(
            np.full(count, np.nan),
            np.zeros((count, 6)),
            np.zeros((count, 6)),
            np.zeros((count, len(task.sides) + 1, 6)),
            np.zeros((count, CELLS)),
            np.ones(count, np.intp),
            np.full((count, CELLS), SAMPLES // 2),
        )

    def copy(self) -> "Course":
        return Course(*(column.copy() for column in vars(self).values()))

    def take(self, other: "Course") -> None:
        for name, column in vars(self).items():
            column[:] = getattr(other, name)


def mean_tides(task: Task, edges_s: Array) -> Array:
    """The tidal tensor of Moon and Sun, averaged between each edge and the next."""
    environment = task.environment
    bodies = {"moon": (0, sky.MOON_GM_M3_S2), "sun": (3, sky.SUN_GM_M3_S2)}
    tides = np.zeros((len(edges_s) - 1, 3, 3))
    for row, gm in (bodies[name] for name in bodies if name in environment.forces):
        spacing_s = environment.accuracy.sky_spacing_s
        table = sky.sky_table(environment.epoch, environment.span_s, spacing_s)
        times_s = edges_s[:-1, None] + np.diff(edges_s)[:, None] * (np.arange(6) + 0.5) / 6
        rows = np.minimum((times_s / spacing_s).astype(int), len(table) - 1)
        place = table[rows, row : row + 3, 0] * (1.0, task.flip, task.flip)
        square = np.sum(place * place, axis=-1)[..., None, None]
        outer = place[..., :, None] * place[..., None, :]
        tides += np.mean(gm * (3 * outer / square - np.eye(3)) / square**1.5, axis=1)
    return tides
