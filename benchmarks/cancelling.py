"""How soon a search can be stopped, and what a cancelled call leaves in its backend."""

import threading
import time
import warnings
from contextlib import suppress
from itertools import pairwise

import numpy as np
import psutil
import psycopg
import shapely

from benchmarks.data import MODES, costs_for
from benchmarks.database import cluster, seconds
from corridor_db import CorridorWarning, Mode, Study

SIDE = 3000
ENDS = (20, 20), (SIDE - 20, SIDE - 20)
QUERIES = {
    "A plain route": {},
    "Three via points": {"via": [(500, 2000), (1500, 900), (2500, 2000)]},
    "An area of 10,000 vertices to avoid": {"avoid": shapely.Point(1500, 1500).buffer(700, quad_segs=2500)},
    "Five alternatives that share 5%": {"alternatives": 5, "max_shared": 5},
}
# Any graph will do: this one has nothing of ours in it.
BARE_CALL = """SELECT count(*) FROM pgr_dijkstra(
    'SELECT n AS id, n / 3 AS source, (n * 7919) % 1000000 AS target, 1.0 + n % 13 AS cost
     FROM generate_series(1::bigint, 3000000) AS n', 1, ARRAY[999999, -1])"""


def longest_silence(study: Study, url: str, options: dict[str, object]) -> tuple[float, str]:
    """The most time between two reports of progress outside SQL, and the stage. Only a report can stop a search."""
    reports = []
    study.route(*ENDS, **options, db=url, progress=lambda stage, done: reports.append((time.perf_counter(), stage)))
    gaps = [(end - start, stage) for (start, stage), (end, _) in pairwise(reports)]
    return max(gap for gap in gaps if gap[1] not in ("Loading edges", "Solving in the database"))


def leak(url: str) -> None:
    with psycopg.connect(url, autocommit=True) as connection:
        backend = psutil.Process(connection.info.backend_pid)
        whole = min(seconds(lambda: connection.execute(BARE_CALL)) for _ in range(2))
        sizes = [backend.memory_info().rss]
        for _ in range(4):
            # Late enough for pgRouting to be building its graph.
            threading.Timer(0.7 * whole, connection.cancel_safe).start()
            with suppress(psycopg.errors.QueryCanceled):
                connection.execute(BARE_CALL)
            sizes.append(backend.memory_info().rss)
        version = connection.execute("SELECT pgr_version()").fetchone()[0]
    print(
        f"A bare pgr_dijkstra {version} call on 3 million edges, cancelled, leaves",
        (np.diff(sizes) / 1e6).round(),
        "MB.",
    )


def main() -> None:
    warnings.simplefilter("ignore", CorridorWarning)
    study = Study(Mode(name, costs, MODES[name]) for name, costs in zip(MODES, costs_for(str(SIDE)), strict=True))
    with cluster() as url:
        for name, options in QUERIES.items():
            study.route(*ENDS, **options)
            print("{}: at most {:.2f} s without a report, in {!r}.".format(name, *longest_silence(study, url, options)))
        leak(url)
