"""The controller's state as a plain versioned record, ready for JSON."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields, is_dataclass
from math import hypot, inf, isfinite
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from controller.craft import Beliefs, Craft
from controller.executive import Executive, Limits, Progress
from controller.firing import NO_RULES
from controller.laws.box import BoxLaw
from controller.laws.fixed import FixedLaw
from controller.laws.neutral import NeutralLaw
from controller.laws.track import TrackLaw
from controller.laws.vopt import VoptLaw
from firmware_interface.hal import Valve

FORMAT = 2  # a state that format 1 can hold is still written as format 1
# What format 1 lacks. Each is left out where it has its default, and takes that when it is read.
_ADDED: dict[type, dict[str, Any]] = {
    Beliefs: {"thrusters": ()},
    Craft: {
        "other_thrusts_n": [],
        "disabled": (),
        "rules": asdict(NO_RULES),
        "epoch": "",
        "fired": [],
    },
    BoxLaw: {"last_look_s": None},
}
_BUILT_IN = {law.__name__: law for law in (FixedLaw, VoptLaw, NeutralLaw, TrackLaw, BoxLaw)}


def save(executive: Executive) -> dict[str, Any]:
    law = executive.law
    if law is not None and not is_dataclass(law):
        raise TypeError(
            f"{type(law).__name__} cannot be saved; make it a dataclass of plain values"
        )
    craft = executive.craft
    return {
        "format": FORMAT if craft.has_rules or craft.beliefs.thrusters else 1,
        "law": None if law is None else type(law).__name__,
        "law_state": None if law is None else _newer_left_out(law),
        "limits": asdict(executive.limits),
        "craft": _newer_left_out(craft) | {"beliefs": _newer_left_out(craft.beliefs)},
        "progress": asdict(executive.progress),
    }


def _newer_left_out(part: Any) -> dict[str, Any]:
    added = _ADDED.get(type(part), {})
    return {k: value for k, value in asdict(part).items() if k not in added or value != added[k]}


def restore(
    record: dict[str, Any], valve: Valve | Sequence[Valve], law_type: type | None = None
) -> Executive:
    """The executive as it was saved. A law of your own needs its class as `law_type`."""
    if record.get("format") not in (1, FORMAT):
        raise ValueError(
            f"the record has format {record.get('format')!r}; this version reads format 1 or 2"
        )
    law_type = law_type or _BUILT_IN.get(record.get("law") or "")
    if record.get("law") and law_type is None:
        raise ValueError(f"the record's law is {record['law']}; pass that class as law_type")
    try:
        law = rebuilt(law_type, record["law_state"])
        craft, limits = rebuilt(Craft, record["craft"]), rebuilt(Limits, record["limits"])
        progress = rebuilt(Progress, record["progress"])
        if impossible := next(_impossibilities(record, craft, limits, progress), None):
            raise ValueError(f"the record is damaged: {impossible}")
    except (KeyError, TypeError) as error:
        raise ValueError(f"the record is incomplete or damaged: {error!r}") from None
    executive = Executive(law, craft.beliefs, valve, limits)
    craft.max_burn_s = executive.craft.max_burn_s  # this valve's limit, not the last one's
    executive.craft, executive.progress = craft, progress
    return executive


def _impossibilities(
    record: dict[str, Any], craft: Craft, limits: Limits, progress: Progress
) -> Iterator[str]:
    """What no executive could have saved."""
    beliefs, burn = craft.beliefs, progress.pending
    if _holds_nan(record):
        yield "it holds a value that is not a number"
    if not 0 < beliefs.dry_mass_kg <= craft.mass_kg < inf:
        yield f"its mass of {craft.mass_kg:g} kg is below the dry mass, or not finite"
    if not 0 <= craft.delta_v_m_s < inf:
        yield f"it has spent {craft.delta_v_m_s:g} m/s"
    if len(craft.other_thrusts_n) != len(beliefs.thrusters[1:]):
        yield "it has not one thrust for each thruster"
    least_n = 0.0 if record["law"] else -1.0  # a craft that only coasts needs no thruster
    if not all(
        least_n < one.thrust_n < inf and one.exhaust_velocity_m_s > 0 for one in craft.thrusters
    ):
        yield "a thrust or an exhaust velocity is not above zero"
    if (
        min(
            limits.max_burn_s,
            limits.max_fix_age_s,
            limits.retry_s,
            limits.max_late_s,
            progress.bad_fixes,
            progress.duds,
        )
        < 0
    ):
        yield "a limit or a count is negative"
    if burn and not (
        isfinite(burn.start_s)
        and 0 < burn.on_time_s <= limits.max_burn_s
        and abs(hypot(*burn.direction) - 1) < 1e-6
        and 0 <= burn.thruster < len(craft.thrusters)
    ):
        yield f"its waiting burn is impossible: {burn}"


def _holds_nan(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(_holds_nan, value.values() if isinstance(value, dict) else value))
    return value != value


def plain(value: Any) -> Any:
    """As JSON holds it: dataclasses as dictionaries, and tuples and sets as lists."""
    if isinstance(value, float | int | str | None):
        return value
    if is_dataclass(value):
        return {one.name: plain(getattr(value, one.name)) for one in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return [plain(item) for item in (sorted(value) if isinstance(value, set) else value)]
    return value.tolist() if hasattr(value, "tolist") else str(value)


def rebuilt(kind: Any, value: Any) -> Any:
    """Undo `plain`, by the type hints."""
    if value is None:
        return None
    if get_origin(kind) in (Union, UnionType):
        kinds = get_args(kind)  # named tuples are told apart by their length
        fitting = (
            one for one in kinds if hasattr(one, "_fields") and len(one._fields) == len(value)
        )
        kind = next(fitting, kinds[0])
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        names = [
            f.name for f in fields(kind) if f.name in value or f.name not in _ADDED.get(kind, ())
        ]
        return kind(**{name: rebuilt(hints[name], value[name]) for name in names})
    if hasattr(kind, "_fields"):
        return kind(*map(rebuilt, get_type_hints(kind).values(), value))
    if get_origin(kind) in (list, set):
        return get_origin(kind)(rebuilt(get_args(kind)[0], item) for item in value)
    if get_origin(kind) is tuple and get_args(kind)[-1] is ...:
        return tuple(rebuilt(get_args(kind)[0], item) for item in value)
    return tuple(value) if get_origin(kind) is tuple else value
