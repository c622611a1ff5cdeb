"""The report and the data files of one flight."""

from functools import cache

from sim.flight.mission import free_drift
from sim.flight.references import with_references
from sim.flight.results import Flight
from sim.flight.start import starting_orbit
from sim.scenario.laws import traits_of
from sim.studies.next_burns import burn_columns
from stationkeep.formats.scenario_file import scenario_text
from stationkeep.output import REPORT, csv_text, json_text
from stationkeep.reports.inputs import input_sections
from stationkeep.reports.mission import plots
from stationkeep.reports.mission.figures import mission_tables
from stationkeep.reports.mission.verdict import told_warnings, tone, verdict
from stationkeep.reports.page import Page, Section


def mission_verdict(flight: Flight) -> str:
    return verdict(flight.summary)


def mission_page(flight: Flight) -> Page:
    summary, origin = flight.summary, flight.scenario.orbit.origin
    kind = f"A simulated mission, under the law {summary.law}"
    return Page(
        title=summary.name,
        subtitle=f"{kind}. Orbit: {origin}" if origin else kind,
        verdict=verdict(summary),
        tone=tone(summary),
        warnings=told_warnings(summary),
        sections=[
            *mission_tables(summary),
            *mission_sections(flight),
            *input_sections(with_references(flight.scenario)),
        ],
    )


def mission_files(flight: Flight) -> dict[str, str]:
    return {
        REPORT: mission_page(flight).html(),
        "summary.json": json_text(flight.as_dict()),
        **data_files(flight),
    }


def mission_sections(flight: Flight) -> list[Section]:
    """The plots. Drawing them flies the scenario once more, to show the free drift."""
    summary = flight.summary

    @cache
    def drift() -> Flight | None:
        return free_drift(flight.scenario, summary.days) if summary.burns else None

    sections: list[Section | None] = [plots.limit_plot(flight, drift, key) for key in summary.keep]
    if summary.burns or summary.propellant_leaked_kg:
        sections.append(plots.propellant_plot(flight))
    if summary.burns and (flight.scenario.thrusters or flight.scenario.firing):
        sections.append(plots.firing_plot(flight))
    sections.append(plots.elements_plot(flight, drift))
    if traits_of(summary.law).burns_at_vopt:
        sections.append(plots.burn_point_plot(starting_orbit(flight.scenario), flight))
    return list(filter(None, sections))


def data_files(flight: Flight) -> dict[str, str]:
    return {
        "history.csv": csv_text(vars(flight.history)),
        "burns.csv": csv_text(burn_columns(flight)),
        "scenario.toml": scenario_text(with_references(flight.scenario)),
    }
