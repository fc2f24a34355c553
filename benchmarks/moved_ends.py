"""A route across the real rasters, and then the same with one end a kilometre away."""

from functools import partial

import numpy as np

from benchmarks.database import far_ends, real_study, wall_and_processor

_METRES = 1000
_ANGLES = np.radians(np.arange(0, 360, 45))


def _time_move(end: int, angle: float) -> list[tuple[float, float]]:
    """A new study's first route, the one with a moved end, and the first again, which is searched anew."""
    study, ends = real_study("true-width")[0], far_ends()
    moved = list(ends)
    moved[end] = ends[end][0] + _METRES * np.cos(angle), ends[end][1] + _METRES * np.sin(angle)
    first, second = (wall_and_processor(partial(study.route, *each)) for each in (ends, moved))
    return [first, second, wall_and_processor(partial(study.route, *ends))]


def main() -> None:
    _time_move(0, 0)
    print("| Moved | First route | Moved route | Ratio: median, most | In processor time | ÷ a new search |")
    print("|---" * 6 + "|")
    for end, name in enumerate(("Origin", "Destination")):
        times = np.median([[_time_move(end, angle) for angle in _ANGLES] for _ in range(3)], axis=0)
        (first, first_used), (moved, moved_used), (anew, _) = times.transpose(1, 2, 0)
        print(
            f"| {name} | {np.median(first):.3f} s | {np.median(moved):.3f} s "
            f"| {np.median(moved / first):.2f}, {max(moved / first):.2f} "
            f"| {np.median(moved_used / first_used):.2f} | {np.median(moved / anew):.2f} |"
        )
