"""Tables as spreadsheets save them, and weights."""

import math

import pytest

from corridor_db import CorridorWarning, InputError
from corridor_db.inputs.tables.cost_tables import table_of
from corridor_db.inputs.tables.weights import weights_of
from corridor_db.spec.base import checked
from corridor_db.spec.sources import Criterion
from corridor_db.spec.study import ModeSpec

CLEAN = "class,label,rail,power\n11,Água,barrier,1\n21,Town,1250.5,2\nForêt,Wood,0.25,3\n"
EXPECTED = {11: math.inf, 21: 1250.5, "forêt": 0.25}


def table(tmp_path, data, key="classes", **options):
    (tmp_path / "t.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return table_of(checked(Criterion, {"raster": "a.tif", key: tmp_path / "t.csv", **options}, "It"), "rail")


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.upper(),
        CLEAN.replace("1250.5", '"1,250.50"'),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
        "Costs of land, 2026\nrail\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        ";;;;\n" + "".join(f";{line};\n" for line in CLEAN.replace(",", ";").replace(".", ",").splitlines()),
    ],
)
def test_any_ordinary_spelling_gives_the_same_table(tmp_path, data):
    assert table(tmp_path, data).costs == EXPECTED


def test_other_code_pages_can_be_named(tmp_path):
    with pytest.warns(CorridorWarning, match="read as Windows-1252"):
        table(tmp_path, "class;cost\nПляж;2".encode("cp1251"))
    assert table(tmp_path, "class;cost\nПляж;2".encode("cp1251"), encoding="cp1251").costs == {"пляж": 2}


def test_ambiguous_number_asks_for_the_decimal_mark(tmp_path):
    with pytest.raises(InputError, match=r"line 2, column 'cost': '1.250' can be read in two ways"):
        table(tmp_path, "class;cost\n1;1.250")
    assert table(tmp_path, "class;cost\n1;1.250", decimal=",").costs == {1: 1250}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("class,price\n1,2", "no header row with a column named 'rail' or 'cost'"),
        ("class,cost\n1,dear", "line 2, column 'cost': 'dear' is not a number"),
        ("class,cost\n1,2,5", "line 2 has more cells"),
        ("class,cost\n1,2\n1,3", "line 3: '1' is listed twice"),
        ("class,cost\n1,-2", "negative"),
        ("class,cost\n", "no rows"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
    ],
)
def test_bad_table_names_the_line(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, data)


def test_spreadsheet_error_is_not_taken_for_a_comment(tmp_path):
    with pytest.raises(InputError, match="line 3, column 'from': '#DIV/0!'"):
        table(tmp_path, "from,to,cost\n# a remark\n#DIV/0!,5,1", key="ranges")


def test_ranges_may_have_open_ends(tmp_path):
    found = table(tmp_path, "From;To;Cost\n;2,5;1\n2,5;;barrier", key="ranges")
    assert found.rows == [(-math.inf, 2.5, 1), (2.5, math.inf, math.inf)]


def weights(names, **options):
    criteria = [{"raster": f"{name}.tif"} for name in names]
    return weights_of(checked(ModeSpec, {"name": "rail", "width": 1, "criteria": criteria, **options}, "It"))


def test_ahp_reproduces_the_drinks_example_of_saaty_2008():
    # T. L. Saaty, "Decision making with the analytic hierarchy process", Int. J. Services Sciences 1(1), 83–98.
    matrix = [
        [1, 9, 5, 2, 1, 1, "1/2"],
        ["", 1, "1/3", "1/9", "1/9", "1/9", "1/9"],
        ["", "", 1, "1/3", "1/4", "1/3", "1/9"],
        ["", "", "", 1, "1/2", 1, "1/3"],
        ["", "", "", "", 1, 2, "1/2"],
        ["", "", "", "", "", 1, "1/3"],
        ["", "", "", "", "", "", 1],
    ]
    found = weights(["coffee", "wine", "tea", "beer", "sodas", "milk", "water"], ahp=matrix)
    assert found.values == pytest.approx([0.177, 0.019, 0.042, 0.116, 0.190, 0.129, 0.327], abs=6e-4)
    assert found.consistency_ratio == pytest.approx(0.022, abs=6e-4)


def test_inconsistent_matrix_warns():
    with pytest.warns(CorridorWarning, match="consistency ratio of 1.149, which is above 0.1"):
        weights("abc", ahp=[[1, 3, "1/3"], ["1/3", 1, 3], [3, "1/3", 1]])


@pytest.mark.parametrize(
    "matrix", [[[1, 3], [3, 1]], [[1, 0], [0, 1]], [[2, 1], [1, 1]], [[1, ""], ["", 1]], [[1, "x"], [1, 1]], [[1]]]
)
def test_matrix_that_is_not_reciprocal_is_refused(matrix):
    with pytest.raises(InputError, match="The AHP matrix of 'rail'"):
        weights("ab", ahp=matrix)


def test_weights_and_matrix_come_from_spreadsheets_by_name(tmp_path):
    (tmp_path / "ahp.csv").write_text("Our judgements\n;Cover;Slope\nSLOPE;3;1\nCover;1;0,33\n")
    (tmp_path / "weights.csv").write_text("criterion,power,rail\ncover,1,25%\nslope,1,75%\n")
    assert weights(["slope", "cover"], ahp=tmp_path / "ahp.csv").values == pytest.approx([0.75, 0.25])
    assert weights(["slope", "cover"], weights=tmp_path / "weights.csv").values == [0.75, 0.25]
    with pytest.raises(InputError, match="no weight for 'soil'"):
        weights(["slope", "soil"], weights=tmp_path / "weights.csv")
