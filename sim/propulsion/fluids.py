"""Real fluids, from CoolProp.

CoolProp takes seconds to import, so nothing loads it until a fluid is asked for.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from controller.errors import InputError
from sim.propulsion.fluid_names import coolprop, coolprop_name

_PA_PER_BAR = 1e5


@dataclass(frozen=True)
class Saturation:
    """Liquid and vapour in equilibrium."""

    pressure_bar: float
    liquid_kg_m3: float
    vapour_kg_m3: float


@dataclass(frozen=True)
class Fluid:
    """One fluid's equation of state. Pressures are absolute."""

    name: str  # as CoolProp spells it
    critical_temperature_k: float
    min_temperature_k: float
    max_temperature_k: float
    max_pressure_bar: float

    def saturation(self, temperature_k: float) -> Saturation | None:
        """None at and above the critical temperature, where there is no liquid."""
        state = self._state_at(temperature_k)
        if temperature_k >= self.critical_temperature_k:
            return None
        try:
            state.update(coolprop().QT_INPUTS, 0, temperature_k)
            liquid_kg_m3 = state.rhomass()
            # The vapour's side: for a blend this is the dew point, where the last liquid goes.
            state.update(coolprop().QT_INPUTS, 1, temperature_k)
            # Near the critical point its solver may fail, or find the same phase twice.
            if liquid_kg_m3 > state.rhomass() * (1 + 1e-6):
                return Saturation(state.p() / _PA_PER_BAR, liquid_kg_m3, state.rhomass())
        except ValueError:
            pass
        raise InputError(
            f"CoolProp cannot tell the liquid of {self.name} from its vapour at {temperature_k:g} "
            f"K (its critical temperature is {self.critical_temperature_k:g} K); change the "
            "temperature by a kelvin or two"
        )

    def vapour_pressure_bar(self, temperature_k: float) -> float | None:
        """None at and above the critical temperature."""
        saturation = self.saturation(temperature_k)
        return saturation.pressure_bar if saturation else None

    def gas_density_kg_m3(self, pressure_bar: float, temperature_k: float) -> float:
        """The real gas's density. From the vapour pressure up, that of the saturated vapour."""
        if not 0 < pressure_bar <= self.max_pressure_bar:
            raise InputError(
                f"{self.name} is known from above 0 to {self.max_pressure_bar:g} bar absolute, "
                f"not at {pressure_bar:g} bar"
            )
        saturation = self.saturation(temperature_k)
        state = self._state_at(temperature_k)
        if saturation:
            if pressure_bar >= saturation.pressure_bar:
                return saturation.vapour_kg_m3
            state.specify_phase(coolprop().iphase_gas)
        try:
            state.update(coolprop().PT_INPUTS, pressure_bar * _PA_PER_BAR, temperature_k)
        except ValueError as error:
            raise InputError(
                f"{self.name} is no gas at {pressure_bar:g} bar and {temperature_k:g} K"
            ) from error
        return state.rhomass()

    def gas_pressures_bar(
        self, densities_kg_m3: Iterable[float], temperature_k: float
    ) -> list[float]:
        """Pressures along an isotherm, for densities up to that of the saturated vapour."""
        state = self._state_at(temperature_k)
        state.specify_phase(coolprop().iphase_gas)
        pressures_bar = []
        for density_kg_m3 in densities_kg_m3:
            state.update(coolprop().DmassT_INPUTS, density_kg_m3, temperature_k)
            pressures_bar.append(state.p() / _PA_PER_BAR)
        return pressures_bar

    def _state_at(self, temperature_k: float) -> Any:
        if not self.min_temperature_k <= temperature_k <= self.max_temperature_k:
            as_kelvin = temperature_k + 273.15
            was_celsius = self.min_temperature_k <= as_kelvin <= self.max_temperature_k
            hint = f" (if that is °C, write {as_kelvin:g})" if was_celsius else ""
            raise InputError(
                f"{self.name} is known from {self.min_temperature_k:g} to "
                f"{self.max_temperature_k:g} K, not at {temperature_k:g} K{hint}"
            )
        return coolprop().AbstractState("HEOS", self.name)


def find_fluid(name: str) -> Fluid:
    """The fluid behind `R134a`, `Freon-12`, `N2`, `CH2FCF3`, `carbon dioxide` and the like."""
    return _fluid(coolprop_name(name))


@cache
def _fluid(name: str) -> Fluid:
    state = coolprop().AbstractState("HEOS", name)
    max_pressure_bar = math.floor(state.pmax() / _PA_PER_BAR)
    return Fluid(name, state.T_critical(), state.Tmin(), state.Tmax(), max_pressure_bar)
