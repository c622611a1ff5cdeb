"""A flight's starting state and its burns, as a CCSDS Orbit Parameter Message."""

import numpy as np

from controller.dynamics.frames import to_eme2000
from sim.flight.results import Flight
from sim.flight.start import starting_mass_kg
from stationkeep.formats import kvn


def opm_text(flight: Flight) -> str:
    """Each manoeuvre is the thrust as delivered, so it lags the command by the valve's delay."""
    scenario = flight.scenario
    epoch, craft = scenario.orbit.epoch, scenario.spacecraft
    (state_km,) = to_eme2000(epoch, 0, flight.trajectory.states([0.0])) / 1e3
    # By the standard, a coefficient of zero says that its force is not considered.
    forces = scenario.environment.forces
    drag = craft.drag_coefficient * scenario.environment.density_factor if "drag" in forces else 0
    lines = [
        kvn.header("OPM", f"Simulated burns of the control law {scenario.control.law}"),
        kvn.metadata(scenario),
        f"EPOCH = {kvn.times(epoch, 0)[0]}",
        *(f"{axis} = {km:.6f} [km]" for axis, km in zip("XYZ", state_km[:3], strict=True)),
        *(f"{axis}_DOT = {v:.9f} [km/s]" for axis, v in zip("XYZ", state_km[3:], strict=True)),
        "",
        f"MASS = {_number(starting_mass_kg(scenario))} [kg]",
        f"SOLAR_RAD_AREA = {_number(craft.area_m2)} [m**2]",
        f"SOLAR_RAD_COEFF = {_number(craft.reflectivity if 'srp' in forces else 0)}",
        f"DRAG_AREA = {_number(craft.area_m2)} [m**2]",
        f"DRAG_COEFF = {_number(drag)}",
    ]
    burns = flight.burns
    ignitions = kvn.times(epoch, burns.thrust_start_s)
    directions = np.column_stack([burns.radial, burns.along_track, burns.normal])
    for burn in np.flatnonzero(burns.delta_v_m_s > 0):
        delta_v_km_s = directions[burn] * burns.delta_v_m_s[burn] / 1e3
        name = burns.thruster[burn].encode("ascii", "replace").decode()
        lines += [
            "",
            f"COMMENT Burn {burn + 1}",
            *[f"COMMENT For {burns.purpose[burn]}"] * bool(burns.purpose[burn]),
            *[f"COMMENT Thruster {name}"] * bool(scenario.thrusters),
            f"MAN_EPOCH_IGNITION = {ignitions[burn]}",
            f"MAN_DURATION = {_number(burns.thrust_s[burn])} [s]",
            f"MAN_DELTA_MASS = {_number(-burns.propellant_kg[burn])} [kg]",
            "MAN_REF_FRAME = RTN",
            *(f"MAN_DV_{n} = {_number(part)} [km/s]" for n, part in enumerate(delta_v_km_s, 1)),
        ]
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    """Ten significant figures, whether the burn is of micrometres or of metres a second."""
    return f"{value + 0.0:.9e}"
