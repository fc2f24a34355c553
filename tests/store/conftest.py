import multiprocessing
import os
import secrets
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from psycopg.conninfo import make_conninfo

from corridor_db import Mode, Study
from tests.conftest import new_database, session
from tests.support import at, ground, write_raster

ORIGIN, DESTINATION = at(5, 6), at(52, 41)
ENDS = "ST_Point({}, {}), ST_Point({}, {})".format(*ORIGIN, *DESTINATION)
SUBMIT = f"SELECT corridor.submit('hills', {ENDS}) AS id"
ROUTE = f"SELECT total_cost, geom FROM corridor.route('hills', {ENDS})"
PAUSE = "open('paused', 'w').close(); [time.sleep(0.05) for _ in iter(lambda: os.path.exists('go'), True)]"

# A worker that runs `act` on reaching a stage. Tests use it to die, or to wait, at a known point.
WORKER = """
import os, sys, time
from corridor_db.cli.main import main
from corridor_db.service.requests import Answerer

def report(self, mine, stage, done, report=Answerer._report):
    if stage == {stage!r}:
        report(self, mine, stage, done)
        {act}
    report(self, mine, stage, done)

Answerer._report = report
{first}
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


def ended(ask, number):
    assert ask("SELECT corridor.wait(%s, '90 s')", number)[0].wait not in ("queued", "running")
    return ask("SELECT * FROM corridor.requests WHERE id = %s", number)[0]


@contextmanager
def database_with_logins(server_url, template="", **options):
    """A new database's URL for each login. `options` are those of CREATE ROLE, and "root" is the superuser."""
    suffix = secrets.token_hex(3)
    with ExitStack() as stack:
        root = stack.enter_context(session(server_url))
        for name, option in options.items():
            root(f"CREATE ROLE {name}_{suffix} LOGIN PASSWORD '{suffix}' {option}")
            stack.callback(root, f"DROP ROLE {name}_{suffix}")
        url = stack.enter_context(new_database(server_url, template))
        yield {"root": url} | {name: make_conninfo(url, user=f"{name}_{suffix}", password=suffix) for name in options}


@pytest.fixture
def study(own_db, tmp_path):
    """Stored as "hills", with no network."""
    study = hills(tmp_path)
    study.load("hills", own_db, network=False)
    return study


@pytest.fixture
def ask(own_db, study):
    with session(own_db) as run:
        yield run


class Forked(multiprocessing.context.ForkServerProcess):
    """A process that is forked from warm_worker.py, with the methods of a Popen."""

    def __init__(self, *arguments):
        multiprocessing.set_forkserver_preload(["tests.store.warm_worker"])
        super().__init__(args=arguments)
        with pytest.MonkeyPatch.context() as patch:
            # The server that forks starts with the first of them, and finds its module only from here.
            patch.chdir(Path(__file__).parents[2])
            self.start()

    def run(self):
        from tests.store import warm_worker

        warm_worker.run(*self._args)

    def poll(self):
        return self.exitcode

    def wait(self, timeout=None):
        self.join(timeout)
        assert self.exitcode is not None, "the worker is still running"
        return self.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)


@pytest.fixture
def worker(tmp_path):
    """Start a worker process. Its log is in worker.log. With code to run `first`, it starts from nothing."""
    started = []

    def start(url, *flags, stage=None, act="os.kill(os.getpid(), 9)", first=""):
        program = WORKER.format(stage=stage, act=act, first=first)
        arguments = ["worker", "--db", url, "--timeout=2", "--max-edges=500", *flags]
        with (tmp_path / "worker.log").open("a") as log:
            if first:
                started.append(subprocess.Popen([sys.executable, "-c", program, *arguments], stderr=log, cwd=tmp_path))
            else:
                started.append(Forked(program, arguments, tmp_path, dict(os.environ)))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
