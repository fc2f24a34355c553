"""Eight SQL clients at once, and the throughput of one worker and of two."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import psycopg

from benchmarks.database import ROUTE, cluster, far_ends, real_study, seconds

REQUESTS = 40
SUBMIT = """SELECT corridor.submit('real', ST_Point(%s + 60 * n, %s), ST_Point(%s, %s + 60 * n))
            FROM generate_series(1, %s) AS n"""


def client(url: str, ends: list[float]) -> tuple[list[float], int]:
    """The time of each of 20 calls, and the most private memory that its backend held."""
    with psycopg.connect(url, autocommit=True) as connection, ThreadPoolExecutor(1) as pool:
        backend, peak = psutil.Process(connection.info.backend_pid), 0
        calls = pool.submit(lambda: [seconds(partial(connection.execute, ROUTE, ["real", *ends])) for _ in range(21)])
        while not calls.done():
            memory = backend.memory_info()
            peak = max(peak, memory.rss - memory.shared)
            time.sleep(0.02)
        return calls.result()[1:], peak


def requests_a_minute(url: str, ends: list[float], workers: int) -> float:
    command = [str(Path(sys.executable).with_name("corridor-db")), "worker", "--drain", "--db", url]
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("DELETE FROM corridor.request; DELETE FROM corridor.network WHERE expires")
        connection.execute(SUBMIT, [*ends, REQUESTS])
        start = time.perf_counter()
        for process in [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(workers)]:
            process.wait()
        taken = time.perf_counter() - start
        assert connection.execute("SELECT count(cost) FROM corridor.requests").fetchone() == (REQUESTS,)
    return REQUESTS / taken * 60


def solved_against_searched(url: str, ends: list[float]) -> tuple[float, float]:
    """The median seconds of `corridor.solve` and of the search in process, each for new ends."""
    study, times = real_study("true-width")[0], []
    command = [str(Path(sys.executable).with_name("corridor-db")), "worker", "--db", url]
    with (
        psycopg.connect(url, autocommit=True) as connection,
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker,
    ):
        try:
            while not connection.execute("SELECT FROM corridor.workers WHERE alive").fetchall():
                time.sleep(0.1)
            for step in range(1, 12):
                moved = (np.array(ends) + 90 * step * np.array([1, -1, -1, 1])).tolist()
                call = partial(
                    connection.execute, "CALL corridor.solve('real', ST_Point(%s, %s), ST_Point(%s, %s))", moved
                )
                times.append((seconds(call), seconds(partial(study.route, moved[:2], moved[2:]))))
        finally:
            worker.terminate()
    return tuple(np.median(times[2:], axis=0))


def main() -> None:
    origin, destination = far_ends()
    with cluster() as url:
        real_study("true-width")[0].load("real", url, origin=origin, destination=destination)
        for clients in 1, 8:
            with ThreadPoolExecutor(clients) as pool:
                times, peaks = zip(*pool.map(client, [url] * clients, [[*origin, *destination]] * clients), strict=True)
            median, slow = np.percentile(times, [50, 95])
            print(
                f"{clients} client(s): median {median:.3f} s, 95th percentile {slow:.3f} s, "
                f"{max(peaks) / 1e6:.0f} MB a backend."
            )
        solved, searched = solved_against_searched(url, [*origin, *destination])
        print(f"corridor.solve: {solved:.2f} s, or {solved / searched:.1f} times the {searched:.2f} s in process.")
        for workers in 1, 2:
            print(f"{workers} worker(s): {requests_a_minute(url, [*origin, *destination], workers):.0f} a minute.")
