import shlex

import pytest
from click.testing import CliRunner

from corridor_db.cli.main import main
from tests.support import ground, write_raster

MODES = "--mode road road.tif 60 --mode rail rail.tif 40"
ENDS = "--from 500165,4999805 --to 501575,4998755"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in a folder that has road.tif and rail.tif."""
    monkeypatch.chdir(tmp_path)
    for name, values in zip(("road", "rail"), ground("smooth", 1, 2, 50, 60), strict=True):
        write_raster(f"{name}.tif", values)

    def invoke(line, status=0, **environment):
        result = CliRunner().invoke(main, shlex.split(line), env=environment, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
