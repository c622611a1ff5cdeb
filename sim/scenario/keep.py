"""`[keep]`: what the mission needs. Only its shape is checked here, not its fit to the orbit."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_serializer, model_validator

from controller.errors import InputError
from sim.scenario.strict import AnyCase, Count, Number, Table, exactly
from sim.scenario.tables import MAX_ANGLE_DEG, Epoch, time_of_day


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
    through_deg: Number | None = Field(None, ge=-360, le=360)  # one crossing of the reference
    reference: Annotated[Literal["even", "gravity"], AnyCase] = "even"
    # What a reference under gravity is flown with:
    inclination_deg: Number | None = Field(None, ge=1, le=179)
    gravity_degree: Count | None = Field(None, ge=2, le=20)

    @model_serializer(mode="wrap")
    def _as_stated(self, plain: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Without the defaults of the reference, which a saved study of 0.2.0 does not have."""
        values = plain(self).items()
        return {k: v for k, v in values if k in Bounds.model_fields or v not in (None, "even")}

    @model_validator(mode="after")
    def _has_a_use(self) -> Self:
        if self.reference == "even" and (self.inclination_deg or self.gravity_degree):
            raise InputError(
                "keep.ground_track_km takes inclination_deg and gravity_degree only with "
                'reference = "gravity"; add that, or remove them'
            )
        return self


class LocalTimeBounds(Bounds):
    at: Annotated[str, BeforeValidator(time_of_day)] | None = None  # type: ignore[assignment]


class PhaseBounds(Bounds):
    """The slot is at the argument of latitude `at` at its `epoch`, and goes round in `period_s`."""

    at: Number | None = Field(None, ge=-MAX_ANGLE_DEG, le=MAX_ANGLE_DEG)
    epoch: Epoch | None = None
    period_s: Number | None = Field(None, ge=5000, le=1.8e7)


Centre = Annotated[tuple[Number, Number], exactly(2, "the centre as two numbers, [x, y]")]


class CircleBounds(Bounds):
    at: Centre | None = None  # type: ignore[assignment]


class KeepTable(Table):
    eccentricity: Bounds | None = None
    inclination_deg: Bounds | None = None
    argp_deg: Bounds | None = None
    perigee_altitude_km: Bounds | None = None
    altitude_km: Bounds | None = None
    node_deg: Bounds | None = None
    local_time_min: LocalTimeBounds | None = None
    longitude_deg: Bounds | None = None
    latitude_deg: Bounds | None = None
    ground_track_km: TrackBounds | None = None
    phase_deg: PhaseBounds | None = None
    eccentricity_vector: CircleBounds | None = None
    inclination_vector_deg: CircleBounds | None = None

    def given(self) -> dict[str, Bounds]:
        """The limits that are set, by their keys."""
        return {name: bounds for name, bounds in self if bounds is not None}

    def about_the_start(self) -> list[str]:
        """The keys whose reference is taken from the orbit at the epoch."""
        return [
            name
            for name, bounds in self.given().items()
            if name != "latitude_deg"
            and bounds.within is not None
            and getattr(bounds, "through_deg", bounds.at) is None
        ]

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


# Each is measured from a reference, which `at` may place, and not between bounds of its own.
FROM_A_REFERENCE = (
    "node_deg",
    "local_time_min",
    "ground_track_km",
    "phase_deg",
    "eccentricity_vector",
    "inclination_vector_deg",
)


def _check_shape(name: str, bounds: Bounds) -> None:
    key = f"keep.{name}"
    ends = [end for end in ("min", "max") if getattr(bounds, end) is not None]
    if name in FROM_A_REFERENCE and ends:
        raise InputError(
            f"{key} is an error from a reference, so it takes `within` and no `{ends[0]}`; "
            "write it as `within = 1`"
        )
    if name == "ground_track_km" and bounds.at is not None:
        raise InputError(f"{key} takes no `at`; give one crossing's longitude as `through_deg`")
    if ends and (bounds.within is not None or bounds.at is not None):
        other = "at" if bounds.within is None else "within"
        raise InputError(f"{key} gives both `{other}` and `{ends[0]}`; keep one kind of limit")
    if not ends and bounds.within is None:
        others = "" if name in FROM_A_REFERENCE or bounds.at is not None else ", or `min` or `max`"
        raise InputError(f"{key} sets no limit; add `within`{others}")
    if bounds.min is not None and bounds.max is not None and bounds.min >= bounds.max:
        raise InputError(
            f"{key} has min = {bounds.min:.10g}, which is not below max = {bounds.max:.10g}; "
            "change one, or give `at` and `within`"
        )
