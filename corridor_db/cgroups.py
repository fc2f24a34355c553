"""The limits that Linux's control groups put on this process, as containers, systemd and batch schedulers set them.

A group is a folder, and the limits of every folder above it hold too. Version 2 has one tree of them. Version 1 has a
tree for each controller, and other names for the files. Where there is no limit, or no Linux, the answer is infinite.
"""

import math
import re
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# In versions 2 and 1: the file of the limit, that of the usage, and the prefix of the totals in memory.stat.
_MEMORY_FILES = ("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
# Version 1 writes "no limit" as a number above this.
_UNLIMITED = 2**62


@cache
def core_quota() -> float:
    """Return how many cores' worth of time the process may use. It is read once, since a search sizes arrays by it."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        for files in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            # With no limit, the quota is "max" or -1.
            with suppress(OSError, ValueError):
                quota, period = (int(word) for name in files for word in (group / name).read_text().split())
                if quota > 0:
                    quotas.append(quota / period)
    return min(quotas)


def memory_left() -> float:
    """Return the bytes that are left under the limits, after what all the processes that share them have taken."""
    rooms = [math.inf]
    for group, (limit_file, usage_file, prefix) in _memory_groups():
        with suppress(OSError, ValueError):
            rooms.append(limit := int((group / limit_file).read_text()))
            rooms.append(limit - int((group / usage_file).read_text()) + _cached_bytes(group, prefix))
    return min(rooms)


@cache
def _memory_groups() -> list[tuple[Path, tuple[str, str, str]]]:
    """Return the groups that have a limit, with the names of their files. A search asks often, and most have none."""
    limited = []
    for group, files in product(_groups("memory"), _MEMORY_FILES):
        with suppress(OSError, ValueError):
            if int((group / files[0]).read_text()) < _UNLIMITED:
                limited.append((group, files))
    return limited


def _cached_bytes(group: Path, prefix: str) -> int:
    """Files in the page cache count as used, but Linux gives their memory back when it is needed."""
    try:
        totals = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    except OSError:
        return 0
    return sum(int(totals.get(f"{prefix}{state}_file", 0)) for state in ("active", "inactive"))


def _groups(controller: str) -> list[Path]:
    """Return the folder of the process's group, and those above it as far as they can be seen from here."""
    try:
        memberships, mounts = (
            (_PROCESS / name).read_text(errors="surrogateescape").splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return []
    # A line is "4:cpu,cpuacct:/path" in version 1, and "0::/path" in version 2.
    paths = {name: path for _, names, path in (line.split(":", 2) for line in memberships) for name in names.split(",")}
    groups = []
    for fields in map(str.split, mounts):
        root, mount_point, kind, options = _unescape(fields[3]), _unescape(fields[4]), fields[-3], fields[-1].split(",")
        if kind == "cgroup2" or (kind == "cgroup" and controller in options):
            path = PurePosixPath(paths.get("" if kind == "cgroup2" else controller, "/"))
            # A container may mount only its own part of the tree, from `root` down.
            if path.is_relative_to(root):
                inner = path.relative_to(root)
                groups += [Path(mount_point, part) for part in (inner, *inner.parents)]
    return groups


def _unescape(field: str) -> str:
    """In the list of mounts, a space or a backslash is written as a backslash and three octal digits."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)
