"""One object at one epoch, under the CCSDS keywords, whatever format it came in."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from controller.errors import InputError, one_line, shown

# The units are those that the standard demands.
UNITS = {
    **dict.fromkeys(("X", "Y", "Z"), "km"),
    **dict.fromkeys(("X_DOT", "Y_DOT", "Z_DOT"), "km/s"),
    **dict.fromkeys(("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"), "deg"),
    "MEAN_MOTION": "rev/day",
    "ECCENTRICITY": "n/a",
    "BSTAR": "1/er",
}
KEYWORDS = frozenset(
    (
        *UNITS,
        *("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID", "CENTER_NAME"),
        *("EPOCH", "TIME_SYSTEM", "REF_FRAME", "REF_FRAME_EPOCH"),
        *("USEABLE_START_TIME", "USEABLE_STOP_TIME"),
        *("MEAN_ELEMENT_THEORY", "EPHEMERIS_TYPE", "MASS", "MAN_EPOCH_IGNITION"),
        "CCSDS_OMM_VERS",
    )
)

_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # a leading letter stands for 10 to 33; I and O are left out


@dataclass(slots=True)
class Entry:
    kind: str  # TLE, OMM, OPM, OEM, SP3 or an operator's plain ephemeris
    place: str  # where in the file, for messages
    fields: dict[str, str]
    manoeuvres: int = 0
    fault: str = ""  # why it cannot be used; that matters only if it is the one asked for
    note: str = ""  # what the user should know of it, as the end of a sentence
    lines: dict[str, int] = field(default_factory=dict)  # of keywords that have one of their own

    @property
    def is_state(self) -> bool:
        """A position and a velocity, and not mean elements."""
        return self.kind not in ("TLE", "OMM")

    @property
    def name(self) -> str:
        return " ".join(self.fields.get("OBJECT_NAME", "").split())

    @property
    def number(self) -> int | None:
        return catalogue_number(self.fields.get("NORAD_CAT_ID", ""))

    @property
    def designator(self) -> str:
        return full_designator(self.fields.get("OBJECT_ID", ""))

    @property
    def label(self) -> str:
        """The object as a message names it."""
        name, number = one_line(self.name[:60]), self.number
        code = self.designator if number is None else str(number)
        return (
            f"{name} ({code})"
            if name and code
            else name or (f"object {code}" if code else "an unnamed object")
        )

    @contextmanager
    def blamed(self, source: object) -> Iterator[None]:
        """Names the file in a refusal, and the line of the keyword with which that begins."""
        try:
            yield
        except InputError as error:
            line = self.lines.get(re.split("[ ,]", str(error))[0])
            raise type(error)(
                f"{source}, {f'line {line}' if line else self.place}: {error}"
            ) from None

    def text(self, keyword: str, default: str | None = None) -> str:
        if value := self.fields.get(keyword, default):
            return value
        raise InputError(f"{keyword} is missing, and an {self.kind} needs it; add it")

    def value(self, keyword: str, default: str | None = None) -> float:
        text = self.text(keyword, default)
        digits, _, unit = text.removesuffix("]").partition("[")
        if unit and unit.strip().lower() != UNITS[keyword]:
            raise InputError(f"{keyword} is {shown(text)}; convert it to {UNITS[keyword]}")
        try:
            number = float(digits.upper().replace("D", "E"))  # Fortran's exponent
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{keyword} is {shown(text)}; it must be a finite number, as in 12.5")
        return number


def catalogue_number(text: str) -> int | None:
    """Of digits, padded or not, or of Alpha-5. None for anything else."""
    text = text.strip().upper().removesuffix(".0")  # as a data frame writes it
    if text.isdecimal() and len(text) <= 12:
        return int(text)
    if len(text) == 5 and text[0] in _ALPHA_5 and text[1:].isdecimal():
        return (10 + _ALPHA_5.index(text[0])) * 10_000 + int(text[1:])
    return None


def full_designator(text: str) -> str:
    """`1975-036A`, from that or from a TLE's `75036A`. Empty for anything else."""
    match = re.fullmatch(r"(\d\d)?(\d\d)-?(\d{3})([A-Z]{1,3})", text.strip().upper(), re.ASCII)
    if not match:
        return ""
    century, year, launch, piece = match.groups()
    return f"{century + year if century else full_year(year)}-{launch}{piece}"


def full_year(two_digits: str) -> int:
    """Nothing flew before 1957."""
    return int(two_digits) + (1900 if int(two_digits) >= 57 else 2000)
