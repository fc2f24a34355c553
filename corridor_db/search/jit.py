"""How kernels are compiled.

With tuples of many arrays and several threads, counting references can take most of a kernel's time. Only code that
makes or returns an array needs that, and says so with `refcount`.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from corridor_db.search.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
_SHARED = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(*, refcount: bool = True) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It runs without the GIL, and its machine code is kept on disk."""

    def decorate(function: Function) -> Function:
        compiled = numba.njit(function, nogil=True, _nrt=refcount, **_SHARED)
        if isinstance(compiled, CPUDispatcher):
            compiled.__class__, compiled._cache = _Kernel, KernelCache(compiled)  # noqa: SLF001
        return cast(Function, compiled)

    return decorate


def helper(*, inline: bool, refcount: bool = False) -> Callable[[Function], Function]:
    """Compile a function that only kernels call. A large one that few studies need should not be `inline`."""

    def decorate(function: Function) -> Function:
        # The wrappers through which Python and C would call it are over a quarter of the compile time.
        compiled = numba.njit(function, no_cpython_wrapper=True, forceinline=inline, _nrt=refcount, **_SHARED)
        # With NUMBA_DISABLE_JIT, it is the plain function.
        if isinstance(compiled, CPUDispatcher):
            compiled.__class__ = _Helper
        return cast(Function, compiled)

    return decorate


def when_compiling(tell: Callable[[], None]) -> None:
    """Call `tell` for each kernel that is not on disk yet."""
    event.register("numba:compile", _Listener(tell))


def while_compiling(tell: Callable[[], None]) -> AbstractContextManager[object]:
    """As `when_compiling`, but only inside a `with` block."""
    return cast(AbstractContextManager[object], event.install_listener("numba:compile", _Listener(tell)))


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell = tell

    def on_start(self, _: Any) -> None:
        self._tell()

    def on_end(self, _: Any) -> None:
        pass


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, self._cache.claims:
            return super().compile(sig)


class _Helper(CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *_: object, **__: object) -> NoReturn:
        # There is no entry from Python to jump to, so numba's own call would crash the process.
        raise TypeError(f"Only a kernel can call {self.__name__}. To call it from Python, make it a @kernel.")
