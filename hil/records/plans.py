"""A plan of the ground segment, as the plain data of a record and back."""

import json
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from controller.guidance.log import Log
from controller.laws.box import BoxLaw, Upload
from sim.flight.uplink import Plan

# JSON has no infinity, and a capture that never ends lasts that long.
_PLAN = TypeAdapter(tuple[Upload, Log], config=ConfigDict(ser_json_inf_nan="strings"))


def pack_plan(plan: Plan) -> dict[str, Any]:
    return dict(zip(Plan._fields, json.loads(_PLAN.dump_json(plan)), strict=True))


def unpack_plan(packed: Any) -> Plan:
    """Raises `KeyError`, `TypeError` or `ValueError` on a plan that the law would not take."""
    plan = Plan(*_PLAN.validate_python([packed[key] for key in Plan._fields]))
    BoxLaw().load(plan.upload)
    return plan
