"""The keeper of high orbits: when to plan the next burns, and when the years."""

from dataclasses import replace
from math import inf

import numpy as np

from controller.craft import Craft
from controller.guidance.brief import CAPTURE, Brief, Log, SolverFailed
from controller.guidance.high.capture import capture_until_s
from controller.guidance.high.errors import Exposure, exposure_of
from controller.guidance.high.steps import first_task, pace_of
from controller.guidance.high.strategy import (
    HORIZON,
    drifts_inside,
    look_ahead,
    shortfalls_of,
    whole_plan,
)
from controller.guidance.high.tactics import Leg, burning_leg, coasting_leg, marked
from controller.guidance.high.task import Course, Task
from controller.guidance.high.watch import Watch
from controller.guidance.tracking import Tracker
from controller.laws.box import Manoeuvre, Upload
from controller.navigation import Fix

_FIRST_FIXES = 16  # of noisy navigation, over the first turn, before anything is planned
_ASTRAY_M_S = 10.0  # so far from the long plan, it is made again
_FRESH_STEPS = 24  # but not so soon


class HighKeeper:
    def __init__(self, brief: Brief, log: Log) -> None:
        self._brief, self._log = brief, log
        self._watch = Watch(wary=brief.pointing_sigma_rad > 0)
        self._tracker: Tracker | None = None
        self._listen_s: list[float] = []
        self._task: Task | None = None
        self._courses: tuple[Course, Course] | None = None  # the long plan, and the short ones
        self._far_made_s = 0.0
        self._leg: tuple[Leg, Exposure] | None = None
        self._waiting: tuple[Manoeuvre, ...] = ()

    def upload(self, fix: Fix, craft: Craft) -> Upload:
        tracker, log = self._track(fix, craft), self._log
        if self._listen_s:
            return Upload((), self._listen_s.pop())
        if fix.time_s > self._brief.end_s - 1.0:
            return Upload((), None)
        if self._leg is None or self._watch.calls_for_a_plan(tracker, *self._leg):
            try:
                task, exposure = self._task_now(tracker, craft)
                self._leg = self._plan(task, tracker, exposure), exposure
            except SolverFailed as why:
                log.failures.append((fix.time_s, str(why)))
                self._leg, self._waiting = None, ()
                turns = 2 ** min(len(log.failures) - 1, 5)
                return Upload((), fix.time_s + turns * tracker.orbit.period_s)
            self._watch.begin(fix.time_s)
            self._waiting = self._leg[0].manoeuvres
            asked = {limit.key for limit in self._brief.limits} | {CAPTURE}
            log.unasked |= {one.purpose for one in self._waiting} - asked
        burn_s = self._waiting[0].centre_s if self._waiting else inf
        return Upload(self._waiting, self._watch.next_fix_s(fix.time_s, self._leg[0], burn_s))

    def _track(self, fix: Fix, craft: Craft) -> Tracker:
        if self._tracker is None:
            self._tracker = Tracker(fix, craft, self._brief)
            if self._tracker.noisy:
                shares = np.arange(_FIRST_FIXES, 0, -1) / _FIRST_FIXES
                self._listen_s = (fix.time_s + shares * self._tracker.orbit.period_s).tolist()
                self._watch.wary = True
        due = [one for one in self._waiting if one.centre_s < fix.time_s]
        self._tracker.take(fix, craft, due)
        if due:
            self._waiting, self._watch.burnt_s = self._waiting[len(due) :], due[-1].centre_s
        return self._tracker

    def _task_now(self, tracker: Tracker, craft: Craft) -> tuple[Task, Exposure]:
        """The task, with the mass, the thrust and the errors that are known now."""
        brief, time_s, orbit = self._brief, tracker.time_s, tracker.orbit
        task = self._task or first_task(brief, time_s, orbit, craft, tracker.flip)
        errors = (tracker.covariance, brief.pointing_sigma_rad, brief.every_orbits)
        exposure = exposure_of(task.sides, tracker.state, *errors)
        exposure = replace(exposure, surprise=self._watch.surprise)
        pace = replace(pace_of(craft, brief), within_orbits=task.pace.within_orbits)
        environment = tracker.environment
        task = replace(
            task, environment=environment, pace=exposure.gently(pace), mass_kg=craft.mass_kg
        )
        if self._task is None:
            until_s = capture_until_s(task, time_s, orbit, exposure)
            task = self._task = replace(task, capture_until_s=until_s)
            if until_s:  # the errors of its last, large burns take some turns to mend
                self._log.capture_until_s = until_s + 4 * orbit.period_s * self._watch.wary
            elif tracker.noisy:  # it could not help what happened while it gathered its first fixes
                self._log.capture_until_s = time_s
        return task, exposure

    def _plan(self, task: Task, tracker: Tracker, exposure: Exposure) -> Leg:
        time_s, orbit, log = tracker.time_s, tracker.orbit, self._log
        if self._courses is None:
            free = exposure.noise(task.pace, 0.0)
            unplanned = log.planned_delta_v_m_s is None and not task.capture_until_s
            if unplanned and drifts_inside(task, time_s, orbit, free):
                log.planned_delta_v_m_s = 0.0
            coast = Course.blank(task) if log.planned_delta_v_m_s == 0 else None
            if coast and (leg := coasting_leg(task, time_s, orbit, coast, free)):
                return leg
            self._courses = self._plan_mission(task, tracker, exposure)
        far, near = self._courses

        astray = self._leg is not None and self._leg[0].astray_m_s > _ASTRAY_M_S
        if astray and time_s > self._far_made_s + _FRESH_STEPS * task.step_s:
            look_ahead(task, time_s, orbit, HORIZON, far, exposure)
            far, near = self._courses = far, far.copy()
            self._far_made_s = time_s
        leg = coasting_leg(task, time_s, orbit, far, exposure.margins(task.pace, 0.0))
        commit = 2 if self._watch.wary else 4
        given_up = {shortfall.key for shortfall in log.shortfalls}
        leg = leg or burning_leg(task, time_s, orbit, near, far, exposure, commit, given_up)
        return marked(leg, log.capture_until_s)

    def _plan_mission(
        self, task: Task, tracker: Tracker, exposure: Exposure
    ) -> tuple[Course, Course]:
        course, log, doubt_m_s = Course.blank(task), self._log, 0.0
        for outlook in whole_plan(task, tracker.time_s, tracker.orbit, course, exposure):
            log.shortfalls += shortfalls_of(outlook, course, {one.key for one in log.shortfalls})
            doubt_m_s += outlook.defect_m_s
            self._brief.planning(float(outlook.flown.edges_s[-1]))
        total_m_s = float(course.delta_v_m_s.sum())
        whole = not np.isnan(course.times_s[task.steps - 1])
        if log.planned_delta_v_m_s is None and whole and doubt_m_s < 0.25 * total_m_s + 2:
            log.planned_delta_v_m_s = total_m_s
        self._far_made_s = tracker.time_s
        return course, course.copy()
