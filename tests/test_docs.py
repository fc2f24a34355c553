"""The docs' commands work as written, and the references leave nothing out."""

import re

import click
import pytest

from corridor_db.cli.main import main
from corridor_db.first_study.presets import PRESETS
from corridor_db.spec.base import Strict
from corridor_db.spec.settings import SECTIONS
from corridor_db.spec.study_file import options
from corridor_db.web.question import Question
from tests.first_study.mirror import BAYREUTH, serving
from tests.manual import ROOT, Manual, run_after_demo, run_tutorial, shell

MANUAL = Manual.read(ROOT)


@pytest.mark.slow
def test_guide_goes_from_raw_files_to_a_map_and_the_what_ifs_follow(tmp_path):
    printed = run_tutorial(tmp_path, **MANUAL.tutorial)
    # How many edges are weighed depends on the timing of the threads.
    shown = MANUAL.blocks("own-data", "text")[0].partition(" Solver")[0]
    assert [line for line in shown.splitlines() if line not in printed] == []
    assert (tmp_path / "pipeline.png").stat().st_size > 1000
    assert all(kind in (tmp_path / "crossings.csv").read_text("utf-8") for kind in ("highway", "lane", "river"))


@pytest.mark.slow
def test_tutorial_goes_from_two_points_to_a_report(tmp_path):
    with serving(*BAYREUTH) as mirror:
        shell("".join(MANUAL.blocks("tutorial", "sh")), tmp_path, CORRIDOR_DB_MIRROR=mirror.url, NO_PROXY="127.0.0.1")
    assert (tmp_path / "study.png").stat().st_size > 1000
    report = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in report for words in ("Alternative 2", "reserve.geojson", "freight-railway", "power-380kV"))


def test_table_of_presets_has_their_figures():
    rows = [line.split("|")[1:-1] for line in MANUAL.pages["first-study"].splitlines() if line.count("|") == 6][2:]
    listed = {}
    for names, widths, radius, _, distance in rows:
        for name, width in zip(re.findall(r"`(.*?)`", names), re.findall(r"\d+", widths), strict=True):
            listed[name] = int(width), int(re.sub(r"\D", "", radius) or 0), int(distance.split()[0])
    assert listed == {name: (each.width, each.min_radius, each.building_distance) for name, each in PRESETS.items()}


@pytest.mark.slow
def test_quick_start_and_sql_examples_work_after_the_demo(tmp_path, empty_db):
    assert "terrain.sql" in MANUAL.after_demo
    run_after_demo(tmp_path, empty_db, MANUAL.after_demo)


@pytest.mark.parametrize("name", main.commands)
def test_command_reference_has_every_flag(name):
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    flags = [option.opts[0] for option in main.commands[name].params if isinstance(option, click.Option)]
    assert [word for word in (name, *flags) if not re.search(rf"`{word}[` ]", page)] == []


def test_study_file_reference_has_every_key():
    def models(model):
        return [model, *(found for child in model.__subclasses__() for found in models(child))]

    page = "".join(
        (ROOT / "docs" / name).read_text("utf-8")
        for name in (
            "study-file.md",
            "terrain.md",
            "crossings.md",
            "alignments.md",
            "sites.md",
            "sharing.md",
            "towers.md",
        )
    )
    own = [model for model in models(Strict) if model not in SECTIONS.values() and ".web." not in model.__module__]
    keys = {field.alias or name for model in own for name, field in model.model_fields.items()}
    keys |= {word for option in options() for word in (option.table, option.key) if word}
    assert {"rings", "from", "grid"} <= keys
    assert {key for key in keys if not re.search(rf"[`\[]{key}\b|\b{key} =", page)} == set()


def test_web_reference_has_every_key_of_a_question():
    page = (ROOT / "docs/web.md").read_text("utf-8")
    assert [key for key in Question.model_json_schema()["properties"] if f"`{key}`" not in page] == []


def test_links_lead_somewhere():
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        for link, anchor in re.findall(r'(?:\]\(|src=")(?!https:)([^)"#]*)#?([^)"]*)', page.read_text("utf-8")):
            target = page.parent / (link or page.name)
            assert target.exists(), f"{page.name}: {link}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], (
                    f"{page.name}: {anchor}"
                )
