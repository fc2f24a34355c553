"""Values that a criterion's table lacks. They are an error, or take the default with a note."""

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.notes import warn
from corridor_db.spec.sources import Criterion


class Defaults:
    """Fills in the default, and counts how often, so that it cannot hide a table of something else."""

    def __init__(self, criterion: Criterion) -> None:
        self._criterion, self._seen, self._filled = criterion, 0, 0
        self._values: NDArray[Any] = np.empty(0)

    def filled(self, costs: Floats, values: NDArray[Any]) -> Floats:
        if self._criterion.default is not None:
            # A raster's NoData is no class, but an empty attribute is.
            is_value = np.ones(len(values), np.bool_) if self._criterion.vector else np.isfinite(values)
            lacking = np.isnan(costs) & is_value
            costs[lacking] = self._criterion.default
            self._seen += int(is_value.sum())
            self._filled += int(lacking.sum())
            absent = values[lacking]
            self._values = absent if self._criterion.vector else thinned(np.union1d(self._values, absent))
        return costs

    def say(self, *, in_part: bool = False) -> None:
        """A short table in the study file is meant to leave classes out, so it gets a note only if it fits none."""
        criterion, fits_none = self._criterion, self._filled == self._seen
        if not self._filled or not (fits_none or criterion.table_file):
            return
        share = "all" if fits_none else f"{min(max(self._filled / self._seen, 0.01), 0.99):.0%}"
        share = "under 1%" if self._filled < 0.005 * self._seen else share
        whole = "its features" if criterion.vector else "the cells that were read" if in_part else "its cells"
        warn(
            f"{_lack(criterion, self._values, 10)} So {share} of {whole} "
            f"take the default.{' Check that the table is the right one.' if fits_none else ''}"
        )


def refuse_unlisted(
    criterion: Criterion, values: NDArray[Any], names: Mapping[float, Sequence[str]] | None = None
) -> NoReturn:
    """`names` are those of a raster's attribute table."""
    named = [f"{value:.9g} is {names[value][0]!r}" for value in values[:40].tolist() if names and value in names]
    known = f" In its attribute table, {', '.join(named)}." if named and criterion.classes is not None else ""
    raise InputError(f"{_lack(criterion, values, 40)}{known} Add them, or set a default.")


def thinned(ordered: NDArray[Any]) -> NDArray[Any]:
    return ordered if len(ordered) < 1000 else np.concatenate([ordered[:500], ordered[-500:]])


def _lack(criterion: Criterion, values: NDArray[Any], most: int) -> str:
    named = list(dict.fromkeys(f"{v:.9g}" if isinstance(v, float) else repr(v) for v in values.tolist()))
    lacks = f"the classes {', '.join(named[:most])}{' and more' if len(named) > most else ''}"
    if criterion.ranges is not None:
        lacks = f"a range for values from {min(values.tolist()):g} to {max(values.tolist()):g}"
    table = criterion.table_file or f"The table of {criterion.label!r}"
    return f"{table} lacks {lacks}, which {'the slope of ' if criterion.slope else ''}{criterion.path} has."
