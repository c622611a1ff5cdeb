"""The burns that were given: what they cost, and what the orbit shows of each thruster.

A flight valve has no load cell. So a burn is booked from its on-time, and the estimator has a state
for the strength of each thruster's latest burn. That state starts wide at each burn, so that a dud
is followed and not refused. What it then shows is one measurement of the thruster.
"""

from dataclasses import dataclass, field, replace
from math import inf, sqrt

from controller.craft import AnyBurn, Craft
from controller.navigation.estimate import Push
from controller.navigation.kalman import forget
from controller.navigation.navigator import Navigator
from controller.navigation.partials import THRUST
from controller.onboard.messages import Report
from controller.orbit import Vector

BURN_SIGMA = 0.3  # of one burn's strength: a dud is then no surprise
_FIRST_SIGMA = 0.2  # of a thruster's calibration
_DRIFT_SIGMA = 0.01  # from one burn to the next
_SIGMAS = 3.0
_DUD_SHARE = 0.2  # of the thrust that was expected
_DUDS = 2  # in a row; one may be a push from elsewhere
_MOST_GAIN = 3.0  # no thruster is taken to be stronger than this many times its calibration
_WATCH_ORBITS = 3  # after a burn; later fixes say no more of it
_SAME_START_S = 1e-5  # a time in GPS seconds is rounded
_REMEMBERED = 64  # burns that a report may still correct


@dataclass
class Given:
    id: int
    thruster: int
    start_s: float
    on_time_s: float
    direction: Vector
    expected_n: float  # the thrust, as it was known then
    used_kg: float = 0.0  # as booked
    delta_v_m_s: float = 0.0
    push: Push | None = None

    @property
    def end_s(self) -> float:
        return self.start_s + self.on_time_s


@dataclass
class Strength:
    """What is known of a thruster from the burns before the one that is being watched."""

    thrust_n: float
    variance: float = _FIRST_SIGMA**2  # as a share of the thrust
    duds: int = 0  # in a row
    watched_n: float | None = None  # the thrust with which the watched burn was booked
    watched_until_s: float = 0.0


@dataclass
class Ledger:
    strengths: list[Strength]
    next_id: int = 1
    unreported: list[Given] = field(default_factory=list)

    def running(self, time_s: float) -> list[Given]:
        return [one for one in self.unreported if time_s < one.end_s]

    def shift(self, by_s: float) -> None:
        """Move its times to another clock."""
        for given in self.unreported:
            given.start_s += by_s
            given.push = given.push and given.push._replace(start_s=given.push.start_s + by_s)
        for strength in self.strengths:
            strength.watched_until_s += by_s

    def give(self, burn: AnyBurn, craft: Craft, navigator: Navigator) -> Given:
        """Book a burn that starts now."""
        assert navigator.estimate is not None
        strength = self.strengths[burn.thruster]
        thrust_n = craft.thrusters[burn.thruster].thrust_n
        # Burns with no fix between them can only be seen together.
        if not _is_unseen(burn.thruster, navigator):
            self.settle(burn.thruster, craft, navigator)
            navigator.amend(forget(navigator.estimate, THRUST + burn.thruster))
            strength.watched_n = thrust_n
        strength.watched_until_s = (
            burn.start_s + burn.on_time_s + _WATCH_ORBITS * navigator.period_s
        )
        given = Given(
            self.next_id, burn.thruster, burn.start_s, burn.on_time_s, burn.direction, thrust_n
        )
        _book(given, craft, None)
        navigator.amend(pushes=[*navigator.pushes, *filter(None, [given.push])])
        self.next_id += 1
        self.unreported = [*self.unreported[1 - _REMEMBERED :], given]
        return given

    def cut_short(self, given: Given, time_s: float, navigator: Navigator) -> None:
        """The burn is told to stop. Its propellant stays booked until a report says otherwise."""
        if (push := given.push) and time_s < push.start_s + push.duration_s:
            share = (time_s - push.start_s) / push.duration_s
            x, y, z = (share * part for part in push.delta_v_m_s)
            shorter = push._replace(duration_s=share * push.duration_s, delta_v_m_s=(x, y, z))
            given.push = shorter if share > 0 else None
            self._retell(given, push, navigator)
            self.strengths[given.thruster].watched_n = None  # when it stopped is not known

    def correct(self, given: Given, report: Report, craft: Craft, navigator: Navigator) -> float:
        """Book a burn again, as reported. Returns its new Δv over the old."""
        self.unreported.remove(given)
        was = replace(given)
        given.on_time_s = report.on_time_s
        if given == was and report.impulse_n_s is None:
            return 1.0
        craft.mass_kg += was.used_kg
        craft.delta_v_m_s = max(craft.delta_v_m_s - was.delta_v_m_s, 0.0)
        craft.fired = [
            one._replace(end_s=one.start_s + report.on_time_s)
            if one.thruster == was.thruster and abs(one.start_s - was.start_s) < _SAME_START_S
            else one
            for one in craft.fired
        ]
        _book(given, craft, report.impulse_n_s)
        self._retell(given, was.push, navigator)
        strength, expected_n_s = self.strengths[given.thruster], _expected(given, craft)[0]
        if abs(given.on_time_s - was.on_time_s) > _FIRST_SIGMA * was.on_time_s:
            # What the orbit showed of it was put down to the thruster.
            strength.watched_n, strength.duds = None, max(strength.duds - 1, 0)
            craft.set_thrust(given.thruster, strength.thrust_n)
        if report.impulse_n_s is not None and expected_n_s > 0:
            strength.watched_n = given.expected_n
            self._learn(
                given.thruster, craft, report.impulse_n_s / expected_n_s, _DRIFT_SIGMA**2, True
            )
        return given.delta_v_m_s / was.delta_v_m_s if was.delta_v_m_s else 1.0

    def watch(self, craft: Craft, navigator: Navigator) -> list[int]:
        """Learn from the latest fix. Returns the thrusters whose watch it has ended."""
        ended: list[int] = []
        for place, strength in enumerate(self.strengths):
            if strength.watched_n is not None and not _is_unseen(place, navigator):
                assert navigator.estimate is not None
                last = navigator.estimate.time_s > strength.watched_until_s
                self._learn(place, craft, *_shown(place, navigator), last)
                if strength.watched_n is None:
                    ended.append(place)
        return ended

    def failure(self, craft: Craft) -> str | None:
        """Why a thruster needs a person, if one does."""
        for place, strength in enumerate(self.strengths):
            faint = strength.thrust_n < _DUD_SHARE * craft.stated_thrust_n(place)
            if (strength.duds >= _DUDS or faint) and place not in craft.disabled:
                name = named(craft, place)
                if faint:
                    return f"{name} gives next to no thrust, by what the orbit shows"
                return f"{name} gave no thrust in {strength.duds} burns in a row"
        return None

    def forgive(self, craft: Craft) -> None:
        """A thruster that failed may have been mended, so it is learnt afresh."""
        for place, strength in enumerate(self.strengths):
            stated_n = craft.stated_thrust_n(place)
            if strength.duds or strength.thrust_n < _DUD_SHARE * stated_n:
                self.strengths[place] = Strength(stated_n)
                craft.set_thrust(place, stated_n)

    def settle(self, place: int, craft: Craft, navigator: Navigator) -> None:
        """End the watch on a thruster's last burn, since its next is due."""
        if self.strengths[place].watched_n is not None and not _is_unseen(place, navigator):
            self._learn(place, craft, *_shown(place, navigator), True)

    def _learn(self, place: int, craft: Craft, share: float, variance: float, last: bool) -> None:
        """Take a burn that gave this share of its thrust. Only the `last` look at it is kept."""
        strength = self.strengths[place]
        assert strength.watched_n is not None
        doubt = _SIGMAS * sqrt(variance)
        if share < _DUD_SHARE and share + doubt < 0.5:
            strength.duds, strength.watched_n = strength.duds + 1, None
            craft.set_thrust(place, strength.thrust_n)
            return
        if share - doubt > _DUD_SHARE:
            strength.duds = 0
        change, known = share * strength.watched_n / strength.thrust_n - 1, strength.variance
        if change**2 > (_SIGMAS + 1) ** 2 * (known + variance + _DRIFT_SIGMA**2):
            known = BURN_SIGMA**2  # the thruster has changed
        gain, stated_n = known / (known + variance + _DRIFT_SIGMA**2), craft.stated_thrust_n(place)
        thrust_n = strength.thrust_n * (1 + gain * change)
        thrust_n = min(max(thrust_n, _DUD_SHARE / 2 * stated_n), _MOST_GAIN * stated_n)
        craft.set_thrust(place, thrust_n)
        if last:
            strength.thrust_n, strength.watched_n = thrust_n, None
            strength.variance = min((1 - gain) * known + _DRIFT_SIGMA**2, BURN_SIGMA**2)

    def _retell(self, given: Given, was: Push | None, navigator: Navigator) -> None:
        """Put a corrected push in the place of one that the estimator may have flown in part."""
        estimate = navigator.estimate
        assert estimate is not None
        pushes = [push for push in navigator.pushes if push != was]
        if given.push and given.push.start_s + given.push.duration_s > estimate.time_s:
            pushes.append(given.push)
        flown, truly = (_flown_m_s(push, estimate.time_s) for push in (was, given.push))
        latest = not any(
            one.thruster == given.thruster and one.id > given.id for one in self.unreported
        )
        if flown and latest and 1e-9 < abs(truly / flown - 1) < _MOST_GAIN - 1:  # or it restarts
            # The burn's strength had another mean all along, which moves each state in
            # proportion to its covariance with it.
            row, change = THRUST + given.thruster, truly / flown - 1
            vector = estimate.vector + estimate.full_covariance[row] * change / BURN_SIGMA**2
            vector[row] -= change
            estimate = replace(estimate, vector=vector)
        navigator.amend(estimate, pushes)


def named(craft: Craft, place: int) -> str:
    return (
        f"the thruster {craft.thrusters[place].name}" if craft.other_thrusts_n else "the thruster"
    )


def _expected(given: Given, craft: Craft) -> tuple[float, float, float]:
    return replace(craft.beliefs.valve, thrust_n=given.expected_n).steady_push(given.on_time_s)


def _book(given: Given, craft: Craft, impulse_n_s: float | None) -> None:
    mass_kg, delta_v_m_s = craft.mass_kg, craft.delta_v_m_s
    expected_n_s, lag_s, duration_s = _expected(given, craft)
    impulse_n_s = expected_n_s if impulse_n_s is None else impulse_n_s
    if impulse_n_s > 0:
        craft.book_impulse(impulse_n_s, given.thruster)
    given.used_kg, given.delta_v_m_s = mass_kg - craft.mass_kg, craft.delta_v_m_s - delta_v_m_s
    x, y, z = (given.delta_v_m_s * part for part in given.direction)
    push = Push(given.start_s + lag_s, duration_s, (x, y, z), given.thruster)
    given.push = push if duration_s > 0 and given.delta_v_m_s > 0 else None


def _flown_m_s(push: Push | None, time_s: float) -> float:
    if push is None:
        return 0.0
    share = min(max((time_s - push.start_s) / push.duration_s, 0.0), 1.0)
    return share * sqrt(sum(part * part for part in push.delta_v_m_s))


def _is_unseen(place: int, navigator: Navigator) -> bool:
    """Whether a burn of this thruster has not ended before the last fix."""
    return any(push.thruster == place for push in navigator.pushes)


def _shown(place: int, navigator: Navigator) -> tuple[float, float]:
    """The watched burn's strength and its variance, from the fixes without the prior."""
    assert navigator.estimate is not None
    row = THRUST + place
    variance = navigator.estimate.full_covariance.item(row, row)
    learnt = 1 - variance / BURN_SIGMA**2
    if learnt < 1e-6:
        return 1.0, inf
    return 1 + navigator.estimate.vector.item(row) / learnt, max(variance, 0.0) / learnt
