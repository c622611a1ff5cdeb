"""The controller's state as a plain versioned record, ready for JSON."""

from collections.abc import Sequence
from dataclasses import asdict, fields, is_dataclass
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
        "law_state": None if law is None else _plain(law),
        "limits": asdict(executive.limits),
        "craft": _plain(craft) | {"beliefs": _plain(craft.beliefs)},
        "progress": asdict(executive.progress),
    }


def _plain(part: Any) -> dict[str, Any]:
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
        law = _rebuilt(law_type, record["law_state"])
        craft, limits = _rebuilt(Craft, record["craft"]), _rebuilt(Limits, record["limits"])
        progress = _rebuilt(Progress, record["progress"])
    except (KeyError, TypeError) as error:
        raise ValueError(f"the record is incomplete or damaged: {error!r}") from None
    executive = Executive(law, craft.beliefs, valve, limits)
    craft.max_burn_s = executive.craft.max_burn_s  # this valve's limit, not the last one's
    executive.craft, executive.progress = craft, progress
    return executive


def _rebuilt(kind: Any, plain: Any) -> Any:
    """Undo `asdict`, and JSON's turning of tuples into lists, by the type hints."""
    if plain is None:
        return None
    if get_origin(kind) in (Union, UnionType):
        kinds = get_args(kind)  # named tuples are told apart by their length
        fitting = (
            one for one in kinds if hasattr(one, "_fields") and len(one._fields) == len(plain)
        )
        kind = next(fitting, kinds[0])
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        names = [
            f.name for f in fields(kind) if f.name in plain or f.name not in _ADDED.get(kind, ())
        ]
        return kind(**{name: _rebuilt(hints[name], plain[name]) for name in names})
    if hasattr(kind, "_fields"):
        return kind(*map(_rebuilt, get_type_hints(kind).values(), plain))
    if get_origin(kind) is list:
        return [_rebuilt(get_args(kind)[0], item) for item in plain]
    if get_origin(kind) is tuple and get_args(kind)[-1] is ...:
        return tuple(_rebuilt(get_args(kind)[0], item) for item in plain)
    return tuple(plain) if get_origin(kind) is tuple else plain
