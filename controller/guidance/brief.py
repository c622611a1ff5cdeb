"""What the ground is told, what it reports, and what a keeper must do."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from controller.craft import Craft
from controller.dynamics.limits.limit import Limit
from controller.dynamics.propagation import Environment
from controller.laws.box import Upload
from controller.navigation import Fix

CAPTURE = "capture"  # the purpose of a burn that brings the orbit into its limits


def floor_km(start_km: float) -> float:
    """No limit holds once the craft has fallen, so the perigee is always kept above this."""
    return min(250.0, start_km - 20.0)


class SolverFailed(Exception):
    """No plan was found. Its words say why."""


@dataclass(frozen=True)
class Brief:
    """All that the ground knows before the first fix. The craft's areas in it are beliefs."""

    limits: tuple[Limit, ...]
    environment: Environment
    end_s: float
    every_orbits: int = 1  # burns come only on one orbit in so many
    pointing_sigma_rad: float = 0.0
    planning: Callable[[float], None] = lambda time_s: None  # told how far a long plan has come


@dataclass(frozen=True)
class Shortfall:
    """A limit that the plan cannot keep."""

    key: str
    from_s: float
    thrust_n: float | None  # about the thrust that would keep it; None if thrust is not the cause


@dataclass
class Log:
    """What the ground has to say of its work so far."""

    planned_delta_v_m_s: float | None = None  # for the whole mission, by the first plan
    capture_until_s: float = 0.0  # 0 where none was needed
    shortfalls: list[Shortfall] = field(default_factory=list)
    failures: list[tuple[float, str]] = field(default_factory=list)  # when no plan came, and why
    unasked: set[str] = field(default_factory=set)  # purposes of burns that no limit asked for


class Keeper(Protocol):
    """Plans for one kind of orbit. It is made from a `Brief` and the `Log` that it fills."""

    def upload(self, fix: Fix, craft: Craft) -> Upload:
        """The manoeuvres from now on, given a sound fix and the craft's books."""
