"""The kernel's memory.

Records with fixed-size fields give every array a constant offset. The compiler then knows that
none overlap and vectorises the loops over the nodes, and a step allocates nothing.
"""

from typing import Any

import numpy as np

Record = Any  # one element of the types below

NODES = 32
MOST_DEGREE = 20
DRIVERS, SHAPES, POWERS = 36, 17, 12  # the terms of the air's fit

# Modified equinoctial elements (Walker, Ireland and Owens 1985), and time. The independent variable
# is the angle swept in the orbit's plane. True longitude is that angle plus a SLIP from
# out-of-plane force, which a strong thruster can make the larger of the two.
P, F, G, H, K, TIME, SLIP = range(7)

# All that is needed to fly on from one instant.
LEG = np.dtype(
    [
        ("state", "f8", 6),
        ("longitude_rad", "f8"),
        ("mass_kg", "f8"),
        ("flow_kg_s", "f8"),
        ("thrust_n", "f8", 3),  # radial, along-track, normal
    ]
)

# One turn from apogee to apogee, with the elements averaged over its time.
REVOLUTION = np.dtype(
    [
        ("mid_time_s", "f8"),
        ("mean", "f8", 5),  # the semi-major axis stands in the place of P
        ("longitude_rad", "f8"),  # the true longitude's average: the mean longitude at mid-time
        ("end_leg", "i8"),
    ]
)

_MODEL = [
    ("flip", "f8"),  # −1 turns the axes over, so that a retrograde orbit is flown as a prograde one
    ("gravity_degree", "i8"),  # 0 without the full field
    ("wave_rad", "f8"),
    ("j2", "?"),
    ("moon", "?"),
    ("sun", "?"),
    ("tides", "?"),
    ("solar_air", "?"),
    ("drag_area_m2", "f8"),  # times the drag coefficient; 0 for no drag
    ("light_area_m2", "f8"),  # times the reflectivity; 0 for no solar pressure
    ("sidereal_angle_rad", "f8"),  # at time zero
    ("mean_sun_rad", "f8"),  # its right ascension at time zero
    ("midnight_s", "f8"),  # when the first day of the weather begins
    ("centuries", "f8"),  # from J2000 to time zero
    ("sky_spacing_s", "f8"),
    ("tolerance", "f8"),
]

_BOOKS = [
    ("turn_end_rad", "f8"),
    ("smooth_end_rad", "f8"),  # the next place where a step must end
    ("turn_is_whole", "?"),
    ("turn_sums", "f8", 6),  # time integrals of the elements, and the time itself
    ("turn_axis_sum", "f8"),
    ("turn_longitude_sum", "f8"),
    ("legs", "i8"),
    ("revolutions", "i8"),
    ("sweeps", "i8"),
    ("flown_s", "f8"),  # how far the books go
]

_STEP = [
    ("span_rad", "f8"),
    ("mid_time_s", "f8"),
    ("shadows", "i8"),
    ("shadow_rad", "f8", (2, 2)),  # each one's entry and exit, from the step's start
    ("has_edge", "?"),  # of a shadow
    ("in_air", "?"),
    ("degree", "i8"),  # of the field, as far as it can be felt
    ("nodes_span_a_turn", "?"),  # they still hold the last step, which was a whole turn
    ("change", "f8", 7),  # of each row, over the whole step
    ("moon_terms", "f8", (3, 14)),
    ("sun_terms", "f8", (3, 6)),
    ("sky_time_s", "f8"),  # the time about which those polynomials are written
]

# The air of one day.
_DAY = [
    ("noon_s", "f8"),
    ("cos_sun", "f8"),
    ("sin_sun", "f8"),
    ("drivers", "f8", DRIVERS),
    ("air_terms", "f8", (2, SHAPES * POWERS)),  # by layer
    ("air_is_current", "u1", 2),
]

# Values at the nodes. TIME and SLIP count from the step's start.
_AT_NODES = [
    ("node", "f8", (7, NODES)),
    ("rate", "f8", (7, NODES)),  # per radian swept
    ("cos_longitude", "f8", NODES),
    ("sin_longitude", "f8", NODES),
    ("radius_m", "f8", NODES),
    ("outward", "f8", (3, NODES)),
    ("forward", "f8", (3, NODES)),
    ("outward_m_s", "f8", NODES),
    ("forward_m_s", "f8", NODES),
    ("per_kg", "f8", NODES),
    ("acceleration", "f8", (3, NODES)),
    ("drag_m_s2", "f8", NODES),
    ("light", "f8", NODES),  # the weight of the sunlight: about 1 by day and 0 in shadow
    ("scratch", "f8", NODES),
    ("body_m", "f8", (3, NODES)),
    ("body_per_m", "f8", NODES),  # one over its distance
    ("ratio", "f8", NODES),  # the Earth's radius over the craft's
    ("height_m", "f8", NODES),
    ("density", "f8", NODES),
    ("spin", "f8", (2, NODES)),  # cosine and sine of the sidereal angle
    ("fixed", "f8", (3, NODES)),  # `outward` in the Earth's own axes
    ("field", "f8", (3, NODES)),
    ("power", "f8", (2, NODES)),
    ("sums", "f8", (6, NODES)),
    ("rows", "f8", (max(MOST_DEGREE + 1, SHAPES), NODES)),  # the terms of a series
]

WORKSPACE = np.dtype([*_AT_NODES, *LEG.descr, *_MODEL, *_BOOKS, *_STEP, *_DAY], align=True)
MOON_TERMS = WORKSPACE["moon_terms"].shape[1]
SUN_TERMS = WORKSPACE["sun_terms"].shape[1]

# Why the kernel came back.
ARRIVED, PAUSED, REENTERED, LOST = range(4)
