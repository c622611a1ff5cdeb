"""`Onboard`: the autopilot, loaded from a scenario, with a state that is stored before it acts."""

import json
import os
from hashlib import sha256
from math import inf
from pathlib import Path
from typing import Any, Self

from controller.errors import InputError, WrongType
from controller.onboard.autopilot import Answer, Autopilot, Mission, Tables, Urgency
from controller.onboard.record import from_record, record_of
from sim.flight.onboard import check_receiver, mission_of
from sim.scenario import Scenario
from stationkeep.formats.scenario_source import Overrides, Source, scenario_from
from stationkeep.onboard.store import Store

# The tables that the controller reads. An edit of any other is none of its business.
_READ = {
    "orbit",
    "spacecraft",
    "tank",
    "thruster",
    "thrusters",
    "firing",
    "valve",
    "keep",
    "control",
    "navigation",
    "environment",
    "run",
}


class Onboard:
    """The controller of `stationkeep onboard`, in your own process.

    `scenario` and `overrides` are as for `simulate`; the noise of a fix must be stated. With a
    folder as `state`, it goes on where it stopped, and holds that folder until `close`.
    `longest_burn_s` is a limit of the valve's driver, beside `control.max_burn_s`.

        with Onboard("cubesat", {"navigation.position_sigma_km": 0.01}, state="state") as pilot:
            answer = pilot.step({"gps_s": 1451260818.0, "position_m": [6878e3, 0.0, 0.0]})
    """

    def __init__(
        self,
        scenario: Source,
        overrides: Overrides = None,
        *,
        state: str | os.PathLike[str] | None = None,
        longest_burn_s: float = inf,
    ) -> None:
        if not isinstance(state, str | os.PathLike | None):
            raise WrongType("state must be the path of a folder")
        self.scenario, self._longest_s = scenario_from(scenario, overrides), longest_burn_s
        check_receiver(self.scenario)
        self._digests = _digests(self.scenario)
        self.pilot = Autopilot(self._load)
        self._store = None if state is None else Store(Path(state))
        self._freed = False
        self._whole = True  # no step was broken off
        try:
            if self._store:
                self._start_from(self._store)
        except BaseException:
            self._whole = False
            self.close()
            raise

    def step(self, message: dict[str, Any] | str | bytes) -> Answer:
        """The answer to one message: a dictionary, or a line of JSON. A bad one is `refused`."""
        if self._freed:  # a burn that is not stored could be given again
            raise ValueError("this controller has been closed; make a new one on its state")
        pilot, self._whole = self.pilot, False
        answer = pilot.step(message)
        if self._store and pilot.unsaved:
            try:
                self._save(self._store)
            except OSError as error:
                answer = pilot.withhold(
                    answer, f"The state cannot be stored ({error.strerror}), so no burn is given."
                )
        self._whole = True
        return answer

    def close(self) -> None:
        """Store the latest estimate, and free the folder."""
        if store := self._store:
            self._store, self._freed = None, True
            try:
                if self._whole:
                    self._save(store)
            except OSError:
                pass  # all that matters was stored before it was answered
            finally:
                store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _load(self, tables: Tables) -> Mission:
        try:
            scenario = self.scenario.with_values(tables) if tables else self.scenario
        except (TypeError, AttributeError, RecursionError, OverflowError):
            raise InputError("the table is not shaped like that of a scenario") from None
        return mission_of(scenario, longest_burn_s=self._longest_s)

    def _save(self, store: Store) -> None:
        copies = 2 if self.pilot.unsaved == Urgency.BEFORE_ANSWER else 1
        store.write({"scenario": self._digests, **record_of(self.pilot)}, copies)
        self.pilot.unsaved = Urgency.NONE

    def _start_from(self, store: Store) -> None:
        copies, problems = store.read()
        for record in copies:
            try:
                self._restore(record)
                break
            except InputError:
                raise
            except (ValueError, KeyError, TypeError) as error:
                problems.append(str(error))
        else:
            if problems:
                store.keep_aside()
                self.pilot.lose_state(
                    f"the saved state was lost ({'; '.join(problems)}), so the propellant is "
                    "the scenario's load, and earlier commands are forgotten"
                )
                problems = []
        if problems:
            self.pilot.news.append(
                f"It goes on from the other copy of its state: {'; '.join(problems)}."
            )
        self.pilot.unsaved = Urgency.BEFORE_ANSWER
        try:
            self._save(store)
        except OSError as error:
            raise InputError(f"{store.folder} cannot hold the state: {error.strerror}") from None

    def _restore(self, record: dict[str, Any]) -> None:
        edited = [
            name for name, digest in self._digests.items() if record["scenario"].get(name) != digest
        ]
        news, tables = [], record["orders"]["tables"]
        if edited:
            news.append(
                f"The scenario has been edited, in {', '.join(edited)}. The new one is taken; the "
                "estimate and the propellant are kept."
            )
        for name in list(tables):
            try:
                if name in edited:
                    raise InputError("the scenario has a newer one")
                self._load({name: tables[name]})
            except InputError as error:
                del tables[name]
                edited.append(name)
                news.append(f"The table of the last {name} command is dropped: {error}.")
        self.pilot = from_record(record, self._load, bool(edited))
        self.pilot.news += news


def _digests(scenario: Scenario) -> dict[str, str]:
    """Of each table. Only what differs from the defaults counts, so a new release edits nothing."""
    tables = scenario.believed().model_dump(mode="json", exclude_defaults=True, include=_READ)
    texts = {name: json.dumps(tables.get(name), sort_keys=True) for name in sorted(_READ)}
    return {name: sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}
