"""Renew the built-in record of the Sun from CelesTrak's SW-All.csv.

    python tools/sun_record.py SW-All.csv

Any table of days will do whose columns include the date, the observed F10.7 and the daily Ap.
"""

import sys

from controller.dynamics.weather.record import BUILT_IN_FILE
from stationkeep.formats.space_weather import monthly_means, read_days

HEADER = """\
# The Sun's record: monthly means of the observed 10.7 cm flux and of the daily Ap index.
# From the daily values of CelesTrak (T. S. Kelso), https://celestrak.org/SpaceData/.
# Ap is GFZ Potsdam's, under CC BY 4.0. Written by tools/sun_record.py.
# first day, days, F10.7, Ap
"""

if __name__ == "__main__":
    observed = [day for day in read_days(sys.argv[1]) if day.observed]
    rows = "".join(f"{row}\n" for row in monthly_means(observed))
    BUILT_IN_FILE.write_text(HEADER + rows, encoding="utf-8")
