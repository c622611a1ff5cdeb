"""Navigation from a receiver that hangs, jumps and lies, with nobody to restart it.

Each fix is gated on its innovation. Those that the filter refuses go to trial filters, and when
several agree with each other, their filter takes over. The first estimate is made in the same way.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import exp, hypot, inf, isfinite, sqrt, tau
from typing import NamedTuple

import numpy as np

from controller.earth import DAY_S, GM_M3_S2, RADIUS_M
from controller.navigation.estimate import Estimate, Model, Observation, Push
from controller.navigation.first_orbit import first_estimates, shortest_span_s
from controller.navigation.fixes import BadFix, Fix, orbit_of_fix
from controller.navigation.forecast import Lost, forecaster
from controller.navigation.kalman import (
    SURPRISE,
    Update,
    forget,
    predict,
    start,
    unspun,
    update,
)
from controller.navigation.partials import AIR, GUST, THRUST, push_partials
from controller.navigation.steps import measurement_update, time_update

AGREEING = 4  # fixes in a row that make an estimate trusted
_DOUBTING = 3  # refused fixes in a row that end the trust
_OVERRULE_S = 180.0  # how long other fixes must agree before they replace a working filter
_LONGEST_GAP_S = 30 * DAY_S  # no estimate is carried further; this bounds the work of a fix
_PERIOD = tau / sqrt(GM_M3_S2)  # times a to the power 1.5
_FARTHEST_M = 1.5e9  # the Earth's Hill sphere
_FASTEST_M_S = 2e5  # in Earth-fixed axes, at that distance
_BIAS_FIXES = 10  # how many innovations are averaged, to see a push too gentle for the gate


class Trial(NamedTuple):
    estimate: Estimate
    agreed: int
    since_s: float


@dataclass
class Tally:
    """How the fixes have fared."""

    agreed: int = 0  # taken since the last doubt
    refused: int = 0  # in a row
    restarts: int = 0  # the first start is one
    disturbances: int = 0  # pushes that it was not told of, but could follow
    last_position_m: tuple[float, ...] = ()
    bias: list[float] = field(default_factory=lambda: [0.0] * 3)  # in sigmas, along local axes


class Navigator:
    """`estimate` is of the last fix taken. `pushes` are the burns that it has yet to fly."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.estimate: Estimate | None = None
        self.period_s = inf
        self.pushes: list[Push] = []
        self.tally = Tally()
        self.false_starts = 0  # trials that came to nothing since the estimate was last trusted
        self._trials: list[Trial] = []
        self._anchor: Observation | None = None  # the last position that the trials had
        self._ahead: Estimate | None = None  # the latest forecast
        forecaster(model, 0.0, 0.0), time_update(), measurement_update()  # compile now, if ever

    def doubt(self, time_s: float) -> str | None:
        """Why no burn may rest on the estimate now. None if one may."""
        if self.estimate is None:
            return "it has no orbit yet"
        if (age_s := time_s - self.estimate.time_s) > self._stale_s():
            return f"the last good fix is {age_s / 3600:.1f} h old"
        if self.tally.refused >= _DOUBTING:
            return f"the last {self.tally.refused} fixes were refused"
        return None if self.tally.agreed >= AGREEING else "too few fixes have agreed since a doubt"

    def at(self, time_s: float, mass_kg: float) -> Estimate | None:
        """The best estimate for this time, if there is one."""
        trial = self._trials[0].estimate if self._trials and self.estimate else None
        overruled = trial is not None and self._trials[0].agreed > 1
        for known in (trial if overruled else None, self._ahead, self.estimate, trial):
            if known is not None and 0 <= time_s - known.time_s < _LONGEST_GAP_S:
                if time_s == known.time_s:
                    return known
                try:
                    later = predict(known, time_s, mass_kg, self.pushes)[0]
                except (Lost, ArithmeticError):
                    continue
                if known is not trial:
                    self._ahead = later
                return later
        return None

    def amend(self, estimate: Estimate | None = None, pushes: Sequence[Push] | None = None) -> None:
        """Put another estimate, or other burns, in the place of these."""
        if estimate is not None:
            self.estimate, self.period_s = estimate, _PERIOD * exp(1.5 * estimate.vector.item(0))
        self.pushes = self.pushes if pushes is None else list(pushes)
        self._ahead = None

    def take(self, fix: Observation, mass_kg: float, other_clock: bool = False) -> str | None:
        """Why the fix was refused, or None. One by `other_clock` can only start a new estimate."""
        tally, last = self.tally, self.estimate
        repeated, tally.last_position_m = fix.position_m == tally.last_position_m, fix.position_m
        why = _impossible(fix)
        if not (why or other_clock) and last is not None and fix.time_s <= last.time_s:
            return "it is no newer than the last one used"
        if why or repeated:
            why = why or "it repeats the last position exactly"
            tally.refused += 1
        elif last is not None and not other_clock and (taken := self._tried(last, fix, mass_kg)):
            if taken.surprise < SURPRISE[len(taken.innovation)]:
                self._accept(taken, fix.time_s - last.time_s)
                return None
            why = f"it is {hypot(*taken.innovation[:3]):,.0f} m from the estimate"
            if fix.velocity_m_s:
                why += f", and {hypot(*taken.innovation[3:]):,.2f} m/s"
            tally.refused += 1
            why = None if self._try_out(fix, mass_kg, _OVERRULE_S) else why
        elif not self._try_out(fix, mass_kg, 0.0):
            tally.refused += last is not None
            why = self._why_untried(fix)
        if tally.refused >= _DOUBTING:
            tally.agreed = 0
        return why

    def _stale_s(self) -> float:
        return min(1.5 * self.period_s, DAY_S)

    def _why_untried(self, fix: Observation) -> str | None:
        if fix.velocity_m_s and not self._trials:
            return "no satellite of the Earth could be in that state"
        return None  # it counts towards a new estimate

    def _tried(self, estimate: Estimate, fix: Observation, mass_kg: float) -> Update | None:
        if not 0 < fix.time_s - estimate.time_s < _LONGEST_GAP_S:
            return None
        try:
            return update(predict(estimate, fix.time_s, mass_kg, self.pushes)[0], fix)
        except (Lost, ArithmeticError):
            return None

    def _accept(self, taken: Update, span_s: float) -> None:
        tally, estimate = self.tally, taken.estimate
        tally.agreed = 1 if span_s > self._stale_s() else min(tally.agreed + 1, AGREEING)
        tally.refused = 0
        variances = taken.covariance.diagonal().tolist()
        tally.bias = [
            bias + (miss / sqrt(variance) - bias) / _BIAS_FIXES
            for bias, miss, variance in zip(
                tally.bias, taken.innovation.tolist(), variances, strict=False
            )
        ]
        if hypot(*tally.bias) ** 2 * (2 * _BIAS_FIXES - 1) > SURPRISE[6]:
            # The fixes have lain to one side for too long. Allow a push that would explain it.
            sigma_m_s = sqrt(variances[1]) / (span_s * sqrt(_BIAS_FIXES))
            gains = sigma_m_s * np.array(push_partials(estimate.flown, estimate.flown[5], 0.0))
            estimate = forget(estimate, GUST)
            covariance = estimate.full_covariance.copy()
            covariance[:AIR, :AIR] = _BIAS_FIXES * covariance[:AIR, :AIR] + gains.T @ gains
            estimate = replace(estimate, full_covariance=covariance)
            tally.bias, tally.disturbances = [0.0] * 3, tally.disturbances + 1
        self._adopt(estimate)

    def _adopt(self, estimate: Estimate) -> None:
        self.amend(estimate)
        self._anchor = None
        if self.tally.agreed >= AGREEING:
            self.false_starts = 0
        if self._trials or self.pushes:
            self._trials = []
            self.pushes = [p for p in self.pushes if p.start_s + p.duration_s > estimate.time_s]

    def _try_out(self, fix: Observation, mass_kg: float, least_s: float) -> bool:
        """Give a fix to the trial filters. True if one of them has now taken over."""
        anchor = self._anchor
        if anchor is not None and fix.time_s == anchor.time_s:
            return False
        tried = [(self._tried(trial.estimate, fix, mass_kg), trial) for trial in self._trials]
        self._trials = [
            Trial(taken.estimate, trial.agreed + 1, trial.since_s)
            for taken, trial in sorted(tried, key=lambda one: one[0].surprise if one[0] else inf)
            if taken and taken.surprise < SURPRISE[len(taken.innovation)]
        ]
        self._anchor = fix
        if self._trials:
            best = self._trials[0]
            if best.agreed < AGREEING or fix.time_s - best.since_s < least_s:
                return False
            self.tally = Tally(
                AGREEING, 0, self.tally.restarts + 1, self.tally.disturbances, fix.position_m
            )
            self._adopt(best.estimate)
            return True
        before = self.estimate and forget(self.estimate, GUST)
        for thruster in {push.thruster for push in self.pushes} - {None}:  # it may have failed
            before = before and forget(before, THRUST + (thruster or 0))
        seeds = []
        if fix.velocity_m_s is not None:
            seeds = _started(self.model, fix, before)
        elif anchor is not None and 0 < (span_s := fix.time_s - anchor.time_s) < _LONGEST_GAP_S:
            if span_s < shortest_span_s(self.model, fix.position_m):
                self._anchor = anchor
            else:
                seeds = first_estimates(
                    self.model, anchor._replace(velocity_m_s=None), fix, mass_kg, before
                )
        self._trials = [Trial(seed, 1, fix.time_s) for seed in seeds]
        self.false_starts += anchor is not None and self._anchor is fix
        return False


def _impossible(fix: Observation) -> str | None:
    radius_m, speed_m_s = hypot(*fix.position_m), hypot(*fix.velocity_m_s or ())
    if not isfinite(radius_m + speed_m_s):
        return "it holds a value that is not finite"
    if not 0.99 * RADIUS_M < radius_m < _FARTHEST_M:
        return f"it is {radius_m:.4g} m from the Earth's centre; give positions in metres"
    return None if speed_m_s < _FASTEST_M_S else "it is fast enough to escape"


def _started(model: Model, fix: Observation, before: Estimate | None) -> list[Estimate]:
    try:
        orbit_of_fix(Fix(fix.time_s, *unspun(model, fix)))  # type: ignore[arg-type]
    except BadFix:
        return []
    return [start(model, fix, before)]
