"""The first promise: a program written against a release keeps working."""

import json
import re
from functools import cache
from pathlib import Path

import pytest
import tomli_w

from corridor_db import InputError, Study
from tests.conftest import new_database, session
from tests.releases.conftest import CURRENT

# Run by the release. It prints the way to every key of its study file, as ["modes", 0, "width"].
KEYS = """
import collections.abc, json, typing, pydantic

def ways(kind, way):
    if isinstance(kind, type) and issubclass(kind, pydantic.BaseModel):
        for name, field in kind.model_fields.items():
            yield [*way, field.alias or name]
            yield from ways(field.annotation, [*way, field.alias or name])
    for inner in typing.get_args(kind):
        yield from ways(inner, [*way, 0] if typing.get_origin(kind) in (list, collections.abc.Sequence) else way)

try:
    from corridor_db.studyfile import StudyFile
    found = list(ways(StudyFile, []))
except ModuleNotFoundError:
    from corridor_db.spec.study_file import SECTIONS, options
    found = []
    for section, name, table, key in options():
        way = [table, key] if table else [key]
        found += [way, *ways(SECTIONS[section].model_fields[name].annotation, way)]
print(json.dumps(found))
"""


def examples(release, page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (release.source / page).read_text("utf-8"), re.DOTALL)
    assert found, f"{page} has no {language} example"
    return found


@pytest.fixture(scope="session")
def promises(server_url, tmp_path_factory):
    @cache
    def of(version):
        with new_database(server_url) as url:
            script = f'python "{Path(__file__).with_name("surface.py")}" "$URL"'
            return set(version.shell(script, tmp_path_factory.mktemp("surface"), URL=url).splitlines())

    return of


@pytest.fixture(scope="session")
def has_run():
    """The examples that have worked. Most releases share theirs, and they are slow."""
    return set()


def test_no_public_name_argument_flag_json_key_sql_column_or_layer_is_missing(release, promises):
    released = promises(release)
    assert released >= {
        "Study.route takes via",
        "corridor-db route takes --mode with 3 value(s), repeated",
        "the JSON of route.modes[].built_widths",
        "corridor.route column 3 is cost double precision",
        "corridor_layers.s_modes has the column rank integer",
        "a.gpkg has alternatives.rank",
    }
    assert promises(CURRENT) >= {"post /route takes study", "the web's Question has from"}
    assert sorted(released - promises(CURRENT)) == []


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

    ways = json.loads(release.python(KEYS, tmp_path))
    assert ["modes", 0, "criteria", 0, "rings"] in ways
    assert [way for way in ways if is_unknown(way)] == []
    # Where another error hid an unknown key, the line above would prove nothing.
    assert [way for way in ways if not is_unknown([*way[:-1], "nonsense"])] == []


def test_examples_of_the_tutorial_and_the_manual_still_run(release, has_run, tmp_path):
    tutorial, what_if = ("".join(examples(release, f"docs/{page}.md", "sh")) for page in ("tutorial", "what-if"))
    program = examples(release, "docs/commands.md", "python")[0]
    if (tutorial, what_if, program) in has_run:
        return
    assert CURRENT.shell(tutorial, tmp_path).count("Proven optimal") >= 2
    CURRENT.shell(what_if, tmp_path)
    for name in "map.png", "corridor.gpkg", "costs/rail_cost.tif", "compare.png", "zone.tif", "use.png", "report.html":
        assert (tmp_path / name).stat().st_size > 1000
    assert CURRENT.python(program, tmp_path)
    has_run.add((tutorial, what_if, program))


def test_examples_of_the_readme_and_of_sql_still_run(release, has_run, empty_db, tmp_path):
    page = "docs/quick-start.md" if (release.source / "docs/quick-start.md").exists() else "README.md"
    (query, *_), scripts, (program, *_) = (examples(release, page, kind) for kind in ("sql", "sh", "python"))
    command = next(script for script in scripts if script.startswith("corridor-db route"))
    statements, export = tuple(examples(release, "docs/sql.md", "sql")), examples(release, "docs/clients.md", "sh")[0]
    if (query, command, program, statements, export) in has_run:
        return
    CURRENT.shell("corridor-db migrate; corridor-db demo", tmp_path, CORRIDOR_DB_URL=empty_db)
    with session(empty_db) as ask:
        assert [row.proven_optimal for row in ask(query)] == [True] * 3
        assert all(map(ask, statements))
    CURRENT.shell(export, tmp_path, CORRIDOR_DB_URL=empty_db)
    assert "Proven optimal" in CURRENT.shell(command, tmp_path)
    assert CURRENT.python(program, tmp_path)
    has_run.add((query, command, program, statements, export))


@pytest.mark.parametrize("options", ["", "on"])
def test_study_file_that_init_wrote_still_opens(release, tmp_path, options):
    release.shell("corridor-db init", tmp_path)
    text = (tmp_path / "study.toml").read_text("utf-8")
    (tmp_path / "study.toml").write_text(re.sub(r"(?m)^#> ?", "", text) if options else text, "utf-8")
    names = [mode.name for mode in Study.from_file(tmp_path / "study.toml").modes]
    assert names == (["highway", "rail"] if options else ["highway"])
