"""The tank of the mock and the emulator, filled with a real fluid."""

from dataclasses import replace

from firmware_interface.emulator.stand import BenchTank
from firmware_interface.limits import PRESSURE_LIMIT_BAR
from sim.propulsion.fluids import Fluid

FULLEST = 0.95  # of the rig's pressure limit; a fuller tank would trip it
_STEP = 1e-3  # relative, for the slopes of the equation of state


def filled(
    tank: BenchTank,
    fluid: Fluid,
    load_kg: float | None = None,
    limit_bar: float = PRESSURE_LIMIT_BAR,
) -> BenchTank:
    """This tank with another fluid in it: `load_kg` if the rig can take that, or else gas at the
    tank's pressure. Neither can pass the vapour pressure, and the rest of a load is liquid."""
    temperature_k, most_bar = tank.temperature_k, FULLEST * limit_bar
    density_kg_m3 = fluid.gas_density_kg_m3(tank.pressure_bar, temperature_k)
    liquid_g = 0.0

    def bar(density_kg_m3: float, temperature_k: float = temperature_k) -> float:
        return fluid.gas_pressures_bar([density_kg_m3], temperature_k)[0]

    if load_kg:
        load_kg_m3 = 1e3 * load_kg / tank.volume_l
        most_kg_m3 = fluid.gas_density_kg_m3(most_bar, temperature_k)
        vapour_bar = fluid.vapour_pressure_bar(temperature_k)
        if load_kg_m3 <= most_kg_m3 or (vapour_bar is not None and vapour_bar <= most_bar):
            density_kg_m3 = min(load_kg_m3, most_kg_m3)
            liquid_g = (load_kg_m3 - density_kg_m3) * tank.volume_l

    pressure_bar = bar(density_kg_m3)
    thinner = bar((1 - _STEP) * density_kg_m3) / pressure_bar
    warmer = bar(density_kg_m3, (1 + _STEP) * temperature_k) / pressure_bar
    return replace(
        tank,
        fluid=fluid.name,
        pressure_bar=pressure_bar,
        liquid_g=liquid_g,
        gas_constant_j_kg_k=1e5 * pressure_bar / (density_kg_m3 * temperature_k),
        z_per_density=(1 - thinner / (1 - _STEP)) / _STEP,
        z_per_temperature=(warmer / (1 + _STEP) - 1) / _STEP,
    )
