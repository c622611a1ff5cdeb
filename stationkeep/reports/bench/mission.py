"""The result of a mission that was flown with a bench valve in the loop."""

from statistics import median

from firmware_interface.hal import RigInfo
from hil.bench import Bench
from hil.procedures.mission import FLIGHT_FAULTS, Forecast, MissionResult
from stationkeep.reports.bench.checks import checks_table
from stationkeep.reports.bench.fire import pulse_files, pulse_warnings
from stationkeep.reports.bench.mission_pulses import pulse_plots, pulse_table
from stationkeep.reports.bench.rig_facts import Outcome
from stationkeep.reports.inputs import input_sections
from stationkeep.reports.mission.figures import mission_tables
from stationkeep.reports.mission.flight import data_files, mission_sections
from stationkeep.reports.mission.verdict import tone, verdict
from stationkeep.reports.page import Notes, Section
from stationkeep.wording import counted, days, number

_OTHER_THRUSTER = 1.5  # an impulse that is off by this factor is more than a weak valve


def forecast_text(forecast: Forecast, rig: RigInfo) -> str:
    pulses = counted(forecast.pulses, "pulse")
    if forecast.pulses > forecast.burns:
        pulses += f" for {counted(forecast.burns, 'burn')}"
    text = (
        f"Expect {pulses}, with the valve open for {_duration(forecast.open_s)} in all and for "
        f"{_duration(forecast.longest_pulse_s)} at most."
    )
    if rig.kind != "mock":  # which takes no time, and has the scenario's own valve
        text += (
            f" With the rig's rests it takes at least "
            f"{_duration(forecast.open_s + forecast.rest_s)}. A valve weaker than the scenario's "
            f"gets longer pulses, up to the rig's {_duration(rig.max_on_time_s)}."
        )
    if forecast.shortened:
        text += f" {_shortened(rig)}"
    if forecast.lost_after_days is not None:
        text += (
            " Even with the scenario's own valve, the orbit passes a limit after "
            f"{days(forecast.lost_after_days)}."
        )
    return text


def _shortened(rig: RigInfo) -> str:
    return (
        f"The burns are planned within the rig's {number(rig.max_on_time_s, 's')}, which can cost "
        "more than the scenario's own; --split would fire those in pieces."
    )


def _duration(seconds: float) -> str:
    if seconds < 600:
        return number(seconds, "s", 3)
    return number(seconds / 60, "min", 3) if seconds < 7200 else number(seconds / 3600, "h", 3)


def present(result: MissionResult, bench: Bench) -> Outcome:
    flight, summary, pulses = result.flight, result.flight.summary, result.pulses
    rows = [pulse.as_dict() for pulse in pulses]
    fired = [pulse.fired for pulse in pulses]

    flight_warnings = list(summary.warnings)
    if result.cut_short or bench.fault:  # a capture that had no time to end did not fail
        flight_warnings = [x for x in flight_warnings if x.kind != "never_captured"]
    if bench.fault is None and result.cut_short:
        sentences = (
            f"{_bench_verdict(result)} The run ended after {days(summary.days)} of the mission's "
            f"{number(flight.scenario.run.days, digits=6)}, so it gives no load of propellant."
        )
    elif bench.fault is None:
        sentences = f"{_bench_verdict(result)} {verdict(summary)}"
    else:  # the mission's own verdict would count a pulse that met the fault as never fired
        sentences = f"Until then it flew {days(summary.days)} and {counted(summary.burns, 'burn')}."
        flight_warnings = [each for each in flight_warnings if each.kind != "fault"]  # said above
    return Outcome(
        title=summary.name,
        verdict=sentences,
        data={
            **summary.as_dict(),
            "verdict": "pass" if result.passed else "fail",
            "checks": [check.as_dict() for check in result.checks],
            "thruster": result.setup.name,
            "controller": result.setup.controller,
            "scale": result.scale,
            "mission_days": flight.scenario.run.days,
            "pulses": rows,
        },
        passed=result.passed,
        clouded=tone(summary) == "bad",
        warnings=[*flight_warnings, *pulse_warnings(fired), *_run_warnings(result, bench)],
        tables=[checks_table(result.checks), *([pulse_table(pulses)] if pulses else [])],
        checks=result.checks,
        sections=lambda: _sections(result),
        files=lambda: pulse_files(fired, rows) | data_files(flight),
    )


def _bench_verdict(result: MissionResult) -> str:
    pulses = counted(len(result.pulses), "pulse")
    if len(result.setup.scenario.all_thrusters) > 1:
        pulses += f" of {result.setup.name} (the others were simulated)"
    if result.passed:
        emptied = result.flight.summary.empty_after_days is not None
        span = f"the {pulses} that the tank lasted" if emptied else pulses
        return f"Passed: the valve met every limit over {span}."
    missed = [
        f"{check.name.lower()} {number(check.measured, check.unit, 3)}, "
        f"limit {number(check.limit, check.unit)}"
        for check in result.checks
        if not check.passed and check.name != FLIGHT_FAULTS
    ]
    if result.flight.fault is not None:
        missed.append("the flight ended in a fault")
    return f"Failed over {pulses}: {'; '.join(missed)}."


def _run_warnings(result: MissionResult, bench: Bench) -> list[str]:
    warnings = [_shortened(bench.rig)] if result.shortened and bench.pulses_fired else []
    longest_s = bench.rig.max_on_time_s
    capped = sum(pulse.fired.commanded_s >= longest_s for pulse in result.pulses)
    if capped and not result.setup.split and result.flight.scenario.control.max_burn_s > longest_s:
        warnings.append(
            f"The rig's longest on-time, {longest_s:g} s, held back {counted(capped, 'burn')}; "
            "--split would fire them in full."
        )
    measured = [pulse for pulse in result.pulses if pulse.fired.impulse_n_s and pulse.expected_n_s]
    ratios = [(pulse.fired.impulse_n_s or 0) / pulse.expected_n_s for pulse in measured]
    if ratios and not 1 / _OTHER_THRUSTER < (ratio := median(ratios)) < _OTHER_THRUSTER:
        warnings.append(
            f"The pulses gave {number(ratio, '', 3)} times the impulse expected. If the bench "
            "thruster is meant to be of another size than the scenario's, give "
            f"--bench-thrust-n {ratio * result.setup.valve_model.thrust_n:.3g}."
        )
    if result.flight.summary.captured_after_days is None and result.passed and not bench.fault:
        warnings.append(
            "The orbit had not yet reached its limits when the burns ended, so only the valve is "
            "judged."
        )
    if result.pulses and result.pulses[-1].fired.outcome != "measured":
        warnings.append(
            f"Burn {result.pulses[-1].burn} met the fault, and none of it is in the orbit or "
            "the tank, whatever gas it let out."
        )
    return warnings


def _sections(result: MissionResult) -> list[Section]:
    return [
        *pulse_plots(result.pulses, result.setup.max_impulse_error_percent),
        *mission_tables(result.flight.summary),
        *mission_sections(result.flight),
        Notes("The valve in the loop", _method(result)),
        *input_sections(result.flight.scenario),
    ]


def _method(result: MissionResult) -> list[str]:
    gnss = result.setup.scenario.navigation.source == "gnss"
    notes = [
        "The orbit, the tank and navigation are simulated. Each burn's impulse and timing are what "
        "the rig measured, tared" + ("." if gnss else "; the controller learns from them."),
        "Impulse error is against the scenario's thruster and valve, at the same on-time.",
    ]
    if result.flight.summary.propellant_needed_kg is not None:
        notes.append(
            "The load and Δv to hold to the end are worked out for the scenario's valve wherever "
            "they need a further flight."
        )
    if result.setup.controller:
        notes.append(
            f"The controller ran apart, on {result.setup.controller}. It was given a receiver's "
            "fixes and each pulse's on-time, and learned of the thrust from the orbit alone."
        )
    if result.scale != 1:
        notes.append(
            f"The bench thruster gives {number(result.setup.bench_thrust_n, 'N')}. Its impulse is "
            f"multiplied by {number(result.scale)} for the orbit and the tank; times are as fired."
        )
    if len(result.pulses) > len({pulse.burn for pulse in result.pulses}):
        notes.append("Long burns were fired in pieces, and flown as one push with no rests.")
    return notes
