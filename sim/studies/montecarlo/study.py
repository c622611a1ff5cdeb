"""What a study found."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sim import version
from sim.flight.results import Column, Summary
from sim.flight.sizing import AIR_KM
from sim.manners import Result
from sim.scenario import Scenario
from sim.studies.montecarlo import estimates
from sim.studies.montecarlo.draws import dispersions_of, scenario_of_run
from sim.studies.montecarlo.estimates import Estimate, Influence, Load
from sim.studies.montecarlo.runs import figures_of
from sim.studies.montecarlo.table import RunTable, whole

if TYPE_CHECKING:
    from pandas import DataFrame

SHARES = {"p5": 0.05, "p50": 0.5, "p95": 0.95}
# Where one of these has no value it lies beyond reach: the tank lasted, or no load would do.
OPEN_ENDED = ("empty_after_days", "propellant_needed_kg", "delta_v_needed_m_s")
_ANGLES = ("final.raan_deg", "final.argp_deg")
_FAILURES_SHOWN = 100
_OF_THE_AIR = {"environment.activity_factor", "environment.density_factor"}
_HEIGHTS = {"altitude_km", "ground_track_km", "phase_deg"}  # the limits whose cost is that of drag
# An implied limit has a figure of its own in the summary, which stored studies have too.
_ERRORS = {"node_deg": "max_node_error_deg", "longitude_deg": "max_track_error_deg"}


@dataclass(frozen=True, repr=False)
class Study(Result):
    """Failed runs stay in `table` and `failures`, and count in no estimate."""

    scenario: Scenario
    nominal: Summary  # the mission with nothing dispersed
    table: RunTable
    confidence: float
    resumed_runs: int
    software: str  # the build that flew the runs
    moved_journal: Path | None = None  # where `force` put the journal of another study

    @property
    def runs(self) -> int:
        return len(self.table)

    @property
    def flown_runs(self) -> int:
        return self.runs - len(self.table.errors)

    @property
    def held_runs(self) -> int:
        return int(self.table.held.sum())

    @property
    def never_empty_runs(self) -> int:
        return int(np.isinf(self.sample("empty_after_days")).sum())

    @property
    def reentered_runs(self) -> int:
        return int((self.table.ended == "reentry").sum())

    @property
    def error_figure(self) -> str:
        return self.error_figures[0]

    @property
    def error_figures(self) -> list[str]:
        """The figures that the limits judge."""
        figures = []
        for key, kept in self.nominal.keep.items():
            if kept.implied and key in _ERRORS:
                figures.append(_ERRORS[key])
                continue
            sides = {"min": kept.low, "max": kept.high}
            figures += [f"keep.{key}.{side}" for side, bound in sides.items() if bound is not None]
        return [name for name in figures if name in self.table.figures] or [_ERRORS["node_deg"]]

    @property
    def limits(self) -> dict[str, dict[str, Any]]:
        """What "held" means, and how many runs passed each limit, where the runs tell."""
        limits = {}
        for key, kept in self.nominal.keep.items():
            held_days = self.table.figures.get(f"keep.{key}.held_days")
            lost = (
                None if held_days is None else int((held_days < self.table.figures["days"]).sum())
            )
            limits[key] = {
                "words": kept.words,
                "low": kept.low,
                "high": kept.high,
                "lost_runs": lost,
            }
        return limits

    def scenario_of(self, run: int) -> Scenario:
        """The scenario that flies this run again."""
        return scenario_of_run(self.scenario, run)

    def sample(self, figure: str) -> Column:
        """A figure in each flown run: infinite if beyond reach, NaN if it does not apply."""
        values = self.table.figures[figure][self.table.ended != "failed"]
        if figure in OPEN_ENDED:
            return np.where(np.isnan(values), np.inf, values)
        if figure in _ANGLES:  # kept together across 0° and 360°
            centre = figures_of(self.nominal)[figure] or 0.0
            return values - 360 * np.round((values - centre) / 360)
        return values

    @cached_property
    def spreads(self) -> dict[str, dict[str, Estimate]]:
        """Each figure's percentiles with their intervals; none where no run gave the figure."""
        spreads = {}
        for figure in self.table.figures:
            sample = self.sample(figure)
            ordered = np.sort(sample[~np.isnan(sample)])
            shares = SHARES.items() if ordered.size else ()
            spreads[figure] = {name: estimates.percentile(ordered, p) for name, p in shares}
        return spreads

    @property
    def percentiles(self) -> dict[str, dict[str, Any]]:
        """`spreads` as plain data, with None for what is unbounded or does not apply."""
        percentiles = {}
        for figure, spread in self.spreads.items():
            entry: dict[str, Any] = {}
            for name in SHARES:
                found = spread.get(name, Estimate(math.nan, math.nan, math.nan))
                entry[name] = _finite(found.value)
                entry[f"{name}_interval"] = [_finite(found.low), _finite(found.high)]
            entry["runs_without_value"] = int((~np.isfinite(self.sample(figure))).sum())
            percentiles[figure] = entry
        return percentiles

    @cached_property
    def chance_of_holding(self) -> Estimate | None:
        return estimates.chance(self.held_runs, self.flown_runs) if self.flown_runs else None

    @cached_property
    def load(self) -> Load | None:
        if not self.flown_runs:
            return None
        return estimates.load(np.sort(self.sample("propellant_needed_kg")), self.confidence)

    @cached_property
    def sensitivities(self) -> dict[str, list[Influence]]:
        found = {}
        for figure in ("propellant_needed_kg", "delta_v_m_s", "held_days", *self.error_figures):
            sample = self.sample(figure)
            known = ~np.isnan(sample)
            inputs = {
                key: values[self.table.ended != "failed"][known]
                for key, values in self.table.inputs.items()
                if key != "run.seed"
            }
            found[figure] = estimates.influences(inputs, sample[known])
        return found

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The first failed runs, each with its inputs."""
        return [
            {"run": run, "error": error, "inputs": self._inputs_of(run)}
            for run, error in sorted(self.table.errors.items())[:_FAILURES_SHOWN]
        ]

    def _inputs_of(self, run: int) -> dict[str, float]:
        return {key: whole(values[run - 1]) for key, values in self.table.inputs.items()}

    @property
    def _at_the_mercy_of_the_air(self) -> bool:
        """Whether drag sets the cost."""
        world, kept = self.scenario.environment, self.nominal.keep
        low = self.nominal.initial.perigee_altitude_km < AIR_KM
        solar_drag = "drag" in world.forces and world.atmosphere == "solar"
        return low and solar_drag and not _HEIGHTS.isdisjoint(kept)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """The warnings about the runs themselves, whatever is made of them."""
        warnings = []
        if self.software != version.build():
            warnings.append(
                f"These runs were flown by version {self.software}, with its models and defaults. "
                "Only the nominal run was flown again, with the same settings. To fly them all "
                "with this version, write the study elsewhere."
            )
        if self.table.errors:
            run, error = min(self.table.errors.items())
            warnings.append(
                f"{len(self.table.errors):,} of {self.runs:,} runs failed and count in no figure, "
                f"so the bad cases may be missing. Run {run}: {error.rstrip('.')}."
            )
        dispersions = dispersions_of(self.scenario)
        if not dispersions:
            warnings.append(
                "The scenario has no [dispersions], so the runs differ only in their navigation "
                "and pointing noise, if it has any."
            )
        elif self._at_the_mercy_of_the_air and not _OF_THE_AIR & {d.key for d in dispersions}:
            warnings.append(
                "Every run met the same Sun and the same air, which are a low orbit's largest "
                'unknowns. Add "environment.activity_factor" and "environment.density_factor" '
                "to [dispersions] before you size a tank."
            )
        warnings += [
            f"{d.share_cut_off:.0%} of the normal spread of {d.key} lies outside the key's range "
            "and is never drawn, so its draws do not centre on the scenario's value."
            for d in dispersions
            if d.share_cut_off > 0.05
        ]
        return tuple(warnings)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        warnings = list(self.doubts)
        if self.load and self.flown_runs < self.load.runs_for_bound:
            warnings.append(
                f"Too few runs to bound the load for {100 * self.confidence:g}% of missions: "
                f"that takes at least {self.load.runs_for_bound:,}."
            )
        if self.reentered_runs:
            warnings.append(
                f"{self.reentered_runs:,} of {self.flown_runs:,} runs re-entered, and count as not "
                "held. Their figures, the propellant needed among them, end at re-entry."
            )
        return (*warnings, *(f"In the nominal run: {text}" for text in self.nominal.warnings))

    def columns(self) -> dict[str, list[Any]]:
        return self.table.as_dict()

    def to_pandas(self) -> DataFrame:
        return self.table.to_pandas()

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON. The same for any engine, and after any interruption."""
        return {
            "name": self.scenario.name,
            "software": self.software,
            "seed": self.scenario.run.seed,
            "runs": self.runs,
            "failed_runs": len(self.table.errors),
            "held_runs": self.held_runs,
            "never_empty_runs": self.never_empty_runs,
            "reentered_runs": self.reentered_runs,
            "chance_of_holding": self.chance_of_holding and asdict(self.chance_of_holding),
            "limits": self.limits,
            "load": self.load and {key: _finite(v) for key, v in asdict(self.load).items()},
            "percentiles": self.percentiles,
            "sensitivities": {
                figure: [asdict(influence) for influence in influences]
                for figure, influences in self.sensitivities.items()
            },
            "dispersions": dict(self.scenario.dispersions),
            "nominal": self.nominal.as_dict(),
            "failures": self.failures,
            "warnings": list(self.warnings),
        }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
