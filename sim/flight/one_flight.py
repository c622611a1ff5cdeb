"""One flight: put the spacecraft together, run it, and sum up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import degrees, remainder, tau

from controller.dynamics.environment import DEFAULT_ACCURACY, Accuracy
from controller.dynamics.limits.limit import Limit
from controller.dynamics.propagation import Propagator
from controller.earth import DAY_S
from controller.errors import InputError
from controller.guidance.ground import GroundSegment
from controller.law import Law
from controller.oblateness import mean_orbit
from controller.onboard.autopilot import Autopilot
from controller.orbit import orbit_from_state
from firmware_interface.hal import Valve
from firmware_interface.mock import MockValve
from sim.flight.autonomous import AutonomousSpacecraft, Controller
from sim.flight.noise import Noise
from sim.flight.onboard import built_in_law, load_executive, losses_s, mission_of
from sim.flight.results import BURN_NUMBERS, BurnEvent, Flight
from sim.flight.spacecraft import Parts, Spacecraft
from sim.flight.start import starting_mass_kg, starting_orbit, target_node_rate_rad_s
from sim.flight.summing import sum_up
from sim.flight.targets import Targets, find_targets
from sim.flight.uplink import Relay, ground_for, uplink_for
from sim.keep.resolve import limits_for
from sim.orbit.environment import environment_of
from sim.propulsion.tank import Tank, TankFedValve
from sim.scenario import Scenario
from sim.scenario.laws import COAST


@dataclass(frozen=True)
class Options:
    """See `mission.fly`."""

    valve: Valve | Mapping[str, Valve] | None = None  # by thruster; the others are mocks
    law: Law | None = None
    max_burns: int | None = None
    progress: Callable[[float], None] | None = None
    on_burn: Callable[[BurnEvent], None] | None = None
    endless_tank: bool = False
    accuracy: Accuracy = DEFAULT_ACCURACY
    coasting: bool = False  # no law flies, though the limits are still those of the scenario's
    relay: Relay | None = None
    controller: Controller | None = None  # in place of one in this process


def fly_once(scenario: Scenario, options: Options) -> Flight:
    start, end_s = starting_orbit(scenario), scenario.run.days * DAY_S
    tank = Tank(scenario, options.endless_tank)
    environment = environment_of(scenario, end_s + 3 * start.period_s, options.accuracy)
    targets = find_targets(start, environment, starting_mass_kg(scenario))
    limits = limits_for(scenario, targets.start)
    law = None if options.coasting else options.law or built_in_law(scenario, targets)
    valves = _valves(scenario, tank, options.valve)
    orbit = Propagator(start, environment, options.progress)
    uplink = uplink_for(scenario, law, limits, environment, options.progress, options.relay)
    executive = load_executive(scenario, law, valves)
    parts = Parts(orbit, tank, valves, executive, Noise(scenario), uplink, losses_s(scenario))

    def announce(craft: Spacecraft) -> None:
        if options.on_burn:
            options.on_burn(_burn_event(scenario, targets, craft))

    controller = options.controller
    if not controller and law and scenario.navigation.source == "gnss":
        controller = Autopilot(
            lambda _: mission_of(scenario, options.law, executive.craft.max_burn_s)
        ).step
    rest = (parts, end_s, options.max_burns, announce if options.on_burn else None)
    craft = AutonomousSpacecraft(scenario, controller, *rest) if controller else Spacecraft(*rest)
    try:
        craft.run()
    except BaseException:
        for valve in valves:
            valve.abort()
        raise
    name = type(options.law).__name__ if options.law else scenario.control.law
    return sum_up(scenario, targets, limits, craft, COAST if options.coasting else name)


def _valves(
    scenario: Scenario, tank: Tank, given: Valve | Mapping[str, Valve] | None
) -> tuple[TankFedValve, ...]:
    """One for each thruster. Those that are not given are mocks."""
    names = [thruster.name for thruster in scenario.all_thrusters]
    if isinstance(given, Mapping):
        backends = {scenario.thruster_place(name): valve for name, valve in given.items()}
    elif given and len(names) > 1:
        raise InputError(
            f"one valve cannot stand for {len(names)} thrusters; say which: {', '.join(names)}"
        )
    else:
        backends = {0: given} if given else {}
    longest_s = scenario.control.max_burn_s
    return tuple(
        TankFedValve(
            backends.get(n) or MockValve(scenario.valve_model(n), longest_s), tank, scenario, n
        )
        for n in range(len(names) or 1)
    )


def limits_of(scenario: Scenario) -> tuple[Limit, ...]:
    """The limits that a flight will be judged by, without flying it. Or InputError."""
    start = starting_orbit(scenario)
    environment = environment_of(scenario, 3 * start.period_s)
    return limits_for(scenario, find_targets(start, environment, starting_mass_kg(scenario)).start)


def ground_of(scenario: Scenario) -> GroundSegment:
    """The planner of this mission, for a loop that is not ours. Or InputError."""
    if scenario.keep is None:
        raise InputError("a ground segment plans for the limits of a [keep] table; add one")
    start = starting_orbit(scenario)
    environment = environment_of(scenario, scenario.run.days * DAY_S + 3 * start.period_s)
    return ground_for(scenario, limits_of(scenario), environment)


def _burn_event(scenario: Scenario, targets: Targets, craft: Spacecraft) -> BurnEvent:
    start_s, duration_s, _, _, impulse_n_s, delta_v_m_s, *_ = craft.burn_log[-BURN_NUMBERS:]
    state, time_s = craft.orbit.state, craft.orbit.time_s
    target_rad = targets.orbit.raan_rad + target_node_rate_rad_s(scenario) * time_s
    error_rad = mean_orbit(orbit_from_state(state[:3], state[3:])).raan_rad - target_rad
    return BurnEvent(
        craft.burns,
        start_s,
        duration_s,
        impulse_n_s,
        delta_v_m_s,
        craft.tank.left_kg,
        degrees(remainder(error_rad, tau)),
    )
