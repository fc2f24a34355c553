import shlex
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from corridor_db.cli.main import main
from corridor_db.first_study import downloads
from tests.first_study.mirror import serving


@pytest.fixture
def mirror_at(monkeypatch):
    with ExitStack() as stack:

        def start(x, y):
            mirror = stack.enter_context(serving(x, y))
            monkeypatch.setenv("CORRIDOR_DB_MIRROR", mirror.url)
            monkeypatch.setenv("NO_PROXY", "127.0.0.1")
            return mirror

        yield start


@pytest.fixture(autouse=True)
def mirror(mirror_at):
    """Every test has one, so that none can reach a provider."""
    return mirror_at(11.5, 49.6)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that `init` would have slept."""
    slept = []
    monkeypatch.setattr(downloads, "time", SimpleNamespace(sleep=slept.append))
    return slept


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return invoke


def across(mirror):
    """The flags of two ends with all of the mirror's lines and its village between them."""
    x, y = mirror.ground
    return " ".join(
        f"--{flag}={(x + dx + 180) % 360 - 180:.6f},{y + dy:.6f}"
        for flag, dx, dy in (("from", -0.022, 0.002), ("to", 0.022, -0.002))
    )
