"""The docs, SQL and the web map against the table of capabilities. tests/cli/test_combinations.py tries each cell."""

import numpy as np
import psycopg
import pytest

from corridor_db import InputError, Mode, Study
from corridor_db.notes import collecting
from corridor_db.spec.capabilities import RULES, check_combination
from tests.cli.test_combinations import HEADERS, ROWS
from tests.conftest import session

TASKS = {
    "`route --alternatives 2`": "alternatives",
    "`route --align`": "align",
    "`route --method fwla`": "method",
    "`load`, of a band": "band",
    "`load --whole`": "whole",
}
FEATURES = {
    "Via points": ["via"],
    "Areas to avoid": ["avoid"],
    "End headings": ["headings"],
    "Ends that are lines or layers": ["sites"],
    "A profile": ["profile"],
    "Crossings and slopes": ["crossings", "slopes"],
    "`paper`, `cell-count`": ["geometry"],
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_docs_say_what_the_table_of_capabilities_does(row):
    task = TASKS.get(row[0], row[0].strip("`"))
    for header, cell in zip(HEADERS[1:], row[1:], strict=True):
        for feature in FEATURES[header]:
            assert next((rule.outcome for rule in RULES if {*rule[:2]} == {task, feature}), "Yes") == cell, feature


def test_feature_that_a_task_leaves_out_is_not_refused():
    with pytest.raises(InputError, match="The paper geometry cannot be combined with an alignment"):
        check_combination({"route": "", "geometry": "paper", "align": ""})
    with collecting() as noted:
        check_combination({"connect": "", "geometry": "paper", "align": ""})
    assert noted == ["`connect` leaves out an alignment."]


@pytest.mark.parametrize(
    ("study", "in_python", "in_sql"),
    [
        ({"geometry": "paper"}, {"align": True}, "'POINT(25 9)', align => true"),
        ({}, {"via": [(9, 15)], "alternatives": 2}, "'POINT(25 9)', 'POINT(9 15)', alternatives => 2"),
    ],
)
def test_sql_refuses_in_the_words_of_python(own_db, study, in_python, in_sql):
    study = Study([Mode("rail", np.ones((20, 30)), 2)], **study)
    study.load("s", own_db, network=False)
    with pytest.raises(InputError, match="cannot be combined") as here:
        study.route(**{"origin": (4, 9), "destination": (25, 9)} | in_python)
    with session(own_db) as sql, pytest.raises(psycopg.errors.InvalidParameterValue) as there:
        sql(f"SELECT corridor.submit('s', 'POINT(4 9)', {in_sql})")
    assert f"{there.value.diag.message_primary}. {there.value.diag.message_hint}" == str(here.value)
