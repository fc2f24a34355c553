"""Which columns a table is read by, what its ranges mean, and tables in workbooks."""

import datetime
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely

from corridor_db import InputError, Mode, Study
from tests.support import at, costs_of, write_raster, write_vector, write_workbook

pytestmark = pytest.mark.usefixtures("said")


def priced(values, table, key="classes", **options):
    if "\n" in table:
        Path("t.csv").write_text(table, "utf-8")
    raster = write_raster("a.tif", np.array([values], "f4"))
    return costs_of([{"raster": raster, key: "t.csv" if "\n" in table else table, **options}])[0].tolist()


def slope_costs(table, **options):
    """At slopes of 2%, 10% and 60%."""
    if "\n" in table:
        Path("t.csv").write_text(table, "utf-8")
    dem = write_raster("dem.tif", np.tile(np.repeat([0.6, 3, 18], 5).cumsum(), (3, 1)))
    return costs_of([{"slope": dem, "ranges": "t.csv" if "\n" in table else table, **options}])[1, 2::5].tolist()


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("OBJECTID,gridcode,cost", "'gridcode', and their values from 'cost'"),
        ("FID,landuse,Cost (EUR)", "'landuse', and their values from 'Cost (EUR)'"),
        ("id,value,railway", "'value', and their values from 'railway'"),
        ("No.,LC code,Rail cost", "'LC code', and their values from 'Rail cost'"),
        ("OID_,Value,unit_cost", "'Value', and their values from 'unit_cost'"),
        ("Unnamed: 0,nlcd,RAIL [$]", "'nlcd', and their values from 'RAIL [$]'"),
    ],
)
def test_row_number_is_never_the_class_and_the_columns_are_said(said, header, columns):
    assert priced([1, 2, 3], f"{header}\n1,3,500\n2,1,1\n3,2,10") == [1, 10, 500]
    assert f"t.csv: rail takes the classes from {columns}" in said()


@pytest.mark.parametrize(
    ("header", "message", "remedy"),
    [
        ("class,code,cost", "'class' and 'code' could hold the classes", {"class_column": "code"}),
        ("id,landuse,cost", "'id' and 'landuse' could hold the classes", {"class_column": "landuse"}),
        ("id,value,price", "'value' and 'price' could hold the values", {"column": "price"}),
    ],
)
def test_two_columns_that_could_be_meant_are_asked_about(header, message, remedy):
    table = f"{header}\n1,3,500\n2,1,1\n3,2,10"
    with pytest.raises(InputError, match=message):
        priced([1, 2, 3], table)
    assert priced([1, 2, 3], table, **remedy) == [1, 10, 500]


def test_other_tables_that_do_not_say_enough():
    with pytest.raises(InputError, match="'Cost 2025' and 'Cost 2026' could hold"):
        priced([1], "class,Cost 2025,Cost 2026\n1,2,3")
    with pytest.raises(InputError, match="a row number is none"):
        priced([1], "OBJECTID,cost\n1,2")


def test_data_tells_the_classes_from_other_columns():
    table = "class,nlcd,power,cost\nWater,11,1,7\nForest,41,2,8"
    assert priced([41, 11], table) == [8, 7]
    shapes = [shapely.Point(at(0, 0)), shapely.Point(at(1, 0))]
    for number, kinds in enumerate([["forest", "water"], ["41", "11"], [41, 11]]):
        by_kind = {
            "vector": write_vector(f"kinds{number}.gpkg", shapes, kind=kinds),
            "attribute": "kind",
            "classes": "t.csv",
        }
        assert costs_of([{"raster": "a.tif", "weight": 0}, by_kind]).tolist() == [[8, 7]]


def test_plain_table_gets_no_note_and_a_unit_in_its_header_is_checked(said):
    assert priced([1], "Class,Cost\n1,2") == [2]
    assert costs_of([{"raster": "a.tif", "classes": "t.csv"}], unit="HA") == pytest.approx(0.18)
    assert not said()
    priced([1], "class,Cost ($/acre)\n1,2")
    assert 'set unit = "acre"' in said()


def test_default_says_what_it_stands_for(said):
    assert priced([11, 21, 21, 41], "class,cost\n11,1\n41,2", default=5) == [1, 5, 5, 2]
    assert "t.csv lacks the classes 21, which a.tif has. So 50% of its cells take the default." in said()
    priced([11, 21], "class,cost\nWater,1\nTown,2", default=5)
    assert "So all of its cells take the default. Check that the table is the right one." in said()
    before = said()
    costs_of([{"raster": "a.tif", "classes": {11: 2}, "default": 1}])
    assert said() == before


@pytest.mark.parametrize(
    "table",
    [
        "from,to,cost\n0%,5%,1\n5%,45%,2\n45%,,9",
        "from;to;cost\n0;5,5 %;1\n5,5;45;2\n>45;;9",
        "From (%),To (%),Cost ($/ha)\n0,5,1\n5,45,2\n,>45,9",
        "min_slope,max_slope,cost\n<5,,1\n5,45,2\n45,inf,9",
        "slope,cost\n0-5,1\n5-45,2\n>45,9",
        "Slope,Label,Cost\n< 5 %,flat,1\n5 – 45 %,hilly,2\n≥ 45 %,steep,9",
        "slope,cost\nunder 5,1\n5 to 45,2\n45+,9",
        "slope,cost\nup to 5%,1\n>5-45%,2\n45% and over,9",
        'slope,cost\n"[0, 5)",1\n"[5, 45)",2\n"[45, inf)",9',
        "slope,cost\n0-5°,1\n5°-30°,2\n30-90°,9",
        "Slope (DEGREES),cost\n0..5,1\n5..30,2\n30..90,9",
        "from_deg,to_deg,cost\n0,5,1\n5,30,2\n30,90,9",
        "slope,cost\n0-50‰,1\n50-450‰,2\n>450‰,9",
    ],
)
def test_every_spelling_of_slopes_gives_the_same_costs(table):
    assert slope_costs(table) == [1, 2, 9]


def test_unit_of_the_table_goes_before_the_criterions_and_doubts_are_said(said):
    assert slope_costs("slope,cost\n0-8%,1\n8-45%,2\n>45%,9", slope_unit="Degrees") == [1, 2, 9]
    assert not said()
    slope_costs("from,to,cost\n0,0.05,1\n0.05,,2")
    slope_costs("Slopes in degrees\nfrom,to,cost\n0,5,1\n5,,2")
    assert "reach only 0.05" in said()
    assert "though its title says otherwise" in said()


def test_percentages_follow_the_scale_of_a_raster(said):
    for values in [2, 30], [0.02, 0.3]:
        assert priced(values, "cover,cost\n0-5%,1\n>5%,2", "ranges") == [1, 2]
    assert "5% stands for 5 in it" in said()
    assert "5% stands for 0.05 in it" in said()


@pytest.mark.parametrize(
    ("table", "key", "costs"),
    [
        ("class,cost\n<41,1\n41-43,2\n42,7\n44 to 45,3\n>45,4", "classes", [1, 2, 7, 2, 3, 3, 4]),
        ("class,cost\n40,1\n41-43,2\n44-46,3", "ranges", [1, 2, 2, 2, 3, 3, 3]),
        ("from,to,cost\n40,40,1\n41,43,2\n44,46,3", "ranges", [1, 2, 2, 2, 3, 3, 3]),
        ("range,cost\n<=41,1\n41-43,2\n43-45,3\n>45,4", "ranges", [1, 1, 2, 3, 3, 3, 4]),
        ("range,cost\n-5--1,0\n-1-42,1\n>=42,2", "ranges", [1, 1, 2, 2, 2, 2, 2]),
    ],
)
def test_ends_of_ranges_belong_where_their_spelling_says(table, key, costs):
    assert priced(range(40, 47), table, key) == costs


def test_inline_classes_may_be_ranges():
    raster = write_raster("a.tif", np.array([[41, 43, 44]], np.uint8))
    assert costs_of([{"raster": raster, "classes": {"41-43": 2, 44: 1}}]).tolist() == [[2, 2, 1]]


def test_workbook_is_read_as_it_is_shown(said):
    rows = [["Slopes"], [], ["from", "to", "cost", None, "remark"], [0, 0.05, 1], [0.05, 0.45, 2], [0.45, None, "9"]]
    percent = dict.fromkeys(["A4", "B4", "A5", "B5", "A6"], "0.0%")
    assert slope_costs(write_workbook("t.xlsx", percent, About=[["Our", "notes"]], Slopes=rows)) == [1, 2, 9]
    assert "t.xlsx, sheet 'Slopes': rail takes the ranges from 'from' and 'to'" in said()

    write_workbook("t.xlsx", old=[["class", "cost"], [1, 1]], new=[["class", "cost"], [1, 1.125]])
    with pytest.raises(InputError, match=r"a table on each of \['old', 'new'\]"):
        priced([1], "t.xlsx")
    assert priced([1], "t.xlsx", sheet="New") == [1.125]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["from", "to", "cost"], [0, "#REF!", 1]], "line 2, column 'to': '#REF!' is not a number"),
        ([["from", "to", "cost"], [0, "=2+3", 1]], "'=2\\+3' is not a number"),
        ([["slope", "cost"], ["0-5", 1], [datetime.date(2026, 5, 10), 2]], "turns some ranges into dates"),
    ],
)
def test_workbook_cell_that_is_no_number_is_not_taken_for_a_blank(rows, message):
    with pytest.raises(InputError, match=message):
        slope_costs(write_workbook("t.xlsx", Sheet=rows))


def test_open_document_sheet_with_repeats_and_percentages():
    def cell(shown, kind="string", value="", repeats=1):
        attributes = f'office:value-type="{kind}" office:value="{value}" table:number-columns-repeated="{repeats}"'
        return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"

    blank = '<table:table-cell table:number-columns-repeated="{}"/>'.format
    five, steep = cell("5%", "percentage", 0.05), cell("45%", "percentage", 0.45)
    rows = [
        cell("from") + cell("to") + cell("power") + cell("rail"),
        blank(1) + five + cell("1,00", "float", 1, repeats=2) + blank(16_380),
        five + steep + blank(1) + cell("2 €", "currency", 2),
        steep + blank(2) + cell("barrier"),
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    body += f'<table:table-row table:number-rows-repeated="1048572">{blank(16_384)}</table:table-row>'
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><table:table>{body}</table:table></office:document-content>",
        )
    assert slope_costs("t.ods") == [1, 2, np.inf]


def test_weights_come_from_a_workbook():
    write_workbook("w.xlsx", {"C2": "0%"}, Weights=[["No", "Layer", "Weight"], [1, "b", 0.25], [2, "a", 0.75]])
    study = Study([Mode("rail", [{"raster": "a.tif"}, {"raster": "b.tif"}], 30, weights="w.xlsx")])
    assert study.weights["rail"].values == [0.75, 0.25]


@pytest.mark.parametrize(
    "table",
    [
        "from,to,unit,cost\n0,6,degrees,1\n6,25,degrees,2\n25,,degrees,3",
        "Slope (degrees),,Cost\nFrom,To,\n0,6,1\n6,25,2\n25,,3",
        "From,To,Cost\n°,°,$/ha\n0,6,1\n6,25,2\n25,,3",
        "From,To,New value\n0,6°,1\n6,25°,2\n25,,3",
    ],
)
def test_unit_of_slopes_is_found_wherever_it_stands(table):
    assert slope_costs(table) == [1, 1, 3]


def test_slopes_with_no_unit_get_a_note(said):
    assert slope_costs("Slope angle,cost\n0-6,1\n>6,2", slope_unit="degrees") == [1, 1, 2]
    assert "no unit" not in said()
    assert slope_costs("t.csv") == [1, 2, 2]
    assert "have no unit, and are read in percent" in said()


def test_scale_in_the_header_of_the_values(said):
    assert priced([1, 2], "class,Factor (%)\n1,150\n2,200%") == [1.5, 2]
    assert priced([1], "class,Cost ($000)\n1,7") == [7]
    assert "'Cost ($000)'. Its numbers are used as they stand" in said()


def test_one_row_may_list_several_classes():
    assert priced([41, 43, 11, 12], 'class,cost\n"41,42,43",2\n"11, 12",5') == [2, 2, 5, 5]


@pytest.mark.parametrize(
    ("unit", "value", "table"),
    [("m", 300, "Elevation (ft),cost\n0-500,1\n>500,2"), ("degree", 5.71, "range,cost\n0-8%,1\n>8%,2")],
)
def test_ranges_are_converted_to_the_unit_that_the_band_declares(unit, value, table):
    Path("t.csv").write_text(table)
    with rasterio.open(write_raster("a.tif", np.array([[value, value / 2]])), "r+") as raster:
        raster.units = [unit]
    assert costs_of([{"raster": "a.tif", "ranges": "t.csv"}]).tolist() == [[2, 1]]


def by_attribute(values, **options):
    points = write_vector("v.fgb", [shapely.Point(at(n, 0)) for n in range(len(values))], kind=values)
    base = {"raster": write_raster("a.tif", np.zeros((1, len(values))))}
    return costs_of([base, {"vector": points, "attribute": "kind", **options}])[0].tolist()


def test_text_classes_that_are_the_same_number_stay_apart():
    Path("t.csv").write_text("class,cost\n1.1,2\n1.10,3\n7,4")
    assert by_attribute(["1.1", "1.10", "07"], classes="t.csv") == [2, 3, 4]
    assert by_attribute(["1.1", "1.10", "07"], classes={"1.1": 2, "7": 4}, default=9) == [2, 9, 4]


def test_void_in_an_attribute_is_no_lowest_range():
    with pytest.raises(InputError, match="is -9999 for 1 features, which looks like missing data"):
        by_attribute([5, -9999], ranges=[[-np.inf, 3, 1], [3, np.inf, 9]])
