import numpy as np
import psycopg
import pytest

from corridor_db import CorridorWarning, Database, InputError, Mode, Study
from corridor_db.store import schema, tables
from corridor_db.store.connection import transaction
from tests.conftest import new_database, session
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
        "SELECT proname, proconfig, obj_description(oid), prokind = 'p' AND NOT prosecdef "
        "FROM pg_proc WHERE pronamespace = 'corridor'::regnamespace"
    )
    assert len(functions) > 4
    for name, settings, comment, is_plain_procedure in functions:
        # PostgreSQL does not let a procedure that commits have settings.
        assert is_plain_procedure or any(setting.startswith("search_path=") for setting in settings), name
        assert comment or name.startswith("_"), name


def test_function_gains_an_argument_and_a_column_and_old_calls_and_views_still_work(empty_db, monkeypatch):
    def later_version(*extras):
        """The SQL files, with more arguments to corridor.route that it also returns as columns."""
        edits = {
            b"end_height float8 DEFAULT NULL)\nRETURNS TABLE (\n    mode_no": "end_height float8 DEFAULT NULL{})\nRETURNS TABLE (\n    mode_no".format(
                "".join(f", {name} integer DEFAULT 7" for name in extras)
            ),
            b"edges bigint, costs jsonb)": "edges bigint, costs jsonb{})".format(
                "".join(f", {name}_out integer" for name in extras)
            ),
            b"'costs', d.costs)": f"'costs', d.costs), {', '.join(extras)}",
        }

        def script(topic):
            text = released(topic)
            for old, new in edits.items() if topic == "routes" else ():
                assert text.count(old) == 1
                text = text.replace(old, new.encode())
            return text

        monkeypatch.setattr(schema, "_script", script)
        Database(empty_db).migrate()

    released, call = schema._script, "corridor.route('a', 'POINT(2 2)', 'POINT(9 2)'{})"
    Database(empty_db).migrate()
    study_of(np.ones((1, 12, 12)), [1]).load("a", empty_db)
    with session(empty_db) as ask:
        ask(f"CREATE VIEW mine AS SELECT * FROM {call.format(', end_heading => 90')}")
        ask("GRANT EXECUTE ON FUNCTION corridor.route TO pg_monitor")
        before = ask("TABLE mine")
        later_version("first")
        later_version("first", "second")
        assert ask("TABLE mine") == before
        assert ask(f"SELECT cost, first_out, second_out FROM {call.format('')}") == [(before[0].cost, 7, 7)]
        assert ask(f"SELECT second_out FROM {call.format(', second => 2')}") == [(2,)]
        assert ask("SELECT has_function_privilege('pg_monitor', 'corridor.route'::regproc, 'EXECUTE') AS may")[0].may

        kept = "SELECT proname FROM pg_proc WHERE proname ~ '^_route_[0-9a-f]{8}$'"
        assert len(ask(kept)) == 1
        ask("DROP VIEW mine")
        later_version("first", "second")
        assert ask(kept) == []


@pytest.mark.parametrize(
    ("extension", "version", "oldest"), [("pgrouting", "3.3.5", "3.4"), ("postgis", "3.1.9", "3.2")]
)
def test_migrate_refuses_an_extension_that_is_too_old(empty_db, extension, version, oldest):
    with session(empty_db) as ask:
        ask("CREATE EXTENSION pgrouting CASCADE")
        ask("UPDATE pg_extension SET extversion = %s WHERE extname = %s", version, extension)
        with pytest.raises(InputError, match=f"has {extension} {version}.*needs {oldest} or later.*ALTER EXTENSION"):
            Database(empty_db).migrate()
        assert ask("SELECT to_regnamespace('corridor')") == [(None,)]


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_encoding_is_named_when_a_name_cannot_be_stored(server_url, encoding):
    with new_database(server_url, f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0") as url:
        with pytest.warns(CorridorWarning, match=f"encoding is {encoding}"):
            Database(url).migrate()
        with pytest.raises(InputError, match=f"database's encoding is {encoding}.*ENCODING 'UTF8'"):
            Study([Mode("Железная дорога", np.ones((12, 12)), 1)]).load("a", url, network=False)
        Study([Mode("rail", np.ones((12, 12)), 1)]).load("a", url, network=False)
        assert [study["name"] for study in Database(url).studies()] == ["a"]


def test_every_column_of_our_tables_has_a_comment(sql):
    columns = sql("""SELECT relname, attname, col_description(attrelid, attnum) AS comment
                     FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid AND attnum > 0
                     WHERE relnamespace = 'corridor'::regnamespace AND relkind IN ('r', 'p') AND NOT relispartition
                       AND relname <> 'alembic_version'""")
    assert len(columns) > 100
    assert [column[:2] for column in columns if not column.comment] == []
