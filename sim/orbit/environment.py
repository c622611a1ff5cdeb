"""What acts on the craft in a scenario."""

from controller.dynamics.environment import DEFAULT_ACCURACY, Accuracy, Environment
from controller.dynamics.weather.record import OwnRecord
from controller.dynamics.weather.sun import Sun
from sim.scenario import Scenario


def environment_of(
    scenario: Scenario, span_s: float, accuracy: Accuracy = DEFAULT_ACCURACY
) -> Environment:
    """The scenario's true environment, for this long after its epoch."""
    table, body = scenario.environment, scenario.spacecraft
    own = table.space_weather
    record = OwnRecord(own.origin, own.observed_until, own.rows) if own else None
    sun = Sun(table.solar_activity, record, table.activity_factor)
    return Environment(
        scenario.orbit.epoch,
        span_s,
        table.forces,
        body.area_m2 * body.drag_coefficient,
        body.area_m2 * body.reflectivity,
        accuracy,
        table.gravity_degree,
        sun if table.atmosphere == "solar" else None,
        table.density_factor,
    )
