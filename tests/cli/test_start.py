import subprocess
import sys

import pytest

# Sends itself Ctrl-C on first importing a module.
COMMAND = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, args: event == "import" and args[0] == {module!r} and signal.raise_signal(signal.SIGINT))
from corridor_db.cli.start import start
start()
"""


@pytest.mark.parametrize("module", ["click", "rich.console", "numpy._core._multiarray_umath", "rasterio", "numba"])
def test_ctrl_c_during_start_up_gives_one_line(module):
    command = [sys.executable, "-c", COMMAND.format(module=module), "route", "--mode", "a", "a.tif", "1"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")
