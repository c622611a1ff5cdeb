"""The keys that a scenario may hold, by their dotted names."""

from typing import get_args, get_origin

from pydantic.fields import FieldInfo

from controller.errors import InputError, did_you_mean, one_line, shown
from sim.scenario import tables
from sim.scenario.alternatives import ALTERNATIVES
from sim.scenario.budget import BudgetTable
from sim.scenario.environment import EnvironmentTable
from sim.scenario.firing import FiringTable
from sim.scenario.keep import KeepTable
from sim.scenario.stand import StandTable
from sim.scenario.strict import Number, Table

TABLES: dict[str, type[Table]] = {
    "orbit": tables.OrbitTable,
    "spacecraft": tables.SpacecraftTable,
    "tank": tables.TankTable,
    "thruster": tables.ThrusterTable,
    "thrusters": tables.NamedThruster,
    "firing": FiringTable,
    "valve": tables.ValveTable,
    "keep": KeepTable,
    "control": tables.ControlTable,
    "navigation": tables.NavigationTable,
    "environment": EnvironmentTable,
    "run": tables.RunTable,
    "stand": StandTable,
    "budget": BudgetTable,
    "stations": tables.Station,
}
LISTS = ("thrusters", "stations")  # of tables
OPEN_TABLES = ("beliefs", "dispersions")  # their keys are the dotted names of other keys
FIELDS: dict[str, FieldInfo] = {
    f"{table}.{key}": field
    for table, model in (*TABLES.items(), *ALTERNATIVES.items())
    for key, field in model.model_fields.items()
    if not field.exclude and not (table == "thrusters" and key in tables.ThrusterTable.model_fields)
}
# The loader resolves these.
FILE_KEYS = ("orbit.file", "orbit.object", "valve.calibration")
STATE_KEYS = ("orbit.position_km", "orbit.velocity_km_s", "orbit.frame")
LOADER_KEYS = (*FILE_KEYS, *STATE_KEYS, "orbit.ignore_checksums")
KEYS = ("format", "name", *FIELDS, *LOADER_KEYS)
# The keys whose values are tables, or lists of tables.
INNER_TABLES: dict[str, type[Table]] = {
    key: kind
    for key, field in FIELDS.items()
    for kind in get_args(field.annotation)
    if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Table)
}

# The numbers of a mission that may be uncertain.
NUMERIC_KEYS = tuple(
    key
    for key, field in FIELDS.items()
    if not key.startswith(("stations.", "thrusters.", "firing.", "tank.max_"))
    and (field.annotation in (float, int) or Number in get_args(field.annotation))
)
# The controller makes no assumption about anything else.
BELIEF_KEYS = (
    "spacecraft.dry_mass_kg",
    "spacecraft.area_m2",
    "spacecraft.drag_coefficient",
    "spacecraft.reflectivity",
    "tank.propellant_kg",
    "thruster.thrust_n",
    "thruster.exhaust_velocity_m_s",
    "thruster.isp_s",
    "thruster.pointing_sigma_deg",
    "thruster.direction",
    "valve.open_delay_ms",
    "valve.rise_ms",
    "valve.close_delay_ms",
    "valve.fall_ms",
    "valve.min_on_time_ms",
    "valve.waste_mg_per_pulse",
    "valve.leak_g_per_day",
    "navigation.position_sigma_km",
    "navigation.velocity_sigma_m_s",
    "environment.gravity_degree",
    "environment.forces",
)

# Names from other programs, too far from ours for a spelling match.
_KNOWN_AS = {
    "a": "orbit.semi_major_axis_km",
    "sma": "orbit.semi_major_axis_km",
    "e": "orbit.eccentricity",
    "ecc": "orbit.eccentricity",
    "i": "orbit.inclination_deg",
    "inc": "orbit.inclination_deg",
    "height_km": "orbit.altitude_km",
    "tle": "orbit.file",
    "ltan": "orbit.local_time",
    "checksums": "orbit.ignore_checksums",
    "fuel_kg": "tank.propellant_kg",
    "specific_impulse_s": "thruster.isp_s",
    "years": "run.days",
    "duration_days": "run.days",
    "lat": "stations.latitude_deg",
    "lon": "stations.longitude_deg",
}


def listed_key(key: str) -> str:
    """The key as `KEYS` lists it: `thrusters.north.thrust_n` is a `thruster.thrust_n`."""
    table, *names = key.split(".")
    if table != "thrusters" or not names:
        return key
    return own if (own := f"thrusters.{names[-1]}") in FIELDS else f"thruster.{names[-1]}"


def is_numeric(key: str) -> bool:
    return listed_key(key) in (*NUMERIC_KEYS, "thrusters.lost_on_day")


def check_key(key: str) -> None:
    """Refuses a dotted name that is neither a key nor a table, and names the nearest that is."""
    table, _, name = key.partition(".")
    if key in KEYS or key in TABLES or table in OPEN_TABLES:
        return
    if table == "thrusters":
        part, own = name.partition(".")[2], [*tables.NamedThruster.model_fields, "isp_s"]
        if not part or part in own:  # a name alone stands for that thruster
            return
        hint = did_you_mean(part, own) or f"; it takes {', '.join(own)}"
        raise InputError(f"{shown(part)} is not a key of [[thrusters]]{hint}")
    outer, _, part = key.rpartition(".")
    if inner := INNER_TABLES.get(outer):
        if part in inner.model_fields:
            return
        hint = did_you_mean(part, inner.model_fields)
        raise InputError(
            f"{shown(part)} is not a key of {outer}"
            + (hint or f"; it takes {', '.join(inner.model_fields)}")
        )
    key = one_line(key)[:80]
    if table in TABLES:
        own = [known.partition(".")[2] for known in KEYS if known.startswith(f"{table}.")]
        # What cannot be kept is often a key of [orbit], where it would mean something else.
        moved = "" if table == "keep" else _elsewhere(name)
        hint = moved or did_you_mean(name.partition(".")[0], own) or f"; it takes {', '.join(own)}"
        raise InputError(f"{key} is not a key of [{table}]{hint}")
    every_table = (*TABLES, *OPEN_TABLES)
    hint = (
        _elsewhere(table)
        or did_you_mean(table, (*every_table, "format", "name"))
        or _elsewhere(name)
        or f"; the tables are {', '.join(every_table)}"
    )
    raise InputError(f"{key.partition('.')[0]} is not a table or key of a scenario{hint}")


def _elsewhere(name: str) -> str:
    """The hint for a key under the wrong heading."""
    if name in ("format", "name"):
        return f" (move `{name}` above the first table)"
    home = next(
        (key for key in KEYS if key.endswith(f".{name}") and not key.startswith("keep.")),
        _KNOWN_AS.get(name),
    )
    return f" (did you mean {home}?)" if home else ""
