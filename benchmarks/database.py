"""Loading and routing through a private cluster, on the real rasters with the paper geometry."""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psycopg
import rasterio

from benchmarks.data import MODES, real_files
from corridor_db import CorridorWarning, Database, InputError, Mode, NoRouteError, Study
from corridor_db.postgres import server
from corridor_db.search.edges import all_edges
from corridor_db.store import partitions
from corridor_db.store.connection import transaction

ROUTE = "SELECT edges, proven_optimal, total_cost FROM corridor.route(%s, ST_Point(%s, %s), ST_Point(%s, %s))"


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def wall_and_processor(job: Callable[[], object]) -> tuple[float, float]:
    before = time.process_time()
    return seconds(job), time.process_time() - before


@contextmanager
def cluster() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CORRIDOR_DB_HOME"] = folder
        try:
            Database("local").migrate()
            yield server.start()
        finally:
            server.stop()
            shutil.rmtree(Path(folder, "cluster").resolve(), ignore_errors=True)


def real_study(geometry: str = "paper") -> tuple[Study, rasterio.Affine, tuple[int, int]]:
    files = real_files()
    with rasterio.open(files["rail"]) as raster:
        transform, size = raster.transform, (raster.width, raster.height)
    return (
        Study([Mode(name, files[name], cells * transform.a) for name, cells in MODES.items()], geometry=geometry),
        transform,
        size,
    )


def far_ends() -> list[tuple[float, float]]:
    _, transform, (columns, rows) = real_study()
    return [transform @ (0.06 * columns, 0.088 * rows), transform @ (0.928 * columns, 0.914 * rows)]


def load_rate(url: str) -> float:
    """Print our rate over that of a COPY of ready bytes into a bare table, and return our seconds."""
    graph = real_study()[0]._source.problem().graph
    ready = [
        bytes(partitions.encoded(edges[at : at + 4096]))
        for edges, _ in all_edges(graph)
        for at in range(0, len(edges), 4096)
    ]

    def ours() -> float:
        with transaction(url) as connection:
            taken = seconds(lambda: partitions.fill_partition(connection, 0, (edges for edges, _ in all_edges(graph))))
            connection.rollback()
        return taken

    def bare() -> float:
        def copy() -> None:
            with connection.cursor().copy(
                f"COPY bare ({', '.join(partitions.FIELDS)}) FROM STDIN (FORMAT binary)"
            ) as stream:
                for block in partitions.HEADER, *ready, partitions.TRAILER:
                    stream.write(block)

        with psycopg.connect(url) as connection:
            connection.execute(
                "CREATE TABLE bare (LIKE corridor.edge); ALTER TABLE bare ALTER network_id SET DEFAULT 0"
            )
            taken = seconds(copy)
            connection.rollback()
        return taken

    ours_taken, bare_taken = np.median([(ours(), bare()) for _ in range(3)], axis=0)
    print(
        f"Loading every edge: {ours_taken:.1f} s. Bare COPY: {bare_taken:.1f} s. Rate: {bare_taken / ours_taken:.0%}."
    )
    return float(ours_taken)


def band_against_plain(url: str, loading: float, network: int) -> None:
    study = real_study()[0]
    ends = far_ends()
    command = [str(Path(sys.executable).with_name("corridor-db")), "route", "--geometry", "paper", "--db", url]
    for mode in study.modes:
        command += ["--mode", mode.name, str(mode.cost), str(mode.width)]
    command += ["--from={},{}".format(*ends[0]), "--to={},{}".format(*ends[1])]
    runs = [
        seconds(lambda n=n: subprocess.run([*command, f"--name=band {n}"], check=True, capture_output=True))
        for n in range(4)
    ]
    from_files = np.median(runs[1:])

    with psycopg.connect(url) as connection:
        again = np.median(
            [seconds(lambda: connection.execute(ROUTE, ["band 0", *ends[0], *ends[1]])) for _ in range(5)]
        )
        path = connection.execute(
            "SELECT node FROM corridor.path('band 0', ST_Point(%s, %s), ST_Point(%s, %s))", ends[0] + ends[1]
        ).fetchall()
        edges = f"SELECT id, source, target, cost FROM corridor.edge WHERE network_id = {network}"
        call = seconds(
            lambda: connection.execute("SELECT * FROM pgr_dijkstra(%s, %s, %s)", [edges, path[0][0], path[-1][0]])
        )
    print(f"One pgr_dijkstra call on every edge: {call:.1f} s.")
    print(f"route --db from files: {from_files:.2f} s, {(loading + call) / from_files:.1f}× faster than load and call.")
    print(f"corridor.route again: {again:.3f} s, {call / again:.0f}× faster than that call.")


def random_pairs(url: str, network: int, geometry: str) -> None:
    study, transform, size = real_study(geometry)
    random, shares, times = np.random.default_rng(0), [], []
    with psycopg.connect(url, autocommit=True) as connection:
        (total,) = connection.execute("SELECT edges FROM corridor.network WHERE id = %s", [network]).fetchone()
        while len(shares) < 20:
            origin, destination = (transform @ point for point in random.uniform(0, size, (2, 2)))
            # A pair with an end on a barrier, or with no route, is drawn again.
            with suppress(InputError, NoRouteError):
                cost = study.route(origin, destination).cost
                start = time.perf_counter()
                edges, proven, found = connection.execute(ROUTE, ["whole", *origin, *destination]).fetchone()
                assert proven
                assert math.isclose(found, cost, rel_tol=1e-8)
                shares.append(edges / total)
                times.append(time.perf_counter() - start)
    print(
        f"20 random pairs on a whole {geometry} network of {total:,} edges "
        f"read {min(shares):.1%} to {max(shares):.1%} of them, "
        f"all calls counted. Median: {np.median(shares):.1%}, in {np.median(times):.1f} s."
    )


def main() -> None:
    warnings.simplefilter("ignore", CorridorWarning)
    with cluster() as url:
        loading = load_rate(url)
        network = real_study()[0].load("whole", url)
        band_against_plain(url, loading, network)
        random_pairs(url, network, "paper")
        random_pairs(url, real_study("true-width")[0].load("whole", url), "true-width")
