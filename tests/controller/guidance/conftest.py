import pytest

from sim.flight.mission import fly
from stationkeep import load_scenario


@pytest.fixture
def boxed():
    """Flies an orbit in a box, from 2026, on a tank so ample that the craft's mass stays put."""

    def run(orbit, keep, days, **tables):
        scenario = {
            "orbit": {"epoch": "2026-01-01", **orbit} if "file" not in orbit else orbit,
            "keep": keep,
            "spacecraft": {"dry_mass_kg": 1000, "area_m2": 10},
            "tank": {"propellant_kg": 10},
            "thruster": {"thrust_n": 22, "exhaust_velocity_m_s": 1e6},
            "environment": {"forces": ["gravity", "moon", "sun"]},
            "run": {"days": days},
        }
        for name, table in tables.items():
            scenario[name] = {**scenario.get(name, {}), **table}
        return fly(load_scenario(scenario), size_tank=False)

    return run
