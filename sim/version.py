"""The release, and the build within it."""

import hashlib
from functools import cache
from pathlib import Path

RELEASE = "0.3.0"

_PACKAGES = ("controller", "firmware_interface", "hil", "sim", "stationkeep")
_LITTER = (".pyc", ".orig", ".bak", "~", "Thumbs.db")


@cache
def build() -> str:
    """The release and a digest of the installed files, as in `0.3.0+1a2b3c4d`."""
    return f"{RELEASE}+{digest(Path(__file__).resolve().parents[1])}"


def digest(root: Path) -> str:
    """The same for a checkout and its wheel, wherever they lie and whatever their line ends."""
    files = {
        path.relative_to(root).as_posix(): path
        for package in _PACKAGES
        for path in (root / package).rglob("*")
    }
    total = hashlib.sha256()
    for name, path in sorted(files.items()):
        litter = "/." in name or "/__pycache__/" in name or name.endswith(_LITTER)
        if not litter and path.is_file():
            total.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()[:8]
