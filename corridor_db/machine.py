"""How much memory and how many cores a job may use."""

import math
import os
from contextlib import suppress
from pathlib import Path

import psutil

from corridor_db.errors import InputError


def threads() -> int:
    """One thread a usable core, unless NUMBA_NUM_THREADS says otherwise."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1))


def free_memory(held: int = 0) -> int:
    """Free bytes, within a container's limit and CORRIDOR_DB_MEMORY_GB. The job already has `held` of the latter."""
    limits = [psutil.virtual_memory().available]
    used = psutil.Process().memory_info().rss
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()) - used)
    if setting := os.environ.get("CORRIDOR_DB_MEMORY_GB"):
        try:
            limits.append(int(float(setting) * 1e9) - held)
        except (ValueError, OverflowError):
            raise InputError(f"CORRIDOR_DB_MEMORY_GB is {setting!r}. Set it to a number of gigabytes.") from None
    return max(int(min(limits)), 1)


def search_bytes(rows: int, columns: int, headings: int, pieces: int, *, whole: bool = False) -> int:
    """What a search across the grid usually takes at most: the distances from both ends, and the cached weights.

    A distance is 4 bytes for each heading of each cell, in tiles of 64 × 64. A search holds them for its fronts and its
    band, unless it needs them `whole`, and a twenty-fifth as much for the other tiles. A tile's weights take 4 bytes
    for each piece, and are cached only for the tiles along a front.
    """
    tiles, across = math.ceil(rows / 64) * math.ceil(columns / 64), (rows + columns) // 64
    held = tiles if whole else min(tiles, 256 + 4 * across + tiles // 50)
    return 2 * (held * headings + min(tiles, across + 8) * pieces) * 64 * 64 * 4


def require_memory(
    size: int, task: str, remedy: str = "Use a larger cell size or a smaller extent.", *, held: int = 0
) -> None:
    if size > (free := free_memory(held)):
        raise InputError(f"{task} needs {size / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB is free. {remedy}")
