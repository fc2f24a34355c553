"""Laying a barrier over the modes: as ground that they may not use, or may only bridge, tunnel under or span."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs
from corridor_db.geometry.terrain import ANY_WORKS, STRUCTURES
from corridor_db.notes import warn
from corridor_db.spec.sources import Barrier, Source, short_name
from corridor_db.spec.study import ModeSpec


@dataclass
class Passable:
    """The barriers that each mode may pass in some way, as `Terrain` and `Surface` have them."""

    allowed: dict[str, NDArray[np.uint8]] = field(default_factory=dict)
    spanned: dict[str, NDArray[np.bool_]] = field(default_factory=dict)


def lay_barrier(
    barrier: Barrier, cells: NDArray[np.bool_], modes: Sequence[ModeSpec], costs: Costs, passable: Passable
) -> list[str]:
    """`costs` has a raster for each of the `modes`. Returns the names of those that it stops."""
    stopped = []
    for mode, raster in zip(modes, costs, strict=True):
        if mode.towers and "span" in barrier.by:
            passable.spanned[mode.name] = passable.spanned.get(mode.name, False) | cells
        elif kinds := _structures_passing(barrier, mode):
            passable.allowed.setdefault(mode.name, np.full(cells.shape, ANY_WORKS, np.uint8))[cells] &= kinds
        else:
            np.copyto(raster, np.inf, where=cells)
            stopped.append(mode.name)
    return stopped


def layer_name(source: Source) -> str:
    return f"{'the slope of ' if source.slope else ''}{short_name(source.path, source.layer)}"


def _structures_passing(barrier: Barrier, mode: ModeSpec) -> int:
    """As bits: those that the barrier allows and that the mode has a price for."""
    structures = [kind for kind in barrier.by if kind in STRUCTURES]
    kinds = {kind for kind in structures if getattr(mode.profile, f"{kind}_per_km", None) is not None}
    if barrier.by and not kinds:
        prices = " or ".join(f"{kind}_per_km" for kind in structures)
        lacking = f"profile with {prices}" if structures else "towers"
        remedy = ' To let it fly over, add "span" to by.' if mode.towers else ""
        warn(f"{mode.name} has no {lacking}, so it cannot pass {layer_name(barrier)}.{remedy}")
    return sum(STRUCTURES[kind] for kind in kinds)
