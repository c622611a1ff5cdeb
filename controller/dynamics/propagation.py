"""An orbit in flight, true or forecast: the Python side of the compiled propagator."""

from collections.abc import Callable
from functools import cache, lru_cache
from math import cos, inf, nan, pi, sin, tan, tau

import numba
import numpy as np

from controller.dynamics.environment import DEFAULT_ACCURACY, Accuracy, Environment
from controller.dynamics.epochs import sidereal_angle_rad, tt_julian
from controller.dynamics.propagator import kernel, sky
from controller.dynamics.propagator.equinoctial import precession_rad_s
from controller.dynamics.propagator.layout import ARRIVED, LEG, PAUSED, REVOLUTION, TIME, WORKSPACE
from controller.dynamics.trajectory import Trajectory, copy_of
from controller.earth import DAY_S
from controller.orbit import Orbit, Vector, orbit_from_state, state_from_orbit

__all__ = ["DEFAULT_ACCURACY", "NO_THRUST", "Accuracy", "Environment", "Propagator", "flip_of"]

NO_THRUST = (0.0, 0.0, 0.0)
_WAVE_RAD = 70.0  # a step spans at most this much of the phase of the field's finest ripple


@lru_cache(maxsize=8)
def _model(environment: Environment) -> np.ndarray:
    """A workspace that holds what acts on the craft, and no orbit yet."""
    workspace = np.zeros(1, WORKSPACE)
    work, forces = workspace[0], environment.forces
    for force in ("j2", "moon", "sun", "tides"):
        work[force] = force in forces
    work["gravity_degree"] = environment.gravity_degree if "gravity" in forces else 0
    work["wave_rad"] = _WAVE_RAD
    if "drag" in forces:
        work["drag_area_m2"] = environment.drag_area_m2 * environment.density_factor
    if "srp" in forces:
        work["light_area_m2"] = environment.light_area_m2
    work["solar_air"], work["noon_s"] = environment.sun is not None, nan
    work["midnight_s"] = environment.midnight_s
    work["sidereal_angle_rad"] = sidereal_angle_rad(environment.epoch)
    # At midnight the mean Sun stands over the meridian opposite Greenwich.
    work["mean_sun_rad"] = work["sidereal_angle_rad"] + pi + tau * work["midnight_s"] / DAY_S
    work["centuries"] = (sum(tt_julian(environment.epoch)) - 2451545.0) / 36525
    work["sky_spacing_s"] = environment.accuracy.sky_spacing_s
    work["tolerance"] = environment.accuracy.tolerance
    return workspace.view(np.uint8)


def _new_workspace(
    orbit: Orbit, environment: Environment, start_s: float, flip: float
) -> np.ndarray:
    # On a cache line's boundary, where vector loads are quickest.
    raw = np.empty(WORKSPACE.itemsize + 64, np.uint8)
    raw = raw[-raw.ctypes.data % 64 :][: WORKSPACE.itemsize]
    raw[:] = _model(environment)
    workspace = raw.view(WORKSPACE)
    work = workspace[0]
    work["flip"] = flip

    (x, y, z), (v_x, v_y, v_z) = state_from_orbit(orbit)
    spin_y, spin_z = precession_rad_s.py_func(float(work["centuries"]), start_s)  # type: ignore[attr-defined]
    # As the turning axes see it.
    v_x, v_y, v_z = v_x + (spin_y * z - spin_z * y), v_y + spin_z * x, v_z - spin_y * x
    flown = orbit_from_state((x, y * flip, z * flip), (v_x, v_y * flip, v_z * flip))
    perigee_rad, tilt = flown.raan_rad + flown.argp_rad, tan(flown.inclination_rad / 2)
    work["state"][:] = (
        flown.semi_latus_rectum_m,
        flown.eccentricity * cos(perigee_rad),
        flown.eccentricity * sin(perigee_rad),
        tilt * cos(flown.raan_rad),
        tilt * sin(flown.raan_rad),
        start_s,
    )
    work["longitude_rad"] = perigee_rad + flown.true_anomaly_rad
    return workspace


@cache
def _advance() -> Callable[..., tuple]:
    """The kernel for its one signature: no call looks up types, and an int compiles no second."""
    arrays = (
        np.zeros(1, WORKSPACE),
        sky.EMPTY_SKY,
        np.zeros((1, 3)),
        np.zeros(1, LEG),
        np.zeros(1, REVOLUTION),
    )
    signature = (*map(numba.typeof, arrays), *[numba.float64] * 6)
    return kernel.advance.compile(signature)  # type: ignore[attr-defined]


def _doubled(log: np.ndarray, filled: int) -> np.ndarray:
    longer = np.zeros(2 * len(log), log.dtype)  # its untouched pages take no memory
    longer[:filled] = log[:filled]
    return longer


def flip_of(orbit: Orbit) -> float:
    """−1 for a retrograde orbit, whose elements count from the south pole."""
    return -1.0 if orbit.inclination_rad > pi / 2 else 1.0


class Propagator:
    """Flies forward on demand and logs enough to fly any part again.

    A forecast is flown in the same way, from an `orbit` that holds `start_s` after the epoch.
    A retrograde orbit's elements are in axes that are turned over: `flip` is −1. Whoever compares
    the elements of several flights gives them one `flip`, since a polar orbit may change sides.
    """

    def __init__(
        self,
        orbit: Orbit,
        environment: Environment,
        progress: Callable[[float], None] | None = None,
        start_s: float = 0.0,
        flip: float | None = None,
    ) -> None:
        self._workspace = _new_workspace(orbit, environment, start_s, flip or flip_of(orbit))
        self._sky, self._until_s = sky.EMPTY_SKY, inf
        if {"moon", "sun", "srp", "tides"} & set(environment.forces):
            spacing_s = environment.accuracy.sky_spacing_s
            self._sky = sky.sky_table(environment.epoch, environment.span_s, spacing_s)
            self._until_s = (len(self._sky) + 0.5) * spacing_s
        self.environment, self._weather = environment, environment.weather()
        self._kernel = _advance()
        self._legs = np.zeros(256, LEG)
        self._revolutions = np.zeros(256, REVOLUTION)  # never more of them than legs
        self._progress = progress
        self._reported_s = self.time_s = start_s
        self.status = ARRIVED
        position, velocity = state_from_orbit(orbit)
        self.state = (*position, *velocity)

    def advance(
        self,
        until_s: float,
        mass_kg: float,
        flow_kg_s: float = 0.0,
        thrust_n: Vector = NO_THRUST,
        turns: int | None = None,
    ) -> bool:
        """Fly to this time, from this mass. False if the flight ended on the way; see `status`.

        With `turns`, stop sooner if that many more revolutions have ended.
        """
        last = None if turns is None else self.revolutions + turns
        while True:
            status, time_s, legs, self.state = self._kernel(
                self._workspace,
                self._sky,
                self._weather,
                self._legs,
                self._revolutions if last is None else self._revolutions[:last],
                until_s,
                mass_kg,
                flow_kg_s,
                *thrust_n,
            )
            mass_kg -= flow_kg_s * (time_s - self.time_s)
            self.time_s, self.status = time_s, status
            if legs > len(self._legs) - 4:
                self._legs = _doubled(self._legs, legs)
                self._revolutions = _doubled(self._revolutions, self._workspace[0]["revolutions"])
            if self._progress and time_s > self._reported_s + DAY_S:
                self._reported_s = time_s
                self._progress(time_s / DAY_S)
            if status != PAUSED:
                return status == ARRIVED
            if last is not None and self.revolutions == last:
                self.status = ARRIVED
                return True

    @property
    def revolutions(self) -> int:
        return int(self._workspace["revolutions"][0])

    @property
    def aloft(self) -> bool:
        return self.status == ARRIVED

    def last_turns(self, count: int) -> np.ndarray:
        """The records of the last whole revolutions."""
        return self._revolutions[: self.revolutions][-count:]

    @property
    def equinoctial(self) -> tuple[float, ...]:
        """p, f, g, h, k and the true longitude, in the axes in which the orbit is flown."""
        work = self._workspace[0]
        return (*work["state"][:TIME].tolist(), float(work["longitude_rad"]))

    def jump(self, equinoctial: tuple[float, ...]) -> None:
        """Put a forecast on another orbit, as a revolution ends. The next one starts from there."""
        work = self._workspace[0]
        work["turn_end_rad"] += equinoctial[5] - work["longitude_rad"]
        work["longitude_rad"] = work["smooth_end_rad"] = equinoctial[5]
        work["state"][:TIME] = equinoctial[:5]
        work["nodes_span_a_turn"] = False

    def trajectory(self) -> Trajectory:
        """The flight so far. Beyond its end, it coasts."""
        work, status = self._workspace[0], self.status
        self.advance(self.time_s, float(work["mass_kg"]))
        self.status = status
        return Trajectory(
            copy_of(self._workspace),
            self._sky,
            self._weather,
            self._legs[: work["legs"]],
            self._revolutions[: work["revolutions"]],
            self._until_s,
        )
