"""The units that loggers name, and what each is worth."""

import re
import unicodedata

from controller.errors import InputError, shown

_GRAVITY_M_S2 = 9.80665
_POUND_KG = 0.45359237
NEWTONS = {
    "n": 1.0,
    "mn": 1e-3,
    "gf": _GRAVITY_M_S2 / 1e3,
    "kgf": _GRAVITY_M_S2,
    "lbf": _POUND_KG * _GRAVITY_M_S2,
    "ozf": _POUND_KG * _GRAVITY_M_S2 / 16,
    "un": 1e-6,
    "cn": 1e-2,
    "kn": 1e3,
}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "day": 86400.0}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ks": 1e3, "ksa": 1e3, "ksps": 1e3, "msa": 1e6}
KILOGRAMS = {"g": 1e-3, "mg": 1e-6, "kg": 1.0, "lb": _POUND_KG, "oz": _POUND_KG / 16}
# A tank on a load cell is logged as a force.
KILOGRAMS |= {unit: newtons / _GRAVITY_M_S2 for unit, newtons in NEWTONS.items()}
BARS = {"bar": 1.0, "mbar": 1e-3, "pa": 1e-5, "hpa": 1e-3, "kpa": 0.01, "mpa": 10.0}
BARS |= {"psi": 0.0689475729, "psig": 0.0689475729, "barg": 1.0}
GAUGE = ("psig", "barg")
KELVINS = {"k": 0.0, "c": 273.15}  # what each adds

_RAW = ("v", "mv", "volt", "volts", "a", "ma", "ampere", "counts", "sequence", "bool", "-")
_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("μs", "usec", "micros", "microseconds"), "us"),
    "minutes": "min",
    **dict.fromkeys(("newton", "newtons"), "n"),
    "μn": "un",
    **dict.fromkeys(("g", "gram", "grams"), "gf"),
    **dict.fromkeys(("kg", "kilograms"), "kgf"),
    **dict.fromkeys(("lb", "lbs", "pounds"), "lbf"),
    "oz": "ozf",
    "psia": "psi",
    "bara": "bar",
    "kelvin": "k",
    **dict.fromkeys(("°c", "degc", "celsius"), "c"),
}


def known_unit(word: str, units: dict[str, float]) -> str | None:
    word = unicodedata.normalize("NFKC", word).strip().casefold()
    return next((unit for unit in (word, _SPELLINGS.get(word)) if unit in units), None)


def is_unit(cell: str) -> bool:
    word = cell.strip("()[] ").casefold()
    kinds = (NEWTONS, SECONDS, KILOGRAMS, BARS, KELVINS)
    return word in _RAW or cell[:1] in "([" or any(known_unit(word, units) for units in kinds)


def chosen_unit(option: str, unit: str, units: dict[str, float]) -> str:
    if (known := known_unit(unit, units)) is None:
        raise InputError(f"{option} is {shown(unit)}; give one of {', '.join(units)}")
    return known


def words_of(name: str) -> list[str]:
    """`loadCell_2 (mN)` has the words load, cell, 2 and mn."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", parted.casefold())
