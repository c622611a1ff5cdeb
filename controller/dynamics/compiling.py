"""Where the compiled propagator is kept. Importing this does not load Numba."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path

import controller.earth
from controller.orbit import ROUND_ECCENTRICITY

_KERNEL = Path(__file__).with_name("propagator")
_SEAL_BYTES = sha256().digest_size


@cache
def _folder_name() -> str:
    """Named after the content of all that is compiled in, so a copied install keeps its cache."""
    constants = {name: value for name, value in vars(controller.earth).items() if name.isupper()}
    digest = sha256(repr((constants, ROUND_ECCENTRICITY)).encode())
    for path in sorted([*_KERNEL.rglob("*.py"), *_KERNEL.rglob("*.txt")]):
        digest.update(path.read_bytes())
    return f"kernel-{digest.hexdigest()[:16]}"


def _folders() -> Iterator[Path]:
    """In order of preference. Never a shared temporary folder: what is read here is run."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / _folder_name()
        if os.access(chosen, os.W_OK):
            return
    yield _KERNEL / "__pycache__" / _folder_name()
    per_user = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    root = Path(per_user or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if root.is_absolute():  # without a home folder, the tilde stays
        yield root / "stationkeep" / _folder_name()


def _file_name(name: str, variant: str) -> str:
    return f"{name}-{sha256(variant.encode()).hexdigest()[:16]}.bin"


def _sound(path: Path) -> bytes | None:
    """A file's content, if the checksum at its head agrees. Damaged machine code would crash."""
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:_SEAL_BYTES] == sha256(stored[_SEAL_BYTES:]).digest():
            return stored[_SEAL_BYTES:]
    return None


def load(name: str, variant: str) -> bytes | None:
    """The first sound copy of a function. `variant` tells processors and compilers apart."""
    copies = (_sound(folder / _file_name(name, variant)) for folder in _folders())
    return next(filter(None, copies), None)


def save(name: str, variant: str, content: bytes) -> None:
    """Into the first folder that takes all of it. If none does, the next run compiles again."""
    for folder in _folders():
        partial = folder / f"{name}-{os.urandom(8).hex()}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(sha256(content).digest() + content)
            partial.replace(folder / _file_name(name, variant))
            return
        except OSError:
            with suppress(OSError):
                partial.unlink()


def is_compiled() -> bool:
    """Whether the next flight is likely to find the propagator compiled."""
    for folder in _folders():
        with suppress(OSError):
            if any(map(_sound, folder.glob("advance-*.bin"))):
                return True
    return False
