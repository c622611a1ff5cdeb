"""The verdict, tables and files of a budget."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from sim.studies.budget.dispersed import covered_words
from sim.studies.budget.disposal import GRAVEYARD_YEARS, lasting_words
from sim.studies.budget.lines import FLOWN, Line
from sim.studies.budget.results import Budget
from sim.studies.budget.widths import LimitCost
from stationkeep.formats.scenario_file import scenario_text
from stationkeep.output import REPORT, csv_text, json_text
from stationkeep.reports.inputs import input_sections
from stationkeep.reports.mission.figures import bounds_words, capital
from stationkeep.reports.mission.verdict import held_words, lost_words, ruined
from stationkeep.reports.page import Notes, Page, Plot, Section, Table, Tone
from stationkeep.reports.plot_style import BLUE, GREY, ORANGE
from stationkeep.reports.studies.montecarlo import dispersion_table
from stationkeep.wording import at_least, counted, days, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def budget_files(budget: Budget) -> dict[str, str]:
    runs = {"runs.csv": csv_text(budget.study.columns())} if budget.study else {}
    return {
        **runs,
        REPORT: budget_page(budget).html(),
        "summary.json": json_text(budget.as_dict()),
        "budget.csv": csv_text(_columns(Line, budget.lines)),
        "limits.csv": csv_text(_columns(LimitCost, budget.limits)),
        "scenario.toml": scenario_text(budget.scenario),
    }


def _columns(kind: Any, rows: Any) -> dict[str, list[Any]]:
    return {field.name: [getattr(row, field.name) for row in rows] for field in fields(kind)}


def budget_page(budget: Budget) -> Page:
    sections: list[Section] = [line_table(budget), tank_table(budget)]
    if budget.load_kg and sum(line.propellant_kg > 0 for line in budget.lines) > 1:
        sections.append(_shares(budget))
    sections += [
        limit_table(budget),
        *([dispersion_table(budget.study)] if budget.study else []),
        _method(budget),
        *input_sections(budget.scenario, margin=True),
    ]
    return Page(
        title=budget.scenario.name,
        subtitle=f"The Δv and propellant budget for {days(budget.scenario.run.days)}, simulated "
        f"under the law {budget.flight.summary.law}",
        verdict=budget_verdict(budget),
        tone=_tone(budget),
        warnings=budget.warnings,
        sections=[each for each in sections if not isinstance(each, Table) or each.rows],
    )


def _tone(budget: Budget) -> Tone:
    summary = budget.flight.summary
    lost = _changed(budget)
    if budget.load_kg is None or summary.ended != "completed" or (lost and ruined(summary)):
        return "bad"
    if budget.caveat or _graveyard_fails(budget):
        return "bad"
    return "neutral" if lost or _spare_kg(budget) < 0 or _outgrown(budget) else "good"


def _graveyard_fails(budget: Budget) -> bool:
    return budget.disposal is not None and budget.disposal.lasts is False


def _changed(budget: Budget) -> str:
    """What the mission loses though its limits hold."""
    return lost_words(budget.flight.summary) if budget.flight.summary.burns else ""


def _spare_kg(budget: Budget) -> float:
    assert budget.scenario.tank is not None and budget.load_kg is not None
    return budget.scenario.tank.propellant_kg - budget.load_kg


def _outgrown(budget: Budget) -> bool:
    own_l = budget.scenario.value("tank.volume_l")
    return bool(own_l and budget.tank_volume_l and budget.tank_volume_l > own_l)


def budget_verdict(budget: Budget) -> str:
    if budget.load_kg is None:
        missions = f" in {budget.percentile:g}% of missions" if budget.study else ""
        return f"No load of propellant would hold to the end{missions}.\n{budget.shortfall}"
    margins = "with margins" if budget.total_delta_v_m_s > budget.delta_v_m_s else "with no margin"
    total = f"{number(budget.total_delta_v_m_s, 'm/s')} {margins}"
    tank = (
        f", in a tank of {at_least(budget.tank_volume_l, 'l', 3)}" if budget.tank_volume_l else ""
    )
    first = f"Load {at_least(budget.load_kg, 'kg')}{tank}, for {total}."
    if budget.study:
        first += f" That covers {covered_words(budget.study)}."
    if budget.disposal and _graveyard_fails(budget):
        first += f"\n{lasting_words(budget.disposal)}"
    summary, own_kg = budget.flight.summary, budget.scenario.value("tank.propellant_kg")
    if summary.ended == "reentry":
        return f"The craft re-enters after {days(summary.days)}, before the mission ends.\n{first}"
    if budget.caveat:
        return f"{first}\n{budget.caveat}"
    if lost := _changed(budget):
        return f"{first}\nThe load holds {held_words(summary)}, but {lost}."
    spare_kg = _spare_kg(budget)
    gap = f"{number(spare_kg, 'kg', 3)} to spare"
    if spare_kg < 0:
        gap = f"{at_least(-spare_kg, 'kg', 3)} too little"
    small = ", and its tank is too small" if _outgrown(budget) else ""
    return f"{first}\nThe scenario loads {number(own_kg, 'kg')}: {gap}{small}."


def line_table(budget: Budget) -> Table:
    rows = []
    for line in budget.lines:
        burns = line.delta_v_m_s > 0 or line.kind in (*FLOWN, "dispersions", "disposal")
        rows.append(
            (
                line.name,
                _fixed(line.delta_v_m_s, budget.total_delta_v_m_s) if burns else "",
                number(line.margin_percent, "%") if burns or line.margin_percent else "",
                _fixed(line.with_margin_m_s, budget.total_delta_v_m_s) if burns else "",
                _fixed(line.propellant_kg, sum(each.propellant_kg for each in budget.lines)),
                line.note,
            )
        )
    total_m_s, total_kg = budget.total_delta_v_m_s, sum(n.propellant_kg for n in budget.lines)
    note = "does not hold the mission" if budget.load_kg is None else "the load"
    delta_v = (_fixed(budget.delta_v_m_s, total_m_s), "", _fixed(total_m_s, total_m_s))
    load = _fixed(total_kg, total_kg) if budget.load_kg is None else at_least(budget.load_kg)
    rows.append(("Total", *delta_v, load, note))
    columns = ("Line", "Δv m/s", "Margin", "With margin m/s", "Propellant kg", "")
    tones: list[Tone | None] = [
        *(None for _ in budget.lines),
        "bad" if budget.load_kg is None else "neutral",
    ]
    return Table("Budget", columns, rows, tones=tones)


def _fixed(value: float, total: float) -> str:
    """With the decimals that give the total four figures, so that a column lines up."""
    decimals = next((n for n in range(6) if total >= 10 ** (3 - n)), 6 if total else 0)
    return f"{value:,.{decimals}f}"


def tank_table(budget: Budget) -> Table:
    if budget.load_kg is None:
        return Table("Tank", (), [])
    volume = "not known: set tank.fluid to a fluid of known density"
    if budget.least_volume_l is not None:
        volume = f"{at_least(budget.least_volume_l, 'l', 3)}, {budget.storage}"
    rows = [
        ("Load", at_least(budget.load_kg, "kg")),
        (
            "Mass at the start",
            number(budget.scenario.spacecraft.dry_mass_kg + budget.load_kg, "kg"),
        ),
        ("Least volume for it", volume),
    ]
    if own_l := budget.scenario.value("tank.volume_l"):
        rows.append(("The scenario's tank", number(own_l, "l")))
    if budget.disposal and budget.disposal.lasts:
        rows.append(("Disposal", lasting_words(budget.disposal)))
    return Table("Tank", (), rows)


def limit_table(budget: Budget) -> Table:
    keep = budget.flight.summary.keep
    rows = [
        (
            capital(keep[cost.key].words),
            bounds_words(keep[cost.key]),
            bounds_words(replace(keep[cost.key], low=cost.wider_low, high=cost.wider_high)),
            _fixed(cost.saving_m_s, budget.total_delta_v_m_s)
            if cost.saving_m_s is not None
            else "n/a",
            cost.note,
        )
        for cost in budget.limits
    ]
    caption = "Each saving comes from a flight with that limit alone widened, and has no margin."
    if budget.scenario.keep is None:
        caption = "The saving comes from a flight with twice control.tolerance_deg, before margins."
    columns = ("Limit", "As it is", "Twice as wide", "Δv saved m/s", "")
    return Table("What each limit costs", columns, rows, caption)


def _shares(budget: Budget) -> Plot:
    lines = [line for line in budget.lines if line.propellant_kg > 0]
    margins_kg = [n.propellant_kg * (1 - 1 / (1 + n.margin_percent / 100)) for n in lines]
    bare_kg = [line.propellant_kg - kg for line, kg in zip(lines, margins_kg, strict=True)]

    def draw(figure: Figure) -> None:
        axes, places = figure.subplots(), range(len(lines))
        lost = ("leak", "waste", "reserve", "residuals")
        axes.barh(places, bare_kg, color=[GREY if line.kind in lost else BLUE for line in lines])
        if any(margins_kg):
            axes.barh(places, margins_kg, left=bare_kg, color=ORANGE, label="Margin")
            figure.legend(loc="outside lower center")
        axes.set_yticks(places, [line.name[:50] for line in lines])
        axes.set_xlabel("Propellant (kg)")
        axes.grid(False, axis="y")
        axes.invert_yaxis()

    return Plot("Where the propellant goes", draw, "", 1.2 + 0.28 * len(lines))


def _method(budget: Budget) -> Notes:
    flown = "this very load"
    if budget.load_kg is None:
        flown = "propellant to spare"
    has_own = any(line.kind == "own" for line in budget.lines)
    own = " The lines that you added are taken as given." if has_own else ""
    items = [
        f"Capture and upkeep come from a simulated mission with {flown}.{own}",
        "The rocket equation runs from the last line to the first, so each line carries the "
        "propellant of those after it. A margin is added to a line's Δv before that.",
    ]
    if study := budget.study:
        items.append(
            f"Each of {counted(study.flown_runs, 'dispersed mission')} was priced with these "
            "margins and lines, and with its own Δv, mass, exhaust velocity and losses. The line "
            f"Dispersions brings the load up to what is enough for {covered_words(study)}. "
            "The disposal's Δv is that of the nominal mission in all of them."
        )
    elif budget.scenario.dispersions:
        items.append("The scenario's [dispersions] are not in this load. --runs adds them.")
    if (disposal := budget.disposal) and disposal.kind == "graveyard":
        rule = (
            "The graveyard follows the IADC's rule: a circle above the geostationary ring by 235 "
            "km, and 1,000 km times the reflectivity times the area over the dry mass, in m² and kg"
        )
        if disposal.raise_km is not None:
            rule = f"The graveyard is the final orbit, raised by {disposal.raise_km:,.0f} km"
        items.append(
            f"{rule}. Two impulses reach it. The empty craft was then flown there for "
            f"{GRAVEYARD_YEARS} years, under every force."
        )
    elif disposal:
        items.append(
            "Disposal is the least braking at the last apogee, taken as one impulse, after which "
            f"the empty craft came down in time. Its fall was flown through {disposal.air}."
        )
    return Notes("Method", items)
