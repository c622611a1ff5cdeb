"""Measured figures and their limits, in words and as a table."""

import math
from collections.abc import Sequence

from hil.limits import Check
from stationkeep.reports.page import Table, Tone
from stationkeep.wording import number


def plus_minus(value: float | None, sigma: float, unit: str) -> str:
    """4.012 ± 0.021 ms: the sigma to two figures, and the value to the same place."""
    if value is None or not sigma > 0:
        return number(value, unit)
    decimals = min(max(0, 1 - math.floor(math.log10(sigma))), 12)
    text = f"{round(value, decimals) + 0.0:,.{decimals}f} ± {sigma:,.{decimals}f}"
    return text + unit if unit in ("", "°", "%") else f"{text} {unit}"


def limit_words(check: Check) -> str:
    least, most = (number(x, check.unit, 10) for x in (check.least, check.limit))
    if check.least is None:
        return f"at most {most}"
    return (
        f"at least {least}" if check.limit is None else f"{number(check.least, '', 10)} to {most}"
    )


def checks_table(checks: Sequence[Check]) -> Table:
    ranged = any(check.least is not None for check in checks)
    rows = [
        (
            check.name,
            plus_minus(check.measured, check.sigma, check.unit),
            limit_words(check) if ranged else number(check.limit, check.unit),
            check.verdict,
        )
        for check in checks
    ]
    doubtful = any(check.sigma for check in checks)
    caption = "± is one sigma. A pass or a failure needs a margin of two." if doubtful else ""
    tones: list[Tone | None] = [None if check.passed else "bad" for check in checks]
    columns = ("Check", "Measured", "Limit" if ranged else "At most", "Verdict")
    return Table("Checks", columns, rows, caption, tones)
