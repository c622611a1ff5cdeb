"""`[keep]`: what the mission needs. Only its shape is checked here, not its fit to the orbit."""

from typing import Self

from pydantic import Field, model_validator

from controller.errors import InputError
from sim.scenario.strict import Count, Number, Table


class Bounds(Table):
    """`within` about `at`, or else about the value at the start; or `min`, `max` or both."""

    at: Number | None = None
    within: Number | None = Field(None, gt=0)
    min: Number | None = None
    max: Number | None = None


class TrackBounds(Bounds):
    """The ground track repeats after this many `orbits`, which take this many `days`."""

    days: Count = Field(ge=1, le=1000)
    orbits: Count = Field(ge=1, le=17_000)


class KeepTable(Table):
    eccentricity: Bounds | None = None
    inclination_deg: Bounds | None = None
    argp_deg: Bounds | None = None
    perigee_altitude_km: Bounds | None = None
    altitude_km: Bounds | None = None
    node_deg: Bounds | None = None
    local_time_min: Bounds | None = None
    longitude_deg: Bounds | None = None
    latitude_deg: Bounds | None = None
    ground_track_km: TrackBounds | None = None

    def given(self) -> dict[str, Bounds]:
        """The limits that are set, by their keys."""
        return {name: bounds for name, bounds in self if bounds is not None}

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if not self.given():
            raise InputError(
                "[keep] names no limit; add one such as `inclination_deg = { within = 1 }`, "
                "or remove the table"
            )
        for name, bounds in self.given().items():
            _check_shape(name, bounds)
        return self


_ONLY_WITHIN = ("node_deg", "local_time_min", "ground_track_km")  # errors, which start from zero


def _check_shape(name: str, bounds: Bounds) -> None:
    key = f"keep.{name}"
    ends = [end for end in ("min", "max") if getattr(bounds, end) is not None]
    if name in _ONLY_WITHIN and (ends or bounds.at is not None):
        raise InputError(
            f"{key} is an error that starts from zero, so it takes `within` and no "
            f"`{ends[0] if ends else 'at'}`; write it as `within = 1`"
        )
    if ends and (bounds.within is not None or bounds.at is not None):
        other = "at" if bounds.within is None else "within"
        raise InputError(f"{key} gives both `{other}` and `{ends[0]}`; keep one kind of limit")
    if not ends and bounds.within is None:
        others = "" if name in _ONLY_WITHIN or bounds.at is not None else ", or `min` or `max`"
        raise InputError(f"{key} sets no limit; add `within`{others}")
    if bounds.min is not None and bounds.max is not None and bounds.min >= bounds.max:
        raise InputError(
            f"{key} has min = {bounds.min:.10g}, which is not below max = {bounds.max:.10g}; "
            "change one, or give `at` and `within`"
        )
