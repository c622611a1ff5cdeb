"""Fitting a track: which forces it follows, and which burns it shows besides those of the log.

The filter goes along the track a window at a time. Where the pass back over a window shows a push,
every steady burn from one node to another is tried, and the likeliest joins the filter: the
generalised likelihood ratio of Willsky and Jones (1976). So the time grows as the track does.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.environment import Environment
from controller.dynamics.epochs import utc_text
from controller.navigation.estimate import Model
from controller.navigation.forecast import Lost
from sim.scenario.environment import DEFAULT_FORCES
from sim.studies.reconstruct.sizes import Sizes, burn_sizes
from sim.studies.reconstruct.smoother import (
    Burn,
    Filter,
    Fit,
    Place,
    Step,
    evidence,
    fit_of,
    push_effects,
    smoothed,
)
from sim.studies.reconstruct.track import Nodes

FOUND_SIGMAS = 7.0  # noise alone reaches this once in 10¹¹ tries, and real forces have long tails
REAL_DEGREE = 20
_WINDOW = 400  # nodes, and so three orbits or more. Windows overlap by half.
_LOOK_SIGMAS = 4.5  # a long burn shows this much in each single step
# What it must gain in χ² for a burn to be taken as oblique, or for one more time to be fitted.
_FOR_OBLIQUE, _FOR_AN_EDGE = 14.0, 12.0
_FOR_AN_OVERLAP = 60.0  # few craft fire two burns at once, and none fires one against the other
_SHORT_STEPS, _NEARBY = 3, 50  # steps
_SPENT_IDLY = 0.2  # of the Δv: radial or opposed pushes beyond this are rare enough to doubt
_MOST_SURPRISE = 50.0
_ACROSS_AN_AXIS = 0.05  # rad: how far a burn that seems to lie along one axis may be off it
_LEAST_SHARE = 0.03  # of a burn; less than this during it is its own unsteadiness
_MOST_IN_A_WINDOW, _MOST_SWEEPS = 16, 4
_WEAKEST_SHARE = 0.3  # of a thruster's thrust, as when its tank has run down
_LONG_TRIALS, _SHORT_TRIALS = (5, 160), (12, 40)  # stretches, and the nodes of each
# After a large burn the filter is linear only to about this many metres for each m/s.
_LINEAR_S = 0.03
_HOPELESS = 30.0  # the roughness at which no figure of a fit means anything
_MOST_NOISE_FACTOR = 1e6
_SMOOTH = 1.2  # the roughness that a short track may have by chance
_CLEARLY = 6.0  # in −2 ln of the likelihood


class _Window(NamedTuple):
    track: Filter
    place: Place
    last: int
    known: Sequence[Burn]
    until_s: float  # burns that begin later are left to the next window

    def steps(self, burns: Sequence[Burn]) -> list[Step]:
        return self.track.run(self.place, self.last, [*self.known, *burns])[0]

    def likelier(self, one: list[Burn], other: list[Burn]) -> list[Burn]:
        """Of two sets of burns, on the fixes that neither hides."""
        nodes = self.track.nodes
        states = nodes.states.copy()
        for node in range(self.place.node, self.last + 1):
            if any(burn.hides(nodes.times_s[node]) for burn in (*one, *other)):
                states[node] = np.nan
        judge = self._replace(track=replace(self.track, nodes=replace(nodes, states=states)))

        def cost(burns: list[Burn]) -> float:
            edges = sum(1 if is_short(burn) else 2 for burn in burns)
            return (
                _misfit(judge.steps(burns))
                + _FOR_AN_EDGE * edges
                + _FOR_AN_OVERLAP * _overlaps(burns)
            )

        return min(one, other, key=cost)


def fit_track(
    nodes: Nodes,
    stated: Environment,
    sigma_m: float,
    mass_kg: float,
    weakest_n: float,
    logged: Sequence[Burn],
    progress: Callable[[float], None],
) -> Fit:
    """`weakest_n` is the least thrust that the craft is known to have.

    Raises `Lost` where the positions are not those of one orbit.
    """
    real = replace(stated, forces=DEFAULT_FORCES, gravity_degree=REAL_DEGREE)

    def filter_for(burns: Sequence[Burn], sizes_m_s: Iterable[float]) -> Filter:
        trusted_m = max(sigma_m, _LINEAR_S * max(sizes_m_s, default=0.0))
        own = Model(stated, trusted_m, velocity_sigma_m_s=1.0, world=stated)
        return _likeliest_filter(
            (replace(own, environment=real, world=None), own), nodes, mass_kg, burns
        )

    chosen = filter_for(logged, (burn.sigma_m_s for burn in logged))
    least_m_s2 = _WEAKEST_SHARE * weakest_n / mass_kg
    fit = _Search(chosen, least_m_s2).along(logged, progress)
    if len(fit.burns) > len(logged):  # unknown burns make any model look wrong
        better = filter_for(fit.burns, burn_sizes(fit).m_s.tolist())
        if _unlike(better.model, chosen.model):
            chosen, fit = better, _Search(better, least_m_s2).along(logged, progress)
    for _ in range(_MOST_SWEEPS):
        sizes = burn_sizes(fit)
        if not (changes := _retimed(fit, sizes) or _needless(fit, sizes)):
            break
        burns = [kept for burn in fit.burns if (kept := changes.get(burn, burn))]
        start = chosen.start(burns)
        fit = fit_of(*chosen.run(start, len(nodes.times_s) - 1, burns))
    if fit.roughness > _HOPELESS:
        worst = max(fit.steps, key=lambda step: step.seen.surprise if step.seen else 0.0)
        when = utc_text(stated.epoch, worst.to_s, 0)[0]
        raise Lost(f"no orbit with steady burns follows it, least of all near {when}")
    return fit


def _unlike(one: Model, other: Model) -> bool:
    same_forces = (one.world, one.noise_factor) == (other.world, other.noise_factor)
    return not same_forces or one.position_sigma_m > 2 * other.position_sigma_m


def _retimed(fit: Fit, sizes: Sizes) -> dict[Burn, Burn | None]:
    """A logged burn that fell short, and a found one nearby that makes up for it, become one."""
    changes: dict[Burn, Burn | None] = {}
    pushes_m_s = dict(zip(fit.burns, sizes.m_s[:, None] * sizes.directions, strict=True))
    found = [burn for burn in fit.burns if burn.logged is None]
    for burn in (burn for burn in fit.burns if burn.logged is not None and found):
        other = min(found, key=lambda other: abs(other.middle_s - burn.middle_s))
        own_m_s, other_m_s = (float(pushes_m_s[one] @ burn.direction) for one in (burn, other))
        near = abs(other.middle_s - burn.middle_s) < _NEARBY * other.slack_s
        if (
            near
            and abs(own_m_s + other_m_s - burn.sigma_m_s) < other_m_s / 3
            and other not in changes
        ):
            late_s = (other.middle_s - burn.middle_s) * min(other_m_s / (own_m_s + other_m_s), 1.0)
            slack_s = max(burn.slack_s, other.slack_s)
            changes |= {
                other: None,
                burn: replace(burn, start_s=burn.start_s + late_s, slack_s=slack_s),
            }
    return changes


def _needless(fit: Fit, sizes: Sizes) -> dict[Burn, Burn | None]:
    """Burns that were found, and do not stand out now that all the others are known."""
    least = FOUND_SIGMAS if fit.roughness > _SMOOTH else FOUND_SIGMAS / 2
    shown = zip(np.abs(sizes.m_s) / sizes.sigmas_m_s, fit.burns, strict=True)
    needless: list[Burn] = []
    for sigmas, burn in sorted(shown, key=lambda pair: pair[0]):
        # Of two that stand in for each other, one is needed.
        apart = all(abs(burn.start_s - x.start_s) > _NEARBY * burn.slack_s for x in needless)
        if sigmas < least and burn.logged is None and apart:
            needless.append(burn)
    return dict.fromkeys(needless)


def _likeliest_filter(
    models: Sequence[Model], nodes: Nodes, mass_kg: float, burns: Sequence[Burn]
) -> Filter:
    """Of the first model, unless another is clearly likelier; with more noise, if it needs that."""

    def misfits(model: Model, count: int, length: int) -> Array:
        """Of some stretches that are spread over the track."""
        trial, last, found = Filter(model, nodes, mass_kg), len(nodes.times_s) - 1, []
        for first in np.linspace(0, max(last - length, 0), min(count, -(-last // length))):
            end = min(int(first) + length, last)
            try:
                steps = trial.run(trial.start(burns, int(first)), end, burns, gated=False)[0]
                # Without the first, or a later start would gain by its fewer fixes.
                found.append(_misfit(steps[-3 * ((end - int(first)) // 4) :]))
            except Lost:
                found.append(1e30)
        return np.array(found)

    first, other = (misfits(model, *_LONG_TRIALS) for model in models)
    model = models[int(np.median(first - other) > _CLEARLY)]
    least = misfits(model, *_SHORT_TRIALS)
    while model.noise_factor < _MOST_NOISE_FACTOR:
        noisier = replace(model, noise_factor=4 * model.noise_factor)
        # Forces that the model lacks are there all the time, and burns are not.
        if np.percentile(least - (tried := misfits(noisier, *_SHORT_TRIALS)), 15) < _CLEARLY:
            break
        model, least = noisier, tried
    return Filter(model, nodes, mass_kg)


@dataclass(frozen=True)
class _Search:
    track: Filter
    least_m_s2: float  # a long burn that is weaker is none of the craft's thrusters
    along_track: bool = False  # whether only such burns are sought

    def along(self, logged: Sequence[Burn], progress: Callable[[float], None]) -> Fit:
        track, burns, half = self.track, list(logged), _WINDOW // 2
        last, place = len(track.nodes.times_s) - 1, track.start(burns)
        done: list[Step] = []
        waiting: list[Burn] = []  # found in a window's second half; the next sees more of them
        steps, middle = track.run(place, min(place.node + half, last), burns)
        while steps:
            ahead, end = track.run(middle, min(middle.node + half, last), burns)
            if np.abs(smoothed(steps + ahead).pushes).max() > _LOOK_SIGMAS:
                until_s = np.inf
                if end.node < last:
                    until_s = track.nodes.times_s[middle.node + _WINDOW // 20]
                found = self._in_window(_Window(track, place, end.node, burns, until_s), waiting)
                waiting = [burn for burn in found if burn.start_s >= until_s]
                if len(waiting) < len(found):
                    burns += [burn for burn in found if burn not in waiting]
                    steps, middle = track.run(place, middle.node, burns)
                    ahead, end = track.run(middle, end.node, burns)
            done += steps
            place, steps, middle = middle, ahead, end
            progress(place.node / last)
        return fit_of(done, place)

    def _in_window(self, window: _Window, waiting: Sequence[Burn]) -> list[Burn]:
        """The likeliest set of burns, besides those that are known.

        One long, weak burn explains most of two short ones, and would then hide them. So it is
        tried only after those that the thrusters can give.
        """
        found = self._settled(window, self._added(window, waiting, _MOST_IN_A_WINDOW))
        if _overlaps(found):
            found = window.likelier(found, self._settled(window, _untangled(found)))
        pushes_m_s = np.reshape([burn.delta_v_m_s for burn in found], (-1, 3))
        (out, ahead, aside), net = np.abs(pushes_m_s).sum(axis=0), abs(pushes_m_s[:, 1].sum())
        if len(found) > 1 and out + ahead - net > _SPENT_IDLY * (out + ahead + aside):
            # Under noise, a train of pushes along the track is mimicked by large radial ones.
            plain = replace(self, along_track=True)
            rival = plain._settled(window, plain._added(window, (), _MOST_IN_A_WINDOW))
            found = window.likelier(found, self._added(window, rival, len(found)))
        if sum(map(is_short, found)) < 2:
            return found
        weak = replace(self, least_m_s2=0.0)
        fewer = weak._added(window, (), len(found) // 2)
        if window.likelier(found, fewer) is found:
            return found
        return weak._settled(window, weak._added(window, fewer, _MOST_IN_A_WINDOW))

    def _added(self, window: _Window, burns: Sequence[Burn], most: int) -> list[Burn]:
        """With the likeliest further burn, again and again."""
        burns = list(burns)
        while len(burns) < most:
            if not (burn := _likeliest_burn(window.steps(burns), self)):
                break
            burns.append(burn)
        return burns

    def _settled(self, window: _Window, burns: list[Burn]) -> list[Burn]:
        """Each burn is sought anew, given the others, until it stays where it is."""
        moving = [burn for burn in burns if burn.start_s < window.until_s]
        for _ in range(_MOST_SWEEPS):
            moved = []
            for burn in moving:
                others = [other for other in burns if other is not burn]
                # It is flown as it stands and taken out afterwards, so the filter stays linear.
                new = _likeliest_burn(window.steps([*others, replace(burn, sigma_m_s=0.0)]), self)
                burns = [*others, new] if new else others
                if new and (new.start_s, new.end_s) != (burn.start_s, burn.end_s):
                    moved.append(new)
            moving = moved
        return burns


def _overlaps(burns: Sequence[Burn]) -> int:
    pairs = combinations(burns, 2)
    return sum(one.start_s < other.end_s and other.start_s < one.end_s for one, other in pairs)


def _untangled(burns: Sequence[Burn]) -> list[Burn]:
    """The same pushes, one after the other. Two burns also fit as a long one less a rest."""
    parts = []
    for start_s, end_s in pairwise(sorted({at for b in burns for at in (b.start_s, b.end_s)})):
        if acting := [burn for burn in burns if burn.start_s <= start_s < burn.end_s]:
            shares_m_s = [b.delta_v_m_s * (end_s - start_s) / b.duration_s for b in acting]
            size_m_s = float(np.linalg.norm(delta_v_m_s := np.sum(shares_m_s, axis=0)))
            if size_m_s > _WEAKEST_SHARE * np.linalg.norm(shares_m_s, axis=1).max():
                across, slack_s = np.max([(b.across, b.slack_s) for b in acting], axis=0).tolist()
                parts.append(Burn(start_s, end_s - start_s, delta_v_m_s, size_m_s, across, slack_s))
    return parts


def is_short(burn: Burn) -> bool:
    return burn.duration_s < (_SHORT_STEPS + 0.5) * burn.slack_s


def _misfit(steps: Sequence[Step]) -> float:
    """−2 ln of the likelihood of these steps' fixes. No outlier outweighs the rest."""
    seen = [step.seen for step in steps if step.seen]
    spreads = np.linalg.slogdet(np.reshape([one.covariance for one in seen], (-1, 3, 3)))[1]
    surprises = sum(min(one.surprise, _MOST_SURPRISE) for one in seen)
    return float(spreads.sum() + surprises + _MOST_SURPRISE * sum(step.refused for step in steps))


def _likeliest_burn(steps: Sequence[Step], search: _Search) -> Burn | None:
    """Of all steady pushes from one node to a later one, if any is beyond doubt."""
    count, times_s = len(steps), np.array([steps[0].from_s, *(step.to_s for step in steps)])
    spans_s = np.diff(times_s)
    scores, joint = evidence(steps, dict(enumerate(push_effects(steps) * spans_s[:, None, None])))
    burns = [burn for step in steps for burn, _ in step.joined]
    for sought in (burn for burn in burns if not burn.sigma_m_s):
        during = (times_s[:-1] >= sought.start_s) & (times_s[:-1] + spans_s / 2 < sought.end_s)
        scores += joint @ np.outer(during, sought.delta_v_m_s / sought.duration_s).ravel()
    # Running sums give the score and the information of an acceleration over any run of steps.
    scores = np.pad(scores.reshape(count, 3).cumsum(axis=0), ((1, 0), (0, 0)))
    joint = joint.reshape(count, 3, count, 3).transpose(0, 2, 1, 3).cumsum(axis=0).cumsum(axis=1)
    joint = np.pad(joint, ((1, 0), (1, 0), (0, 0), (0, 0)))
    firsts, ends = np.triu_indices(count + 1, 1)
    firsts, ends = (x[(ends - firsts <= _WINDOW // 2) & (firsts > 1)] for x in (firsts, ends))
    if not len(firsts):
        return None
    score = scores[ends] - scores[firsts]
    information = joint[ends, ends] + joint[firsts, firsts] - joint[firsts, ends]
    information -= joint[ends, firsts]
    # What the sums lose to rounding must not pass for knowledge.
    information += np.eye(3) * (1e-11 * np.abs(joint).max() + 1e-30)
    oblique = np.linalg.solve(information, score[:, :, None])[:, :, 0]
    along_axes = score / information.diagonal(axis1=1, axis2=2)
    gains = np.c_[score * along_axes, (score * oblique).sum(axis=1) - _FOR_OBLIQUE]
    gains -= _FOR_AN_EDGE * (ends - firsts > 1)[:, None]
    strengths_m_s2 = np.c_[np.abs(along_axes), np.linalg.norm(oblique, axis=1)]
    gains[(strengths_m_s2 < search.least_m_s2) & (ends - firsts > _SHORT_STEPS)[:, None]] = 0.0
    sizes_m_s = strengths_m_s2 * (times_s[ends] - times_s[firsts])[:, None]
    for other in burns:
        reach_s = _SHORT_STEPS * max(other.slack_s, float(np.median(spans_s)))
        near = (times_s[firsts] < other.end_s + reach_s) & (times_s[ends] > other.start_s - reach_s)
        gains[near[:, None] & (sizes_m_s < _LEAST_SHARE * other.sigma_m_s)] = 0.0
    if search.along_track:
        gains[:, [0, 2, 3]] = 0.0
    row, kind = np.unravel_index(gains.argmax(), gains.shape)
    if gains[row, kind] < FOUND_SIGMAS**2:
        return None
    first, end = firsts[row], ends[row]
    start_s, duration_s = float(times_s[first]), float(times_s[end] - times_s[first])
    delta_v_m_s = duration_s * (oblique[row] if kind == 3 else along_axes[row] * np.eye(3)[kind])
    size_m_s, slack_s = float(sizes_m_s[row, kind]), 0.99 * float(spans_s[[first, end - 1]].max())
    across = 1.0 if kind == 3 else _ACROSS_AN_AXIS
    return Burn(start_s, duration_s, delta_v_m_s, size_m_s, across, slack_s)
