"""A circular orbit in closed form, written in each format of ephemeris."""

import datetime

import numpy as np

START = datetime.datetime(2026, 3, 1)
GM_KM3_S2 = 398600.4418
SPIN_RAD_S = 7.292115e-5


def circle_km(time_s, radius_km=7000.0, inclination_rad=0.9):
    rate = np.sqrt(GM_KM3_S2 / radius_km**3)
    axes = np.array([[1, 0, 0], [0, np.cos(inclination_rad), np.sin(inclination_rad)]])
    cos, sin = np.cos(rate * time_s), np.sin(rate * time_s)
    return radius_km * np.r_[[cos, sin] @ axes, rate * np.array([-sin, cos]) @ axes]


def earth_fixed_km(time_s, radius_km):
    """In axes that turn as the Earth does."""
    position, velocity = circle_km(time_s, radius_km).reshape(2, 3)
    cos, sin = np.cos(SPIN_RAD_S * time_s), np.sin(SPIN_RAD_S * time_s)
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    return turn @ position, turn @ (velocity - np.cross([0, 0, SPIN_RAD_S], position))


def stamp(time_s, form="%Y-%m-%dT%H:%M:%S.000"):
    return f"{START + datetime.timedelta(seconds=float(time_s)):{form}}"


def numbers(time_s, radius_km=7000.0):
    return " ".join(f"{value:.9f}" for value in circle_km(time_s, radius_km))


def segment(times_s, radius_km=7000.0, usable_s=None, form="%Y-%m-%dT%H:%M:%S.000"):
    usable = zip(("START", "STOP"), usable_s or (), strict=False)
    return (
        "META_START\nOBJECT_NAME = DEMO\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\n"
        "TIME_SYSTEM = UTC\n"
        + "".join(f"USEABLE_{end}_TIME = {stamp(time_s, form)}\n" for end, time_s in usable)
        + "META_STOP\n"
        + "".join(f"{stamp(time_s, form)} {numbers(time_s, radius_km)}\n" for time_s in times_s)
    )


def oem(*segments):
    return "CCSDS_OEM_VERS = 2.0\n" + "".join(segments)


def operators_text(times_s):
    header = (
        "created:2026-03-01 00:10:00 UTC\nephemeris_start:2026-03-01\nephemeris_source:x\nUVW\n"
    )
    covariance = (" ".join(["1.0000000000e-07"] * 7) + "\n") * 3
    return header + "".join(
        f"{stamp(time_s, '%Y%j%H%M%S.000')} {numbers(time_s)}\n{covariance}" for time_s in times_s
    )


def sp3(times_s, radii_km=None, version="c", system="GPS", velocities=True, missing=(), flag=""):
    """`radii_km` maps each satellite to its orbit's radius. At the `missing` times it has zeros."""
    lines = [
        f"#{version}{'V' if velocities else 'P'}2026  3  1  0  0  0.00000000 {len(times_s):7d} "
        "ORBIT IGS20 FIT TEST",
        "## 2408      0.00000000    60.00000000 61100 0.0000000000000",
        "+    1   L01  0  0  0  0  0  0  0  0  0  0  0  0  0  0  0  0",
        f"%c L  cc {system} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "/* Positions in km, velocities in dm/s",
    ]
    for time_s in times_s:
        now = START + datetime.timedelta(seconds=float(time_s))
        lines.append("*  {:4d} {:2d} {:2d} {:2d} {:2d} {:11.8f}".format(*now.timetuple()[:6]))
        for name, radius_km in (radii_km or {"L01": 7000.0}).items():
            position, velocity = earth_fixed_km(time_s, radius_km)
            for kind, vector in (("P", position), ("V", 1e4 * velocity))[: 1 + velocities]:
                cells = (*(np.zeros(3) if time_s in missing else vector), 999999.999999)
                lines.append(
                    f"{kind}{name}{''.join(f'{x:14.6f}' for x in cells)}{flag:>20}".strip()
                )
    return "\n".join([*lines, "EOF", ""])
