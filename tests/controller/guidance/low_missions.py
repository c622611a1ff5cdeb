"""Low missions for the tests of the law `box`."""

import stationkeep
from sim.flight.mission import fly

YEARS_3 = 1095.75


def height(within_km):
    return {"altitude_km": {"within": within_km}}


def cubesat(height_km=500, keep=None, **values):
    """12 kg and 0.06 m², sun-synchronous at 10:30, with `table__key=value` overrides."""
    orbit = {"inclination_deg": "sun-synchronous", "local_time": "10:30"}
    if "orbit__inclination_deg" in values:
        orbit = {"raan_deg": 30}
    tables = {
        "orbit": {
            "epoch": "2012-01-01",
            "elements": "mean",
            "perigee_altitude_km": height_km,
            "apogee_altitude_km": height_km,
            "mean_anomaly_deg": 0,
            **orbit,
        },
        "spacecraft": {"dry_mass_kg": 11.4, "area_m2": 0.06},
        "tank": {"propellant_kg": 0.6},
        "thruster": {"thrust_n": 0.025, "exhaust_velocity_m_s": 400},
        "keep": keep or height(1),
        "run": {"days": 120},
    }
    for name, value in values.items():
        table, _, key = name.partition("__")
        tables.setdefault(table, {}).update({key: value} if key else value)
    return stationkeep.load_scenario({"name": "CubeSat", **tables})


def flown(scenario):
    """Without the flights that size the tank."""
    return fly(scenario, size_tank=False)
