"""Putting files into PostGIS as a site would, by GDAL and by PostGIS's own import."""

import subprocess
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict

from tests.conftest import session


def import_vector(url, path, table, *options):
    command = ["ogr2ogr", "-nln", table, "-lco", "GEOMETRY_NAME=geom", *options, f"PG:{url}", path]
    subprocess.run(command, check=True, capture_output=True)


def import_raster(url, path, table, tile=64, srid=None):
    """It takes a superuser."""
    with session(url) as root:
        root("SET postgis.gdal_enabled_drivers = 'GTiff'")
        root(f"CREATE TABLE IF NOT EXISTS {table} (rid serial PRIMARY KEY, filename text, rast raster)")
        tiles = f"SELECT %s, ST_Tile(ST_FromGDALRaster(%s, %s), {tile}, {tile})"
        root(f"INSERT INTO {table} (filename, rast) {tiles}", Path(path).name, Path(path).read_bytes(), srid)
        root(f"CREATE INDEX ON {table} USING gist (ST_ConvexHull(rast))")


def as_url(keywords):
    """The same database as a URL, with any password before its host."""
    parts = conninfo_to_dict(keywords)
    login = parts["user"] + (f":{parts['password']}" if "password" in parts else "")
    return f"postgresql://{login}@/{parts['dbname']}?host={parts['host']}&port={parts['port']}"
