"""Agencies' precise orbits. SPOT-5 made two burns of 12.1 mm/s in its ten days."""

import json

import numpy as np
import pytest

import stationkeep
from controller.dynamics.epochs import seconds_between
from sim.studies.reconstruct.study import reconstruct
from stationkeep.formats.burn_log import read_burn_log
from stationkeep.formats.track_file import read_track
from tests.sim.studies.reconstruct.tracks import as_fixes, noisy, part
from tests.stationkeep.formats.samples import state_km

TRUE_M_S = 0.0121
pytestmark = pytest.mark.slow


def craft(path, name=None):
    return {
        "orbit": {"file": str(path)} | ({"object": name} if name else {}),
        "spacecraft": {"dry_mass_kg": 3000, "area_m2": 20},
        "control": {"law": "none"},
    }


@pytest.fixture(scope="module")
def spot(shared_data):
    path = shared_data / "precise" / "spot-5.sp3.gz"
    log = read_burn_log(path.with_name("spot-5-burns.csv"))
    return path, stationkeep.load_scenario(craft(path)), read_track(path), log


def test_without_the_log_both_burns_are_found_and_no_other(spot):
    path, scenario, _, log = spot
    found = stationkeep.reconstruct(scenario, track=path)
    for burn, logged in zip(found.burns, log, strict=True):
        assert abs(seconds_between(burn.start_utc, logged.start_utc)) < 300
        assert abs(burn.delta_v_m_s - TRUE_M_S) < 2 * burn.sigma_m_s < 0.1 * TRUE_M_S
    own = stationkeep.load_scenario(craft(path), {"orbit.epoch": found.end_utc}).orbit
    assert np.linalg.norm(state_km(found.scenario.orbit)[0] - state_km(own)[0]) < 0.001


def test_each_logged_burn(spot):
    _, scenario, track, log = spot
    found = reconstruct(scenario, part(track, np.r_[12000:13500]), log)
    for burn in found.burns:
        assert abs(burn.delta_v_m_s - TRUE_M_S) < 2 * burn.sigma_m_s < 0.1 * TRUE_M_S
    assert found.thrust_scale == pytest.approx(12.1 / 11.74, abs=0.01) and len(found.burns) == 2


@pytest.mark.parametrize("logged", [True, False])
def test_their_sum_from_a_receivers_noisy_fixes(spot, tmp_path, logged):
    path, scenario, track, _ = spot
    fixes = as_fixes(noisy(part(track, np.r_[12000:13500])), velocities=logged)
    (tmp_path / "fixes").write_text(json.dumps({"gps_s": 0, "command": "resume"}) + "\n" + fixes)
    log = path.with_name("spot-5-burns.csv") if logged else None
    found = stationkeep.reconstruct(scenario, track=tmp_path / "fixes", burns=log)
    assert sum(burn.delta_v_m_s for burn in found.burns) == pytest.approx(2 * TRUE_M_S, rel=0.1)
    assert abs(found.delta_v_m_s - 2 * TRUE_M_S) < 3 * found.delta_v_sigma_m_s


@pytest.mark.parametrize("name", ["J07", "G05", "E14", "C06", "R01"])
def test_a_navigation_satellite_that_coasts_shows_no_burn(shared_data, name):
    path = shared_data / "precise" / "navigation-satellites.sp3.gz"
    found = stationkeep.reconstruct(craft(path, name), track=path)
    assert not found.burns and found.fixes > 90 and f"of {name} in" in found.scenario.orbit.origin
