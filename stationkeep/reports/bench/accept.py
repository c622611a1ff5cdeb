"""A valve's certificate: one page, with each figure beside its limit."""

from dataclasses import replace

from hil.bench import Bench
from hil.limits import overall
from hil.procedures.accept import GUARD_SIGMAS, LEAK, Acceptance
from stationkeep.reports.bench.characterize import LABELS, present_valve, source_of
from stationkeep.reports.bench.checks import checks_table, limit_words, plus_minus
from stationkeep.reports.bench.leak import gas_words, leak_files, leak_warnings
from stationkeep.reports.bench.rig_facts import Outcome
from stationkeep.reports.page import Table
from stationkeep.wording import counted, listed, number

_LABELS = {name: label for name, (label, _) in LABELS.items()} | {LEAK: "Leak"}
_LABELS["impulse_repeatability_n_s"] = "Impulse repeatability"


def present(found: Acceptance, bench: Bench) -> Outcome:
    outcome = present_acceptance(found, source_of(bench))
    of_leak = leak_warnings(found.leak_test, bench) if found.leak_test else []
    verdict = "It is not accepted." if bench.fault else outcome.verdict
    return replace(outcome, verdict=verdict, warnings=[*of_leak, *outcome.warnings])


def present_acceptance(found: Acceptance, source: str) -> Outcome:
    checks, figures, fit, leak = found.checks, found.figures, found.fit, found.leak_test
    part, verdict = found.specification.part, overall(checks)
    labelled = [replace(check, name=_LABELS.get(check.name, check.name)) for check in checks]
    valve = fit and present_valve(fit, source)
    reasons = [
        f"{x.name.lower()} cannot be shown here"
        if x.measured is None
        else f"{x.name.lower()} is {plus_minus(x.measured, x.sigma, x.unit)}, "
        f"{'against' if verdict == 'fail' else 'too near'} its limit of {limit_words(x)}"
        for x in labelled
        if x.verdict == verdict
    ]
    reasons = reasons if len(reasons) <= 3 else [*reasons[:2], f"{len(reasons) - 2} more below"]
    sentence = {
        "pass": f"Passed: it meets its {counted(len(checks), 'limit')}.",
        "fail": f"Failed: {'; '.join(reasons)}.",
        "inconclusive": f"No verdict, so it is not accepted: {'; '.join(reasons)}.",
    }[verdict]
    rows = [("Part", part), ("Serial", found.serial or "none was given")]
    if fit:
        ends = " to ".join(dict.fromkeys(number(bar, digits=3) for bar in found.pressures_bar))
        fired = [
            f"{fit.shots.on_time_s.size} of up to {number(1e3 * fit.shots.on_time_s.max(), 'ms')}",
            f"read every {number(1e3 * fit.shots.update_s, 'ms', 3)}",
            *[f"with the tank at {ends} bar absolute"] * bool(ends),
        ]
        rows.append(("Pulses", ", ".join(fired)))
    if leak:
        at = f"at {number(leak.pressure_bar.mean(), 'bar', 3)} for {number(leak.time_s[-1], 's')}"
        rows.append(("Leak test", f"{gas_words(leak)}, {at}"))
    warnings = [*(fit.warnings if fit else ()), *filter(None, [found.unfitted])]
    if unseen := [name for name, figure in figures.items() if figure is None]:
        warnings.append(f"This test did not measure {listed(unseen)}.")
    caption = (
        f"± is one sigma, without the sensors' own calibration. A pass or a failure needs a margin "
        f"of {GUARD_SIGMAS:g} sigma."
    )
    if fit and fit.shots.command_step_s:
        caption += " The step of the logged command counts at its largest, half a row."
    return Outcome(
        f"Acceptance of {part}",
        verdict=sentence,
        data={
            "verdict": verdict,
            "part": part,
            "serial": found.serial,
            "checks": [check.as_dict() for check in checks],
            "pulses": fit.shots.on_time_s.size if fit else 0,
            **{name: figure and figure.value for name, figure in figures.items()},
            "sigmas": {name: figure and figure.sigma for name, figure in figures.items()},
        },
        passed=verdict == "pass",
        warnings=warnings,
        tables=[replace(checks_table(labelled), caption=caption), Table("The test", (), rows)],
        checks=checks,
        files=lambda: {**(valve.files() if valve else {}), **(leak_files(leak) if leak else {})},
        one_page=True,
    )
