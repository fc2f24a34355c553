"""The first promise: a program written against a release keeps working."""

import json
import re
import tempfile
from functools import cache
from pathlib import Path

import pytest
import tomli_w

from corridor_db import InputError, Study
from tests.conftest import skip_outside_ci
from tests.manual import ROOT, Manual, run_after_demo, run_tutorial
from tests.releases.conftest import VERSIONS
from tests.releases.record import list_promises
from tests.releases.versions import check_out, has_web_map

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def promises(server_url, tmp_path_factory):
    return list_promises(server_url, tmp_path_factory.mktemp("surface"))


def test_no_public_name_argument_flag_json_key_sql_column_or_layer_is_missing(version, release, promises):
    released = set(release.read("promises.txt").splitlines())
    assert released >= {
        "Study.route takes via",
        "corridor-db route takes --mode with 3 value(s), repeated",
        "the JSON of route.modes[].built_widths",
        "corridor.route column 3 is cost double precision",
        "corridor_layers.s_modes has the column rank integer",
        "a.gpkg has alternatives.rank",
    }
    if has_web_map(version):
        assert released >= {
            "post /route takes study",
            "the web's Question has from",
            "a profile has tunnel_length",
            "a curve has deflection",
            "the JSON of tree.junctions",
            "design.gpkg has crossings.angle",
            "corridor_layers.graded_structures has the column kind text",
        }
    assert sorted(released - promises) == []


def test_no_key_of_the_study_file_is_missing(release, tmp_path):
    def is_unknown(way):
        content = {"modes": [{"name": "road", "width": 30, "raster": "road.tif"}]}
        value = 1
        for step in reversed(way):
            value = [value] if step == 0 else {step: value}
        (tmp_path / "study.toml").write_text(tomli_w.dumps(content | value))
        try:
            Study.from_file(tmp_path / "study.toml")
        except InputError as error:
            return "unknown key" in str(error)
        return False

    ways = json.loads(release.read("keys.json"))
    assert ["modes", 0, "criteria", 0, "rings"] in ways
    assert [way for way in ways if is_unknown(way)] == []
    # Where another error hid an unknown key, the line above would prove nothing.
    assert [way for way in ways if not is_unknown([*way[:-1], "nonsense"])] == []


@cache
def manual_of(version):
    with tempfile.TemporaryDirectory() as folder:
        if not check_out(version, folder, "README.md", "docs"):
            skip_outside_ci(f"the git history here lacks version {version}")
        return Manual.read(Path(folder))


def are_among(examples, others):
    """Whether each is the same as one of the others, or is how that one begins."""
    return all(others.get(name, "")[: len(example)] == example for name, example in examples.items())


def examples_of(version, part):
    """They are slow, so the test is skipped if another runs them all."""
    examples = getattr(manual_of(version), part)
    if are_among(examples, getattr(Manual.read(ROOT), part)):
        pytest.skip(f"the manual still has these examples of {version}, and tests/test_docs.py runs them")
    for later in VERSIONS[VERSIONS.index(version) + 1 :]:
        if are_among(examples, getattr(manual_of(later), part)):
            pytest.skip(f"{later} still has these examples of {version}, and its test runs them")
    return examples


def test_examples_of_the_tutorial_and_the_manual_still_run(version, tmp_path):
    assert "Total" in run_tutorial(tmp_path, **examples_of(version, "tutorial"))


def test_examples_that_follow_the_demo_still_run(version, empty_db, tmp_path):
    run_after_demo(tmp_path, empty_db, examples_of(version, "after_demo"))


@pytest.mark.parametrize("options", ["", "on"])
def test_study_file_that_init_wrote_still_opens(release, tmp_path, options):
    text = release.read("files/init.toml")
    (tmp_path / "study.toml").write_text(re.sub(r"(?m)^#> ?", "", text) if options else text, "utf-8")
    names = [mode.name for mode in Study.from_file(tmp_path / "study.toml").modes]
    assert names == (["highway", "rail"] if options else ["highway"])
