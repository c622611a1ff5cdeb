"""From a rig's raw readings of zero, a known weight and a gauge, to the lines in its rig.toml."""

from dataclasses import dataclass
from statistics import fmean, pstdev
from typing import Protocol

from controller.errors import InputError
from firmware_interface.hal import RigFault, RigInfo
from firmware_interface.wire.serial_rig import SerialRig
from sim.scenario.tables import STANDARD_GRAVITY_M_S2
from stationkeep.formats.rig_file import DEFAULTS, Settings

READINGS, READING_S = 12, 0.12  # the firmware averages the pressure over about this long
LEAST_RISE_MV, LEAST_RISE_COUNTS = 100, 5000  # less would leave the slope some 1% in doubt
RAIL_MV = 30
STEADY_SHARE = 0.02  # of the rise: the most that a reading may wander, or the zero move
HX711_BOTTOM, HX711_TOP = -(2**23), 2**23 - 1


class Unusable(InputError):
    """This reading cannot be used. The person can mend that, and try the step again."""


@dataclass(frozen=True)
class Level:
    """A sensor's mean output and its scatter: in millivolts, or an HX711's counts."""

    mean: float
    scatter: float = 0.0


class Sensors(Protocol):
    """Each call says what the person has applied, which only a rehearsal needs to know."""

    def thrust(self, settings: Settings, weight_n: float) -> Level: ...

    def pressure(self, settings: Settings, gauge_bar: float) -> Level: ...


class RawSensors:
    """A real rig's, before any calibration that it was flashed with."""

    def __init__(self, rig: SerialRig) -> None:
        self._rig = rig
        if rig.read_raw()[1] is None:
            raise RigFault(
                "this rig's firmware gives no raw readings. Write a rig.toml with `stationkeep rig "
                "init`, set your pins and limits in it, and load it with `stationkeep rig firmware "
                "flash --config rig.toml`; then calibrate"
            )

    def thrust(self, settings: Settings, weight_n: float) -> Level:
        self._rig.wait(self._rig.identify().thrust_settle_s or 0.0)
        if settings["thrust.sensor"] == "analog":
            return self._millivolts(0, "thrust", settings)
        counts = [raw + HX711_BOTTOM for raw in self._readings(0, "thrust")]
        if min(counts) == HX711_BOTTOM or max(counts) == HX711_TOP:
            raise Unusable("the HX711 is at the end of its range; check the load cell's wires")
        return Level(fmean(counts), pstdev(counts))

    def pressure(self, settings: Settings, gauge_bar: float) -> Level:
        return self._millivolts(1, "pressure", settings)

    def _millivolts(self, index: int, name: str, settings: Settings) -> Level:
        supply_mv = settings["board.supply_mv"]
        readings = [raw * supply_mv / 65536 for raw in self._readings(index, name)]
        if not RAIL_MV < fmean(readings) < supply_mv - RAIL_MV:
            raise Unusable(
                f"the {name} sensor reads {fmean(readings):.0f} mV, at the end of what the board "
                "can read; check its wiring, and that its range is not passed"
            )
        return Level(fmean(readings), pstdev(readings))

    def _readings(self, index: int, name: str) -> list[int]:
        readings = []
        for _ in range(READINGS):
            self._rig.wait(READING_S)
            if (raw := self._rig.read_raw()[index]) is None:
                raise Unusable(
                    f"the {name} sensor gives no reading; check its wiring, and that "
                    "thrust.rate_hz is what its RATE pin sets"
                )
            readings.append(raw)
        return readings


class Rehearsal:
    """Modelled sensors that feel what the person types, and are just as the defaults say."""

    def thrust(self, settings: Settings, weight_n: float) -> Level:
        if settings["thrust.sensor"] == "hx711":
            return Level(weight_n * DEFAULTS["thrust.counts_per_n"])
        return Level(DEFAULTS["thrust.zero_mv"] + weight_n * _mv_per_n(DEFAULTS))

    def pressure(self, settings: Settings, gauge_bar: float) -> Level:
        return Level(DEFAULTS["pressure.low_mv"] + gauge_bar / bar_per_mv(DEFAULTS))


def sensor_of(info: RigInfo) -> str:
    return {"fast": "analog", "slow": "hx711", "none": "none"}[info.thrust_sensor]


def settings_of(info: RigInfo) -> Settings:
    """The defaults, with all that the rig says of itself: a lower limit must not be lost."""
    stated = {
        "name": info.name,
        "limits.max_on_time_s": info.max_on_time_s,
        "limits.duty_percent": round(100 * info.duty_limit),
        "limits.pressure_bar": info.pressure_limit_bar,
        "limits.silence_ms": round(1e3 * (info.heartbeat_timeout_s or 0)),
        "thrust.sensor": sensor_of(info),
        "thrust.range_n": info.thrust_range_n,
        "thrust.rate_hz": info.sample_rate_hz if sensor_of(info) == "hx711" else None,
    }
    return DEFAULTS | {name: value for name, value in stated.items() if value}


def with_supply(settings: Settings, supply_mv: float) -> Settings:
    """Thresholds that a lower supply would put out of reach come down with it."""
    top_mv = round(supply_mv) - 2 * RAIL_MV
    changed = {"board.supply_mv": round(supply_mv)}
    for name in ("pressure.dead_above_mv", "temperature.dead_above_mv", "thrust.full_mv"):
        changed[name] = min(settings[name], top_mv)
    if settings["thrust.sensor"] != "analog":
        return settings | changed
    return _with_analog_line(settings | changed, settings["thrust.zero_mv"], _mv_per_n(settings))


def with_zero(settings: Settings, zero: Level) -> Settings:
    if settings["thrust.sensor"] == "hx711":
        return settings | {"thrust.zero_counts": round(zero.mean)}
    least_mv, most_mv = settings["thrust.dead_below_mv"], settings["thrust.full_mv"]
    if not least_mv + LEAST_RISE_MV < zero.mean < most_mv - LEAST_RISE_MV:
        raise Unusable(
            f"with no load the amplifier gives {zero.mean:.0f} mV; trim it to about 2000, "
            f"between thrust.dead_below_mv ({least_mv:g}) and thrust.full_mv ({most_mv:g})"
        )
    return _with_analog_line(settings, zero.mean, _mv_per_n(settings))


def weight_of(grams: float) -> float:
    return grams / 1e3 * STANDARD_GRAVITY_M_S2


def with_weight(
    settings: Settings, weight_n: float, before: Level, loaded: Level, after: Level
) -> Settings:
    """`before` and `after` are the stand without the weight."""
    is_hx711 = settings["thrust.sensor"] == "hx711"
    rise = loaded.mean - (before.mean + after.mean) / 2
    if abs(rise) < (LEAST_RISE_COUNTS if is_hx711 else LEAST_RISE_MV):
        raise Unusable("the weight hardly moved the reading; use one near your thrust")
    if rise < 0 and not is_hx711:
        raise Unusable(
            "the reading fell; load the stand as the thrust does, or swap the cell's wires"
        )
    if not is_hx711 and loaded.mean >= settings["thrust.full_mv"]:
        raise Unusable("the weight is beyond the amplifier's range; use a lighter one")
    if loaded.scatter > STEADY_SHARE * abs(rise):
        raise Unusable("the reading was not steady; let the weight come to rest")
    if (moved := abs((after.mean - before.mean) / rise)) > STEADY_SHARE:
        raise Unusable(
            f"the zero moved by {moved:.0%} of the weight; look for friction or a hose that pulls"
        )
    if is_hx711:
        return with_zero(settings, after) | {"thrust.counts_per_n": _rounded(rise / weight_n)}
    return _with_analog_line(settings, after.mean, rise / weight_n)


def with_gauge(
    settings: Settings, room_bar: float, vented: Level, gauge_bar: float, raised: Level
) -> Settings:
    """The line through both readings, out to the top of the transducer's output."""
    rise_mv = raised.mean - vented.mean
    if rise_mv < 2 * LEAST_RISE_MV:
        raise Unusable(
            f"the pressure sensor rose by only {rise_mv:.0f} mV; open the shut-off, or use more "
            "pressure"
        )
    if raised.scatter > STEADY_SHARE * rise_mv:
        raise Unusable("the pressure was not steady; wait for it to settle")
    slope, low_mv = gauge_bar / rise_mv, round(vented.mean)
    high_mv = max(settings["pressure.high_mv"], round(raised.mean))
    return settings | {
        "pressure.low_mv": low_mv,
        "pressure.low_bar": _rounded(room_bar + slope * (low_mv - vented.mean)),
        "pressure.high_mv": high_mv,
        "pressure.high_bar": _rounded(room_bar + slope * (high_mv - vented.mean)),
    }


def bar_per_mv(settings: Settings) -> float:
    span_mv = settings["pressure.high_mv"] - settings["pressure.low_mv"]
    return float((settings["pressure.high_bar"] - settings["pressure.low_bar"]) / (span_mv or 1))


def _mv_per_n(settings: Settings) -> float:
    span_mv = settings["thrust.full_mv"] - settings["thrust.zero_mv"]
    return float((span_mv or 1) / (settings["thrust.range_n"] or 1))


def _with_analog_line(settings: Settings, zero_mv: float, mv_per_n: float) -> Settings:
    range_n = (settings["thrust.full_mv"] - round(zero_mv)) / mv_per_n
    return settings | {"thrust.zero_mv": round(zero_mv), "thrust.range_n": _rounded(range_n)}


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
