"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_HERE = Path(__file__).parent
_WITH_CONSTANTS = "geometry/terrain.py", "geometry/lines.py", "geometry/partial.py", "costs/slopes.py"


@cache
def _checksum(folder: str) -> int:
    """Of all that a kernel in that folder may be built from. No other kernel uses those of alignments or of sites."""
    paths = [path for path in sorted(_HERE.rglob("*.py")) if path.parent.name not in {"align", "sites"} - {folder}]
    return zlib.crc32(b"".join(path.read_bytes() for path in [*paths, *map(_HERE.parent.joinpath, _WITH_CONSTANTS)]))


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` to run without the GIL, and keep the result on disk."""
    # Numba notices a change to a kernel's own file, but not to those of the kernels that it calls.
    function.__qualname__ += f"_{_checksum(function.__module__.split('.')[-2])}"
    try:
        # For a read-only install, numba falls back on the user's cache folder.
        compiled = numba.njit(function, nogil=True, cache=True, error_model="numpy", **options)
    except RuntimeError:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy", **options))
    _load_without_compiler(getattr(compiled, "_cache", None))
    return cast(Function, compiled)


def lean(function: Function) -> Function:
    """A `kernel` that neither makes nor returns an array. Like `bare`, it counts no references."""
    return kernel(function, _nrt=False)


def _load_without_compiler(stored: Any) -> None:
    """Before it loads a kernel, numba sets up its whole compiler, which takes longer than a usual route.

    Machine code needs only the runtime. A numba that no longer has these parts is left as it is.
    """
    load, guard = (getattr(stored, name, None) for name in ("_load_overload", "_guard_against_spurious_io_errors"))
    if load is None or guard is None:
        return

    def load_overload(signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with guard():
            return load(signature, context)

    stored.load_overload = load_overload


def when_compiling(tell: Callable[[], None]) -> None:
    """Call `tell` for each kernel that is not on disk yet."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            tell()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())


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
