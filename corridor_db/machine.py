"""How much memory and how many cores a job may use."""

import math
import os

import psutil

from corridor_db import cgroups
from corridor_db.errors import InputError


def threads() -> int:
    """One thread a usable core, within a container's quota, unless NUMBA_NUM_THREADS says otherwise."""
    if setting := os.environ.get("NUMBA_NUM_THREADS"):
        try:
            return max(1, int(setting))
        except ValueError:
            raise InputError(f"NUMBA_NUM_THREADS is {setting!r}. Set it to a whole number of threads.") from None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cgroups.core_quota()))


def free_memory(held: int = 0) -> int:
    """Free bytes, within a container's limit and CORRIDOR_DB_MEMORY_GB. The job already has `held` of the latter."""
    limits = [psutil.virtual_memory().available, cgroups.memory_left()]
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
        raise InputError(f"{task} needs {size / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB is free. " + remedy)
