"""The three ways in which the kernel's functions are compiled."""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from controller.dynamics import compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math: it lets the result's last bit depend on what was inlined, which differs between a
# fresh compile and the cache, and a seed must give the same bytes in both. Nothing is allocated, so
# no references need counting (`_nrt`).
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """For functions that only the kernel calls."""
    return numba.njit(**_INTERNAL)(function)


def inlined(function: Function) -> Function:
    """For small functions inside a loop over the nodes, which would not vectorise round a call."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


class _Cache(NullCache):
    """Keeps machine code through `compiling`. Whatever fails here, the function is compiled.

    Numba's own cache misses a change in any file but the entry point's, stops at a damaged file or
    a full disk, will not read a folder that it cannot write, and sets up the whole compiler first.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def _key(self, signature: Any, codegen: Any) -> tuple[str, str]:
        made_by = (sys.implementation.cache_tag, numba.__version__, numba.config.BOUNDSCHECK)
        return self._name, repr((made_by, codegen.magic_tuple(), signature))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            if stored := compiling.load(*self._key(signature, context.codegen())):
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:
                compiling.save(*self._key(signature, result.codegen), dumps(result._reduce()))


def entry_point(function: Function) -> Function:
    """For functions that Python calls. They are cached on disk with all that they call."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _Cache(function.__name__)
    return dispatcher
