"""Missions that brahe flies, through the example's loop. It also judges them.

The fixes have 10 m and 0.1 m/s of noise, the thrusters are 15% weak, and the area is 30% off.
"""

import runpy
from math import pi
from pathlib import Path

import numpy as np
import pytest

import stationkeep

bh = pytest.importorskip("brahe")
EXAMPLE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "fly_with_brahe.py"))
STORM, World, fly = EXAMPLE["STORM"], EXAMPLE["World"], EXAMPLE["fly"]
NOISE = {key: value for key, value in STORM.items() if key.startswith("navigation")}
SPIN = np.array([0, 0, bh.OMEGA_EARTH])


def flown(scenario, world, every_s):
    """The times and the true states at the fixes, the last answer, and each burn with its time."""
    rows, burns = [], []
    for time_s, true, answer in fly(scenario, world, every_s):
        assert answer["mode"] == "keeping" or time_s < 4 * every_s, answer["warnings"]
        burns += [(time_s, burn) for burn in answer["fire"]]
        if time_s % every_s == 0:
            rows.append([time_s, *true])
    rows = np.array(rows)
    return rows[:, 0], rows[:, 1:], answer, burns


def ascending_nodes_s(times_s, states):
    from scipy.interpolate import CubicHermiteSpline

    path = CubicHermiteSpline(times_s, states[:, :3], states[:, 3:])
    roots_s = CubicHermiteSpline(times_s, states[:, 2], states[:, 5]).roots(extrapolate=False)
    roots_s = roots_s[path(roots_s, 1)[:, 2] > 0]
    return roots_s, path(roots_s)


@pytest.mark.parametrize(
    "values",
    [
        {"orbit.epoch": "2024-05-10T12:00:00Z", "run.days": 1.5},
        pytest.param({}, marks=pytest.mark.slow),
    ],
    ids=["its peak", "all of it"],
)
def test_a_cubesat_keeps_its_height_through_the_storm_of_may_2024(values):
    from scipy.interpolate import CubicSpline

    scenario = stationkeep.load_scenario("cubesat", STORM | values)
    world = World(scenario)
    times_s, states, answer, burns = flown(scenario, world, 120.0)
    radii, speeds = states[:, :3], states[:, 3:]
    inertial = speeds + np.cross(SPIN, radii)
    axis_m = 1 / (2 / np.linalg.norm(radii, axis=1) - (inertial**2).sum(axis=1) / bh.GM_EARTH)
    nodes_s = ascending_nodes_s(times_s, states)[0]
    means_m = np.diff(CubicSpline(times_s, axis_m).antiderivative()(nodes_s)) / np.diff(nodes_s)
    density = [
        bh.density_nrlmsise00(world.epoch + t, r) for t, r in zip(times_s, radii, strict=True)
    ]
    drag_m_s = (
        120 * (density * (speeds**2).sum(axis=1)).sum() / 2 * 2.2 * world.area_m2 / world.mass_kg
    )
    print("height", means_m.min() - bh.R_EARTH, means_m.max() - bh.R_EARTH, len(burns), "burns")
    print("spent", world.delta_v_m_s, "booked", answer["delta_v_m_s"], "drag", drag_m_s)
    assert burns and abs(means_m - bh.R_EARTH - 420e3).max() < 500
    if not values:  # in a short flight, where in the band it ends counts for more
        assert world.delta_v_m_s < 1.15 * drag_m_s
        assert answer["delta_v_m_s"] == pytest.approx(world.delta_v_m_s, rel=0.08)


@pytest.mark.slow
def test_a_ground_track_stays_within_500_m():
    orbit = {
        "epoch": "2024-03-01T00:00:00Z",
        "elements": "mean",
        "altitude_km": 692.85,
        "eccentricity": 0.00118,
        "argp_deg": 90,
        "inclination_deg": "sun-synchronous",
        "local_time": "18:00",
        "mean_anomaly_deg": 200,
    }
    scenario = stationkeep.load_scenario(
        {
            "orbit": orbit,
            "keep": {"ground_track_km": {"within": 0.5, "days": 12, "orbits": 175}},
            "spacecraft": {"dry_mass_kg": 500, "area_m2": 8},
            "tank": {"propellant_kg": 20},
            "thruster": {"thrust_n": 1, "isp_s": 210},
            "run": {"days": 24},
        },
        NOISE,
    )
    world = World(scenario)
    times_s, states, answer, burns = flown(scenario, world, 180.0)
    places = ascending_nodes_s(times_s, states)[1]
    east = np.unwrap(np.arctan2(places[:, 1], places[:, 0]))
    off_m = bh.R_EARTH * (east - east[0] + 2 * pi * 12 / 175 * np.arange(len(east)))
    print(
        "track",
        off_m.min(),
        off_m.max(),
        len(burns),
        "burns",
        world.delta_v_m_s,
        answer["warnings"],
    )
    assert len(burns) > 1 and abs(off_m).max() < 500


@pytest.mark.slow
def test_four_canted_thrusters_keep_a_slot_through_an_eclipse_season():
    thrusters = [
        {
            "name": f"{up}-{way}",
            "direction": [-0.683, along, normal],
            "thrust_n": 0.08,
            "isp_s": 1600,
        }
        for up, normal in (("north", 0.707), ("south", -0.707))
        for way, along in (("east", 0.183), ("west", -0.183))
    ]
    values = {
        "orbit.epoch": "2024-02-24T00:00:00Z",
        "orbit.longitude_deg": 30,
        "run.days": 52,
        "thrusters": thrusters,
        "firing": {"in_eclipse": False, "hours_a_day": 8},
        "control.max_burn_s": 4 * 3600,
    }
    scenario = stationkeep.load_scenario("geostationary", NOISE | values)
    world = World(scenario, degree=8)
    times_s, states, _, burns = flown(scenario, world, 600.0)
    x, y, z = states[:, :3].T
    east, north = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    print("slot", abs(east - 30).max(), abs(north).max(), len(burns), "burns", world.delta_v_m_s)
    assert burns and abs(east - 30).max() < 0.05 and abs(north).max() < 0.05

    def light(time_s):
        epoch = world.epoch + time_s
        place = [np.interp(time_s, times_s, axis) for axis in (x, y, z)]
        return bh.eclipse_conical(
            bh.position_ecef_to_eci(epoch, np.array(place)), bh.sun_position(epoch)
        )

    assert min(map(light, times_s[25 * 144 : 26 * 144])) == 0
    for start_s, burn in burns:
        assert min(map(light, np.linspace(start_s, start_s + burn["on_time_s"], 30))) == 1
