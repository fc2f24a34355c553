"""How much memory a search takes, and how much there is."""

import math
import os
from contextlib import suppress
from pathlib import Path

import psutil

from corridor_db.errors import InputError


def available() -> int:
    """Free bytes, within a container's limit and CORRIDOR_DB_MEMORY_GB."""
    limits = [psutil.virtual_memory().available]
    used = psutil.Process().memory_info().rss
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()) - used)
    if setting := os.environ.get("CORRIDOR_DB_MEMORY_GB"):
        try:
            limits.append(int(float(setting) * 1e9))
        except (ValueError, OverflowError):
            raise InputError(f"CORRIDOR_DB_MEMORY_GB is {setting!r}. Set it to a number of gigabytes.") from None
    return max(int(min(limits)), 1)


def search_bytes(rows: int, columns: int, cost_bytes: int, headings: int) -> int:
    """The most that the costs, the distances from both ends and the cached weights can take."""
    tiles = math.ceil(rows / 64) * math.ceil(columns / 64)
    cached = min(tiles, 2 * (rows + columns) // 64 + 8)
    return rows * columns * cost_bytes + (tiles + 3 * cached) * 64 * 64 * headings * 4 * 2


def require(size: int, task: str, remedy: str = "Use a larger cell size or a smaller extent.") -> None:
    if size > (free := available()):
        raise InputError(f"{task} needs {size / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB is free. {remedy}")
