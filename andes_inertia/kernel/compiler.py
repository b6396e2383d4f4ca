"""Compiling a function on its first call, into a cache that processes share.

That needs no compiler on the machine. Of several first runs at once, one compiles and the others wait.
Nothing imports Numba until it simulates.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ..caches import cache_root, one_process_at_a_time

Function = TypeVar("Function", bound=Callable[..., Any])

# Without fast math no sum is reordered or fused, so every processor gives the same bits.
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """A function that Python calls. One process compiles it while the others wait, and then they load it."""
    folder, usual = _folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)  # It is read here, and the user's own functions keep theirs.
    try:
        dispatcher = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # No folder can be written, so each process compiles for itself.
        dispatcher = numba.njit(function, **_OPTIONS)
    finally:
        numba.config.CACHE_DIR = usual
    if hasattr(dispatcher, "compile"):
        dispatcher.compile = one_process_at_a_time(folder / "kernel.lock")(dispatcher.compile)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """A function that only compiled ones call. It allocates nothing, and so counts no references."""
    return cast(
        Function, numba.njit(function, no_cpython_wrapper=True, forceinline=True, _nrt=False, **_OPTIONS)
    )


@functools.cache
def _folder() -> Path:
    """The folder for the compiled code of this version of the kernel.

    Numba notices a change to a function's own file, but not to the files that it calls.
    """
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    return cache_root() / f"numba-{numba.__version__}-{hashlib.sha256(sources).hexdigest()[:16]}"
