"""The pulses that a user's own test fired."""

from hil.bench import Bench
from hil.pulses import FiredPulse
from stationkeep.reports.bench.fire import pulse_files, pulse_warnings
from stationkeep.reports.bench.rig_facts import Outcome
from stationkeep.wording import counted


def present(found: tuple[str, list[FiredPulse]], bench: Bench) -> Outcome:
    name, pulses = found
    rows = [pulse.as_dict() for pulse in pulses]
    return Outcome(
        name,
        verdict=f"{name} fired {counted(len(pulses), 'pulse')}. Its verdict is pytest's.",
        data={"test": name, "pulses": rows},
        warnings=pulse_warnings(pulses),
        files=lambda: pulse_files(pulses, rows),
    )
