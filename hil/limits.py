"""A measured figure against what the user allows, and the verdict that follows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "fail", "inconclusive"]


@dataclass(frozen=True)
class Check:
    name: str
    measured: float | None  # None: it could not be measured
    limit: float | None  # the most; None: there is none, or no measurement to set it by
    unit: str
    sigma: float = 0.0
    least: float | None = None
    guard_sigmas: float = 2.0

    @property
    def verdict(self) -> Verdict:
        """Neither a pass nor a failure is left to chance: each needs a margin of `guard_sigmas`."""
        if self.measured is None or (self.limit is None and self.least is None):
            return "inconclusive"
        margin = min(
            math.inf if self.limit is None else self.limit - self.measured,
            math.inf if self.least is None else self.measured - self.least,
        )
        if math.isfinite(margin) and margin >= self.guard_sigmas * self.sigma:
            return "pass"
        return "fail" if -margin > self.guard_sigmas * self.sigma else "inconclusive"

    @property
    def passed(self) -> bool:
        return self.verdict == "pass"

    def as_dict(self) -> dict[str, object]:
        return {
            "name": self.name,
            "measured": self.measured,
            "sigma": self.sigma,
            "limit": self.limit,
            "lower_limit": self.least,
            "unit": self.unit,
            "verdict": self.verdict,
        }


def overall(checks: Iterable[Check]) -> Verdict:
    """The worst of their verdicts."""
    verdicts = {check.verdict for check in checks}
    if "fail" in verdicts:
        return "fail"
    return "pass" if verdicts == {"pass"} else "inconclusive"
