"""What the tests' workers are forked from. It has the imports and kernels that take each new worker seconds to load."""

import os
import sys

import corridor_db.cli.main
import corridor_db.service.worker

corridor_db.service.worker.compile_kernels()
corridor_db.service.worker.compile_kernels = lambda: None


def run(program, arguments, folder, environment):
    """Run a program as `python -c` would, with its errors in worker.log."""
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open("worker.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), sys.stderr.fileno())
    sys.argv = ["-c", *arguments]
    exec(program, {})
