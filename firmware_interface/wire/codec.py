"""The wire format, with no I/O: bytes in, frozen messages out, and back.

A frame is `>` (host) or `<` (rig), a sequence number, a verb, `key=value` fields, `*` and a
CRC-16. Whatever stands before the frame's mark on a line is noise.
"""

import binascii
import re
from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any

from firmware_interface.wire.messages import (
    PROTOCOL_VERSIONS,
    WRAP,
    Command,
    Data,
    Info,
    OtherProtocol,
    Report,
    State,
    Verb,
)

BAUD = 115_200
MAX_FRAME_BYTES = 255  # with its line end

_LINE = re.compile(rb"[^\r\n]*[\r\n]")
_FRAME = re.compile(
    rb"(?P<body>[<>](?P<seq>\d{1,10}) (?P<verb>[A-Z]+)(?P<fields>(?: [a-z_]+=[\w.,+-]+)*))"
    rb"\*(?P<crc>[0-9A-F]{4})[\r\n]"
)
_COMMAND_KEYS = {Verb.ARM: ("boot", "trips", "us"), Verb.FIRE: ("boot", "us")}
_REPORTS: dict[str, Any] = {"INFO": Info, "STATE": State, "DATA": Data}


class LineSplitter:
    """Cuts a byte stream into lines, each with its end, and never holds more than two frames."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        stream = self.pending + data
        end = max(stream.rfind(b"\n"), stream.rfind(b"\r")) + 1
        lines = [line for line in _LINE.findall(stream, 0, end) if len(line) > 1]
        self.pending = stream[end:]
        if len(self.pending) > 2 * MAX_FRAME_BYTES:
            # Too far back to be part of a frame. With no line end it decodes as nothing.
            lines.append(self.pending[:-MAX_FRAME_BYTES])
            self.pending = self.pending[-MAX_FRAME_BYTES:]
        return lines


def frame(body: str) -> bytes:
    """A line for the wire, from its text up to the `*`."""
    raw = body.encode("ascii")
    return b"%s*%04X\n" % (raw, _crc(raw))


def encode(message: Command | Report) -> bytes:
    if isinstance(message, Command):
        head, keys = f">{message.seq} {message.verb}", _COMMAND_KEYS.get(message.verb, ())
    else:
        head = f"<{message.seq} {type(message).__name__.upper()}"
        keys = tuple(
            item.name for item in fields(message)[1:] if getattr(message, item.name) != item.default
        )
    return frame(head + "".join(f" {key}={_text(getattr(message, key))}" for key in keys))


def decode_command(line: bytes) -> Command | None:
    """None unless the line is exactly a command: a rig acts on nothing doubtful."""
    try:
        seq, word, pairs = _unframe(line, b">")
        verb = Verb(word)
        if tuple(key for key, _ in pairs) != _COMMAND_KEYS.get(verb, ()):
            return None
        return Command(seq, verb, **{key: _number(value) for key, value in pairs})
    except ValueError:
        return None


def decode_report(line: bytes) -> Report | None:
    """None for a damaged line. Unknown verbs and keys are passed over: later rigs may add some."""
    try:
        seq, verb, pairs = _unframe(line, b"<")
        values = dict(pairs)
        if verb == "INFO":
            protocol = _number(values["protocol"])
            if protocol not in PROTOCOL_VERSIONS or (protocol == 2 and "settle_us" not in values):
                return OtherProtocol(seq, protocol)
        kind = _REPORTS[verb]
        given = [
            item for item in fields(kind)[1:] if item.default is MISSING or item.name in values
        ]
        return kind(seq, **{item.name: _PARSERS[item.type](values[item.name]) for item in given})
    except (ValueError, KeyError):
        return None


def printable(line: bytes) -> str:
    """A line without its end, with every byte that could upset a terminal or a file escaped."""
    return line.rstrip(b"\r\n").decode("latin-1").encode("unicode_escape").decode("ascii")


def _crc(body: bytes) -> int:
    return binascii.crc_hqx(body, 0xFFFF)


def _unframe(line: bytes, mark: bytes) -> tuple[int, str, list[tuple[str, str]]]:
    start = line.rindex(mark)
    match = _FRAME.fullmatch(line, start) if len(line) - start <= MAX_FRAME_BYTES else None
    if not match or int(match["crc"], 16) != _crc(match["body"]):
        raise ValueError("not a frame")
    pairs = [field.partition("=")[::2] for field in match["fields"].decode().split()]
    return _number(match["seq"].decode()), match["verb"].decode(), pairs


def _number(text: str) -> int:
    if not text.isdigit() or len(text) > 10 or (value := int(text)) >= WRAP:
        raise ValueError("not an unsigned 32-bit number")
    return value


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return "none" if value is None else str(value)


_PARSERS: dict[Any, Callable[[str], object]] = {
    str: str,
    str | None: str,
    int: _number,
    int | None: lambda text: None if text == "none" else _number(text),
    tuple[int, ...]: lambda text: tuple(map(_number, text.split(","))),
}
