"""GeoParquet, which the GDAL in pyogrio's wheels cannot read. pyarrow reads it, and GDAL takes it from there."""

import json
from pathlib import Path

import pyproj

from corridor_db.errors import InputError
from corridor_db.extras import is_installed

SUFFIXES = (".parquet", ".geoparquet")


def copy_as_geopackage(path: str, folder: Path) -> Path:
    """A field of a nested record gets a name such as names.primary, and a list becomes text."""
    if not is_installed("pyarrow"):
        raise InputError(
            f"Reading Parquet, as {path} is, needs pyarrow. "
            "Install the extra parquet: pip install 'corridor-db[parquet]'."
        )
    import pyarrow as arrow
    from pyarrow import parquet
    from pyogrio import write_arrow

    try:
        with parquet.ParquetFile(path) as file:
            table, metadata = file.read(), file.metadata.metadata or {}
        about = json.loads(metadata[b"geo"])
        column = about["columns"][name := about["primary_column"]]
        # With no such key it is in longitude and latitude, and with null it is unknown.
        crs = column.get("crs", "OGC:CRS84") and pyproj.CRS(column.get("crs", "OGC:CRS84"))
        shapes = table[name]
    except (KeyError, TypeError):
        raise InputError(f"{path} is Parquet without GeoParquet's metadata. Export it as GeoParquet.") from None
    except (arrow.ArrowException, OSError, pyproj.exceptions.CRSError) as error:
        raise ValueError(str(error)) from None
    if column.get("encoding") != "WKB":
        raise InputError(f"{path} has its shapes as GeoArrow. Export it with the WKB encoding, which is the usual one.")

    table = table.drop_columns([each for each in about["columns"] if each in table.column_names])
    while any(arrow.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    columns = {
        field: arrow.array(
            [None if cell is None else json.dumps(cell, default=str, ensure_ascii=False) for cell in cells.to_pylist()],
            arrow.string(),
        )
        if arrow.types.is_nested(cells.type) or arrow.types.is_null(cells.type)
        else cells
        for field, cells in zip(table.column_names, table.columns, strict=True)
    }
    write_arrow(
        arrow.table(columns | {name: shapes}),
        str(copy := folder / "copy.gpkg"),
        layer=Path(path).stem,
        geometry_name=name,
        geometry_type="Unknown",
        crs=crs and crs.to_wkt(),
        layer_options={"SPATIAL_INDEX": "NO", "FID": "corridor_db_fid", "GEOMETRY_NAME": name},
    )
    return copy
