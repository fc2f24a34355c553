"""Other processes help a task to compile, and only while it does."""

import os
import subprocess
import sys

import numba
import numpy as np
import psutil
import pytest

from corridor_db import Mode, Study
from corridor_db.tasks import compile_ahead

ENDS = (3.5, 3.5), (20.5, 12.5)


@pytest.fixture
def study(monkeypatch):
    study = Study([Mode("road", np.ones((16, 24)), 1)])
    study.route(*ENDS)
    monkeypatch.setattr(compile_ahead, "threads", lambda: 2)
    return study


def helpers():
    return [child for child in psutil.Process().children() if "corridor_db.api.rehearsals" in child.cmdline()]


def helpers_during_route(study, *, compiles):
    seen = set()

    def watch(stage, _):
        if stage == "Searching":
            if compiles:
                numba.njit(lambda: 1)()
            seen.update(helpers())

    study.route(*ENDS, progress=watch)
    return seen


def test_no_helper_starts_while_the_kernels_are_on_disk(study):
    assert not helpers_during_route(study, compiles=False)


def test_one_helper_starts_for_the_spare_core_and_ends_with_the_task(study):
    (helper,) = helpers_during_route(study, compiles=True)
    assert not helper.is_running()


def test_program_that_embeds_python_is_not_started_again(study, monkeypatch, tmp_path):
    (tmp_path / "qgis").symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "qgis"))
    assert not helpers_during_route(study, compiles=True)


def test_helper_ends_without_its_kernels_once_its_parent_is_gone(tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    command = sys.executable, "-m", "corridor_db.api.rehearsals", "--helper", "float32", "relaxing"
    subprocess.run(command, env=variables, input=b"", check=True)
    assert not list(tmp_path.rglob("*.kernel"))


@pytest.mark.slow
def test_route_after_its_rehearsals_compiles_neither_the_relaxing_nor_the_exact_search(tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    rehearse = sys.executable, "-m", "corridor_db.api.rehearsals", "float32", "relaxing", "exact"
    subprocess.run(rehearse, env=variables, check=True)
    rehearsed = set((tmp_path / "kernels").iterdir())
    program = (
        "import numpy as np; from corridor_db import Mode, Study;"
        "Study([Mode(name, np.ones((300, 300), 'float32'), 2) for name in 'ab']).route((9, 9), (290, 290))"
    )
    subprocess.run([sys.executable, "-c", program], env=variables | {"NUMBA_NUM_THREADS": "1"}, check=True)
    names = [
        {file.name.split("-")[0] for file in files}
        for files in (rehearsed, set((tmp_path / "kernels").iterdir()) - rehearsed)
    ]
    assert {"relax_tile", "post_changes", "_advance", "_search_corners"} <= names[0] - names[1]
    assert "serve" in names[1]
