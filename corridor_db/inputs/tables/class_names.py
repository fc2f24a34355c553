"""The names of a layer's classes, from the user's own table."""

from collections.abc import Sequence

from corridor_db.errors import InputError
from corridor_db.inputs.rasters.tiles import Opener
from corridor_db.inputs.tables.cost_tables import key_of
from corridor_db.inputs.tables.sheets import Sheet, folded, name_in, number_in, read_sheet
from corridor_db.notes import warn
from corridor_db.spec.sources import Overlay

# From the surest.
_NAMES = ("name", "label", "class name", "classname", "description", "legend", "title", "category")
_CLASSES = ("class", "code", "gridcode", "value", "dn", "id")


def names_of(overlay: Overlay) -> dict[float | str, str]:
    """By each class's `key_of`."""
    if overlay.names is True:
        with Opener().open(overlay) as raster:
            if not (listed := raster.class_names()):
                raise InputError(f"{overlay.path} has no attribute table with names. Give names a table of its own.")
        return {number: names[0] for number, names in listed.items()}
    if not isinstance(overlay.names, str):
        return {key_of(key): name for key, name in (overlay.names or {}).items()}
    given = [name for name in (overlay.column, overlay.class_column, overlay.attribute) if name]

    def is_header(row: Sequence[str], under: Sequence[str]) -> bool:
        known = {*_NAMES, *_CLASSES, *map(folded, given)}
        return sum(map(bool, row)) > 1 and any({folded(cell), name_in(cell)} & known for cell in row)

    sheet = read_sheet(overlay.names, is_header, "columns named 'class' and 'name', or as `column` says", overlay)
    texts = [
        place
        for place in range(len(sheet.header))
        if any(cell and number_in(cell) is None for cell in sheet.cells(place))
    ]
    usual = [*filter(None, [overlay.attribute]), *_CLASSES]
    keys = _column(sheet, overlay.class_column, usual, range(len(sheet.header)), "classes", "class_column")
    names = _column(sheet, overlay.column, _NAMES, [place for place in texts if place != keys], "names", "column")
    if len(sheet.header) > 2:
        warn(
            f"{sheet.path}: {overlay.label} takes the classes from {sheet.quoted([keys])}, "
            f"and their names from {sheet.quoted([names])}."
        )
    by_key: dict[float | str, str] = {}
    for line, row in sheet.rows.items():
        number = sheet.reading(row[keys], line, keys)
        if (
            row[keys]
            and row[names]
            and by_key.setdefault(key_of(row[keys]) if number is None else number, row[names]) != row[names]
        ):
            raise InputError(f"{sheet.where(line, keys)}: the class {row[keys]!r} has two names. Remove one.")
    return by_key


def _column(sheet: Sheet, named: str | None, usual: Sequence[str], among: Sequence[int], what: str, key: str) -> int:
    for name in [named] if named else usual:
        if (place := sheet.column(name)) is not None and (named or place in among):
            return place
    if len(among) == 1 and not named:
        return among[0]
    raise InputError(f'{sheet.path} has the columns {sheet.header}. Say which holds the {what}, with {key} = "NAME".')
