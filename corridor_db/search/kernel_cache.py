"""Compiled kernels on disk: one file for each kernel and set of argument types, named by its digest.

A file is written whole under another name and then renamed, and there is no index. So any number of processes, and of
installs, can share a folder. A process that needs a kernel which another is compiling waits for it.

This takes the place of numba's own cache and uses its private parts, which is why pyproject.toml caps numba's version.
"""

import hashlib
import pickle
import secrets
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import platformdirs
from numba.core import config, serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from corridor_db.search.kernel_digest import digest_kernel

# After so many seconds, the other process is taken to be stuck.
_LONGEST_WAIT = 120


def cache_folders() -> tuple[Path, Path]:
    """Return the usual folder, and the one for a user who may not write there."""
    usual = Path(config.CACHE_DIR or Path(__file__).with_name("__pycache__"), "kernels")
    return usual, platformdirs.user_cache_path("corridor-db") / "kernels"


class KernelCache(NullCache):  # type: ignore[misc]
    """What numba asks before it compiles a kernel, and tells afterwards."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self.claims = ExitStack()
        """The lock on a kernel that is missing. Whoever compiles it closes this afterwards."""

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        name = self._file_name(signature)
        if (compiled := self._load(name, context)) is None:
            self._claim(name)
            return self._load(name, context)
        return compiled

    def _claim(self, name: str) -> None:
        from filelock import FileLock, Timeout

        for folder in cache_folders():
            # Without a lock, the kernel is merely compiled twice.
            with suppress(OSError, NotImplementedError):
                (locks := folder.with_name("kernel-locks")).mkdir(parents=True, exist_ok=True)
                with suppress(Timeout):
                    self.claims.enter_context(FileLock(locks / f"{name}.lock", timeout=_LONGEST_WAIT))
                return

    def _load(self, name: str, context: Any) -> CompileResult | None:
        for folder in cache_folders():
            try:
                checksum, _, content = (folder / name).read_bytes().partition(b"\n")
            except OSError:
                continue
            # Damaged machine code would crash the process. It is compiled again, which replaces the file.
            if checksum != _checksum_of(content):
                continue
            # Machine code needs only the runtime. Setting up the whole compiler takes longer than a usual route.
            rtsys.initialize(context)
            return CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001
        return None

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        if compiled.library.has_dynamic_globals:
            # It holds addresses that only this process has.
            return
        name, content = self._file_name(signature), serialize.dumps(compiled._reduce())  # noqa: SLF001
        for folder in cache_folders():
            draft = folder / f"{secrets.token_hex(8)}.draft"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_checksum_of(content) + b"\n" + content)
                draft.replace(folder / name)
            except OSError:
                with suppress(OSError):
                    draft.unlink()
            else:
                return

    def _file_name(self, signature: Any) -> str:
        arguments, _ = sigutils.normalize_signature(signature)
        return f"{self._kernel.__name__}-{digest_kernel(self._kernel, tuple(arguments))}.kernel"


def _checksum_of(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
