"""Values that are each possible, but not together."""

import math
from collections.abc import Sequence

from controller.errors import InputError, LawNotApplicable, folded, shown
from controller.firing import FiringRules
from controller.orbit import EQUATORIAL_SINE
from sim.scenario.keep import KeepTable
from sim.scenario.laws import COAST, LAWS, PLANNED, traits_of
from sim.scenario.tables import (
    EARTH_RADIUS_KM,
    MAX_DISTANCE_KM,
    ControlTable,
    NamedThruster,
    OrbitTable,
    SpacecraftTable,
    Station,
    TankTable,
    ThrusterTable,
    ValveTable,
)

MAX_ACCELERATION_M_S2 = 100
MAX_AREA_M2_PER_KG = 1000  # a bare film of one gram a square metre
_NEED_NO_NODE = " or ".join(f'"{law}"' for law, its in LAWS.items() if not its.steers_node)


def check_stations(stations: Sequence[Station]) -> None:
    names = [station.name.casefold() for station in stations]
    for station in stations:
        if names.count(station.name.casefold()) > 1:
            raise InputError(f"stations.name is {shown(station.name)} twice; rename one station")


def check_orbit(orbit: OrbitTable) -> None:
    shape = (
        f"orbit.semi_major_axis_km = {orbit.semi_major_axis_km:.7g} and "
        f"orbit.eccentricity = {orbit.eccentricity:.7g}"
    )
    # A craft that was tracked on its last fall is still aloft, and flies to its re-entry.
    anomaly_rad, e = math.radians(orbit.true_anomaly_deg or 0.0), orbit.eccentricity
    radius_km = orbit.semi_major_axis_km * (1 - e * e) / (1 + e * math.cos(anomaly_rad))
    falling = orbit.elements_epoch is not None and radius_km > EARTH_RADIUS_KM
    if orbit.perigee_altitude_km < -1e-9 and not falling:
        if orbit.semi_major_axis_km <= EARTH_RADIUS_KM:
            fix = "the axis counts from the Earth's centre; for a height, give altitude_km"
        else:
            highest = math.floor((1 - EARTH_RADIUS_KM / orbit.semi_major_axis_km) * 1e4) / 1e4
            fix = f"raise the axis, or lower the eccentricity below {highest:g}"
        depth_km = -orbit.perigee_altitude_km
        raise InputError(f"{shape} put the perigee {depth_km:,.0f} km underground; {fix}")
    if orbit.apogee_altitude_km > MAX_DISTANCE_KM:
        raise InputError(
            f"{shape} put the apogee beyond {MAX_DISTANCE_KM:,.0f} km, where nothing stays in "
            "orbit about the Earth; lower one of them"
        )


def check_thrusters(
    craft: SpacecraftTable, short_form: ThrusterTable | None, listed: Sequence[NamedThruster]
) -> None:
    if short_form and listed:
        raise InputError(
            "there is both a [thruster] table and a [[thrusters]] list; give that thruster a name "
            "and move it into the list, or remove it"
        )
    names = [folded(thruster.name) for thruster in listed]
    for thruster in listed:
        if names.count(folded(thruster.name)) > 1:
            raise InputError(f"thrusters.name is {shown(thruster.name)} twice; rename one thruster")
    for key, one in (("thruster", short_form), *((f"thrusters.{one.name}", one) for one in listed)):
        if one and one.thrust_n > MAX_ACCELERATION_M_S2 * craft.dry_mass_kg:
            raise InputError(
                f"{key}.thrust_n = {one.thrust_n:g} on spacecraft.dry_mass_kg = "
                f"{craft.dry_mass_kg:g} is over the limit of {MAX_ACCELERATION_M_S2} m/s²; "
                "check both units"
            )


def check_craft(craft: SpacecraftTable, tank: TankTable | None) -> None:
    mass = f"spacecraft.dry_mass_kg = {craft.dry_mass_kg:g}"
    if craft.area_m2 > MAX_AREA_M2_PER_KG * craft.dry_mass_kg:
        raise InputError(
            f"spacecraft.area_m2 = {craft.area_m2:g} with {mass} is over the limit of "
            f"{MAX_AREA_M2_PER_KG} m² a kilogram; check both units"
        )
    if tank and tank.feed != "regulated":
        for key, example in (("fluid", '"R134a"'), ("volume_l", "2")):
            if getattr(tank, key) is None:
                raise InputError(
                    f'tank.feed = "{tank.feed}" needs tank.{key}; '
                    f"add a line such as `{key} = {example}` under [tank]"
                )


def check_means(
    control: ControlTable,
    tank: TankTable | None,
    thrusters: Sequence[ThrusterTable],
    valve: ValveTable,
) -> None:
    """Whether the law has what it needs to fire."""
    traits = traits_of(control.law)
    if not traits.fires:
        return
    law = f'control.law = "{control.law}"'
    needs = (("tank", tank, "propellant_kg"), ("thruster", thrusters or None, "thrust_n and isp_s"))
    for table, given, keys in needs:
        if given is None:
            raise InputError(
                f"{law} needs a [{table}] table; add one with {keys}, "
                f'or set control.law = "{COAST}" to coast'
            )
    if traits.open_loop:
        if control.burn_s is None:
            raise InputError(f"{law} needs control.burn_s; add its on-time under [control]")
        if control.burn_s > control.max_burn_s:
            raise InputError(
                f"control.burn_s = {control.burn_s:g} is longer than control.max_burn_s = "
                f"{control.max_burn_s:g}; shorten the first or raise the second"
            )
    if valve.min_on_time_ms > control.max_burn_s * 1e3:
        raise InputError(
            f"valve.min_on_time_ms = {valve.min_on_time_ms:g} is longer than "
            f"control.max_burn_s = {control.max_burn_s:g}, so no burn could fire; raise the second"
        )


def check_law_can_obey(
    control: ControlTable, thrusters: Sequence[NamedThruster], rules: FiringRules
) -> None:
    """Only a planner can choose among thrusters, or work round a rule."""
    traits = traits_of(control.law)
    if traits.planned or not traits.fires:
        return
    if len(thrusters) > 1:
        why = f"fires one thruster, and cannot choose among the {len(thrusters)} of [[thrusters]]"
    elif thrusters and thrusters[0].direction:
        why = "points its thruster as it needs, and cannot work with a fixed direction"
    elif rules.restricts_time:
        why = "fires at set points of the orbit, and cannot honour the rules of [firing]"
    else:
        return
    raise LawNotApplicable(
        f'control.law = "{control.law}" {why}; state the limits under [keep] and set '
        f'control.law = "{PLANNED}"'
    )


def check_goal(control: ControlTable, orbit: OrbitTable, keep: KeepTable | None) -> None:
    """Whether the law has something to hold."""
    law, inclination_deg = f'control.law = "{control.law}"', orbit.inclination_deg
    traits = traits_of(control.law)
    if traits.planned and keep is None:
        raise LawNotApplicable(
            f"{law} holds the limits of a [keep] table, and there is none; add one with a line "
            "such as `inclination_deg = { within = 1 }`, or choose another law"
        )
    if traits.steers_node and math.sin(math.radians(inclination_deg)) < EQUATORIAL_SINE:
        raise LawNotApplicable(
            f"orbit.inclination_deg is {inclination_deg:.6g}, and an equatorial orbit has no node "
            f"for {law} to hold; incline the orbit, or set control.law to {_NEED_NO_NODE}"
        )
