"""A controller of its own and a rig, both in the loop."""

from contextlib import contextmanager

import pytest

import stationkeep
from controller.craft import Beliefs, Burn
from controller.executive import Executive, Limits
from firmware_interface.emulator.stand import EXAMPLE_VALVE
from firmware_interface.hal import RigFault
from firmware_interface.valve_model import ValveModel
from stationkeep.onboard.process import Onboard
from tests.firmware_interface.wiring import Cable

SETTINGS = {"control.every_orbits": 1, "navigation.position_sigma_km": 0.01, "run.days": 0.5}
SETTINGS |= {"thruster.thrust_n": 20}
RUN = "hil run sun-synchronous --json --controller local " + " ".join(
    f"--set {key}={value}" for key, value in SETTINGS.items()
)


def test_it_fires_what_a_simulation_would_and_replays_without_the_controller(command, plug_in):
    cable = plug_in(model=ValveModel(20))
    ran = command(f"{RUN} --rig bench --arm --burns 3")
    flight = stationkeep.simulate("sun-synchronous", SETTINGS | {"navigation.source": "gnss"})
    assert cable.pulses_s() == pytest.approx(flight.burns.duration_s[:3], rel=0.01)
    assert (ran.status, ran.data["controller"]) == (0, "local")
    assert command("hil replay --json", ran.data["record"]).data == ran.data


def test_a_controller_that_falls_silent_ends_the_run_as_a_fault(command, monkeypatch):
    @contextmanager
    def failing(address, scenario):
        onboard, count = Onboard(scenario), iter(range(400))

        def ask(message):
            if next(count, None) is None:
                raise RigFault("the controller stopped answering")
            return onboard.step(message)

        yield ask

    monkeypatch.setattr("stationkeep.onboard.lines.open_controller", failing)
    ran = command(f"{RUN} --rig mock")
    assert (ran.status, ran.data["verdict"]) == (3, "fault") and ran.data["burns"] > 0
    assert ran.data["days"] == pytest.approx(400 / 1440, rel=0.03)  # a fix a minute
    assert command("hil replay --json", ran.data["record"]).data == ran.data


@pytest.mark.parametrize(("max_late_s", "pulses"), [(1, 1), (10, 2)])
def test_a_burn_that_the_rest_would_make_too_late_is_dropped(max_late_s, pulses):
    cable = Cable()
    beliefs = Beliefs(
        dry_mass_kg=30, propellant_kg=1, exhaust_velocity_m_s=600, valve=EXAMPLE_VALVE
    )
    executive = Executive(None, beliefs, cable.connect(), Limits(max_late_s=max_late_s))
    for on_time_s in (6, 0.1):
        executive.progress.pending = Burn(cable.clock(), on_time_s, (0, 1, 0))
        executive.fire(cable.clock())
    assert len(cable.pulses_s()) == pulses
