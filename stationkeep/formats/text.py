"""Bytes to text. Every file that a user brings is decoded here and nowhere else."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from controller.errors import InputError, did_you_mean
from stationkeep.formats.code_pages import guessed

MAX_FILE_MB = 400  # 70,000 objects in Space-Track's XML, at 3 kB each, take half of that

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV or plain text",
    _GZIP: "compressed with gzip twice; unpack it first",
    b"\x1f\x9d": "packed by Unix's compress (.Z); unpack it first, as with gzip -d",
    b"%PDF": "a PDF; save the data as plain text",
    b"{\\rtf": "rich text (RTF); save it as plain text",
}
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]+)")
_CODE_FENCE = re.compile(
    r"^```\w*[ ]*$", re.MULTILINE
)  # comes along with text copied from a manual
_JAPANESE_SHIFT = b"\x1b$B"  # ISO-2022-JP, as mail programs save it
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class TextFile:
    name: str
    text: str  # with no byte-order mark, and every line ended by a line feed
    doubt: str = ""  # a clause on its encoding, where that is an unsure guess

    def warnings(self, used: object) -> list[str]:
        """What to say of the encoding, if a guessed letter is in the part that is used."""
        garbled = self.doubt and not str(used).isascii()
        return [f"{self.name} may be misread: {self.doubt}."] if garbled else []


@contextmanager
def opened(path: str | Path, max_mb: float = MAX_FILE_MB) -> Iterator[TextFile]:
    """The file. A refusal of its content names the encoding too, where that may be the cause."""
    file = _read(path, max_mb)
    try:
        yield file
    except InputError as error:
        if not file.doubt:
            raise
        raise type(error)(f"{error}. The cause may be that in {file.name}, {file.doubt}") from None


def read_text(path: str | Path, max_mb: float = MAX_FILE_MB) -> str:
    """For a file whose words outside ASCII do not matter. Otherwise use `opened`."""
    return _read(path, max_mb).text


def _read(path: str | Path, max_mb: float) -> TextFile:
    text, doubt = _decode(_read_bytes(Path(path), max_mb), path)
    # Files joined end to end carry a mark each; DOS tools and cut-off loggers pad the end.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        start = text[: text.index("\0")]
        if len(start) > 20 and "".join(start.split()).isprintable():
            raise InputError(
                f"{path}, line {start.count(chr(10)) + 1}: it holds a NUL character, as a padded "
                "export or a cut-off save leaves; remove it, or save the file again as plain text"
            )
        raise InputError(f"{path} is not a text file; save it as plain text (UTF-8)")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return TextFile(Path(path).name, _CODE_FENCE.sub("", text) if "```" in text else text, doubt)


def lines_of(text: str) -> Iterator[str]:
    """One line at a time: a list or a StringIO of them all would take several times the memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_BYTES) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _read_bytes(path: Path, max_mb: float) -> bytearray:
    data = bytearray()
    try:
        size = path.stat().st_size
        with path.open("rb") as stored:
            file = gzip.GzipFile(fileobj=stored) if stored.peek(2)[:2] == _GZIP else stored
            # A pipe has no size, and a packed file grows, so count as well.
            while size <= max_mb * 1e6 and (chunk := file.read(_CHUNK_BYTES)):
                data += chunk
                size = max(size, len(data))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(
            f"{path} is packed with gzip, but cut off or damaged; fetch it again"
        ) from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file{_nearest_file(path)}") from None
    except (OSError, ValueError) as error:
        if isinstance(error, IsADirectoryError | PermissionError) and _is_folder(path):
            raise InputError(f"{path} is a folder; name a file in it") from None
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}") from None
    if size > max_mb * 1e6:
        raise InputError(f"{path} is over the limit of {max_mb:g} MB for this kind of file")
    return data


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False


def _nearest_file(path: Path) -> str:
    try:
        return did_you_mean(path.name, [neighbour.name for neighbour in path.parent.iterdir()])
    except OSError:
        return ""


def _decode(data: bytearray, path: str | Path) -> tuple[str, str]:
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{path} is {kind}")
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide), ""
        except UnicodeDecodeError:
            raise InputError(
                f"{path} begins as {wide.upper()} but is cut off or damaged; save it again as UTF-8"
            ) from None
    if data.isascii() and _JAPANESE_SHIFT in data:  # it would pass for UTF-8
        with suppress(UnicodeDecodeError):
            return data.decode("iso2022_jp"), ""
    try:
        return data.decode("utf-8"), ""
    except UnicodeDecodeError:
        data = data.removeprefix(codecs.BOM_UTF8)
    if declared := _DECLARED_ENCODING.match(data):
        try:
            return data.decode(declared[1].decode()), ""
        except (LookupError, UnicodeError):
            pass  # an editor saved it anew and left the declaration
    return guessed(data)


def _wide_encoding(data: bytearray) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each Latin letter.
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
