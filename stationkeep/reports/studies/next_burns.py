"""The next burns, as a list."""

from sim.flight.references import with_references
from sim.flight.start import starting_orbit
from sim.scenario.laws import traits_of
from sim.studies.next_burns import Plan, burn_columns
from stationkeep.formats.scenario_file import scenario_text
from stationkeep.output import REPORT, csv_text, json_text
from stationkeep.reports.inputs import input_sections
from stationkeep.reports.mission.figures import capital
from stationkeep.reports.mission.plots import burn_point_plot
from stationkeep.reports.page import Page, Table
from stationkeep.wording import counted, days, number

_DIRECTIONS = {
    "radial": ("outward", "inward"),
    "along_track": ("forward", "backward"),
    "normal": ("+normal", "-normal"),
}
_FELT_PART = 0.25  # of a unit vector


def plan_page(plan: Plan) -> Page:
    flight, scenario = plan.flight, plan.flight.scenario
    aims_at_vopt = traits_of(flight.summary.law).burns_at_vopt
    return Page(
        title=scenario.name,
        subtitle=f"The next burns of the law {flight.summary.law}, simulated",
        verdict=plan_verdict(plan),
        warnings=plan.warnings,
        sections=[
            burn_table(plan),
            coast_table(plan),
            *[burn_point_plot(starting_orbit(scenario), flight)] * aims_at_vopt,
            *input_sections(with_references(scenario)),
        ],
    )


def plan_files(plan: Plan) -> dict[str, str]:
    return {
        REPORT: plan_page(plan).html(),
        "summary.json": json_text(plan.as_dict()),
        "burns.csv": csv_text(burn_columns(plan.flight)),
        "scenario.toml": scenario_text(with_references(plan.flight.scenario)),
    }


def plan_verdict(plan: Plan) -> str:
    summary = plan.flight.summary
    cost = (
        f"{counted(summary.burns, 'burn')} ahead: {number(summary.delta_v_m_s, 'm/s')} for "
        f"{number(summary.propellant_used_kg, 'kg', 3)} of propellant."
        if summary.burns
        else "No burns ahead."
    )
    point = (
        f"v_opt is {plan.v_opt_deg:.2f}°, {plan.v_opt_after_perigee_s:,.0f} s after perigee, "
        f"where f = {plan.f_opt:.3f}."
    )
    traits = traits_of(summary.law)
    return cost if traits.fires and not traits.burns_at_vopt else f"{cost} {point}"


def burn_table(plan: Plan) -> Table:
    named = bool(plan.flight.scenario.thrusters)
    rows = [
        (
            index,
            burn["start_utc"],
            f"{burn['duration_s']:,.3f}",
            number(burn["delta_v_m_s"]),
            number(burn["propellant_kg"]),
            f"{burn['thruster']}: " * named + _direction(burn),
            burn["purpose"],
        )
        for index, burn in enumerate(plan.as_dict()["burns"], 1)
    ]
    columns = ("Burn", "Open command, UTC", "On-time, s", "Δv, m/s", "Used, kg", "Thrust", "For")
    note = (
        "+normal is along the orbit's angular momentum. A burn may serve several limits: "
        "the last column names the one that it serves most."
    )
    return Table("Burns", columns, rows, note)


def coast_table(plan: Plan) -> Table:
    never = (f"not in {days(plan.flight.scenario.run.days)}", "")
    rows = [
        (
            capital(coast.words),
            *(
                never
                if coast.passed_after_days is None
                else (days(coast.passed_after_days), coast.passed_utc)
            ),
        )
        for coast in plan.coast.values()
    ]
    return Table("If nothing fired", ("Limit", "Passed after", "UTC"), rows)


def _direction(burn: dict[str, float]) -> str:
    """The axes along which the thrust lies, the largest part first."""
    axes = sorted(_DIRECTIONS, key=lambda axis: -abs(burn[axis]))
    axes = axes[:1] + [axis for axis in axes[1:] if abs(burn[axis]) > _FELT_PART]
    return ", ".join(_DIRECTIONS[axis][burn[axis] < 0] for axis in axes)
