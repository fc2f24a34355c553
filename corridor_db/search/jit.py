"""How kernels are compiled and how many threads run them."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` to run without the GIL, and keep the result on disk."""
    try:
        # For a read-only install, numba falls back on the user's cache folder.
        return cast(Function, numba.njit(function, nogil=True, cache=True, error_model="numpy"))
    except RuntimeError:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def inline(function: Function) -> Function:
    """Compile a helper of kernels into its callers."""
    return cast(Function, numba.njit(function, forceinline=True, error_model="numpy"))


def threads() -> int:
    """One thread a usable core, unless NUMBA_NUM_THREADS says otherwise."""
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS", numba.config.NUMBA_DEFAULT_NUM_THREADS)))
