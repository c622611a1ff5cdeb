"""Navigation: fixes in, one estimate with its covariance out.

`fixes` needs only the standard library. The estimator (`estimate`, `kalman`, `navigator`) needs
the propagator, so it is loaded when it is first asked for.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from controller.navigation.fixes import (
    BadFix,
    Fix,
    Sighting,
    axis_sigma_share,
    check_follows,
    orbit_of_fix,
    plane_sigma_rad,
    tidal_rate_rad_s,
)

if TYPE_CHECKING:
    from controller.navigation.estimate import Estimate

__all__ = [
    "BadFix",
    "Estimate",
    "Fix",
    "Sighting",
    "axis_sigma_share",
    "check_follows",
    "orbit_of_fix",
    "plane_sigma_rad",
    "tidal_rate_rad_s",
]


def __getattr__(name: str) -> Any:
    if name == "Estimate":
        return import_module(f"{__name__}.estimate").Estimate
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
