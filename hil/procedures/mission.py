"""The mission with a bench valve in the loop: what to expect of it, the run, and its verdict."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from controller.dynamics.limits.limit import Limit
from controller.earth import DAY_S
from controller.errors import InputError, did_you_mean, shown
from firmware_interface.hal import RigFault, RigInfo
from firmware_interface.limits import rest_after
from firmware_interface.measurement import Floats
from firmware_interface.mock import MockValve
from firmware_interface.valve_model import ValveModel
from hil.bench import Bench
from hil.limits import Check
from hil.procedures.scaled_valve import MissionPulse, StandIn
from sim.flight.mission import fly
from sim.flight.results import BurnEvent, Flight
from sim.scenario import Scenario
from sim.scenario.laws import traits_of
from sim.scenario.thrusters import place_of

FLIGHT_FAULTS = "Faults of the flight"  # the name of a check
# A record holds every key of its version. These were fixed in 0.1.0, and now have other defaults.
_ENVIRONMENT_OF_0_1 = {"gravity_degree": 4, "atmosphere": "static"}
_NO_NEWS: dict[str, Any] = {
    "mode": "keeping",
    "fire": [],
    "wake_gps_s": None,
    "refused": None,
    "warnings": [],
}


@dataclass(frozen=True)
class MissionSetup:
    """All that decides a run, besides the rig. The field names are part of the record."""

    scenario: Scenario
    burns: int | None
    bench_thrust_n: float | None
    split: bool
    max_on_time_error_ms: float
    max_impulse_error_percent: float
    thruster: int = 0  # the place of the one on the bench
    controller: str | None = None  # the address of a flight computer that is in the loop too

    def __post_init__(self) -> None:
        if not traits_of(self.scenario.control.law).fires:
            raise InputError(
                f'control.law is "{self.scenario.control.law}", so the mission has no pulse to '
                "fire; choose a law that burns, as in --set control.law=vopt"
            )

    def as_settings(self) -> dict[str, Any]:
        settings = {**vars(self), "scenario": self.scenario.model_dump(mode="json")}
        later = ("thruster", "controller")  # left out where unused, for older versions
        return {key: value for key, value in settings.items() if value or key not in later}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "MissionSetup":
        tables = settings["scenario"]
        tables = {**tables, "environment": _ENVIRONMENT_OF_0_1 | tables["environment"]}
        return cls(**{**settings, "scenario": Scenario.model_validate(tables)})

    def within(self, rig: RigInfo) -> "MissionSetup":
        """A law that plans can spread a long burn over several orbits, so it is told the rig's
        limit. The others would only fall behind, and a flight computer has its own scenario."""
        control = self.scenario.control
        plans = traits_of(control.law).planned
        if self.split or self.controller or not plans or control.max_burn_s <= rig.max_on_time_s:
            return self
        control = control.model_copy(update={"max_burn_s": rig.max_on_time_s})
        return replace(self, scenario=self.scenario.model_copy(update={"control": control}))

    @property
    def valve_model(self) -> ValveModel:
        """The scenario's valve on the thruster that is on the bench."""
        model = self.scenario.valve_model(self.thruster)
        return replace(model, thrust_n=self.bench_thrust_n or model.thrust_n)

    @property
    def name(self) -> str:
        return self.scenario.all_thrusters[self.thruster].name


def benched(scenario: Scenario, rig: str) -> tuple[int, str]:
    """The thruster's place and the rig's address, from `THRUSTER=RIG`. A URL may hold a `=` too."""
    names = [thruster.name for thruster in scenario.all_thrusters]
    prefix, _, address = rig.partition("=")
    if address and (place := place_of(prefix, names)) is not None:
        return place, address
    if len(names) > 1:
        raise InputError(
            f"--rig is {shown(rig)}{did_you_mean(prefix, names)}; say which thruster is on the "
            f"bench, as {names[0]}=RIG. The scenario has {', '.join(names)}"
        )
    return 0, rig


@dataclass(frozen=True)
class Forecast:
    """What the run will fire, if the valve is as the scenario says."""

    burns: int
    pulses: int
    open_s: float
    rest_s: float
    longest_pulse_s: float
    shortened: bool  # the law plans shorter burns than the scenario allows, to suit the rig
    lost_after_days: float | None  # when it first passes a limit, with propellant left


@dataclass(frozen=True)
class MissionResult:
    setup: MissionSetup
    flight: Flight
    pulses: list[MissionPulse]
    scale: float  # flight thrust over bench thrust
    checks: list[Check]
    shortened: bool  # as in `Forecast`

    @property
    def cut_short(self) -> bool:
        """By the limit on burns, so that it flew only the start of the mission."""
        return self.flight.summary.burns == self.setup.burns

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


class _Rehearsal(Bench):
    """The scenario's own valve behind the real rig's limits."""

    def __init__(self, rig: RigInfo, model: ValveModel) -> None:
        super().__init__(rig)
        self._valve = MockValve(model)
        self._valve.arm()

    def abort(self) -> None:
        pass

    def _answer(self, call: str, duration_s: float | None) -> Any:
        return self._valve.fire(duration_s) if call == "fire" and duration_s else None


def forecast(setup: MissionSetup, rig: RigInfo) -> Forecast:
    """Fly the mission with no rig, which also compiles it. Refuses what the rig cannot do."""
    asked, setup, model = setup, setup.within(rig), setup.valve_model
    shortest_piece_s = max(model.min_on_time_s, model.open_delay_s + model.rise_s, 1e-3)
    if rig.max_on_time_s < 2 * shortest_piece_s:
        raise InputError(
            f"the longest on-time, {rig.max_on_time_s:g} s, is too short for this valve; "
            f"raise --max-on-time-s to {2 * shortest_piece_s:g} or more"
        )
    valve = StandIn(_Rehearsal(rig, model), setup.scenario, setup.thruster, model, split=True)
    flight = _fly(setup, valve, size_tank=False)
    if flight.summary.burns and not valve.pulses:
        raise InputError(
            f"none of the run's {flight.summary.burns:,} burns is by {setup.name}, so it cannot "
            "test that valve; raise --burns or run.days, or put another thruster on the bench"
        )
    if not valve.pulses:
        raise InputError(
            f"the mission fires no pulse in its {flight.summary.days:g} days, so it cannot test "
            "a valve; raise run.days, narrow the limits, or check that the tank holds propellant"
        )
    on_bench = np.unique([pulse.burn - 1 for pulse in valve.pulses])
    longest_s = float(flight.burns.duration_s[on_bench].max())
    if longest_s > rig.max_on_time_s and not setup.split:
        raise InputError(
            f"nothing was fired: the mission has a burn of {longest_s:.4g} s, and this rig allows "
            f"{rig.max_on_time_s:g} s. Add --split to fire it in pieces, or shorten the burns "
            f"with --set control.max_burn_s={rig.max_on_time_s:g}"
        )
    on_times_s = [pulse.fired.commanded_s for pulse in valve.pulses]
    holds = all(check.passed for check in _holding_checks(flight, setup.burns))
    return Forecast(
        burns=on_bench.size,
        pulses=len(on_times_s),
        open_s=sum(on_times_s),
        rest_s=rest_after(sum(on_times_s[:-1]), rig.duty_limit),
        longest_pulse_s=max(on_times_s),
        shortened=_shortened(asked, flight),
        lost_after_days=None if holds else flight.summary.held_days,
    )


def run(bench: Bench, settings: dict[str, Any]) -> MissionResult:
    """A fault ends the flight and stays on the bench; the result covers what came before it."""
    asked = MissionSetup.from_settings(settings)
    setup = asked.within(bench.rig)
    valve = StandIn(bench, setup.scenario, setup.thruster, setup.valve_model, setup.split)
    controller = partial(_consult, bench, setup.scenario) if setup.controller else None
    flight = _fly(setup, valve, bench.on_burn, relay=bench.plan, controller=controller)
    if isinstance(flight.fault, RigFault):
        bench.note_fault(flight.fault)
    pulses = valve.pulses
    checks = [
        Check(
            "On-time error",
            _largest(pulse.on_time_error_ms for pulse in pulses),
            setup.max_on_time_error_ms,
            "ms",
        ),
        Check(
            "Impulse error",
            _largest(pulse.impulse_error_percent for pulse in pulses),
            setup.max_impulse_error_percent,
            "%",
        ),
        *_holding_checks(flight, setup.burns),
    ]
    return MissionResult(setup, flight, pulses, valve.scale, checks, _shortened(asked, flight))


def _consult(bench: Bench, scenario: Scenario, message: dict[str, Any]) -> dict[str, Any]:
    """The flight computer's answer, as far as the flight heeds it. So a replay needs no more."""
    receiver, now_s = scenario.navigation, message["gps_s"]

    def heeded() -> dict[str, Any] | None:
        answer = bench.controller(message)
        said = {
            key: answer.get(key) for key in (*_NO_NEWS, "plan") if key in _NO_NEWS or key in answer
        }
        wake_s = said["wake_gps_s"]
        # The next fix wakes it anyway.
        if isinstance(wake_s, float) and wake_s > now_s + receiver.every_s and not receiver.outages:
            said["wake_gps_s"] = None
        if said["mode"] not in ("safe", "inhibited"):
            said |= {"mode": "keeping", "warnings": []}
        return None if said == _NO_NEWS else said

    return bench.consult(now_s, heeded) or _NO_NEWS


def _fly(
    setup: MissionSetup,
    valve: StandIn,
    on_burn: Callable[[BurnEvent], None] = lambda event: None,
    **options: Any,
) -> Flight:
    def after_burn(event: BurnEvent) -> None:
        valve.propellant_kg, valve.burns = event.propellant_left_kg, event.number
        on_burn(event)

    valves = {setup.name: valve}
    return fly(setup.scenario, valve=valves, max_burns=setup.burns, on_burn=after_burn, **options)


def _shortened(asked: MissionSetup, flight: Flight) -> bool:
    """Whether the rig's limit shaped the plan. Burns far below it were not cut to fit."""
    limit_s = flight.scenario.control.max_burn_s
    near = bool(flight.burns.duration_s.max(initial=0.0) > limit_s / 3)
    return near and limit_s < asked.scenario.control.max_burn_s


def _largest(errors: Iterable[float | None]) -> float | None:
    return max((abs(error) for error in errors if error is not None), default=None)


def _holding_checks(flight: Flight, most_burns: int | None) -> list[Check]:
    """One for each of the mission's limits, from the capture until the tank is empty.

    An empty tank is a result and no fault of the valve. Nor is a capture that had no time to end.
    """
    empty_days, captured_days = flight.summary.empty_after_days, flight.summary.captured_after_days
    cut_short = flight.summary.burns == most_burns or flight.fault is not None
    checks = []
    if captured_days is not None or not (cut_short or empty_days is not None):
        for limit in flight.limits:
            times_s, values = flight.courses[limit.key]
            from_s = min(DAY_S * (captured_days or 0.0), times_s[-1])
            until_s = math.inf if empty_days is None else DAY_S * empty_days
            values = values[(times_s >= from_s) & (times_s <= until_s) & np.isfinite(values)]
            if values.size:
                checks.append(_limit_check(limit, values, empty_days is not None))
    if flight.fault is not None and not isinstance(flight.fault, RigFault):
        checks.append(Check(FLIGHT_FAULTS, 1, 0, ""))  # a warning names it
    return checks


def _limit_check(limit: Limit, values: Floats, emptied: bool) -> Check:
    """A check is a figure and the most that it may be, whichever bounds the limit has."""
    name = limit.words.removeprefix("the ")
    if limit.low is not None and limit.high is not None:
        name, most = f"{name} error", (limit.high - limit.low) / 2
        measured = np.abs(values - limit.centre).max()
    elif limit.high is not None:
        measured, most = values.max(), limit.high
    else:
        name, most = f"{name} under its minimum", 0.0
        measured = max(limit.excess(values).max(), 0.0)
    name = name[0].upper() + name[1:] + " while the tank lasted" * emptied
    return Check(name, float(measured), most, limit.unit.strip())
