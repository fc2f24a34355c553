"""A digest of all that a kernel's machine code is built from, which is the key to it on disk.

Numba compiles a kernel's helpers and constants into it, but its own cache watches only the kernel's file. So we follow
the names in the kernel's bytecode to their values, and on through every helper, whatever module it is in. Comments,
docstrings, line numbers and paths are no part of that, so two copies of the code can share their kernels.
"""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, datamodel, types
from numba.core.types.containers import BaseNamedTuple, BaseTuple
from numba.extending import _Intrinsic, is_jitted

# Their code is not followed. Their versions stand for it.
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy"}


def digest_kernel(kernel: Any, arguments: tuple[types.Type, ...]) -> str:
    """Return a digest that changes whenever the kernel's code for these types of arguments could."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    processor = kernel.targetctx.codegen().magic_tuple()
    settings = config.OPT, config.BOUNDSCHECK, config.DEBUGINFO_DEFAULT
    parts = repr((versions, processor, settings)), *_describe((kernel, arguments), {})
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]


def _describe(value: Any, seen: dict[object, int]) -> Iterator[str]:
    """Yield text that tells a value from any other. `seen` numbers the functions and classes described so far."""
    if is_jitted(value):
        yield repr(sorted(value.targetoptions.items()))
        yield from _describe(value.py_func, seen)
    elif isinstance(value, _Intrinsic):
        yield from _describe(value.__wrapped__, seen)
    elif isinstance(value, FunctionType | type):
        yield f"{value.__module__}.{value.__qualname__}"
        if value in seen:
            yield str(seen[value])
        elif not _is_library(value.__module__):
            seen[value] = len(seen)
            yield from _describe_class(value, seen) if isinstance(value, type) else _describe_function(value, seen)
    elif isinstance(value, BaseNamedTuple):
        # Its own name leaves out the names of its fields, and so their order.
        yield from _describe((value.instance_class, *value.types), seen)
    elif isinstance(value, BaseTuple):
        yield from _describe(tuple(value.types), seen)
    elif isinstance(value, types.Type):
        yield from _describe((type(value), value.name), seen)
    elif isinstance(value, tuple | list):
        yield from _describe(type(value), seen)
        yield str(len(value))
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, ModuleType):
        yield value.__name__
    else:
        # If this has an address in it, the kernel is compiled on every run. That is slow, but never stale.
        yield repr(value)


def _describe_function(function: FunctionType, seen: dict[object, int]) -> Iterator[str]:
    names: set[str] = set()
    for code in _nested_code(function.__code__):
        names.update(code.co_names)
        yield repr((code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_argcount))
        constants = list(code.co_consts)
        if code is function.__code__ and function.__doc__ is not None and constants[:1] == [function.__doc__]:
            constants[0] = None
        yield from _describe([None if isinstance(constant, CodeType) else constant for constant in constants], seen)
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _describe((cells, function.__defaults__, sorted((function.__kwdefaults__ or {}).items())), seen)

    # Bytecode has one list of names for globals and for attributes. So each is also looked up in the modules it names.
    scopes = [function.__globals__]
    for scope in scopes:
        for name in sorted(names & scope.keys()):
            value = scope[name]
            yield from _describe((name, value), seen)
            is_our_module = isinstance(value, ModuleType) and not _is_library(value.__name__)
            if is_our_module and all(vars(value) is not known for known in scopes):
                scopes.append(vars(value))


def _describe_class(kind: type, seen: dict[object, int]) -> Iterator[str]:
    if issubclass(kind, tuple):
        yield from _describe((vars(kind).get("_fields"), list(vars(kind).get("_field_defaults", {}).items())), seen)
        return
    methods = [member for member in vars(kind).values() if isinstance(member, FunctionType)]
    constants = [(name, member) for name, member in vars(kind).items() if name.isupper()]
    # A type of our own, such as a vector, has a data model that says how it lies in memory.
    model = datamodel.default_manager._handlers.get(kind)  # noqa: SLF001
    yield from _describe((kind.__bases__, methods, constants, model), seen)


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
