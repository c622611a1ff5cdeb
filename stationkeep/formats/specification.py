"""A valve's specification: its part, and the limits of its data sheet."""

import os
from typing import Any

from controller.errors import InputError, did_you_mean, naming, one_line, shown
from hil.analysis.valve_fit import FIGURES
from hil.procedures.accept import LEAK, Specification
from stationkeep.formats.toml_text import read_toml

FORMAT = 1
_NAMES = (*FIGURES, LEAK)
_SHAPES = ({"min"}, {"max"}, {"min", "max"}, {"at", "within"})
_LARGEST = 1e9


def read_specification(path: str | os.PathLike[str]) -> Specification:
    tables = read_toml(os.fspath(path))
    with naming(path):
        version, part, limits = (tables.pop(key, None) for key in ("format", "part", "limits"))
        if version != FORMAT or isinstance(version, bool):
            found = "it has no format line" if version is None else f"format is {shown(version)}"
            raise InputError(
                f"{found}; this version reads specifications that begin with format = {FORMAT}"
            )
        for key in tables:
            hint = "; put it under [limits]" * (key in _NAMES)
            hint = hint or did_you_mean(key, ("part", "limits")) or "; remove it"
            raise InputError(f"{one_line(key[:60])} is not a key of a specification{hint}")
        if type(part) not in (str, int) or not str(part).strip():
            found = "missing" if part is None else shown(part)
            raise InputError(f'part is {found}; name it above [limits], as part = "SV-12"')
        if not isinstance(limits, dict) or not limits:
            raise InputError("it has no limit; under [limits], write open_delay_ms = { max = 5 }")
        return Specification(str(part).strip(), {x: _bounds(x, limits[x]) for x in limits})


def _bounds(name: str, given: Any) -> tuple[float | None, float | None]:
    if name not in _NAMES:
        hint = did_you_mean(name, _NAMES) or f"; the figures are {', '.join(_NAMES)}"
        raise InputError(f"limits.{one_line(name[:60])} is not a figure of a valve{hint}")
    if not isinstance(given, dict) or set(given) not in _SHAPES:
        raise InputError(
            f"limits.{name} takes min, max or both, as {{ max = 5 }}, or else at and within, as "
            "{ at = 1, within = 0.05 }"
        )
    for key, value in given.items():
        if type(value) not in (int, float) or not abs(value) < _LARGEST:
            raise InputError(
                f"limits.{name}.{key} is {shown(value)}; write a plain number, without quotes or "
                "a unit"
            )
    least, most = given.get("min"), given.get("max")
    if "at" in given:  # rounded, so that 0.3 - 0.1 is 0.2 on the certificate
        least, most = (float(f"{given['at'] + x * given['within']:.14g}") for x in (-1, 1))
    if least is not None and most is not None and least >= most:
        fix = "give a within above 0" if "at" in given else "min must lie under max"
        raise InputError(f"limits.{name} leaves no room, so no valve could pass; {fix}")
    return least, most
