import subprocess
import sys
import time

import pytest

from corridor_db import Mode, Study
from tests.support import at, ground, write_raster

ORIGIN, DESTINATION = at(5, 6), at(52, 41)
ENDS = "ST_Point({}, {}), ST_Point({}, {})".format(*ORIGIN, *DESTINATION)

# A worker that runs `act` on reaching a stage. Tests use it to die, or to wait, at a known point.
WORKER = """
import os, sys, time
from corridor_db.cli.main import main
from corridor_db.store.requests import Desk

def report(self, mine, stage, done, report=Desk._report):
    if stage == {stage!r}:
        self._reported = 0
        report(self, mine, stage, done)
        {act}
    report(self, mine, stage, done)

Desk._report = report
main(sys.argv[1:])
"""


def hills(folder, seed=1, crs="EPSG:32610"):
    rasters = [
        write_raster(folder / f"{seed}-{n}.tif", values, crs=crs)
        for n, values in enumerate(ground("smooth", seed, 2, 50, 60))
    ]
    return Study(
        [Mode("road", rasters[0], 60), Mode("rail", rasters[1], 40)], clearances={("road", "rail"): 10}, bend_cost=0.1
    )


def eventually(check, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


@pytest.fixture
def worker(tmp_path):
    """Start a worker process. Its log is in worker.log."""
    started = []

    def start(url, *flags, stage=None, act="os.kill(os.getpid(), 9)"):
        command = [
            sys.executable,
            "-c",
            WORKER.format(stage=stage, act=act),
            "worker",
            "--db",
            url,
            "--timeout=2",
            "--max-edges=500",
        ]
        with (tmp_path / "worker.log").open("a") as log:
            started.append(subprocess.Popen([*command, *flags], stderr=log, cwd=tmp_path))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
