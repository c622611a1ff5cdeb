"""What the planner reports of its work."""

from dataclasses import dataclass, field

from controller.orbit import Vector

CAPTURE = "capture"  # the purpose of a burn that brings the orbit into its limits


class SolverFailed(Exception):
    """No plan was found. Its words say why."""


@dataclass(frozen=True)
class Shortfall:
    """A limit that the plan cannot keep, and each change that alone would keep it."""

    key: str
    from_s: float
    thrust_n: float | None  # about this much, of the strongest thruster, and the others in step
    hours_a_day: float | None = None
    direction: Vector | None = None  # a push that no thruster gives: radial, along-track, normal


@dataclass
class Log:
    """What the planner has to say of its work so far."""

    planned_delta_v_m_s: float | None = None  # for the whole mission, by the first plan
    capture_until_s: float = 0.0  # 0 where none was needed
    shortfalls: list[Shortfall] = field(default_factory=list)
    failures: list[tuple[float, str]] = field(default_factory=list)  # when no plan came, and why
    unasked: set[str] = field(default_factory=set)  # purposes of burns that no limit asked for
