"""No option can be forgotten: each one changes what is stored, or says why it need not."""

import inspect
import tomllib
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pytest
import shapely
import tomli_w

from corridor_db import Mode, Study
from corridor_db.cli.main import main
from corridor_db.geometry.true_width import true_width_kit
from corridor_db.progress import Reporter
from corridor_db.routing import route
from corridor_db.spec.base import OnlyShown, Rival, marker_of
from corridor_db.spec.profile import Profile
from corridor_db.spec.query import KeepsBand, RouteQuery
from corridor_db.spec.settings import Request, Settings
from corridor_db.spec.study import ModeSpec, StudySpec
from corridor_db.spec.study_file import content_of, settings_from
from corridor_db.store.fingerprint import fingerprint_of
from corridor_db.store.networks import band_key
from corridor_db.tasks.file_source import FileSource
from tests.support import LEFT, TOP, at, ground, write_raster, write_vector

ROAD = {"name": "road", "width": 60, "raster": "two.tif", "band": 1}
RAIL = {"name": "rail", "width": 40, "criteria": [{"raster": "a.tif"}, {"raster": "b.tif"}]}
STUDY = {"modes": [ROAD, RAIL], "extent": [LEFT, TOP - 1200, LEFT + 1200, TOP]}
QUERY = {"origin": at(8, 8), "destination": at(30, 30)}

# Another value for each field. A new field needs one here.
OF_MODE = {
    "cost_per_km": ROAD | {"cost_per_km": 5},
    "clear_of_slopes": ROAD | {"clear_of_slopes": True},
    "min_radius": ROAD | {"min_radius": 150},
    "origin": ROAD | {"from": list(at(5, 5))},
    "destination": ROAD | {"to": {"wkt": f"POINT ({LEFT + 500} {TOP - 500})"}},
    "from_any": ROAD | {"from_any": [list(at(5, 5)), list(at(5, 9))]},
    "to_any": ROAD | {"to_any": [list(at(25, 5)), list(at(25, 9))]},
    "towers": ROAD | {"towers": {"preset": "110kV", "min_span": 0}},
    "name": ROAD | {"name": "lane"},
    "width": ROAD | {"width": 61},
    "raster": ROAD | {"raster": "b.tif"},
    "crs": ROAD | {"crs": "EPSG:26910"},
    "band": ROAD | {"band": 2},
    "barrier": ROAD | {"barrier": 7},
    "unit": ROAD | {"unit": "ha"},
    "barriers": ROAD | {"barriers": [{"vector": "pond.gpkg"}]},
    "criteria": RAIL | {"criteria": [{"raster": "a.tif"}]},
    "weights": RAIL | {"weights": "weights.csv"},
    "ahp": RAIL | {"ahp": [[1, 3], ["1/3", 1]]},
    "slopes": ROAD | {"slopes": {"uphill": [[0, 5, 0], [5, np.inf, "barrier"]]}},
    "cost": {"name": "road", "width": 60, "cost": 3},
    "profile": ROAD | {"profile": {"preset": "rural-road", "bridge_per_km": False}},
}
GRADED = STUDY | {"terrain": {"elevation": "a.tif"}, "min_radius": 120, "modes": [OF_MODE["profile"]]}
OF_STUDY = {
    "modes": [RAIL, ROAD],
    "geometry": "paper",
    "headings": 8,
    "min_radius": 90,
    "bend_cost": 1,
    "cost_per_km": 1,
    "cost_per_mile": 1,
    "sharing": {},
    "units": "us",
    "currency": "EUR",
    "credits": ["© The survey"],
    "notes": ["The prices are last year's."],
    "clearances": [{"between": ["road", "rail"], "distance": 5}],
    "barriers": [{"vector": "pond.gpkg"}],
    "terrain": {"elevation": "a.tif"},
    "crossings": [{"vector": "pond.gpkg", "cost": 5}],
    "grid_crs": "EPSG:26910",
    "cell_size": 35,
    "extent": [LEFT, TOP - 1200, LEFT + 1170, TOP],
}
OF_QUERY = {
    "origin": at(9, 8),
    "destination": at(30, 31),
    "from_any": [at(9, 8), {"wkt": shapely.LineString([at(3, 3), at(6, 3)]).wkt}],
    "to_any": "pond.gpkg",
    "target_cost": "upgrade",
    "via": [at(10, 28)],
    "crs": "+proj=tmerc +lon_0=-123 +k=0.9996 +x_0=500060 +datum=WGS84",
    "start_heading": "S",
    "end_heading": 90,
    "start_height": 5,
    "start_station": 1000,
    "end_height": "20 ft",
    "avoid": [{"vector": "pond.gpkg"}],
    "impacts": [{"raster": "a.tif"}],
    "alternatives": 2,
    "max_shared": 10,
    "max_extra": 10,
    "min_separation": 10,
    "align": True,
    "quick": True,
    "curve_cost": 5,
    "min_tangent": "1 km",
    "method": "thin",
    "wide_path": "shirabe",
    "composite_weights": {"road": 1, "rail": 2},
}
OF_STUDY["extent_crs"] = OF_QUERY["crs"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = ground("smooth", 1, 2, 50, 60)
    first[3, 36] = 7
    for name, values in ("a", first), ("b", second), ("two", [first, second]):
        write_raster(f"{name}.tif", values)
    write_vector("pond.gpkg", [shapely.Point(at(30, 10)).buffer(40)])
    Path("weights.csv").write_text("criterion,weight\na,2\nb,3\n")


def stored_as(study=STUDY, query=QUERY, model=RouteQuery):
    source = FileSource(StudySpec.model_validate(study))
    searched = route.search_query(
        source.problem(), source.place(Request(query=model.model_validate(query))), Reporter()
    )
    return fingerprint_of(source.problem()), band_key(searched)


def fingerprint(study):
    return fingerprint_of(FileSource(StudySpec.model_validate(study)).problem())


@pytest.mark.parametrize("field", StudySpec.model_fields)
def test_field_of_the_study_changes_the_fingerprint_unless_it_is_only_shown(field):
    is_same = stored_as(STUDY | {field: OF_STUDY[field]})[0] == stored_as()[0]
    assert is_same == (marker_of(StudySpec, field, OnlyShown) is not None)


# Those two choose the rows of a table. tests/store/test_input_tables.py has them.
@pytest.mark.parametrize("field", [name for name in ModeSpec.model_fields if name not in ("layer", "where")])
def test_field_of_a_mode_changes_the_fingerprint(field):
    modes = [ROAD, OF_MODE[field]] if "criteria" in OF_MODE[field] else [OF_MODE[field], RAIL]
    study = STUDY | {"terrain": OF_STUDY["terrain"]}
    assert fingerprint(study | {"modes": modes}) != fingerprint(study)


@pytest.mark.parametrize("field", Profile.model_fields)
def test_field_of_a_profile_changes_the_fingerprint(field):
    changed = ROAD | {"profile": OF_MODE["profile"]["profile"] | {field: 0.17 if field == "land_over_tunnels" else 17}}
    assert fingerprint(GRADED | {"modes": [changed]}) != fingerprint(GRADED)


@pytest.mark.parametrize("field", RouteQuery.model_fields)
def test_field_of_the_query_changes_the_band_key_unless_declared_not_to(field):
    study = GRADED if field.endswith("height") else STUDY
    rival = marker_of(RouteQuery, field, Rival)
    query = QUERY | {field: OF_QUERY[field]} | ({rival.other: None} if rival else {})
    is_same = stored_as(study, query) == stored_as(study)
    assert is_same == (marker_of(RouteQuery, field, KeepsBand) is not None)


def test_new_field_of_the_query_is_in_the_band_key_by_itself():
    class LaterQuery(RouteQuery):
        start_speed: float = 0

    assert stored_as(model=LaterQuery) == stored_as()
    assert stored_as(query=QUERY | {"start_speed": 5}, model=LaterQuery)[1].options == {"start_speed": 5}


@pytest.mark.parametrize("left_out", [("from_any", "to_any"), ("origin", "destination")])
def test_every_field_survives_the_study_file_of_a_report(tmp_path, left_out):
    query = {field: value for field, value in OF_QUERY.items() if field not in left_out}
    studies = [STUDY | {field: value} for field, value in OF_STUDY.items()]
    for study in studies + [GRADED | {"modes": [mode]} for mode in OF_MODE.values()]:
        settings = Settings(StudySpec.model_validate(study), query=RouteQuery.model_validate(query))
        text = tomli_w.dumps(content_of(study=settings.study, query=settings.query))
        again = settings_from(tomllib.loads(text), Path("/elsewhere/study.toml"))
        for section in "study", "query":
            dumped = (
                getattr(each, section).model_dump_json().replace(f"{tmp_path}/", "") for each in (again, settings)
            )
            assert next(dumped) == next(dumped)
        assert all(Path(path).exists() for path in again.inputs)


def test_every_field_has_a_python_argument_and_each_single_value_a_flag():
    def arguments(function):
        return set(inspect.signature(function).parameters)

    assert set(StudySpec.model_fields) - arguments(Study) == {"grid_crs"}
    # Its argument `cost` takes the place of these.
    assert set(ModeSpec.model_fields) - arguments(Mode) == {"raster", "criteria", "layer", "where"}
    assert set(RouteQuery.model_fields) <= arguments(Study.route)
    flags = {option.name for option in main.commands["route"].params if isinstance(option, click.Option)}
    assert {*StudySpec.model_fields, *RouteQuery.model_fields} - flags == {
        "barriers",
        "crossings",
        "sharing",
        "credits",
        "notes",
    }


def test_fingerprint_is_the_one_that_the_first_release_gave():
    modes = [Mode(name, np.arange(400).reshape(20, 20) / 7, width) for name, width in (("a", 2), ("b", 1.5))]
    study = Study(modes, min_radius=3, clearances={("b", "a"): 0.5}, bend_cost=2, cost_per_km=5)
    problem = study._source.problem()
    as_released = replace(problem, kit=true_width_kit([2, 1.5], [0.5], min_radius=3))
    assert fingerprint_of(as_released)[:16] == "4a7fa9f39684dc14" != fingerprint_of(problem)[:16]


def test_python_takes_the_other_tables_of_a_study_file_as_defaults():
    content = {"modes": [ROAD, RAIL], "route": {"from": at(8, 8), "to": at(30, 30)}}
    tables = {"arrange": {"pins": {"rail": 1}}, "sensitivity": {"runs": 2, "seed": 5}}
    Path("study.toml").write_text(tomli_w.dumps(content | tables))
    study = Study.from_file("study.toml")
    assert (list(study.arrange()), len(study.arrange(pins={}))) == ([("rail", "road")], 2)
    found = study.sensitivity()
    assert found.title == "Used in 2 runs, %"
    assert (found.values == study.sensitivity(runs=2, seed=5, spread=30).values).all()
    assert (found.values != study.sensitivity(seed=1).values).any()


def test_python_takes_numpys_numbers_and_a_count_of_edges_as_a_float():
    study = Study([Mode("road", Path("a.tif"), np.float32(60))], headings=np.int64(8), min_radius=np.int32(90))
    plain = Study([Mode("road", "a.tif", 60)], headings=8, min_radius=90).route(at(8, 8), at(30, 30))
    assert study.route(*np.array([at(8, 8), at(30, 30)]), alternatives=np.int64(1), max_edges=1e5) == plain
