"""Tables that check their own values, and one sentence for the first value that fails."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from controller.errors import InputError, did_you_mean, shown

_BOUND_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_STAND_INS = {
    "orbit.raan_deg": "local_time",
    "thruster.exhaust_velocity_m_s": "isp_s",
}
_NEEDS = {
    "bool_parsing": "it must be true or false",
    "bool_type": "it must be true or false",
    "finite_number": "it must be a finite number",
    "float_type": "it must be a number of ordinary size",
    "int_type": "it must be a whole number",
    "int_from_float": "it must be a whole number",
    "int_parsing_size": "it must be a whole number of ordinary size",
    "string_type": "it must be text, in quotes",
    "string_too_short": "it must not be empty",
    "string_too_long": "it may be at most {max_length} characters long",
    "too_long": "it may hold at most {max_length} entries",
    "model_type": "it must be a table of keys",
    "dict_type": "it must be a table of keys",
    "tuple_type": "it must be a list, in square brackets",
    "extra_forbidden": "there is no such key",
}


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _refuse_words(value: object) -> object:
    """Left alone, pydantic would read `true` as 1 and `"1_0"` as 10."""
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    if isinstance(value, str | bytes):
        comma = " with a decimal point" if re.fullmatch(r"-?\d+,\d+", str(value)) else ""
        raise ValueError(f"write a plain number{comma}, without quotes or a unit")
    return value


def _fold(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def exactly(count: int, form: str) -> BeforeValidator:
    """For a tuple of so many values. `form` says how to write one."""

    def counted(value: object) -> object:
        if not (isinstance(value, list | tuple) and len(value) == count):
            raise ValueError(f"write {form}")
        return value

    return BeforeValidator(counted)


Number = Annotated[float, BeforeValidator(_refuse_words)]
Count = Annotated[int, BeforeValidator(_refuse_words)]
AnyCase = BeforeValidator(_fold)

T = TypeVar("T", bound=Table)


def checked(model: type[T], values: Mapping[str, Any], table: str = "") -> T:
    """The model, or an InputError. `table` is its name in the scenario, where it is only a part."""
    try:
        return model.model_validate(values)
    except ValidationError as errors:
        error = errors.errors()[0]
    if isinstance(refusal := error.get("ctx", {}).get("error"), InputError):
        raise refusal from None
    place = [table] * bool(table) + list(error["loc"])
    key = ".".join(part for part in place if isinstance(part, str))
    if place[0] == "stations" and len(place) > 1:
        key += f" of station {int(place[1]) + 1}"
    if place[:2] == ["budget", "lines"] and len(place) > 2:
        key += f" of line {int(place[2]) + 1}"
    if place[0] == "keep" and len(place) == 2:
        example = f"`{place[1]} = {{ within = 1 }}`, or with min and max"
        raise InputError(f"{key} is {shown(error['input'])}; write a limit as {example}")
    if error["type"] != "missing":
        raise InputError(f"{key} is {shown(error['input'])}; {_need(key, error)}")
    if len(place) == 1:
        raise InputError(f"there is no [{key}] table; `stationkeep init` prints one to start from")
    if len(place) > 2 and place[0] != "stations":
        raise InputError(f"{key} is missing; add `{place[-1]} = ...` to it")
    heading = "[[stations]]" if place[0] == "stations" else f"[{place[0]}]"
    other = f" (or {_STAND_INS[key]})" if key in _STAND_INS else ""
    raise InputError(f"{key} is missing; add `{place[-1]} = ...`{other} under {heading}")


def _need(key: str, error: Mapping[str, Any]) -> str:
    context, value = error.get("ctx", {}), error["input"]
    if error["type"] == "value_error":
        return str(context["error"])
    if error["type"] == "literal_error":
        choices = re.findall("'(.*?)'", context["expected"]) or [context["expected"]]
        return f"it must be one of {', '.join(choices)}{did_you_mean(str(value), choices)}"
    for bound, words in _BOUND_WORDS.items():
        if bound in context:
            return f"it must be {words} {context[bound]:,.10g}{_slip(key, value, context)}"
    return _NEEDS.get(error["type"], "").format(**context) or error["msg"].lower()


def _slip(key: str, value: float, bound: Mapping[str, float]) -> str:
    """The value that was likely meant, for the slips that people often make."""
    if not 1 < value < 1e15:
        return ""
    if key == "orbit.eccentricity":  # as a TLE writes it, or with the point misplaced
        return f" (did you mean {value / 10 ** len(str(int(value))):.10g}?)"
    if key.endswith("_km") and value / 1e3 <= bound.get("le", 0):
        return f" (if that is in metres, write {value / 1e3:.10g})"
    return ""
