"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_HERE = Path(__file__).parent
_WITH_CONSTANTS = "geometry/terrain.py", "geometry/lines.py", "costs/slopes.py"


@cache
def _checksum(*, of_alignments: bool) -> int:
    """Of all that a kernel may be built from. No other kernel uses those of alignments."""
    paths = [path for path in sorted(_HERE.rglob("*.py")) if of_alignments or path.parent.name != "align"]
    return zlib.crc32(b"".join(path.read_bytes() for path in [*paths, *map(_HERE.parent.joinpath, _WITH_CONSTANTS)]))


def kernel(function: Function) -> Function:
    """Compile `function` to run without the GIL, and keep the result on disk."""
    # Numba notices a change to a kernel's own file, but not to those of the kernels that it calls.
    function.__qualname__ += f"_{_checksum(of_alignments='.align.' in function.__module__)}"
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
