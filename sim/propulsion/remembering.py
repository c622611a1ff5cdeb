"""What CoolProp said of a tank, kept for the next run beside the compiled propagator.

CoolProp takes longer to import than most missions take to fly.
"""

import pickle
import zlib
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from pathlib import Path
from typing import TypeVar

from controller.dynamics import compiling
from sim.scenario import TankTable

Answer = TypeVar("Answer")

_FILES = 4096  # each question has its place among so many, so the store cannot grow for ever


@cache
def _versions() -> tuple[str, int]:
    from importlib.metadata import version

    sources = sorted(Path(__file__).parent.glob("*.py"))
    return version("CoolProp"), zlib.crc32(b"".join(path.read_bytes() for path in sources))


def remembered(ask: Callable[[TankTable], Answer]) -> Callable[[TankTable], Answer]:
    """A refusal is not kept, so its message always comes from the fluid itself."""

    @lru_cache(maxsize=64)
    @wraps(ask)
    def answer(tank: TankTable) -> Answer:
        question = f"{_versions()} {ask.__name__} {tank!r}\n".encode()
        place = str(zlib.crc32(question) % _FILES)
        if (stored := compiling.load("tank", place)) and stored.startswith(question):
            return pickle.loads(stored.removeprefix(question))
        found = ask(tank)
        compiling.save("tank", place, question + pickle.dumps(found))
        return found

    return answer
