"""Other programs' frames, to and from ours: the mean equator and equinox of date (IAU 2006).

No Earth-orientation table is read, so UT1 is taken as UTC and the pole as fixed. That leaves an
Earth-fixed state up to 0.004° out in longitude; the other frames are good to a few metres.
"""

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.dynamics.epochs import tt_julian, ut1_julian
from controller.earth import DAY_S, ROTATION_RAD_S
from controller.errors import InputError, shown

States = NDArray[np.float64]  # rows of position in m and velocity in m/s

_FRAME_BIAS = erfa.bp06(erfa.DJ00, 0.0)[0]  # from GCRF to EME2000
_FIXED_AXES = {"GCRF": np.eye(3), "ICRF": np.eye(3), "EME2000": _FRAME_BIAS, "J2000": _FRAME_BIAS}
_OF_DATE = ("MOD", "TOD", "TEME")
_EARTH_FIXED = ("ITRF", "GTOD", "TDR", "GRC")


def is_earth_fixed(frame: str) -> bool:
    return frame.upper().startswith(_EARTH_FIXED)


def to_mean_of_date(
    frame: str, epoch: str, times_s: ArrayLike, states: States, frame_epoch: str | None = None
) -> States:
    """States at these times after the epoch, from the frame of this CCSDS name.

    `frame_epoch` freezes the axes of a frame of date at another time.
    """
    name = frame.upper()
    if name in _FIXED_AXES:
        return _turned(_precession(epoch, times_s) @ _FIXED_AXES[name].T, states)
    if name in _OF_DATE and frame_epoch:
        to_gcrf = _precession(frame_epoch, 0).mT @ _to_mean(name, frame_epoch, 0)
        return _turned(_precession(epoch, times_s) @ to_gcrf, states)
    if is_earth_fixed(name):
        spin = np.cross([0, 0, ROTATION_RAD_S], states[:, :3])
        states = np.hstack([states[:, :3], states[:, 3:] + spin])
    elif name not in _OF_DATE:
        raise InputError(
            f"REF_FRAME is {shown(frame)}, which is not supported; give the state in one of "
            f"{', '.join((*_FIXED_AXES, *_OF_DATE, *_EARTH_FIXED))}"
        )
    return _turned(_to_mean(name, epoch, times_s), states)


def to_eme2000(epoch: str, times_s: ArrayLike, states: States) -> States:
    """States at these times after the epoch, from the mean equator and equinox of date."""
    return _turned(_FRAME_BIAS @ _precession(epoch, times_s).mT, states)


def _precession(epoch: str, times_s: ArrayLike) -> NDArray[np.float64]:
    """From GCRF to the mean equator and equinox of date."""
    return erfa.pmat06(*_later(tt_julian(epoch), times_s))


def _to_mean(name: str, epoch: str, times_s: ArrayLike) -> NDArray[np.float64]:
    """From axes that share the true equator, and differ only in where x points along it."""
    if name == "MOD":
        return np.eye(3)
    tt, ut1 = _later(tt_julian(epoch), times_s), _later(ut1_julian(epoch), times_s)
    x_east_of_true_equinox_rad = 0.0 if name == "TOD" else erfa.gst06a(*ut1, *tt)
    if name == "TEME":  # SGP4's equinox is defined by the sidereal time of 1982
        x_east_of_true_equinox_rad -= erfa.gmst82(*ut1)
    return erfa.num06a(*tt).mT @ erfa.rz(-x_east_of_true_equinox_rad, np.eye(3))


def _later(date: tuple[float, float], times_s: ArrayLike) -> tuple[float, NDArray[np.float64]]:
    return date[0], date[1] + np.atleast_1d(times_s) / DAY_S


def _turned(rotation: NDArray[np.float64], states: States) -> States:
    return np.hstack([erfa.rxp(rotation, states[:, :3]), erfa.rxp(rotation, states[:, 3:])])
