import numpy as np
import pytest

from corridor_db import notes
from tests.support import write_raster


@pytest.fixture
def level(tmp_path):
    return {"raster": write_raster(tmp_path / "level.tif", np.ones((30, 30), np.float32))}


@pytest.fixture
def said(tmp_path, monkeypatch):
    """Returns the test's notes so far, as one text. The test runs in its own folder."""
    monkeypatch.chdir(tmp_path)
    with notes.collecting(quietly=True) as noted:
        yield lambda: "\n".join(noted)
