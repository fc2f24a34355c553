"""What a million features outside the extent add to reading a study from PostGIS, and what tables add to files."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import psycopg
import rasterio

from benchmarks.data import real_files
from benchmarks.database import cluster, seconds
from corridor_db import Mode, Study

PARCELS = """
CREATE TABLE {table} (id serial PRIMARY KEY, price float8, geom {kind});
INSERT INTO {table} (price, geom)
SELECT n % 7, ST_Expand(ST_Point({x} + 900 * (n % 20), {y} + 900 * (n / 20), {srid}), 200) FROM generate_series(0, 399) AS n
UNION ALL
SELECT n % 7, ST_Expand(ST_Point({x} + 1e5 + 90 * (n % 1000), {y} + 90 * (n / 1000), {srid}), 40) FROM generate_series(1, {far}) AS n;
CREATE INDEX ON {table} USING gist (geom);
ANALYZE {table}
"""


def read(*criteria: dict[str, object]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Study([Mode("road", criteria, 60)]).write_costs(folder)


def median_seconds(*criteria: dict[str, object]) -> float:
    return float(np.median([seconds(partial(read, *criteria)) for _ in range(8)][1:]))


def main() -> None:
    warnings.simplefilter("ignore")
    path = real_files()["rail"]
    with rasterio.open(path) as raster:
        place = {"x": raster.bounds.left + 500, "y": raster.bounds.bottom + 500, "srid": raster.crs.to_epsg()}
    with cluster() as url, psycopg.connect(url, autocommit=True) as connection:
        connection.execute("SET postgis.gdal_enabled_drivers = 'GTiff'")
        tiles = "CREATE TABLE land AS SELECT ST_Tile(ST_FromGDALRaster(%s), 128, 128) AS rast"
        connection.execute(tiles, [Path(path).read_bytes()])
        from_file, from_table = median_seconds({"raster": path}), median_seconds({"raster": url, "layer": "land"})
        print(f"The raster: {from_file:.2f} s from its file, and {from_table:.2f} s from a table.")
        for number, kind in enumerate([f"geometry(Polygon, {place['srid']})", "geometry"]):
            times = []
            for far in 0, 1_000_000:
                table = f"parcels_{number}_{far}"
                connection.execute(PARCELS.format(table=table, kind=kind, far=far, **place))
                times.append(median_seconds({"raster": path}, {"vector": url, "layer": table, "attribute": "price"}))
            print(f"{kind}: {times[0]:.2f} s with 400 features, and {times[1] - times[0]:+.2f} s with a million more.")
