"""Another simulator flies the craft, and talks to the controller through its messages alone.

    pip install brahe
    python examples/fly_with_brahe.py

A CubeSat holds 420 ± 0.5 km through the storm of May 2024. Its thruster is 15% weaker and its area
30% larger than the controller is told. Put your own simulator in the place of `World`.
"""

import brahe as bh
import numpy as np

import stationkeep

STORM = {
    "orbit.epoch": "2024-05-05T00:00:00Z",
    "orbit.perigee_altitude_km": 420,
    "orbit.apogee_altitude_km": 420,
    "keep": {"altitude_km": {"at": 420, "within": 0.5}},
    "navigation.position_sigma_km": 0.01,
    "navigation.velocity_sigma_m_s": 0.1,
    "run.days": 12,
}


class World:
    """The true craft, in brahe: EGM2008, NRLMSISE-00, the Moon, the Sun and its light."""

    def __init__(self, scenario, strength=0.85, area_factor=1.3, degree=30):
        # Its packaged tables, so that nothing is downloaded.
        bh.set_global_eop_provider(bh.FileEOPProvider.from_default_standard(True, "Hold"))
        bh.set_global_space_weather_provider(bh.FileSpaceWeatherProvider.from_default_file())
        self.thrusters = {one.name: one for one in scenario.all_thrusters}
        self.strength, self.degree, self.body = strength, degree, scenario.spacecraft
        self.area_m2 = area_factor * self.body.area_m2
        self.mass_kg = self.body.dry_mass_kg + scenario.tank.propellant_kg
        self.epoch, self.time_s, self.delta_v_m_s, self.burn = (
            bh.Epoch(scenario.orbit.epoch),
            0.0,
            0.0,
            None,
        )
        # Only the start comes from stationkeep, whose axes are those of date.
        start = stationkeep.simulate(
            scenario, {"run.days": 1, "navigation.source": "ideal"}, law="none"
        )
        self.state = bh.state_mod_to_gcrf(self.epoch, start.trajectory.states(0.0)[0])
        self.restart()

    def restart(self):
        value, body = bh.ParameterSource.value, self.body
        forces = bh.ForceModelConfig(
            bh.GravityConfiguration(self.degree, self.degree),
            bh.DragConfiguration(
                bh.AtmosphericModel.NRLMSISE00, value(self.area_m2), value(body.drag_coefficient)
            )
            if np.linalg.norm(self.state[:3]) < 8e6
            else None,
            bh.SolarRadiationPressureConfiguration(
                value(self.area_m2), value(body.reflectivity), bh.EclipseModel.CONICAL
            ),
            [
                bh.ThirdBodyConfiguration(one, bh.EphemerisSource.LowPrecision)
                for one in (bh.ThirdBody.SUN, bh.ThirdBody.MOON)
            ],
            mass=value(self.mass_kg),
        )
        steps = bh.NumericalPropagationConfig.high_precision()
        self.orbit = bh.NumericalOrbitPropagator(
            self.epoch + self.time_s,
            self.state,
            steps,
            forces,
            control_input=self.push if self.burn else None,
        )
        self.orbit.set_trajectory_mode(bh.TrajectoryMode.DISABLED)

    def push(self, time_s, state, params):
        return np.r_[0, 0, 0, bh.rotation_rtn_to_eci(state[:6]) @ self.burn[1]]

    def fire(self, burn):
        thruster = self.thrusters[burn["thruster"]]
        thrust_n = self.strength * thruster.thrust_n
        used_kg = thrust_n * burn["on_time_s"] / thruster.exhaust_velocity_m_s
        acceleration = thrust_n / (self.mass_kg - used_kg / 2)
        self.burn = (self.time_s + burn["on_time_s"], acceleration * np.array(burn["direction"]))
        self.mass_kg -= used_kg
        self.delta_v_m_s += acceleration * burn["on_time_s"]
        self.restart()

    def fly_to(self, time_s):
        """Gives the true position and velocity, Earth-fixed."""
        if self.burn and self.burn[0] <= time_s:
            self.orbit.propagate_to(self.epoch + self.burn[0])
            self.time_s, self.state, self.burn = self.burn[0], self.orbit.current_state(), None
            self.restart()
        self.orbit.propagate_to(self.epoch + time_s)
        self.time_s, self.state = time_s, self.orbit.current_state()
        return bh.state_eci_to_ecef(self.epoch + time_s, self.state)


def fly(scenario, world, every_s=60.0):
    """Yields the time, the true Earth-fixed state and the controller's answer, at each message."""
    onboard, noise = stationkeep.Onboard(scenario), np.random.default_rng(1)
    epoch_gps_s, fix_s, time_s = world.epoch.gps_seconds(), 0.0, 0.0
    while time_s < scenario.run.days * 86400:
        true, message = world.fly_to(time_s), {"gps_s": epoch_gps_s + time_s}
        if time_s == fix_s:
            message["position_m"] = noise.normal(true[:3], 10).tolist()
            message["velocity_m_s"] = noise.normal(true[3:], 0.1).tolist()
            fix_s += every_s
        answer = onboard.step(message)
        for burn in answer["fire"]:
            world.fire(burn)
        yield time_s, true, answer
        time_s = min(fix_s, (answer["wake_gps_s"] or np.inf) - epoch_gps_s)


if __name__ == "__main__":
    mission = stationkeep.load_scenario("cubesat", STORM)
    for time_s, true, answer in fly(mission, World(mission)):
        if time_s % 86400 == 0 and answer["position_m"]:
            miss_m = np.linalg.norm(answer["position_m"] - true[:3])
            print(
                f"day {time_s / 86400:2.0f}: {answer['mode']}, {miss_m:4.1f} m off, "
                f"{answer['delta_v_m_s']:.2f} m/s spent"
            )
