"""The rows of a short plan: which samples of a forecast it checks, and what passing each costs."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from controller.dynamics.elements import Array
from controller.earth import DAY_S
from controller.guidance.forecast import Forecast, Samples
from controller.guidance.margins import Margins
from controller.guidance.problem import Mask
from controller.guidance.program import Index
from controller.guidance.steps import parabola
from controller.guidance.transcription import NEAR, Checks, steps_of, tightest
from controller.guidance.windows import Passes

# The penalties, over the cost of a plain correction. They are for leaving the middle of a
# band, where errors cost nothing; for using a margin; for relying on luck; for passing a
# limit; and for passing one that a coast keeps.
_OFF_CENTRE, _IN_MARGIN, _ON_LUCK, _PAST_LIMIT, _NEEDLESSLY = 0.03, 6.0, 20.0, 200.0, 2000.0
_CENTRED = {True: 0.3, False: 0.1}  # of a track's width, by whether the orbit is low
_CLEAR_SCATTERS = 5.0  # a height keeps so many from its limits, for the field that the model lacks
_FIRM = 0.3  # of a margin: this last part is as dear as the limit


@dataclass(frozen=True)
class Checker:
    coast: Forecast
    passes: Passes
    margins: Margins
    commit: int
    overshoot: float
    departures: Array | None  # of the reference from the coast, at each edge
    slopes: Array  # of each constraint, as the plan starts

    def checks(self, flown: Forecast, earlier: Checks | None = None) -> Checks:
        """The tightest sample up to a step's first burns, and of each part of what follows. The
        `earlier` round's stay, or the plan could swing between two that each miss the other's."""
        problem, edges_s, (samples, step) = flown.problem, self.passes.edges_s, self._judged(flown)
        if earlier is None:
            samples = self._at_their_worst(samples, step)
        burnt_s = np.minimum(self._ready_s + problem.period_s / 2, edges_s[1:] - 1.0)[step]
        locked, given = problem.locked[samples.constraint], step < self.commit
        # A track turns between two burns. The next plan cannot mend a turn that this one missed.
        parts = np.where(locked, 2 + 2 * (step <= self.commit), 1 + given)
        part = np.ceil((samples.times_s - burnt_s) / (edges_s[step + 1] - burnt_s) * parts)
        part = np.clip(part, 0, parts).astype(np.intp)
        rows = tightest(problem, samples, 5 * step + part)
        thin = (step <= self.commit) & (samples.room < self.margins.full[samples.constraint])
        near = self._near[samples.constraint, step] | thin
        rows = rows[near[rows]]
        # Two kinds of row are checked again with their own step's burns at another strength. A
        # burn that is too weak can be topped up, but one that is too strong cannot be taken back.
        # And the next plan needs a turn in hand, since its burns come where they come.
        topped = rows[(part[rows] == 1) & ~locked[rows] & given[rows]]
        early = samples.times_s < self._ready_s[step]
        unaided = np.flatnonzero(early & (step > 0) & (step <= self.commit))
        unaided = unaided[tightest(problem, samples.where(unaided), step[unaided])]
        unaided = unaided[near[unaided]]
        if earlier is not None:
            again = (earlier.strength == 1) & (earlier.step < self.commit)
            rows = np.union1d(rows, _nearest(samples, earlier.samples.where(again)))
        strength = np.repeat([1.0, 1 + self.overshoot, 0.0], [len(rows), len(topped), len(unaided)])
        order = np.argsort(rows := np.concatenate([rows, topped, unaided]), kind="stable")
        return self._priced(samples.where(rows[order]), step[rows[order]], strength[order])

    def faults(self, flown: Forecast, checks: Checks, planned_room: Array) -> Array:
        """By step: the most by which the forecast falls short, in margins. It must keep half of
        each, or where the plan itself must use one, be about as good as the plan."""
        (samples, step), edges_s = self._judged(flown), self.passes.edges_s
        turn_s, margin = flown.problem.period_s, self.margins.at(samples)
        lacking = np.zeros((len(self.margins.model), len(edges_s) - 1))
        lack = (self.margins.at(checks.samples) - planned_room) * (checks.strength <= 1)
        np.maximum.at(lacking, (checks.samples.constraint, checks.step), lack)
        lack = lacking[samples.constraint, step]
        least = np.where(lack < margin, (margin - lack) / 2, margin / 2 - 1.05 * lack)
        # A step answers for the start of the next too, which the next plan cannot be sure to mend.
        ready_s = np.minimum(self._ready_s, edges_s[1:])
        step = np.maximum(step - (samples.times_s < ready_s[step]), 0)
        faults = np.full(len(edges_s) - 1, -inf)
        np.maximum.at(faults, step, (least - samples.room) / self.margins.full[samples.constraint])
        return np.where(edges_s[1:] > flown.times_s[-1] + turn_s, inf, faults)  # it fell

    @cached_property
    def _near(self) -> Mask:
        """By constraint and step: whether a plan that follows the reference comes near the bound.
        Other rows only cost the solver time, unless a forecast shows otherwise."""
        problem, (samples, step) = self.coast.problem, self._judged(self.coast)
        near = np.ones((len(problem.constraints), len(self.passes.edges_s) - 1), bool)
        if self.departures is not None and not (problem.capturing or problem.low):
            change = self.slopes[:, 0] @ self.departures.T
            room = np.full(near.shape, inf)
            np.minimum.at(room, (samples.constraint, step), samples.room)
            room += np.minimum(change[:, 1:], change[:, :-1]) - self.margins.full[:, None]
            flat = np.array([not one.is_cone for one in problem.constraints]) & ~problem.locked
            near[flat] = (room < NEAR * problem.widths[:, None])[flat]
        return near

    @cached_property
    def _ready_s(self) -> Array:
        """By step: when the craft has had a pass through its cells, but for the last quarter of
        them, which the shadow may close for weeks. A burn may then still wait for a rest."""
        problem, passes = self.coast.problem, self.passes
        first_s = np.sort(np.where(passes.open_s > 0, passes.centre_s, inf).min(axis=2), axis=1)
        most = 3 * np.isfinite(first_s).sum(axis=1) // 4
        return first_s[np.arange(len(most)), most] + problem.period_s / 3 + problem.queue_s

    def _judged(self, flown: Forecast) -> tuple[Samples, Index]:
        last_s = self.passes.edges_s[-1] + flown.problem.period_s
        samples = flown.samples.where(flown.samples.times_s < last_s)
        return samples, steps_of(flown, samples, self.passes.edges_s)

    def _at_their_worst(self, samples: Samples, step: Index) -> Samples:
        """A coasting track is so steep that its tightest samples are not its daily peaks, which
        the plan will meet. So each sample is moved as far out as those of its step."""
        problem, room = self.coast.problem, samples.room.copy()
        day = 2 * round(DAY_S / problem.period_s / 2) + 1
        for number in np.flatnonzero(problem.locked & (problem.scatter > 0)):
            if (mine := samples.constraint == number).sum() > 2 * day:
                rest = parabola(samples.times_s[mine], room[mine])[1]
                padded = np.pad(rest, day // 2, "reflect")
                rest -= np.convolve(padded, np.ones(day) / day, "valid")
                worst = np.zeros(len(self.passes.edges_s))
                np.minimum.at(worst, step[mine], rest)
                room[mine] += np.maximum(worst[step[mine]], -problem.scatter[number]) - rest
        return samples._replace(room=room)

    def _priced(self, samples: Samples, step: Index, strength: Array) -> Checks:
        problem, which, margin = self.coast.problem, samples.constraint, self.margins.at(samples)
        heights = [c.limit.key.endswith("altitude_km") and c.asked for c in problem.constraints]
        centred = np.minimum(_CLEAR_SCATTERS * problem.scatter * heights, problem.widths / 8)
        swings = np.array([one.swings for one in problem.constraints])  # a swing needs the room
        # Burns that are not yet given are known only roughly, and at a slot's edge a canted
        # thruster pushes further out before it turns the drift. So they get more margin.
        rough = (problem.locked & swings)[which] & (step >= self.commit)
        if self.commit < len(self.passes.edges_s) - 1:
            margin = margin + rough * self.margins.model[which]
        middle = _CENTRED[problem.low] * problem.widths
        centred = np.where(problem.locked & ~swings, middle, centred)
        centred = np.maximum(centred[which] - margin, 0.0) * (strength == 1)
        last = np.where(strength == 1, self._last_penalty[which, step], _ON_LUCK)
        soft = (1 - _FIRM) * margin * (step <= self.commit)  # later ones will be planned again
        last = np.where(step <= self.commit, last, _ON_LUCK)
        yields = np.column_stack([centred, soft, np.full(len(step), inf)])
        penalty = np.column_stack([np.full((len(step), 2), (_OFF_CENTRE, _IN_MARGIN)), last])
        return Checks(samples, step, margin + centred, yields, penalty, strength)

    @cached_property
    def _last_penalty(self) -> Array:
        """By constraint and step."""
        problem, (samples, step) = self.coast.problem, self._judged(self.coast)
        penalty = np.full((len(problem.constraints), len(self.passes.edges_s)), _NEEDLESSLY)
        lost = (samples.room < 0) & problem.asked[samples.constraint]
        penalty[samples.constraint[lost], step[lost]] = _PAST_LIMIT
        # A longitude that is lost before any burn would be brought back in hours, at any price.
        spans, turn_s = self.passes.spans, problem.period_s
        early = samples.where(samples.times_s < (spans[0][0] if spans else 0.0) + turn_s / 2)
        gone = early.constraint[early.room < -self.margins.model[early.constraint]]
        penalty[gone[problem.locked[gone] & (not problem.capturing)]] = _IN_MARGIN
        return penalty


def _nearest(samples: Samples, wanted: Samples) -> Index:
    """The sample of the same constraint that is nearest in time to each."""
    apart_s = 4 * (np.abs(samples.times_s).max(initial=0.0) + DAY_S)
    have, want = (one.constraint * apart_s + one.times_s for one in (samples, wanted))
    return np.searchsorted((have[1:] + have[:-1]) / 2, want) if len(have) else want[:0].astype(int)
