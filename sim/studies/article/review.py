"""Each figure that the article prints, and how it is computed here.

The third argument of each row is the printed value. Nothing else that is stored is a result.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import cos, degrees, expm1, log1p, pi, tau
from typing import TYPE_CHECKING, Any

from scipy.optimize import brentq

from controller.dynamics.propagator.sky import ASTRONOMICAL_UNIT_M, MOON_GM_M3_S2, SUN_GM_M3_S2
from controller.earth import DAY_S, GM_M3_S2, J2, RADIUS_M, ROTATION_RAD_S, YEAR_S
from controller.oblateness import node_rate_rad_s, perigee_rate_rad_s
from controller.orbit import Orbit
from controller.timing import burn_point, node_gain_rad_per_m_s
from sim.flight.mission import fly
from sim.flight.results import Flight
from sim.manners import Result, Rows
from sim.studies.article import terms
from sim.studies.article.rows import Row
from sim.studies.article.terms import ORBIT

if TYPE_CHECKING:
    from pandas import DataFrame


ANGLE_TOLERANCE_DEG = 0.2
MOON_DISTANCE_M = 384_400e3


@dataclass(frozen=True, repr=False)
class Review(Result):
    rows: Rows[Row]
    tank_life: Row  # the one of them that matters most
    coast: Flight  # the article's craft left to the Moon and the Sun

    def to_pandas(self) -> "DataFrame":
        return self.rows.to_pandas()

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        return {"rows": [row.as_dict() for row in self.rows]}


def review_article() -> Review:
    burn, propellant, life, paper_life = _propellant()
    # A decade at most: tables of the Moon for five centuries would take long, and go unused.
    coast = fly(terms.coasting_scenario(10 * YEAR_S / DAY_S), size_tank=False)
    rows = (
        *_drift(),
        *_steering(),
        burn,
        propellant,
        life,
        paper_life,
        *_ground_track(),
        *_drag(),
        *_moon_and_sun(coast),
    )
    return Review(Rows(rows), life, coast)


def _per_day_deg(rate_rad_s: float) -> float:
    return degrees(rate_rad_s * DAY_S)


def _drift() -> Iterator[Row]:
    critical_rad = brentq(
        lambda i: perigee_rate_rad_s(ORBIT._replace(inclination_rad=i)), 0, pi / 2
    )
    yield Row("Critical inclination", "°", 63.4, degrees(critical_rad), "", ANGLE_TOLERANCE_DEG)

    rate_rad_s = node_rate_rad_s(ORBIT)
    yield Row("Node drift per day", "°", -0.146, _per_day_deg(rate_rad_s))
    yield Row("Node drift per year", "°", -53, degrees(rate_rad_s * YEAR_S))

    # On this orbit each equation is its constant alone, but for 5 cos² i − 1 = 4 in eq. 18.
    grazing = Orbit(RADIUS_M, 0, 0, 0, 0, 0)
    yield Row("Constant of eq. 16", "°/day", 9.78, -_per_day_deg(node_rate_rad_s(grazing)))
    yield Row("Constant of eq. 18", "°/day", 5.00, _per_day_deg(perigee_rate_rad_s(grazing)) / 4)

    eq_15_rad = -tau * J2 * (RADIUS_M / ORBIT.semi_latus_rectum_m) ** 2 * cos(ORBIT.inclination_rad)
    eq_15_rad_s = eq_15_rad / ORBIT.period_s
    note = f"As printed, eq. 15 gives a drift of {_per_day_deg(eq_15_rad_s):.3f}° a day."
    yield Row("Multiple of J2 in eqs. 12 to 15, 17", "", 1, rate_rad_s / eq_15_rad_s, note)


def _steady_acceleration_m_s2() -> float:
    """W*: what cancels the drift at v_opt, for just as long as it acts."""
    return -node_rate_rad_s(ORBIT) / node_gain_rad_per_m_s(ORBIT, burn_point(ORBIT))


def _steering() -> Iterator[Row]:
    point = burn_point(ORBIT)
    note = f"{point.after_perigee_s:,.0f} s after perigee."
    yield Row("v_opt", "°", 188.25, degrees(point.true_anomaly_rad), note, ANGLE_TOLERANCE_DEG)
    yield Row("f(v_opt)", "", 3.5, point.f)
    yield Row("Node gain at v_opt", "s/km", 0.683, 1e3 * node_gain_rad_per_m_s(ORBIT, point))
    yield Row("Acceleration W*", "m/s²", 4.32e-5, _steady_acceleration_m_s2())


def _propellant() -> Iterator[Row]:
    period_s, exhaust_m_s = ORBIT.period_s, terms.EXHAUST_VELOCITY_M_S
    burn_m_s = _steady_acceleration_m_s2() * period_s
    note = (
        f"W* cancels the drift only while it acts, so 1 s in {period_s:,.0f} s cancels "
        f"{1 / period_s:.4%} of it."
    )
    yield Row("Burn per orbit", "m/s", 4.32e-5, burn_m_s, note)

    first_burn_kg = -(terms.DRY_MASS_KG + terms.PROPELLANT_KG) * expm1(-burn_m_s / exhaust_m_s)
    yield Row("Propellant per orbit", "kg", 8.64e-6, first_burn_kg)

    tank_m_s = exhaust_m_s * log1p(terms.PROPELLANT_KG / terms.DRY_MASS_KG)
    orbits = tank_m_s / burn_m_s
    life_s = orbits * period_s
    note = (
        f"The tank gives {tank_m_s:.3f} m/s: {orbits:.2f} orbits, or {life_s / DAY_S:.1f} days. "
        f"A year takes {burn_m_s * YEAR_S / period_s:,.0f} m/s."
    )
    yield Row("Life of 1.75 kg", "years", 27, life_s / YEAR_S, note)

    paper_years = terms.PROPELLANT_KG / 17.28e-6 * DAY_S / YEAR_S
    note = "The article turns this mass into a weight ten times as large, and uses it as a mass."
    yield Row("Life at the article's 17.28 mg a day", "years", 27, paper_years, note)


def _ground_track() -> Iterator[Row]:
    repeat_s = pi / (ROTATION_RAD_S - node_rate_rad_s(ORBIT))
    note = (
        f"The Earth turns {degrees(ROTATION_RAD_S * 3600):.3f}° an hour, not 15°, and the node "
        "drifts. The tolerance is the article's own minute a day."
    )
    yield Row("Period that repeats the track", "min", 720, repeat_s / 60, note, 0.5)

    elevation_deg, distance_km = terms.view_of_russian_apogee(terms.UETLIBERG)
    yield Row("Elevation at Uetliberg", "°", 28.2, elevation_deg, "", ANGLE_TOLERANCE_DEG)
    yield Row("Distance from Uetliberg", "km", 42_900, distance_km)
    elevation_deg, _ = terms.view_of_russian_apogee(terms.PLEUMEUR_BODOU)
    yield Row("Elevation at Pleumeur-Bodou", "°", 22.9, elevation_deg, "", ANGLE_TOLERANCE_DEG)
    for name, site, printed_h in (("Moscow", terms.MOSCOW, 8.5), ("Raisting", terms.RAISTING, 7.5)):
        hours = terms.hours_on_russian_loop(site)
        yield Row(f"Hours above 10° at {name}", "h", printed_h, hours, absolute_tolerance=0.5)


def _drag() -> Iterator[Row]:
    decay_m = terms.ESRO_II.decay_m()
    period_s = ORBIT._replace(semi_major_axis_m=terms.ESRO_II.semi_major_axis_m).period_s
    life_years = terms.ESRO_II_FALL_M / -decay_m * period_s / YEAR_S
    yield Row("Drag per orbit, ESRO II", "m", -87.8, decay_m, inputs_stated=False)
    yield Row("Lifetime, ESRO II", "years", 1.65, life_years, inputs_stated=False)
    note = (
        f"By quadrature. The article's own series gives {terms.MOLNIYA.decay_by_series_m():.0f} m."
    )
    yield Row(
        "Drag per orbit, Molniya", "m", -70, terms.MOLNIYA.decay_m(), note, inputs_stated=False
    )


def _moon_and_sun(coast: Flight) -> Iterator[Row]:
    apogee_m = ORBIT.radius_m(pi)
    earth_m_s2 = GM_M3_S2 / apogee_m**2
    moon_m_s2 = MOON_GM_M3_S2 / (MOON_DISTANCE_M - apogee_m) ** 2
    yield Row("Earth's pull over the Moon's at apogee", "", 2.46e5, earth_m_s2 / moon_m_s2)

    def tide_m_s2(gm_m3_s2: float, distance_m: float) -> float:
        return gm_m3_s2 * ((distance_m - apogee_m) ** -2 - distance_m**-2)

    ending = "Re-entry" if coast.summary.ended == "reentry" else "Still in orbit when the run ended"
    note = (
        f"{ending}, flown from launch with no drag. At apogee the Sun's tide reaches "
        f"{tide_m_s2(SUN_GM_M3_S2, ASTRONOMICAL_UNIT_M):.1e} m/s² and the Moon's "
        f"{tide_m_s2(MOON_GM_M3_S2, MOON_DISTANCE_M):.1e}, beside J2's "
        f"{1.5 * J2 * (RADIUS_M / apogee_m) ** 2 * earth_m_s2:.1e}: they are not negligible."
    )
    years = coast.summary.days * DAY_S / YEAR_S
    yield Row("Life in orbit, with Sun and Moon", "years", 540, years, note)
