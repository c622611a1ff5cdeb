"""The verdict, tables and files of a Monte Carlo study."""

import math

from sim.scenario.laws import traits_of
from sim.studies.montecarlo.draws import dispersions_of
from sim.studies.montecarlo.estimates import SURE, Estimate
from sim.studies.montecarlo.runs import figures_of
from sim.studies.montecarlo.study import Study
from stationkeep.formats.scenario_file import scenario_text
from stationkeep.output import REPORT, csv_text, json_text
from stationkeep.reports.inputs import input_sections
from stationkeep.reports.mission.figures import bounds_words, capital
from stationkeep.reports.mission.verdict import held_words, lost_words, ruined, tone
from stationkeep.reports.page import Notes, Page, Section, Table, Tone
from stationkeep.reports.studies import montecarlo_plots
from stationkeep.reports.studies.montecarlo_plots import (
    Name,
    percent,
    shown_figures,
    varying_figures,
)
from stationkeep.wording import at_least, counted, days, number

_SURE = f"{percent(SURE)} confidence"


def study_files(study: Study) -> dict[str, str]:
    return {
        REPORT: study_page(study).html(),
        "summary.json": json_text(study.as_dict()),
        "runs.csv": csv_text(study.columns()),
        "scenario.toml": scenario_text(study.scenario),
    }


def study_page(study: Study) -> Page:
    sections: list[Section] = []
    if study.flown_runs:
        sections += [
            Notes("Findings", findings(study)),
            limit_table(study),
            percentile_table(study),
        ]
        sections += [*montecarlo_plots.plots(study), _interval_table(study)]
    if study.failures:
        sections.append(failure_table(study))
    if dispersions_of(study.scenario):
        sections.append(dispersion_table(study))
    return Page(
        title=study.scenario.name,
        subtitle=f"{counted(study.runs, 'simulated mission')} with dispersed inputs, "
        f"under the law {study.nominal.law}",
        verdict=study_verdict(study),
        tone=_tone(study),
        warnings=study.warnings,
        sections=[*sections, _method(study), *input_sections(study.scenario, margin=True)],
    )


def study_verdict(study: Study) -> str:
    if study.chance_of_holding is None:
        return f"No mission could be flown: {counted(study.runs, 'run')} failed."
    held = (
        f"Held {_what(study)} to the end in {study.held_runs:,} of "
        f"{counted(study.flown_runs, 'mission')}"
    )
    lost = lost_words(study.nominal)
    held += f", but in the nominal run {lost}." if study.held_runs and lost else "."
    return f"{held}\n{_loading(study)}" if _fires(study) else held


def _what(study: Study) -> str:
    count = len(study.limits)
    return held_words(study.nominal) if count <= 2 else f"all {count} limits"


def _fires(study: Study) -> bool:
    return traits_of(study.nominal.law).fires


def findings(study: Study) -> list[str]:
    """What the verdict leaves out."""
    if (chance := study.chance_of_holding) is None:
        return []
    words = held_words(study.nominal)
    found = [
        f"The chance of holding {words} is {percent(chance.value)}: between "
        f"{percent(chance.low)} and {percent(chance.high)}, with {_SURE}.",
        _emptying(study) if _fires(study) else "",
        _main_cause(study),
    ]
    return list(filter(None, found))


def _emptying(study: Study) -> str:
    emptied = study.flown_runs - study.never_empty_runs
    if emptied == 0:
        return "The tank never ran dry."
    return f"The tank ran dry in {counted(emptied, 'mission')}."


def _loading(study: Study) -> str:
    load = study.load
    assert load is not None
    missions = f"{percent(load.confidence)} of missions"
    if math.isinf(load.propellant_kg):
        return f"No load of propellant would hold in {missions}."
    sentence = f"A load of {at_least(load.propellant_kg, 'kg')} is enough for {missions}"
    sureness = ", as far as these runs show"
    if not math.isinf(load.upper_bound_kg):
        sureness = f"; {at_least(load.upper_bound_kg, 'kg')} gives {_SURE} in that"
    if study.scenario.budget:
        return (
            f"{sentence}{sureness}.\nThat is for the limits alone, without the lines and margins "
            "of [budget]. For the load to fill, run `stationkeep budget --runs`."
        )
    return f"{sentence}{sureness}."


def _main_cause(study: Study) -> str:
    names = varying_figures(study)
    for figure, influences in study.sensitivities.items():
        # Ranks find a cause for the smallest spread; one that the table cannot show is no news.
        varies = len({number(found.value) for found in study.spreads[figure].values()}) > 1
        if figure in names and varies and influences and influences[0].significant:
            return f"The {names[figure].phrase} depends most on {influences[0].key}."
    return ""


def _tone(study: Study) -> Tone:
    if not study.chance_of_holding or study.failures:
        return "bad"
    if not (_fires(study) or study.scenario.keep):
        return "neutral"
    if study.chance_of_holding.value < study.confidence or ruined(study.nominal):
        return "bad"
    return "neutral" if tone(study.nominal) == "neutral" or lost_words(study.nominal) else "good"


def limit_table(study: Study) -> Table:
    rows = [
        (
            capital(kept.words),
            bounds_words(kept),
            number(study.limits[key]["lost_runs"]),
        )
        for key, kept in study.nominal.keep.items()
    ]
    caption = ""
    if any(each.key.startswith("orbit.") for each in dispersions_of(study.scenario)):
        caption = "A limit that is stated about the start moves with each run's drawn orbit."
    return Table("What had to hold", ("Limit", "Bounds", "Runs that broke it"), rows, caption)


def percentile_table(study: Study) -> Table:
    nominal, rows = figures_of(study.nominal), []
    for figure, name in shown_figures(study).items():
        values = (nominal[figure], *(found.value for found in study.spreads[figure].values()))
        cells = (name.beyond if v is None or math.isinf(v) else name.text(v) for v in values)
        rows.append([name.label, *cells])
    return Table("Percentiles", ("Figure", "Nominal", "5%", "50%", "95%"), rows)


def _interval_table(study: Study) -> Table:
    rows = [
        [name.label, *(_interval(found, name) for found in study.spreads[figure].values())]
        for figure, name in shown_figures(study).items()
    ]
    caption = (
        f"Where each percentile would lie after endless runs, with {_SURE}. With few runs, an "
        "outer percentile is bounded on one side only. A tank that never ran dry counts as later "
        "than any day, and a mission that no load holds as needing more than any load."
    )
    return Table("How sure the percentiles are", ("Figure", "5%", "50%", "95%"), rows, caption)


def _interval(found: Estimate, name: Name) -> str:
    if found.low == math.inf or (found.value == math.inf and math.isinf(found.low)):
        return name.beyond
    low, high = (name.text(end) if math.isfinite(end) else "" for end in (found.low, found.high))
    if low and high:
        return low if low == high else f"{low} to {high}"
    return f"at least {low}" if low else f"at most {high}" if high else "too few runs"


def failure_table(study: Study, most: int | None = None) -> Table:
    rows = [
        (
            failure["run"],
            failure["error"],
            ", ".join(
                f"{key} = {number(value, digits=6)}" for key, value in failure["inputs"].items()
            ),
        )
        for failure in study.failures[:most]
    ]
    caption = "runs.csv lists every failed run. Fly one alone with --only and its number."
    return Table("Failed runs", ("Run", "Error", "Inputs"), rows, caption)


def dispersion_table(study: Study) -> Table:
    rows = []
    for dispersion in dispersions_of(study.scenario):
        drawn = study.table.inputs[dispersion.key]
        values = (dispersion.nominal, dispersion.sigma, drawn.min(), drawn.max())
        rows.append((dispersion.key, *(number(value, digits=5) for value in values)))
    columns = ("Key", "Nominal", "One sigma", "Least drawn", "Most drawn")
    return Table("Dispersions", columns, rows)


def _method(study: Study) -> Notes:
    return Notes(
        "Method",
        [
            "Each dispersed key is drawn by itself from a normal distribution about its nominal "
            "value, cut off where it would be unphysical. The controller believes the nominal "
            "value.",
            f"Each run's draws and noise follow from the seed, {study.scenario.run.seed}, and the "
            f"run's number. A run holds if it keeps every limit for all "
            f"{days(study.scenario.run.days)}.",
            "The load's margin is that for the dispersions. It leaves out attitude control, "
            "disposal and any further margin, which `stationkeep budget --runs` adds.",
            "The intervals cover the luck of the sample alone, and assume no distribution. They "
            "say nothing of errors that the dispersions and the models leave out.",
        ],
    )
