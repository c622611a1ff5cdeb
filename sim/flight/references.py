"""A scenario whose limits no longer depend on where its orbit starts."""

from controller.dynamics.epochs import normal_epoch, seconds_between
from controller.earth import DAY_S
from sim.flight.start import starting_mass_kg, starting_orbit
from sim.flight.targets import find_targets
from sim.keep.quantities import stated_whole
from sim.keep.start import Start
from sim.orbit.environment import environment_of
from sim.scenario import KeepTable, Scenario


def start_of(scenario: Scenario) -> Start:
    orbit = starting_orbit(scenario)
    environment = environment_of(scenario, 3 * orbit.period_s)
    return find_targets(orbit, environment, starting_mass_kg(scenario)).start


def with_references(scenario: Scenario, for_epoch: str | None = None) -> Scenario:
    """The same mission, with every limit that was about the start spelt out. It flies alike.

    Give `for_epoch` if `[orbit]` is about to be replaced by a state at that time: the node's
    reference holds at the epoch, and is moved along.
    """
    if scenario.keep is None:
        return scenario
    start, bands = start_of(scenario), scenario.keep.model_dump(exclude_none=True)
    bands = {key: stated_whole(key, band, scenario, start) for key, band in bands.items()}
    if for_epoch and "node_deg" in bands:
        days = seconds_between(scenario.orbit.epoch, normal_epoch(for_epoch)) / DAY_S
        moved_deg = bands["node_deg"]["at"] + scenario.control.target_node_rate_deg_per_day * days
        bands["node_deg"]["at"] = moved_deg % 360
    return scenario.model_copy(update={"keep": KeepTable.model_validate(bands)})
