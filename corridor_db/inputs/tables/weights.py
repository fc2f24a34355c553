"""The weights of a mode's criteria: given, read from a table, or derived by the analytic hierarchy process."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.inputs.tables.columns import WEIGHTS, Reader
from corridor_db.inputs.tables.cost_tables import read_weights
from corridor_db.inputs.tables.sheets import folded, number_in, read_sheet
from corridor_db.notes import warn
from corridor_db.spec.sources import TableFile
from corridor_db.spec.study import ModeSpec

# Saaty's consistency index of random matrices, for 1 to 15 criteria.
_RANDOM_INDEX = (0, 0, 0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.48, 1.56, 1.57, 1.59)


class Weights(NamedTuple):
    criteria: list[str]
    values: list[float]
    consistency_ratio: float | None = None


def weights_of(spec: ModeSpec, other_modes: Sequence[str] = ()) -> Weights:
    """For the criteria that are added, in their order."""
    mode = spec.name
    added = [criterion for criterion in spec.sources if not criterion.multiply]
    names = [criterion.label for criterion in added]
    if any(isinstance(source, TableFile) for source in (spec.weights, spec.ahp)) and len(set(map(folded, names))) < len(
        names
    ):
        raise InputError(f"The criteria of {mode!r} are named {names}. Give each its own name, for the table to use.")
    if spec.weights:
        values = read_weights(spec.weights.file, spec.weights, Reader(mode, other_modes, WEIGHTS), names)
        if lacking := [name for name, value in zip(names, values, strict=True) if not math.isfinite(value)]:
            raise InputError(
                f"{spec.weights.file} has no weight for {', '.join(map(repr, lacking))}. Add a row for each."
            )
        return Weights(names, values.tolist())
    if spec.ahp is None:
        return Weights(names, [criterion.weight for criterion in added])

    where = f"The AHP matrix of {mode!r}"
    matrix = _read_matrix(spec.ahp, names) if isinstance(spec.ahp, TableFile) else _inline(spec.ahp, names, where)
    values, ratio = priorities(_completed(matrix, names, where))
    if ratio > 0.1:
        warn(f"{where} has a consistency ratio of {ratio:.3f}, which is above 0.1. Review its comparisons.")
    return Weights(names, values.tolist(), ratio)


def priorities(matrix: Floats) -> tuple[Floats, float]:
    """The principal eigenvector, scaled to add up to 1, and the consistency ratio."""
    values, vectors = np.linalg.eig(matrix)
    size, largest = len(matrix), values.real.argmax()
    vector = vectors[:, largest].real
    excess = max(float(values[largest].real) - size, 0)
    return vector / vector.sum(), excess / (size - 1) / _RANDOM_INDEX[size - 1] if size > 2 else 0.0


def _inline(rows: list[list[float | str]], names: list[str], where: str) -> Floats:
    if [len(row) for row in rows] != [len(names)] * len(names):
        raise InputError(f"{where} must have a row and a column for each of {names}, in that order.")
    return np.array([[(number_in(str(cell)) or 0) if cell != "" else math.nan for cell in row] for row in rows])


def _read_matrix(source: TableFile, names: list[str]) -> Floats:
    def is_header(row: Sequence[str], _: Sequence[str]) -> bool:
        return set(map(folded, row)) >= set(map(folded, names))

    sheet = read_sheet(source.file, is_header, f"the criteria {names}", source)
    columns = [sheet.column(name) or 0 for name in names]
    labels = [
        (folded(cell), line)
        for line, row in sheet.rows.items()
        for place, cell in enumerate(row)
        if place not in columns
    ]
    matrix = np.full((len(names), len(names)), math.nan)
    for row, name in zip(matrix, names, strict=True):
        lines = [line for label, line in labels if label == folded(name)]
        if len(set(lines)) != 1:
            raise InputError(f"{source.file} has {len(lines)} rows that start with {name!r}. Give it exactly one.")
        row[:] = [sheet.number(lines[0], place) if sheet.rows[lines[0]][place] else math.nan for place in columns]
    return matrix


def _completed(matrix: Floats, names: list[str], where: str) -> Floats:
    """Fill in blanks, and make rounded reciprocals such as 0.33 exact."""
    if len(names) > len(_RANDOM_INDEX):
        raise InputError(f"{where} compares {len(names)} criteria, and the limit is {len(_RANDOM_INDEX)}. Merge some.")
    exact = np.ones_like(matrix)
    for i, j in zip(*np.triu_indices(len(names)), strict=True):
        ahead, back = matrix[i, j], matrix[j, i]
        if i == j and math.isnan(ahead):
            continue
        if (
            ahead <= 0
            or back <= 0
            or math.isinf(ahead)
            or math.isinf(back)
            or abs(ahead * back - 1) > 0.11
            or np.isnan([ahead, back]).all()
        ):
            raise InputError(
                f"{where} rates {names[i]!r} against {names[j]!r} as {ahead:g}, and the reverse as {back:g}. "
                'Give a positive number and its reciprocal, such as 3 and "1/3", with 1 on the diagonal.'
            )
        exact[i, j] = 1 if i == j else 1 / back if math.isnan(ahead) or back > ahead else ahead
        exact[j, i] = 1 / exact[i, j]
    return exact
