"""A simulator that talks to the controller through its messages alone, and can be made to lie."""

import json
from math import cos, sin

import numpy as np

import stationkeep
from controller.dynamics.epochs import sidereal_angle_rad
from controller.dynamics.propagation import Propagator
from controller.earth import ROTATION_RAD_S
from sim.flight.start import starting_orbit
from sim.orbit.environment import environment_of
from stationkeep.onboard.process import Onboard

EPOCH_GPS_S = 1451260818.0  # 2026-01-01, with its 18 leap seconds
ROLLOVER_S = 1024 * 7 * 86400
NOISE = {"navigation.position_sigma_km": 0.01, "navigation.velocity_sigma_m_s": 0.1}
# The law `vopt` burns about 20 s on each orbit of 99 minutes.
EACH_ORBIT = NOISE | {"control.every_orbits": 1, "control.target_node_rate_deg_per_day": 1.0}


class Loop:
    def __init__(self, name="sun-synchronous", values=EACH_ORBIT, state=None):
        self.scenario = scenario = stationkeep.load_scenario(name, values)
        self.onboard = Onboard(scenario, state=state)
        self.truth = Propagator(starting_orbit(scenario), environment_of(scenario, 60 * 86400))
        self.mass_kg = scenario.spacecraft.dry_mass_kg + scenario.tank.propellant_kg
        self.strength, self.used_kg = 1.0, 0.0
        self.random = np.random.default_rng(7)
        self.burns, self.answers, self.messages, self.until_s = [], [], [], 0.0
        self.now_s, self.force_n = 0.0, (0.0, 0.0, 0.0)

    def fix(self):
        angle = sidereal_angle_rad(self.scenario.orbit.epoch) + ROTATION_RAD_S * self.now_s
        turn = np.array([[cos(angle), sin(angle), 0], [-sin(angle), cos(angle), 0], [0, 0, 1]])
        self.place = x, y, _ = turn @ self.truth.state[:3]
        speed = turn @ self.truth.state[3:] + ROTATION_RAD_S * np.array([y, -x, 0])
        return {
            "position_m": self.random.normal(self.place, 10).tolist(),
            "velocity_m_s": self.random.normal(speed, 0.1).tolist(),
        }

    def wait(self, until_s):
        if self.now_s < self.until_s:
            self.truth.advance(min(until_s, self.until_s), self.mass_kg, 0.0, self.force_n)
        self.truth.advance(until_s, self.mass_kg)
        self.now_s = until_s

    def send(self, spoil=None, **keys):
        message = {"gps_s": EPOCH_GPS_S + self.now_s, **keys}
        self.messages.append(spoil(message) if spoil else message)
        answer = json.loads(json.dumps(self.onboard.step(self.messages[-1]), allow_nan=False))
        assert answer["mode"] == "keeping" or not answer["fire"]
        for burn in answer["fire"]:
            thruster = self.scenario.all_thrusters[self.scenario.thruster_place(burn["thruster"])]
            thrust_n = self.strength * thruster.thrust_n
            self.force_n = tuple(thrust_n * part for part in burn["direction"])
            self.until_s = self.now_s + burn["on_time_s"]
            used_kg = thrust_n * burn["on_time_s"] / thruster.exhaust_velocity_m_s
            self.mass_kg, self.used_kg = self.mass_kg - used_kg, self.used_kg + used_kg
            self.burns.append(burn | {"start_s": self.now_s})
        if answer["stop"]:
            self.until_s = self.now_s
        self.answers.append(answer)
        self.slip_s = self.messages[-1]["gps_s"] - self.now_s
        return answer

    def fly(self, hours, spoil=None, until=None, every_s=60.0):
        """A fix at each tick, and the time alone when it asks. Gives the modes that it met."""
        end_s, first = self.now_s + 3600 * hours, len(self.answers)
        while self.now_s < end_s:
            tick_s = (self.now_s // every_s + 1) * every_s
            wake_gps_s = self.answers and self.last["wake_gps_s"]
            wake_s = wake_gps_s - self.slip_s if wake_gps_s else tick_s
            assert wake_s > self.now_s or self.last["refused"]
            self.wait(min(tick_s, wake_s))
            answer = self.send(spoil, **(self.fix() if self.now_s == tick_s else {}))
            if until and until(answer):
                break
        return {answer["mode"] for answer in self.answers[first:]}

    def fly_to_burn(self):
        self.fly(30, until=lambda answer: answer["fire"])
        return self.last["fire"][0]

    @property
    def last(self):
        return self.answers[-1]

    def is_keeping(self, hours=4):
        """Whether it knows where it is, and still burns."""
        burns = len(self.burns)
        modes = self.fly(hours)
        self.fix()
        miss_m = np.linalg.norm(self.last["position_m"] - self.place)
        return modes == {"keeping"} and miss_m < 25 and len(self.burns) > burns
