"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

from corridor_db.search.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` to run without the GIL, and keep the result on disk."""
    compiled = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    compiled._cache = KernelCache(compiled)  # noqa: SLF001
    return cast(Function, compiled)


def lean(function: Function) -> Function:
    """A `kernel` that neither makes nor returns an array. Like `bare`, it counts no references."""
    return kernel(function, _nrt=False)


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
    return _helper(function, forceinline=True, _nrt=False)


def called(function: Function) -> Function:
    """Like `bare`, for a large helper that many kernels call and few studies need. It is compiled only once."""
    return _helper(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a helper of kernels into its callers."""
    return _helper(function, forceinline=True)


class _Helper(CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *_: object, **__: object) -> NoReturn:
        # There is no entry from Python to jump to, so numba's own call would crash the process.
        raise TypeError(f"Only a kernel can call {self.__name__}. To call it from Python, make it a @kernel.")


def _helper(function: Function, **options: Any) -> Function:
    """Leave out the wrappers through which Python and C would call it. They are over a quarter of the compile time."""
    compiled = numba.njit(function, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    # With NUMBA_DISABLE_JIT, it is the plain function.
    if isinstance(compiled, CPUDispatcher):
        compiled.__class__ = _Helper
    return cast(Function, compiled)
