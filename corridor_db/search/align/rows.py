"""Lists of points, kept as the first rows of an array that has room for more."""

from corridor_db.arrays import Floats
from corridor_db.search.jit import helper


@helper(inline=False)
def copy_rows(source: Floats, first: int, last: int, target: Floats, to: int) -> None:
    """From `first` up to `last`. The two may be one array."""
    is_upwards = to > first
    for step in range(last - first):
        row = last - 1 - step if is_upwards else first + step
        for column in range(source.shape[1]):
            target[row - first + to, column] = source[row, column]


@helper(inline=True)
def doubled(points: Floats, count: int, row: int) -> int:
    """Repeat a row, and return the new count."""
    copy_rows(points, row, count, points, row + 1)
    return count + 1


@helper(inline=True)
def removed(points: Floats, count: int, row: int) -> int:
    copy_rows(points, row + 1, count, points, row)
    return count - 1


@helper(inline=False)
def unchanged(old: Floats, old_count: int, new: Floats, new_count: int, shift: float) -> tuple[int, int]:
    """How many rows agree in their first three columns at the start, and at the end with `shift` added to the first."""
    most, head, tail = min(old_count, new_count), 0, 0
    while head < most and _agree(old, head, new, head, 0.0):
        head += 1
    while head + tail < most and _agree(old, old_count - 1 - tail, new, new_count - 1 - tail, shift):
        tail += 1
    return head, tail


@helper(inline=True)
def _agree(old: Floats, row: int, new: Floats, other: int, shift: float) -> bool:
    off = abs(old[row, 0] + shift - new[other, 0]) + abs(old[row, 1] - new[other, 1]) + abs(old[row, 2] - new[other, 2])
    return bool(off < 1e-9)
