"""The ground segment: the same planner, run on sparse fixes and the craft's books."""

import warnings
from dataclasses import replace

from controller.craft import Craft
from controller.dynamics.environment import Environment
from controller.earth import DAY_S, YEAR_S
from controller.guidance.planner import Planner, PlannerConfig
from controller.guidance.problem import PLANNING
from controller.laws.box import AnyManoeuvre, Manoeuvre, Upload
from controller.navigation import BadFix, Fix, kalman, orbit_of_fix
from controller.navigation.estimate import Estimate, Model, Push

_RETRY_S = 60.0
# Noisy fixes are wanted at least this often. The odd share of a turn moves them round the orbit.
_FIX_EVERY_TURNS, _FIX_EVERY_S = 1.03, 5.3 * 3600


class GroundSegment:
    """It never sees the true orbit. `log` has what it has to say of its plans, and `warnings` of
    the fixes that it is given. `world` only tells the estimator which forces its model lacks."""

    def __init__(self, config: PlannerConfig, world: Environment | None = None) -> None:
        self._planner, self._world = Planner(config), world
        self.log = self._planner.log
        self.warnings: dict[str, str] = {}
        self._estimate: Estimate | None = None
        self._booked_m_s = self._planner_s = 0.0
        self._last = Upload((), 0.0)

    def upload(self, fix: Fix, craft: Craft) -> Upload:
        """What the law should fire from now on. After an impossible fix it asks for another."""
        try:
            period_s = orbit_of_fix(fix).period_s
        except BadFix:
            asked_s = self._last.next_contact_s or 0.0
            self._last = self._last._replace(next_contact_s=asked_s + _RETRY_S)
            return self._last
        if not self._on_time(fix.time_s, period_s):
            return Upload((), fix.time_s + period_s)
        estimate = self._estimated(fix, craft)
        manoeuvres = tuple(one for one in self._last.manoeuvres if one.centre_s > fix.time_s)
        # A contact that nobody asked for means that the craft could not follow the plan.
        if fix.time_s >= self._planner_s or fix.time_s < (self._last.next_contact_s or 0.0):
            manoeuvres, wanted_s = self._planner.update(estimate, craft)
            self._planner_s = float("inf") if wanted_s is None else wanted_s
            if len(craft.thrusters) == 1:
                manoeuvres = tuple(Manoeuvre(*one[:4]) for one in manoeuvres)
        contact_s = self._planner_s
        if _is_noisy(craft):
            contact_s = min(contact_s, fix.time_s + max(_FIX_EVERY_TURNS * period_s, _FIX_EVERY_S))
        over = contact_s >= self._planner.config.end_s
        self._last = Upload(manoeuvres, None if over else contact_s)
        return self._last

    def _estimated(self, fix: Fix, craft: Craft) -> Estimate:
        last, beliefs = self._estimate, craft.beliefs
        model = (
            last.model
            if last
            else Model(
                replace(self._planner.config.environment, accuracy=PLANNING),
                beliefs.position_sigma_m,
                beliefs.velocity_sigma_m_s,
                pointing_sigma_rad=max(one.pointing_sigma_rad for one in craft.thrusters),
                world=self._world,
            )
        )
        setup, exact = self._planner.state.setup, not _is_noisy(craft)
        degree = setup.short_degree if setup and exact else None  # only the air is learnt then
        if last and degree and model.environment.gravity_degree != degree:
            model = replace(model, environment=replace(model.environment, gravity_degree=degree))
            last = replace(last, model=model)
        due = [one for one in self._last.manoeuvres if last and one.centre_s < fix.time_s]
        given = (craft.delta_v_m_s - self._booked_m_s) / (sum(m.delta_v_m_s for m in due) or 1.0)
        pushes = [_push(one, given, craft) for one in due if given > 0]
        self._estimate = kalman.follow(model, last, fix, craft.mass_kg, pushes)
        self._booked_m_s = craft.delta_v_m_s
        return self._estimate

    def _on_time(self, time_s: float, period_s: float) -> bool:
        """False for a fix on another clock, with which nothing can be planned."""
        config, asked_s = self._planner.config, self._last.next_contact_s
        if not -DAY_S < time_s < config.end_s + YEAR_S:
            self._warn(
                "clock",
                f"The fix is at {time_s:,.0f} s, far outside the mission's "
                f"{config.end_s / DAY_S:g} days. Give times in seconds after the scenario's epoch, "
                f"{config.environment.epoch}, and not in GPS or Unix seconds.",
            )
            return False
        if self._estimate and asked_s is not None:
            late_s = time_s - asked_s
            if late_s > max(2 * period_s, asked_s - self._estimate.time_s):
                self._warn(
                    "starved",
                    f"The ground asked for a fix {late_s / 3600:.1f} h before this one, and the "
                    "limits may not hold between contacts so rare. Give it a fix whenever "
                    "law.wants_upload, or plan on board with stationkeep.Onboard.",
                )
        return True

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self.warnings:
            self.warnings[kind] = text
            warnings.warn(text, RuntimeWarning, stacklevel=4)


def _is_noisy(craft: Craft) -> bool:
    return bool(craft.beliefs.position_sigma_m or craft.beliefs.velocity_sigma_m_s)


def _push(manoeuvre: AnyManoeuvre, share: float, craft: Craft) -> Push:
    """With this share of the planned Δv, as the books show."""
    push_s = craft.push_s(share * manoeuvre.delta_v_m_s, manoeuvre.thruster)
    x, y, z = (share * manoeuvre.delta_v_m_s * part for part in manoeuvre.direction)
    return Push(manoeuvre.centre_s - push_s / 2, push_s, (x, y, z))
