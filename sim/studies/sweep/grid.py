"""The values that each key takes, and the points that they make together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from controller.errors import InputError

MAX_POINTS = 10_000

Values = dict[str, Any]  # one point: a value for each varied key


@dataclass(frozen=True)
class Grid:
    """Points count from 1, and the last key changes fastest."""

    axes: Mapping[str, Sequence[Any]]

    def __post_init__(self) -> None:
        if not self.axes:
            raise InputError("there is nothing to vary; name at least one key and its values")
        check_size({key: len(values) for key, values in self.axes.items()})

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def values(self, number: int) -> Values:
        rest, found = number - 1, {}
        for key, values in reversed(list(self.axes.items())):
            rest, place = divmod(rest, len(values))
            found[key] = values[place]
        return {key: found[key] for key in self.axes}


def check_size(counts: Mapping[str, int]) -> None:
    """Takes counts, so that a range can be refused before it is written out."""
    if (points := math.prod(counts.values())) > MAX_POINTS:
        sides = " by ".join(f"{_many(count)} of {key}" for key, count in counts.items())
        raise InputError(
            f"the grid has {_many(points)} points ({sides}), and a sweep takes at most "
            f"{MAX_POINTS:,}; take longer steps, or vary fewer keys"
        )


def _many(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 1e{math.floor(math.log10(count))}"
