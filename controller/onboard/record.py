"""The autopilot's state as a plain record, and the way back from it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from controller.errors import folded
from controller.executive import Executive
from controller.guidance.log import Log
from controller.navigation.estimate import Estimate, Model, Observation, Push
from controller.navigation.kalman import start, with_model
from controller.navigation.navigator import Tally
from controller.navigation.partials import AIR, THRUST
from controller.onboard.accounting import Ledger
from controller.onboard.autopilot import Autopilot, Mission, Orders, Tables
from controller.saved_state import plain, rebuilt, restore, save
from firmware_interface.mock import MockValve

Record = dict[str, Any]


def record_of(pilot: Autopilot) -> Record:
    navigator, estimate = pilot.navigator, pilot.navigator.estimate
    return {
        "epoch_gps_s": pilot.epoch_gps_s,
        "orders": plain(pilot.orders),
        "executive": save(pilot.executive),
        "ledger": plain(pilot.ledger),
        "tally": plain(navigator.tally),
        "pushes": plain(navigator.pushes),
        "estimate": estimate
        and {
            "time_s": estimate.time_s,
            "flip": estimate.flip,
            "vector": estimate.vector.tolist(),
            "covariance": estimate.full_covariance.tolist(),
            "earth_fixed": estimate.earth_fixed,  # this holds whatever the epoch and the model
        },
        "planner": pilot.planner and plain((pilot.planner.state, pilot.planner.log)),
    }


def from_record(
    record: Record, load: Callable[[Tables], Mission], edited: bool = False
) -> Autopilot:
    """The autopilot as it was recorded. Raises ValueError if the record is damaged.

    Under a mission that has been `edited` it keeps its estimate, its books and its orders.
    """
    try:
        pilot = Autopilot(load, rebuilt(Orders, record["orders"]))
        launch = pilot.executive
        valve = MockValve(launch.craft.beliefs.valve, launch.craft.max_burn_s)
        executive, ledger = restore(record["executive"], valve), rebuilt(Ledger, record["ledger"])
        pilot.navigator.tally = rebuilt(Tally, record["tally"])
        pushes, known = rebuilt(list[Push], record["pushes"]), record["estimate"]
        estimate = known and _estimate(pilot.mission.model, known)
        if edited:
            shift_s = record["epoch_gps_s"] - pilot.epoch_gps_s
            _carry_over(pilot, executive, ledger, pushes, shift_s)
            pilot.navigator.amend(estimate and _moved(estimate, known["earth_fixed"], shift_s))
            pilot.drop_plan()
        else:
            pilot.executive, pilot.ledger = executive, ledger
            pilot.navigator.amend(estimate, pushes)
            _restore_planner(pilot, record["planner"])
        pilot.look_ahead()
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise ValueError(f"the record is incomplete: {error!r}") from None
    return pilot


def _estimate(model: Model, known: Record) -> Estimate:
    vector, covariance = np.array(known["vector"], float), np.array(known["covariance"], float)
    sound = np.isfinite(vector).all() and np.isfinite(covariance).all()
    if not (sound and len(vector) >= THRUST and covariance.shape == 2 * vector.shape):
        raise ValueError("the record's estimate is impossible")
    return Estimate(model, float(known["time_s"]), float(known["flip"]), vector, covariance)


def _restore_planner(pilot: Autopilot, planned: Any) -> None:
    """A plan is only an aid: one that this version cannot read is made again."""
    if pilot.planner:
        from controller.guidance.planner import PlannerState

        with suppress(KeyError, TypeError, ValueError):
            state, log = planned
            pilot.planner.state, pilot.planner.log = rebuilt(PlannerState, state), rebuilt(Log, log)
            return
        pilot.drop_plan()


def _moved(estimate: Estimate, earth_fixed: list[list[float]], shift_s: float) -> Estimate:
    """The same place over the Earth, under a model whose epoch and thrusters may be others."""
    kept = with_model(estimate, estimate.model)
    position_m, velocity_m_s = (tuple(vector) for vector in earth_fixed)
    fix = Observation(estimate.time_s + shift_s, position_m, velocity_m_s, True)  # type: ignore[arg-type]
    moved = start(kept.model, fix, kept)
    if shift_s or moved.flip != kept.flip:  # the axes have turned, so it begins as from one fix
        return moved
    return replace(kept, vector=np.append(moved.vector[:AIR], kept.vector[AIR:]))


def _carry_over(
    pilot: Autopilot, was: Executive, ledger: Ledger, pushes: list[Push], shift_s: float
) -> None:
    """Move the books into a new mission. Thrusters are known by their names."""
    craft, old, orders = pilot.executive.craft, was.craft, pilot.orders
    craft.mass_kg = craft.beliefs.dry_mass_kg + (old.mass_kg - old.beliefs.dry_mass_kg)
    craft.delta_v_m_s, pilot.executive.progress.safe_because = old.delta_v_m_s, was.safe_because
    new = {folded(one.name): place for place, one in enumerate(craft.thrusters)}
    places = {
        n: new[folded(one.name)] for n, one in enumerate(old.thrusters) if folded(one.name) in new
    }
    craft.disabled = tuple(sorted(places[n] for n in old.disabled if n in places))
    for before, place in places.items():
        if old.stated_thrust_n(before) == craft.stated_thrust_n(
            place
        ):  # else it was calibrated anew
            craft.set_thrust(place, thrust_n := old.thrusters[before].thrust_n)
            pilot.ledger.strengths[place] = replace(
                ledger.strengths[before], thrust_n=thrust_n, watched_n=None
            )
    craft.fired = [
        one._replace(
            start_s=one.start_s + shift_s,
            end_s=one.end_s + shift_s,
            thruster=places.get(one.thruster, 0),
        )
        for one in old.fired
    ]

    def carried(push: Push | None) -> Push | None:
        return push and push._replace(thruster=places.get(push.thruster or 0))

    pilot.ledger.next_id = ledger.next_id
    pilot.ledger.unreported = [
        replace(one, thruster=places[one.thruster], push=carried(one.push))
        for one in ledger.unreported
        if one.thruster in places
    ]
    pilot.ledger.shift(shift_s)
    moved = (carried(push._replace(start_s=push.start_s + shift_s)) for push in pushes)
    pilot.navigator.amend(pushes=list(filter(None, moved)))
    if orders.clock_s is not None:
        orders.clock_s += shift_s
        orders.wake_s = orders.wake_s and orders.wake_s + shift_s
