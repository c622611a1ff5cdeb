"""A state that outlives a kill at any instant: two copies, each whole or not there at all.

A copy is one JSON object, whose first line is the SHA-256 of the rest. It is written beside its
place, forced to the disk, and then renamed over the older copy.
"""

import json
import os
import sys
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from controller.errors import InputError

FORMAT = 1
COPIES = ("state-a.json", "state-b.json")
_LARGEST = 64 << 20  # bytes; no state comes near it


class Store:
    """Holds the folder's lock until `close`, or until the process ends."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._count = folder, 0
        self._order = [folder / name for name in COPIES]  # the next to be written comes first
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = (folder / "lock").open("ab")
        except OSError as error:
            raise InputError(
                f"{folder} cannot hold the state: {error.strerror}; "
                "choose a folder that can be written"
            ) from None
        try:
            _lock(self._lock.fileno())
        except OSError:
            self._lock.close()
            raise InputError(
                f"{folder} is in use by another controller; "
                "stop that one, or keep the state in another folder"
            ) from None

    def close(self) -> None:
        self._lock.close()

    def read(self) -> tuple[list[dict[str, Any]], list[str]]:
        """The sound copies, the newest first, and what is wrong with the others."""
        found = {path: _sound(path) for path in self._order if os.path.lexists(path)}
        for path, copy in found.items():
            if copy and copy["format"] != FORMAT:
                raise InputError(
                    f"{path} has format {copy['format']!r}, and this version reads "
                    f"format {FORMAT}; upgrade stationkeep"
                )
        counts = {path: copy["count"] for path, copy in found.items() if copy}
        self._order.sort(key=lambda path: counts.get(path, 0))
        self._count = max(counts.values(), default=0)
        copies = [copy["state"] for path in reversed(self._order) if (copy := found.get(path))]
        if not found and os.fstat(self._lock.fileno()).st_size:
            return [], ["both copies are missing"]
        return copies, [f"{path.name} is damaged" for path, copy in found.items() if not copy]

    def keep_aside(self) -> None:
        """Before a state that could not be read is written over."""
        for path in self._order:
            with suppress(OSError):
                path.with_suffix(".damaged").write_bytes(path.read_bytes())

    def write(self, state: dict[str, Any], copies: int = 1) -> None:
        """Raises OSError, and the copies that were there are then still whole."""
        text = json.dumps(state, separators=(",", ":"))
        for _ in range(copies):
            self._count += 1
            body = f'"format":{FORMAT},"count":{self._count},"state":{text}}}\n'.encode()
            path, draft = self._order[0], self.folder / "state.partial"
            with draft.open("wb") as file:
                file.write(_seal(body) + body)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
            _sync(self.folder)
            self._order.reverse()
        if not os.fstat(self._lock.fileno()).st_size:  # so that its loss is no fresh start
            os.write(self._lock.fileno(), b"A controller's state is kept here.\n")


def _seal(body: bytes) -> bytes:
    return b'{"sha256":"%s",\n' % sha256(body).hexdigest().encode()


def _sound(path: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, RecursionError), path.open("rb") as file:
        seal, body = file.readline(100), file.read(_LARGEST)
        if seal == _seal(body):
            return json.loads(seal + body)
    return None


if sys.platform == "win32":
    import msvcrt

    def _lock(handle: int) -> None:
        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)

    def _sync(folder: Path) -> None:
        """Windows cannot open a folder for this, and its file system logs a rename."""

else:
    import fcntl

    def _lock(handle: int) -> None:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _sync(folder: Path) -> None:
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
