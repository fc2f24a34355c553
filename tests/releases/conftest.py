"""The recordings of the releases. CORRIDOR_DB_TEST_RELEASES names a folder of others to test in their place."""

import json
import os
import subprocess
import tarfile
from pathlib import Path
from typing import NamedTuple

import pytest

from corridor_db.postgres import server
from tests.releases.record import FOLDER, RECORDED, TEXTS
from tests.releases.versions import RELEASES, has_web_map

RECORDINGS = Path(os.environ.get("CORRIDOR_DB_TEST_RELEASES") or RECORDED)
VERSIONS = list(RELEASES)
with_web_map = pytest.mark.parametrize("version", [*filter(has_web_map, VERSIONS)], indirect=True)


class Recording(NamedTuple):
    """record.py says what it holds."""

    folder: Path
    answers: dict

    @property
    def files(self):
        return self.folder / "files"

    def read(self, name):
        return (self.folder / name).read_text("utf-8")


@pytest.fixture(params=VERSIONS)
def version(request):
    return request.param


@pytest.fixture
def release(version, tmp_path):
    folder = tmp_path / "release"
    (folder / "files").mkdir(parents=True)
    with tarfile.open(RECORDINGS / f"{version}.tar.xz") as archive:
        for member in archive:
            content = archive.extractfile(member).read()
            if member.name.endswith(TEXTS):
                content = content.replace(FOLDER.encode(), bytes(folder / "files"))
            (folder / member.name).write_bytes(content)
    return Recording(folder, json.loads((folder / "answers.json").read_bytes()))


@pytest.fixture
def released_db(release, own_cluster):
    """The URL of the database as the release left it, on a server that has only the roles that it made."""
    url = server.start()
    restore = [server.binaries() / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-f", release.folder / "database.sql"]
    done = subprocess.run([*restore, url.replace("/corridor?", "/postgres?")], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return url
