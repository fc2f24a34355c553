"""A binary heap in two arrays, for kernels. The caller keeps its size, and makes sure that there is room."""

from corridor_db.arrays import Floats, Ints
from corridor_db.search.jit import helper


@helper(inline=True)
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add an item, and return the new size."""
    at = size
    while at and keys[(at - 1) // 2] > key:
        keys[at], items[at] = keys[(at - 1) // 2], items[(at - 1) // 2]
        at = (at - 1) // 2
    keys[at], items[at] = key, item
    return size + 1


@helper(inline=True)
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Remove the first item, which has the least key, and return the new size."""
    size -= 1
    at, child = 0, 1
    while child < size:
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= keys[size]:
            break
        keys[at], items[at] = keys[child], items[child]
        at, child = child, 2 * child + 1
    keys[at], items[at] = keys[size], items[size]
    return size
