"""What the CCSDS messages that we write have in common (CCSDS 502.0-B, keyword = value)."""

import datetime
import re
import unicodedata

from numpy.typing import ArrayLike

from controller.dynamics.epochs import utc_text
from sim.scenario import Scenario

TIME_DECIMALS = 6

_VERSION = "2.0"  # it has all that is needed here, and more programs read it than 3.0
_SAFE_STAND_INS = str.maketrans("[]=", "()-")  # a reader would take these for units or a keyword


def header(message: str, comment: str) -> str:
    now = datetime.datetime.now(datetime.UTC)
    return (
        f"CCSDS_{message}_VERS = {_VERSION}\n"
        f"COMMENT {comment}\n"
        f"CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}\n"
        "ORIGINATOR = STATIONKEEP\n"
    )


def metadata(scenario: Scenario) -> str:
    return (
        f"OBJECT_NAME = {_ascii(scenario.name)}\n"
        f"OBJECT_ID = {_ascii(scenario.spacecraft.designator or '')}\n"
        "CENTER_NAME = EARTH\n"
        "REF_FRAME = EME2000\n"
        "TIME_SYSTEM = UTC\n"
    )


def times(epoch: str, seconds_after: ArrayLike) -> list[str]:
    return [text.removesuffix("Z") for text in utc_text(epoch, seconds_after, TIME_DECIMALS)]


def _ascii(name: str) -> str:
    """The standard allows only printable ASCII, on one line of up to 254 characters."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    words = re.sub("[^!-~]+", " ", "".join(letters)).translate(_SAFE_STAND_INS)
    return words.strip()[:200] or "UNKNOWN"
