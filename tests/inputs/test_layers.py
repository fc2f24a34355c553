"""Vector files as other programs write them: KML folders, GPX, OpenStreetMap and GeoParquet, and filters on them."""

import json
import zipfile
from pathlib import Path

import pyarrow as arrow
import pyproj
import pytest
import shapely
from pyarrow import parquet

from corridor_db import InputError
from corridor_db.inputs.vectors import parquet as reader
from corridor_db.inputs.vectors.vector_files import read_features
from tests.support import write_vector


def longitudes(path, *arguments, **options):
    return sorted(round(shape.bounds[0]) for shape in read_features(str(path), *arguments, **options).shapes)


def mark(longitude):
    data = f'<ExtendedData><SchemaData schemaUrl="#s"><SimpleData name="fee">{longitude}</SimpleData></SchemaData></ExtendedData>'
    return f"<Placemark><name>Å {longitude}</name>{data}<LineString><coordinates>{longitude},1 {longitude},2</coordinates></LineString></Placemark>"


def folder(name, *inside):
    return f"<Folder><name>{name}</name>{''.join(inside)}</Folder>"


@pytest.mark.parametrize("name", ["project.kml", "project.kmz", "project.zip"])
def test_kml_folder_takes_in_its_subfolders_and_its_namesakes(said, name):
    rivers = folder("Rivers", mark(1), folder("Brooks", mark(2), folder("Ditches", mark(3))))
    body = rivers + folder("Roads", mark(4), folder("Ditches", mark(5))) + folder("Empty", folder("Rivers", mark(6)))
    schema = '<Schema name="s" id="s"><SimpleField name="fee" type="int"/></Schema>'
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document xsi:schemaLocation="a b"><name>Plan</name>{schema}{body}</Document></kml>'
    if name.endswith("kml"):
        Path(name).write_text(text, "utf-8")
    else:
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("doc.kml", text)
    assert longitudes(name, "Rivers") == [1, 2, 3, 6]
    assert "all 2 folders of that name and the subfolders 'Brooks', 'Ditches'" in said()
    assert longitudes(name, "Ditches") == [3, 5]
    assert longitudes(name, "Roads/Ditches") == [5]
    assert longitudes(name, "Empty") == [6]
    assert longitudes(name, "Plan") == [1, 2, 3, 4, 5, 6]
    assert longitudes(name, "Rivers", "Name <> 'Å 2'") == [1, 3, 6]


@pytest.mark.parametrize(
    ("inside", "kind"),
    [
        ("<trk><trkseg><trkpt {0}/><trkpt {1}/></trkseg></trk>", 1),
        ("<rte><rtept {0}/><rtept {1}/></rte>", 1),
        ("<wpt {0}/>", 0),
    ],
)
def test_only_layer_with_features_needs_no_name(tmp_path, inside, kind):
    def write(content):
        (tmp_path / "a.gpx").write_text(
            f'<?xml version="1.0"?><gpx version="1.1" creator="x">{content}</gpx>'.format(
                'lon="7" lat="1"', 'lon="8" lat="1"'
            )
        )
        return str(tmp_path / "a.gpx")

    assert shapely.get_dimensions(read_features(write(inside)).shapes).tolist() == [kind]
    with pytest.raises(InputError, match="has the layers"):
        read_features(write("<wpt {1}/><rte><rtept {0}/><rtept {1}/></rte>"))


def node(number, longitude, latitude):
    return f'<node id="{number}" lon="{longitude}" lat="{latitude}"/>'


def way(number, nodes, more="", **tags):
    inner = "".join(f'<nd ref="{each}"/>' for each in nodes) + "".join(
        f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()
    )
    return f'<way id="{number}" {more}>{inner}</way>'


def write_osm(*items):
    Path("map.osm").write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n' + "\n".join(items) + "\n</osm>\n"
    )
    return "map.osm"


OSM = {
    "by place": [node(9, 3, 1), node(2, 3, 2), way(1, [9, 2], highway="primary")],
    "new in an editor": [node(-1, 3, 1), node(-2, 3, 2), way(-3, [-1, -2], highway="primary")],
    "ways first": [way(1, [1, 2], highway="primary"), node(1, 3, 1), node(2, 3, 2), node(2, 3, 2)],
    "with a deleted way": [
        node(1, 3, 1),
        node(2, 3, 2),
        way(1, [1, 2], highway="path"),
        way(2, [2, 1], 'action="delete"', highway="path"),
    ],
    "with coordinates in the ways": [
        '<way id="1"><nd ref="5" lat="1" lon="3"/><nd ref="4" lat="2" lon="3"/><tag k="highway" v="path"/></way>'
    ],
}


@pytest.mark.parametrize("form", OSM)
def test_osm_file_in_any_order(said, form):
    (line,) = read_features(write_osm(*OSM[form])).shapes
    assert line.equals_exact(shapely.LineString([(3, 1), (3, 2)]), 1e-7)


def test_any_osm_tag_is_a_field(said):
    nodes = [node(2 * longitude + end, longitude, 1 + end) for longitude in (1, 2, 3) for end in (0, 1)]
    tags = (
        {"highway": "primary", "tunnel": "yes"},
        {"power": "line", "voltage": 66000, "note": "old"},
        {"power": "line", "voltage": 110000, "line:type": "a"},
    )
    path = write_osm(*nodes, *(way(number, [2 * number, 2 * number + 1], **own) for number, own in enumerate(tags, 1)))
    filters = {
        "tunnel IS NULL": [2, 3],
        "voltage > 100000": [3],
        "\"line:type\" = 'a' OR note IN ('old')": [2, 3],
        "other_tags LIKE '%tunnel%'": [1],
        "highway = 'tunnel = 1'": [],
    }
    assert {where: longitudes(path, "lines", where) for where in filters} == filters
    assert read_features(path, "lines", "power = 'line'", "voltage").values.tolist() == ["66000", "110000"]
    assert not said()
    assert longitudes(path, "lines", "tunel IS NULL") == [1, 2, 3]
    assert "None of the lines in map.osm has the tag 'tunel'" in said()


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.csv"])
@pytest.mark.parametrize("where", ["knid = 'river'", "\"knid\" = 'river'", "kind = 'a' OR \"knid\" IS NULL"])
def test_filter_on_an_unknown_field_lists_the_fields(said, name, where):
    if name == "a.csv":
        Path(name).write_text("kind,x,y\nriver,1,2\n")
    else:
        write_vector(name, [shapely.Point(1, 2)], kind=["river"])
    with pytest.raises(
        InputError, match=r"no field 'knid' to filter by\. Its fields are \['kind'.*Did you mean 'kind'"
    ):
        read_features(name, where=where)
    with pytest.raises(InputError, match=r"cannot be used on .* Its fields are"):
        read_features(name, where="kind = = 1")


def write_parquet(path, **column):
    shapes = shapely.to_wkb([shapely.Point(1, 2), None, shapely.LineString([(3, 4), (5, 6)])])
    table = arrow.table(
        {
            "fid": ["a", "a", "c"],
            "names": [{"primary": "A"}, None, {"primary": "C"}],
            "lanes": [[1], [], None],
            "shape": shapes,
        }
    )
    about = {"version": "1.1.0", "primary_column": "shape", "columns": {"shape": {"encoding": "WKB"} | column}}
    parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(about)}), path)
    return path


def test_geoparquet(said, monkeypatch):
    assert read_features(write_parquet("a.parquet")).crs.equals(4326, ignore_axis_order=True)
    assert longitudes("a.parquet") == [1, 3]
    assert read_features("a.parquet", None, "\"names.primary\" = 'C'", "fid").values.tolist() == ["c"]
    assert read_features(write_parquet("b.parquet", crs=pyproj.CRS(2227).to_json_dict())).crs.to_epsg() == 2227
    assert read_features(write_parquet("c.parquet", crs=None)).crs is None
    Path("cut.parquet").write_bytes(Path("a.parquet").read_bytes()[:-40])
    parquet.write_table(arrow.table({"x": [1]}), "plain.parquet")
    faults = {
        "cut.parquet": "cannot be read",
        "plain.parquet": "without GeoParquet's metadata",
        "none.parquet": "does not exist",
        write_parquet("d.parquet", encoding="point"): "WKB encoding",
    }
    for path, message in faults.items():
        with pytest.raises(InputError, match=message):
            read_features(path)
    monkeypatch.setattr(reader, "is_installed", lambda _: False)
    with pytest.raises(InputError, match=r"corridor-db\[parquet\]"):
        read_features("a.parquet")


def test_tag_with_several_numbers_gets_a_note(said):
    path = write_osm(node(1, 3, 1), node(2, 3, 2), way(1, [1, 2], power="line", voltage="110000;380000"))
    assert longitudes(path, "lines", "voltage > 200000") == []
    assert "voltage is not always one number, as in '110000;380000'" in said()
