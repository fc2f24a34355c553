"""Compiling on several cores. Numba compiles one kernel at a time in a process, so other processes help.

When a task first has to compile, they run the rehearsals of `api/rehearsals.py` for what it will need later. The
kernels reach it through the cache on disk. A helper that fails or is slow costs only time.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from corridor_db.machine import free_memory, threads
from corridor_db.problem.problem import Problem
from corridor_db.search.jit import while_compiling
from corridor_db.spec.query import RouteQuery

_BYTES_A_HELPER = 1_500_000_000


class Helpers:
    def __init__(self) -> None:
        self._rehearsals: list[str] = []
        self._precision = ""
        self._processes: list[subprocess.Popen[bytes]] = []

    def expect(self, problem: Problem, query: RouteQuery) -> None:
        """Note which kernels the task will need, in that order."""
        layout, self._precision = problem.layout, problem.surface.costs.dtype.name
        self._rehearsals = ["relaxing", "exact"]
        if layout.graded:
            self._rehearsals += ["profile"]
        if query.is_aligned:
            self._rehearsals += ["design" if layout.graded else "alignment"]

    def start(self) -> None:
        count = min(threads() - 1, len(self._rehearsals), free_memory() // _BYTES_A_HELPER)
        # Inside a program such as QGIS, this is that program.
        if self._processes or not Path(sys.executable or "").name.lower().startswith("python"):
            return
        environment = os.environ | {"NUMBA_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        quiet = subprocess.DEVNULL
        for number in range(count):
            command = sys.executable, "-P", "-m", "corridor_db.api.rehearsals", "--helper", self._precision
            with suppress(OSError):
                self._processes.append(
                    subprocess.Popen(
                        [*command, *self._rehearsals[number::count]],
                        stdin=subprocess.PIPE,
                        stdout=quiet,
                        stderr=quiet,
                        env=environment,
                    )
                )

    def stop(self) -> None:
        for process in self._processes:
            process.kill()
            process.communicate()


@contextmanager
def compiling_ahead() -> Iterator[Helpers]:
    helpers = Helpers()
    try:
        with while_compiling(helpers.start):
            yield helpers
    finally:
        helpers.stop()
