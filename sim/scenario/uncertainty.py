"""`[beliefs]` and `[dispersions]`: tables whose keys name other keys, and must have an effect."""

from controller.errors import InputError, did_you_mean, naming, shown
from sim.scenario.keys import BELIEF_KEYS, KEYS, NUMERIC_KEYS, is_numeric, listed_key
from sim.scenario.model import Scenario
from sim.scenario.tables import STANDARD_GRAVITY_M_S2
from sim.scenario.thrusters import for_each_thruster

_FORCES_THAT_FEEL = {
    "spacecraft.area_m2": {"drag", "srp"},
    "spacecraft.drag_coefficient": {"drag"},
    "spacecraft.reflectivity": {"srp"},
    "environment.activity_factor": {"drag"},
    "environment.density_factor": {"drag"},
}
_UNREGULATED_ONLY = ("tank.temperature_k", "tank.volume_l", "tank.min_pressure_bar")


def with_checked_uncertainty(scenario: Scenario) -> Scenario:
    """The scenario with both tables checked, and a specific impulse in them as a velocity."""
    scenario = scenario.model_copy(
        update={
            "beliefs": for_each_thruster(scenario.beliefs, scenario.thrusters),
            "dispersions": for_each_thruster(scenario.dispersions, scenario.thrusters),
        }
    )
    with naming("[beliefs]"):
        for key in scenario.beliefs:
            _check_is_set(scenario, key, may_be_list=listed_key(key) in BELIEF_KEYS)
            if listed_key(key) not in BELIEF_KEYS:
                raise InputError(
                    f"the controller assumes nothing about {key}; remove it. "
                    f"Beliefs can be held about {', '.join(BELIEF_KEYS)}"
                )
        if scenario.beliefs:  # refuses values that are impossible, alone or together
            scenario.with_values(scenario.beliefs)
    with naming("[dispersions]"):
        for key, sigma in scenario.dispersions.items():
            if key in KEYS and (reason := _why_no_effect(scenario, key)):
                raise InputError(f"a spread in {key} has no effect, as {reason}; remove it")
            _check_is_set(scenario, key)
            if sigma < 0:
                raise InputError(f"{key} is {sigma:g}; a standard deviation must be at least 0")
        if scenario.dispersions:  # refuses keys that over-determine the orbit
            scenario.with_values({key: scenario.value(key) for key in scenario.dispersions})
    return scenario.model_copy(
        update={
            "beliefs": _without_isp(scenario.beliefs),
            "dispersions": _without_isp(scenario.dispersions),
        }
    )


def _check_is_set(scenario: Scenario, key: str, may_be_list: bool = False) -> None:
    if key == "environment.solar_activity":
        raise InputError(
            f"{key} cannot stand here; for a spread in the Sun's activity, write "
            '"environment.activity_factor" = 0.3, which is a share of it'
        )
    known = listed_key(key) in KEYS
    if known and not (is_numeric(key) or may_be_list):
        raise InputError(
            f"{key} is not a number of the mission, so it cannot stand here; remove it"
        )
    if not known:
        whole = [one for one in NUMERIC_KEYS if one.endswith(f".{key}")]
        hint = f" (did you mean {whole[0]}?)" if whole else did_you_mean(key, NUMERIC_KEYS)
        raise InputError(
            f"{shown(key)} is not a key of the scenario"
            + (hint or '; write one such as "thruster.thrust_n"')
        )
    if key.startswith("thrusters.") and not (scenario.thrusters and key.count(".") == 2):
        raise InputError(
            f"{shown(key)} names no thruster of a [[thrusters]] list; mend or remove it"
        )
    if scenario.value(key) is None:
        raise InputError(f"{key} is not set in the scenario; set it there too, or remove it here")


def _why_no_effect(scenario: Scenario, key: str) -> str | None:
    if key == "run.seed":
        return "every run already gets a seed of its own"
    if key.startswith(("budget.", "stand.")):
        return f"[{key.partition('.')[0]}] changes no simulated mission"
    if key in _UNREGULATED_ONLY and scenario.value("tank.feed") == "regulated":
        return 'tank.feed is "regulated"'
    if key == "environment.activity_factor" and scenario.environment.atmosphere == "static":
        return 'environment.atmosphere is "static"'
    if key == "environment.gravity_degree":
        return "that is a setting of the model, and no property of the mission"
    forces = _FORCES_THAT_FEEL.get(key)
    if forces and forces.isdisjoint(scenario.environment.forces):
        return f"environment.forces leaves out {' and '.join(sorted(forces))}"
    return None


def _without_isp(values: dict[str, float]) -> dict[str, float]:
    result = dict(values)
    for key in values:
        if key.endswith(".isp_s"):
            velocity_m_s = result.pop(key) * STANDARD_GRAVITY_M_S2
            result[f"{key.removesuffix('isp_s')}exhaust_velocity_m_s"] = velocity_m_s
    return result
