"""What became of the parts of the orbit that no limit watches."""

from collections.abc import Collection, Iterator
from math import degrees, radians

import numpy as np

from controller.earth import YEAR_S
from controller.oblateness import perigee_rate_rad_s
from controller.orbit import ROUND_ECCENTRICITY, Orbit
from sim.flight.notices import Notice
from sim.flight.results import History

# For each element: its words, how to print it, the change that is worth a warning, and the change
# at which the orbit counts as lost.
_ELEMENTS = {
    "inclination_deg": ("the inclination", "{:.1f}°", 2.0, 10.0),
    "argp_deg": ("the argument of perigee", "{:.1f}°", 20.0, 45.0),
    "eccentricity": ("the eccentricity", "{:.2f}", 0.1, 0.15),
}
_PERIGEE_FACTOR = 2.0
_SWEEPING_DEG_PER_YEAR = 90.0  # no mission counts on a perigee that J2 turns so fast
_WATCHED_BY = {
    "inclination_deg": {"inclination_deg", "latitude_deg", "pole_deg", "inclination_vector_deg"},
    "argp_deg": {"argp_deg"},
    "eccentricity": {"eccentricity", "perigee_altitude_km", "eccentricity_vector"},
    "perigee_altitude_km": {"eccentricity", "perigee_altitude_km", "eccentricity_vector"},
}


def orbit_changes(
    history: History, last_burn_days: float, held_days: float, stated: Collection[str]
) -> Iterator[Notice]:
    """Large changes while the law fired or the limits held. `stated` has the keys of [keep].

    Each has the figures `key`, `start`, `furthest` and `ruins`. One that belongs in the verdict has
    a few words as `lost`.
    """
    rows = np.searchsorted(history.days, max(last_burn_days, held_days)) + 1
    free = {key for key, limits in _WATCHED_BY.items() if not limits.intersection(stated)}

    def notice(key: str, words: str, form: str, row: np.intp, ruins: bool) -> Notice:
        start, far = float(columns[key][0]), float(columns[key][row])
        fired = last_burn_days and row <= np.searchsorted(history.days, last_burn_days) + 2
        change = f"went from {form.format(start)} to {form.format(far)}"
        lost = f"{words} went to {form.format(far)}"
        if key == "argp_deg":
            lost = f"the perigee turned by {abs(far - start):,.0f}°"
            change = (
                f"moved by {far - start:+.1f}° from {start:.1f}°, and the apogee's latitude with it"
            )
        text = f"While the {'law fired' if fired else 'limits held'}, {words} {change}."
        figures = {"key": key, "start": start, "furthest": far, "ruins": ruins}
        matters = ruins or (not stated and key in _ELEMENTS)  # a perigee that rises does no harm
        return Notice(text, "orbit_changed", lost=lost if matters else None, **figures)

    columns = {key: getattr(history, key)[:rows] for key in _WATCHED_BY}
    columns["argp_deg"] = np.unwrap(columns["argp_deg"], period=360)
    equatorial = np.abs(history.inclination_deg - 90).max() > 89
    if history.eccentricity.min() <= ROUND_ECCENTRICITY or equatorial:
        free.discard("argp_deg")
    if "altitude_km" in stated and history.eccentricity.max() <= ROUND_ECCENTRICITY:
        free.discard("perigee_altitude_km")  # on an ellipse, it can fall while the size holds
    harmless = {"argp_deg"} if stated and _perigee_sweeps(history) else set()
    for key, (words, form, far, spoilt) in _ELEMENTS.items():
        change = np.abs(columns[key] - columns[key][0])
        if key in free and change.max() > far:
            ruins = bool(change.max() > spoilt) and key not in harmless
            yield notice(key, words, form, change.argmax(), ruins)
    key, height_km = "perigee_altitude_km", columns["perigee_altitude_km"]
    if key in free and height_km.min() < height_km[0] / _PERIGEE_FACTOR:
        yield notice(key, "the perigee", "{:,.0f} km", height_km.argmin(), ruins=True)
    elif key in free and height_km.max() > height_km[0] * _PERIGEE_FACTOR:
        yield notice(key, "the perigee", "{:,.0f} km", height_km.argmax(), ruins=False)


def _perigee_sweeps(history: History) -> bool:
    axis_m, tilt_rad = history.semi_major_axis_km[0] * 1e3, radians(history.inclination_deg[0])
    start = Orbit(axis_m, history.eccentricity[0], tilt_rad, 0.0, 0.0, 0.0)
    return abs(degrees(perigee_rate_rad_s(start))) * YEAR_S > _SWEEPING_DEG_PER_YEAR
