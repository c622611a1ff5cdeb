"""The end of every report on a scenario: what was assumed, and the scenario as run."""

from collections.abc import Iterator

from controller.earth import DAY_S
from sim.orbit.environment import environment_of
from sim.scenario import FiringTable, NavigationTable, Scenario
from stationkeep.formats.scenario_file import scenario_text
from stationkeep.reports.page import INPUTS, Listing, Notes, Section, Table
from stationkeep.wording import days, number

_FORCES = {
    "gravity": "the EGM96 gravity field to degree and order {degree}",
    "j2": "the Earth's oblateness (J2)",
    "moon": "the Moon",
    "sun": "the Sun",
    "drag": "drag in air that turns with the Earth",
    "srp": "solar pressure, with the Earth's shadow",
    "tides": "the tides of the solid Earth",
}


def input_sections(scenario: Scenario, margin: bool = False) -> list[Section]:
    """With `margin`, the report says for itself what its propellant figures allow for."""
    return [
        Table(INPUTS, (), _inputs(scenario)),
        Notes("Assumptions", _assumptions(scenario, margin)),
        Listing("The scenario as run", scenario_text(scenario)),
    ]


def _inputs(scenario: Scenario) -> list[tuple[str, str]]:
    orbit, craft = scenario.orbit, scenario.spacecraft
    elements = (
        f"a {number(orbit.semi_major_axis_km, 'km', 6)}, e {number(orbit.eccentricity)}, "
        f"i {number(orbit.inclination_deg, '°')}, Ω {number(orbit.raan_deg, '°')}, "
        f"ω {number(orbit.argp_deg, '°')}"
    )
    rows = [
        ("Run", f"{days(scenario.run.days)} from {orbit.epoch}"),
        (f"Orbit, {orbit.elements}", elements),
        ("Craft", f"{number(craft.dry_mass_kg, 'kg')} dry, {number(craft.area_m2, 'm²')}"),
    ]
    if orbit.origin:
        rows.insert(2, ("Source of the orbit", orbit.origin))
    if tank := scenario.tank:
        fluid = f" of {tank.fluid}" if tank.fluid else ""
        rows.append(("Tank", f"{number(tank.propellant_kg, 'kg')}{fluid}, {tank.feed} feed"))
    for thruster in scenario.all_thrusters:
        exhaust = number(thruster.exhaust_velocity_m_s, "m/s")
        words = f"{number(thruster.thrust_n, 'N')}, exhaust at {exhaust}"
        if direction := thruster.unit_direction:
            words += ", fixed along ({:.3f}, {:.3f}, {:.3f})".format(*direction)
        if thruster.lost_on_day is not None:
            words += f", lost on day {thruster.lost_on_day:g}"
        rows.append((f"Thruster {thruster.name}" if scenario.thrusters else "Thruster", words))
    if scenario.firing:
        rows.append(("Firing", "; ".join(_rules(scenario.firing))))
    return rows


def _rules(firing: FiringTable) -> Iterator[str]:
    yield f"up to {firing.at_once} at once" if firing.at_once > 1 else "one thruster at a time"
    if not firing.in_eclipse:
        yield "never in eclipse"
    if firing.hours_a_day:
        yield f"at most {firing.hours_a_day:g} h a day"
    if firing.rest_s:
        yield f"{number(firing.rest_s, 's')} of rest between firings"
    if len(weekdays := firing.rules().weekdays) < 7:
        yield f"only on {', '.join(day.capitalize() for day in weekdays)}"
    if firing.between_utc:
        yield f"only from {' to '.join(firing.between_utc)} UTC"
    for start, end in firing.blackouts[:3]:
        yield f"not from {start} to {end}"
    if len(firing.blackouts) > 3:
        yield f"nor in {len(firing.blackouts) - 3} more blackouts"
    if firing.notice_h:
        yield f"with {firing.notice_h:g} h of notice"


def _belief(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_belief, value))}]"
    return value if isinstance(value, str) else f"{value:g}"


def _navigation(table: NavigationTable) -> str:
    if not (table.position_sigma_km or table.velocity_sigma_m_s):
        return "Navigation is perfect."
    position, speed = number(table.position_sigma_km, "km"), number(table.velocity_sigma_m_s, "m/s")
    if table.source == "ideal":
        return f"Navigation errs by {position} and {speed} on each axis (one sigma)."
    words = (
        f"The controller flies alone, and filters a GNSS fix every {table.every_s:g} s. A fix errs "
        f"by {position}{f' and {speed}' * bool(table.velocity_sigma_m_s)} on each axis (one sigma)."
    )
    if table.outlier_percent:
        words += f" {table.outlier_percent:g}% of the fixes are kilometres off."
    if table.outages:
        spans = ", ".join(f"from day {start:g} to {end:g}" for start, end in table.outages[:3])
        more = f", or in {len(table.outages) - 3} more outages" * (len(table.outages) > 3)
        words += f" There is no fix {spans}{more}."
    return words


def _assumptions(scenario: Scenario, margin: bool) -> list[str]:
    forces = "; ".join(
        ["the Earth's central pull", *map(_FORCES.__getitem__, scenario.environment.forces)]
    ).format(degree=scenario.environment.gravity_degree)
    span_s = scenario.run.days * DAY_S
    air = environment_of(scenario, span_s).air_words(span_s)
    assumptions = [
        f"The orbit is integrated numerically, under these forces alone: {forces}.",
        *([f"The air is {air}."] if air else []),
        "Results give elements averaged over one orbit, in the equator and equinox of date.",
    ]
    if not scenario.all_thrusters:
        return assumptions
    pointing_deg = max(thruster.pointing_sigma_deg for thruster in scenario.all_thrusters)
    assumptions += [
        _navigation(scenario.navigation),
        "Attitude control is taken for granted. The thrust points "
        + (f"within {number(pointing_deg, '°')} (one sigma)." if pointing_deg else "as commanded."),
    ]
    if not margin:
        assumptions.append("Propellant figures carry no margin, and none for attitude control.")
    if scenario.beliefs:
        beliefs = ", ".join(f"{key} = {_belief(value)}" for key, value in scenario.beliefs.items())
        assumptions.append(f"Whatever the truth, the controller starts out believing {beliefs}.")
    return assumptions
