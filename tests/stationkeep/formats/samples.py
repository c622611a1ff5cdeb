"""Small inputs of our own, and the peers that say what they should give."""

import json
import math

import numpy as np
import pytest
from sgp4 import exporter
from sgp4.api import WGS72, Satrec
from skyfield.api import load

from controller.errors import InputError
from controller.orbit import Orbit, state_from_orbit

TIMESCALE = load.timescale(builtin=True)

ELEMENTS = """\
epoch = 2026-01-01T00:00:00Z
semi_major_axis_km = 26600
eccentricity = 0.741
inclination_deg = 63.4
raan_deg = 330
argp_deg = 240
true_anomaly_deg = 180
"""
SCENARIO = f"""\
name = "Mölniya à 63°"

[orbit]
{ELEMENTS}
[spacecraft]
dry_mass_kg = 30
area_m2 = 1.25

[tank]
propellant_kg = 1.75

[thruster]
thrust_n = 1.0
exhaust_velocity_m_s = 150

[control]
law = "vopt"

[[stations]]
name = "Zürich"
latitude_deg = 47.35
longitude_deg = 8.49
"""

SAVED_AS = [
    (encoding, mark, line_end)
    for encoding, mark in [
        ("utf-8", ""),
        ("utf-8", "\ufeff"),
        ("utf-16-le", "\ufeff"),
        ("utf-16-be", "\ufeff"),
        ("utf-16-le", ""),
        ("utf-16-be", ""),
        ("utf-32-le", "\ufeff"),
        ("cp1252", ""),
    ]
    for line_end in ("\n", "\r\n", "\r")
]


def saved(path, text, encoding="utf-8", mark="", line_end="\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((mark + text.replace("\n", line_end)).encode(encoding))
    return path


def refusal(function, *arguments, **options):
    """The message, which must be one printable line."""
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    assert str(caught.value).isprintable()
    return str(caught.value)


def satellite(number=90001, day=27760.25, revs_a_day=2.006, eccentricity=0.72, drag=-1.2345e-4):
    """An invented object. `day` counts from 1950; the default is 2026-01-01T06:00."""
    record = Satrec()
    argp, inclination, anomaly, raan = map(math.radians, (270.5, 63.2, 12.25, 41.5))
    motion = revs_a_day * math.tau / 1440
    record.sgp4init(
        WGS72, "i", number, day, drag, 0, 0, eccentricity, argp, inclination, anomaly, motion, raan
    )
    record.classification, record.intldesg = "U", f"25{number % 1000:03d}A"
    return record


def tle(name="TESTSAT 1", **elements):
    """As the sgp4 library writes it."""
    return "\n".join([name, *exporter.export_tle(satellite(**elements)), ""]).lstrip("\n")


def omm_fields(name="TESTSAT 1", **elements):
    return exporter.export_omm(satellite(**elements), name)


def kvn(message, fields):
    lines = "".join(f"{keyword} = {value}\n" for keyword, value in fields.items())
    return f"CCSDS_{message}_VERS = 2.0\nCOMMENT EPOCH = never\n{lines}"


def xml(message, *records):
    tag = message.lower()
    messages = (
        f"<{tag}><body><segment>\n"
        + "".join(f"<{keyword}>{value}</{keyword}>\n" for keyword, value in fields.items())
        + f"</segment></body></{tag}>\n"
        for fields in records
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n{"".join(messages)}</ndm>\n'


def csv(*records):
    return "".join(
        ",".join(map(str, row)) + "\n" for row in (records[0], *map(dict.values, records))
    )


OMM_WRITERS = {
    "kvn": lambda *records: "".join(kvn("OMM", fields) for fields in records),
    "xml": lambda *records: xml("OMM", *records),
    "json": lambda *records: json.dumps(records, indent=1, ensure_ascii=False),
    "json lines": lambda *records: "\n".join(map(json.dumps, records)),
    "csv": csv,
}


def state_km(orbit):
    """Position and velocity of an orbit table."""
    angles = (orbit.inclination_deg, orbit.raan_deg, orbit.argp_deg, orbit.true_anomaly_deg)
    elements = Orbit(orbit.semi_major_axis_km * 1e3, orbit.eccentricity, *np.radians(angles))
    return np.array(state_from_orbit(elements)) / 1e3
