"""Each release, installed from git history beside the current code and sharing its libraries."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.conftest import skip_outside_ci

ROOT = Path(__file__).parents[2]
RELEASES = {"0.1.0": "2b463ff", "0.2.0": "5f28c6f", "0.3.0": "1841463", "0.4.0": "4c7b99f", "0.5.0": "9e3a7a6"}


class Version(NamedTuple):
    """A version of corridor-db that runs in processes of its own."""

    source: Path
    packages: Path | None = None
    """Where it is installed, unless it is the current code."""

    def shell(self, script, folder, **variables):
        variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        if self.packages:
            variables |= {"PYTHONPATH": str(self.packages), "PATH": f"{self.packages / 'bin'}:{variables['PATH']}"}
        done = subprocess.run(
            ["bash", "-ec", script], cwd=folder, env=os.environ | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def python(self, program, folder, **variables):
        return self.shell(f"python - <<'END_OF_PROGRAM'\n{program}\nEND_OF_PROGRAM", folder, **variables)


CURRENT = Version(ROOT)


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    commit = RELEASES[request.param]
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        skip_outside_ci(f"the git history here lacks the release {commit}")
    # It is kept between runs, with the kernels that it has compiled.
    folder = request.config.cache.mkdir("releases") / commit
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            source = Path(scratch, "new", "source")
            source.mkdir(parents=True)
            subprocess.run(["tar", "-x"], cwd=source, input=archive.stdout, check=True)
            install = "-m pip install --quiet --no-deps --no-build-isolation --target ../packages ."
            subprocess.run([sys.executable, *install.split()], cwd=source, check=True)
            if not folder.exists():
                source.parent.rename(folder)
    installed = Version(folder / "source", folder / "packages")
    imported = installed.python("import corridor_db; print(corridor_db.__file__)", tmp_path_factory.mktemp("import"))
    assert imported.startswith(str(installed.packages))
    return installed
