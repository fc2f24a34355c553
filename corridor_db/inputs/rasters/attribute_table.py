"""The names of a raster's classes, from its own attribute table or list of categories."""

import re
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import rasterio.shutil
from defusedxml import ElementTree
from rasterio.io import MemoryFile

from corridor_db.inputs.crs.sidecars import files_beside
from corridor_db.inputs.tables.sheets import number_in

ClassNames = dict[float, list[str]]
"""For each class, its text in each column of the table, from the likeliest name."""

# Of GDAL's numbers for the usage of a column.
_NAME_USAGE, _VALUE_USAGE = "2", "5"


def read_class_names(dataset: Any, band: int, address: str) -> ClassNames:
    return _from_gdal(dataset, band) or _from_dbf(address)


def _from_gdal(dataset: Any, number: int) -> ClassNames:
    """rasterio has no call for either. But a VRT of the raster holds both, wherever its format keeps them."""
    with MemoryFile(ext="vrt") as file, warnings.catch_warnings(action="ignore"):
        try:
            rasterio.shutil.copy(dataset, file.name, driver="VRT")
            band = ElementTree.fromstring(file.read().decode(errors="replace")).findall("VRTRasterBand")[number - 1]
        except (ParseError, rasterio.errors.RasterioError):
            return {}
    if (table := band.find("GDALRasterAttributeTable")) is not None and (names := _from_table(table)):
        return names
    categories = enumerate(band.iterfind("CategoryNames/Category"))
    return {float(value): [category.text] for value, category in categories if category.text}


def _from_table(table: Element) -> ClassNames:
    rows, columns = [[cell.text or "" for cell in row] for row in table.iterfind("Row")], {}
    for place, field in enumerate(table.iterfind("FieldDefn")):
        usage = {_NAME_USAGE: "name", _VALUE_USAGE: "value"}.get(field.findtext("Usage") or "")
        name = usage if usage and usage not in columns else (field.findtext("Name") or "").casefold()
        columns[name] = [row[place] for row in rows]
    # A table with no column of values has a row for each value in turn.
    first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
    return _names_in({"value": [str(first + step * row) for row in range(len(rows))]} | columns)


def _from_dbf(address: str) -> ClassNames:
    """ArcGIS keeps the table beside the raster, as cover.tif.vat.dbf."""
    from pyogrio import errors, raw

    with tempfile.TemporaryDirectory() as folder, suppress(errors.DataSourceError, errors.DataLayerError, ValueError):
        for place in files_beside(address, (".vat.dbf", ".vat.cpg")):
            Path(folder, f"table{place.name[-4:].lower()}").write_bytes(place.read_bytes())
        about, _, _, columns = raw.read(str(Path(folder, "table.dbf")))
        cells = (["" if cell is None else str(cell) for cell in column] for column in columns)
        return _names_in(dict(zip(map(str.casefold, about["fields"]), cells, strict=True)))
    return {}


def _names_in(columns: Mapping[str, Sequence[str]]) -> ClassNames:
    texts = [name for name, cells in columns.items() if any(cell and number_in(cell) is None for cell in cells)]
    texts.sort(key=lambda name: (name != "name", not re.search("name|class|label|cover", name)))
    named = {
        number: [columns[name][row].strip() for name in texts if columns[name][row].strip()]
        for row, value in enumerate(columns.get("value", ()))
        if (number := number_in(value)) is not None
    }
    return {number: names for number, names in named.items() if names}
