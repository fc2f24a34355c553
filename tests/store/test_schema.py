import numpy as np
import psycopg
import pytest

from corridor_db import Database, InputError
from corridor_db.store import tables
from corridor_db.store.connection import transaction
from tests.support import study_of

SHAPE = """
    WITH ours AS (
        SELECT oid, relname FROM pg_class
        WHERE relnamespace = 'corridor'::regnamespace AND relkind IN ('r', 'p') AND relname <> 'alembic_version')
    SELECT concat_ws(' ', relname, attname, format_type(atttypid, atttypmod), attnotnull, attidentity,
                     pg_get_expr(adbin, adrelid))
    FROM ours JOIN pg_attribute ON attrelid = ours.oid AND attnum > 0
    LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    UNION SELECT concat_ws(' ', relname, conname, pg_get_constraintdef(c.oid))
    FROM ours JOIN pg_constraint c ON conrelid = ours.oid
    UNION SELECT pg_get_indexdef(indexrelid) FROM ours JOIN pg_index ON indrelid = ours.oid
"""


def test_migrated_tables_equal_the_declared_ones(empty_db):
    Database(empty_db).migrate()
    with transaction(empty_db) as connection:
        migrated = set(connection.exec_driver_sql(SHAPE).scalars())
        connection.exec_driver_sql("DROP SCHEMA corridor CASCADE; CREATE SCHEMA corridor")
        tables.metadata.create_all(connection)
        assert set(connection.exec_driver_sql(SHAPE).scalars()) == migrated
    assert len(migrated) > 100


def test_database_must_be_migrated_and_migrating_again_keeps_its_studies(empty_db):
    with pytest.raises(InputError, match=r"not migrated.*corridor-db migrate"):
        Database(empty_db).studies()
    Database(empty_db).migrate()
    study_of(np.ones((1, 12, 12)), [1]).load("kept", empty_db)
    Database(empty_db).migrate()
    assert [study["name"] for study in Database(empty_db).studies()] == ["kept"]


def test_extensions_may_live_in_a_schema_off_the_search_path(empty_db):
    with psycopg.connect(empty_db, autocommit=True) as connection:
        connection.execute('CREATE SCHEMA "Our Extensions"')
        for name in "postgis", "postgis_raster", "pgrouting":
            connection.execute(f'CREATE EXTENSION {name} SCHEMA "Our Extensions"')
        Database(empty_db).migrate()
        study_of(np.ones((1, 12, 12)), [1]).load("a", empty_db)
        (cost,) = connection.execute("SELECT cost FROM corridor.route('a', 'POINT(2 2)', 'POINT(9 2)')").fetchone()
    assert cost == pytest.approx(7)


def test_database_of_a_newer_version_is_left_alone(empty_db):
    Database(empty_db).migrate()
    with psycopg.connect(empty_db) as connection:
        connection.execute("UPDATE corridor.alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="Upgrade corridor-db"):
        Database(empty_db).migrate()


def test_every_function_fixes_its_search_path_and_each_public_one_has_a_comment(sql):
    functions = sql(
        "SELECT proname, proconfig, obj_description(oid) FROM pg_proc WHERE pronamespace = 'corridor'::regnamespace"
    )
    assert len(functions) > 4
    for name, settings, comment in functions:
        assert any(setting.startswith("search_path=") for setting in settings), name
        assert comment or name.startswith("_"), name
