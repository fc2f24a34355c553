"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))


def kernel(function: Function) -> Function:
    """Compile `function` to run without the GIL, and keep the result on disk."""
    # Numba notices a change to a kernel's own file, but not to those of the kernels that it calls.
    function.__qualname__ += f"_{_SOURCES}"
    try:
        # For a read-only install, numba falls back on the user's cache folder.
        return cast(Function, numba.njit(function, nogil=True, cache=True, error_model="numpy"))
    except RuntimeError:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def bare(function: Function) -> Function:
    """Like `inline`, for a helper that neither makes nor returns an array, and so needs no reference counts.

    With tuples of many arrays and several threads, counting references can take most of a kernel's time.
    """
    return cast(Function, numba.njit(function, forceinline=True, error_model="numpy", _nrt=False))


def called(function: Function) -> Function:
    """Like `bare`, for a large helper that many kernels call and few studies need. It is compiled only once."""
    return cast(Function, numba.njit(function, error_model="numpy", _nrt=False))


def inline(function: Function) -> Function:
    """Compile a helper of kernels into its callers."""
    return cast(Function, numba.njit(function, forceinline=True, error_model="numpy"))
