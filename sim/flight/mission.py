"""Fly a scenario."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace

from controller.dynamics.propagation import DEFAULT_ACCURACY, Accuracy, Environment, Propagator
from controller.earth import DAY_S
from controller.law import Law
from controller.orbit import Orbit
from firmware_interface.hal import Valve
from sim.flight.autonomous import Controller
from sim.flight.loads import with_tank
from sim.flight.one_flight import Options, fly_once
from sim.flight.results import Books, BurnEvent, Flight
from sim.flight.sizing import CannotRefly, find_need, must_sink_out, need_without_burns
from sim.flight.start import starting_mass_kg, starting_orbit
from sim.flight.uplink import Relay
from sim.scenario import Scenario, TankTable
from sim.scenario.laws import traits_of


def fly(
    scenario: Scenario,
    *,
    valve: Valve | Mapping[str, Valve] | None = None,
    law: Law | None = None,
    max_burns: int | None = None,
    progress: Callable[[float], None] | None = None,
    on_burn: Callable[[BurnEvent], None] | None = None,
    size_tank: bool = True,
    bottomless: bool = False,
    accuracy: Accuracy = DEFAULT_ACCURACY,
    relay: Relay | None = None,
    controller: Controller | None = None,
) -> Flight:
    """Fly the mission, and work out the propellant that it needs.

    `valve` is any HAL backend at flight scale; the default is the mock. With several thrusters, it
    maps the names of those that are not mocks to their backends. A `RigFault` ends the run as a
    fault; anything else that is raised aborts the valve and passes on. `law` replaces the
    scenario's. `max_burns` ends the run after that many pulses. `progress` is told the days flown.
    `size_tank=False` saves the extra flights behind `propellant_needed_kg`. A `bottomless` tank
    never runs dry, and the craft keeps its starting mass. The ground's plans pass through `relay`.
    `controller` answers the messages of `stationkeep onboard`, in place of one in this process.
    """
    try:
        fresh_law = deepcopy(law) if size_tank else None  # a law remembers its flight
    except (TypeError, RuntimeError):  # it holds an open file, a lock or the like
        fresh_law = None
    flown = _weightless(scenario) if bottomless else scenario
    options = Options(
        valve,
        law,
        max_burns,
        progress,
        on_burn,
        bottomless,
        accuracy,
        relay=relay,
        controller=controller,
    )
    flight = replace(fly_once(flown, options), scenario=scenario)
    if not size_tank or flight.summary.burns == max_burns:  # its start does not size a mission
        return flight

    def refly(loaded: Scenario) -> Books:
        if law is not None and fresh_law is None:
            raise CannotRefly("the law cannot be copied; give it a __deepcopy__ method")
        spare = Options(
            law=deepcopy(fresh_law), progress=progress, endless_tank=True, accuracy=accuracy
        )
        return _books(fly_once(loaded, spare))

    fires = law is not None or traits_of(scenario.control.law).fires
    whole = flight.summary.ended == "completed"
    if fires and whole and holds_by_itself(flight, accuracy):
        need = need_without_burns(_books(flight), refly)
    else:
        need = find_need(_books(flight), refly, fires)
    summary = replace(
        flight.summary,
        propellant_needed_kg=need.propellant_kg,
        delta_v_needed_m_s=need.delta_v_m_s,
        warnings=flight.summary.warnings + ((need.warning,) if need.warning else ()),
    )
    return replace(flight, summary=summary)


def free_drift(scenario: Scenario, days: float, accuracy: Accuracy = DEFAULT_ACCURACY) -> Flight:
    """The scenario flown for so long with no burns, and judged by the limits that it has."""
    run = scenario.run.model_copy(update={"days": days})
    coasting = Options(accuracy=accuracy, coasting=True)
    return fly_once(scenario.model_copy(update={"run": run}), coasting)


def holds_by_itself(flight: Flight, accuracy: Accuracy = DEFAULT_ACCURACY) -> bool:
    """Most orbits soon leave their limits, so short coasts come first."""
    scenario, summary = flight.scenario, flight.summary
    if not summary.burns:
        return summary.held and not summary.captured_after_days
    if must_sink_out(_books(flight)):
        return False
    shortest_days = 4 * starting_orbit(scenario).period_s / DAY_S
    first_days = max(summary.days / 32, 1.5 * flight.burns.start_s[0] / DAY_S)
    longer = (first_days * factor for factor in (1, 3, 9))
    lengths = [days for days in longer if shortest_days < days < summary.days / 2]
    coasts = (free_drift(scenario, days, accuracy).summary for days in (*lengths, summary.days))
    return all(coast.held and coast.ended == "completed" for coast in coasts)


def _books(flight: Flight) -> Books:
    return Books(flight.scenario, flight.summary, flight.burns)


def _weightless(scenario: Scenario) -> Scenario:
    """With the load counted as dry mass, in truth and in belief."""
    empty = with_tank(scenario, TankTable(propellant_kg=0.0))
    beliefs = empty.beliefs | {"spacecraft.dry_mass_kg": starting_mass_kg(scenario.believed())}
    body = scenario.spacecraft.model_copy(update={"dry_mass_kg": starting_mass_kg(scenario)})
    return empty.model_copy(update={"spacecraft": body, "beliefs": beliefs})


def warm_up() -> None:
    """Compile or load the propagator now, so that nothing waits for it later."""
    orbit = Propagator(
        Orbit(7e6, 0.0, 1.0, 0.0, 0.0, 0.0), Environment("2000-01-01T00:00:00Z", 1, ())
    )
    orbit.advance(1.0, 1.0)
    orbit.trajectory().states(0.5)
