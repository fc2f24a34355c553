"""No user gains rights that they were not given, or escapes a limit. Each test acts through a real login."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict

from corridor_db import CorridorWarning, Database, InputError
from tests.conftest import session
from tests.store.conftest import DESTINATION, ENDS, ORIGIN, ROUTE, SUBMIT, database_with_logins, eventually, hills

pytestmark = pytest.mark.slow

# The body of a user's function. It leaves the name of the role that ran it in a setting.
RECORD = "PERFORM pg_catalog.set_config('test.ran_as', pg_catalog.current_setting('test.ran_as') || ' ' || current_user, false)"
LOGINS = {"planner": "IN ROLE corridor_planner", "admin": "IN ROLE corridor_admin"}
TASKS = (
    f"submit_connect('hills', {ENDS})",
    f"submit_tree('hills', ARRAY[{ENDS}])",
    f"submit_reach('hills', ST_Collect({ENDS}))",
    f"submit_zone('hills', {ENDS})",
    f"submit_price('hills', ST_MakeLine({ENDS}))",
)


@pytest.fixture
def empty(server_url, db):
    """The URLs of a database that a superuser owns and has not migrated."""
    with database_with_logins(server_url, **LOGINS) as urls:
        yield urls


@pytest.fixture
def site(server_url, template, tmp_path):
    with database_with_logins(server_url, template, **LOGINS) as urls:
        hills(tmp_path).load("hills", urls["admin"], origin=ORIGIN, destination=DESTINATION, max_edges=2000)
        yield urls


def login(url):
    return conninfo_to_dict(url)["user"]


def ran_as(ask):
    return set(ask("SELECT current_setting('test.ran_as') AS roles")[0].roles.split())


@pytest.mark.parametrize("function", ["submit", "submit_zone", "save"])
def test_planners_own_cast_runs_as_the_planner(site, function):
    with session(site["planner"]) as planner:
        planner(f"""
            SET test.ran_as = '';
            CREATE TYPE pg_temp.bearing AS ENUM ('E');
            CREATE FUNCTION pg_temp.spelled(pg_temp.bearing) RETURNS text LANGUAGE plpgsql AS $$ BEGIN {RECORD}; RETURN NULL; END $$;
            CREATE FUNCTION pg_temp.encoded(pg_temp.bearing) RETURNS json LANGUAGE plpgsql AS $$ BEGIN {RECORD}; RETURN 'null'; END $$;
            CREATE CAST (pg_temp.bearing AS text) WITH FUNCTION pg_temp.spelled;
            CREATE CAST (pg_temp.bearing AS json) WITH FUNCTION pg_temp.encoded""")
        assert planner(f"SELECT corridor.{function}('hills', {ENDS}, start_heading => 'E'::pg_temp.bearing)") == [(1,)]
        assert ran_as(planner) == {login(site["planner"])}


@pytest.mark.parametrize(
    "function", ["submit_tree('hills', {0})", "submit_reach('hills', {0})", "submit_connect('hills', {0}, {0})"]
)
def test_planners_own_type_of_sites_is_cast_as_the_planner(site, function):
    with session(site["planner"]) as planner:
        planner(f"""
            SET test.ran_as = '';
            CREATE TYPE pg_temp.farms AS ENUM ('all');
            CREATE FUNCTION pg_temp.spelled(pg_temp.farms) RETURNS text LANGUAGE plpgsql AS $$ BEGIN {RECORD}; RETURN ST_Collect({ENDS}); END $$;
            CREATE CAST (pg_temp.farms AS text) WITH FUNCTION pg_temp.spelled""")
        assert planner("SELECT corridor." + function.format("'all'::pg_temp.farms")) == [(1,)]
        assert ran_as(planner) == {login(site["planner"])}


def test_only_planners_submit_tasks_and_nobody_else_touches_their_requests(server_url, template, tmp_path):
    logins = LOGINS | {"other": "IN ROLE corridor_planner", "reader": "IN ROLE corridor_reader", "guest": ""}
    with database_with_logins(server_url, template, **logins) as urls, session(urls["root"]) as root:
        hills(tmp_path).load("hills", urls["admin"], network=False)
        public = root(
            "SELECT proname FROM pg_proc WHERE pronamespace = 'corridor'::regnamespace AND proname ~ '^submit_'"
        )
        assert sorted(name for (name,) in public) == sorted(call.partition("(")[0] for call in TASKS)
        for call in TASKS:
            with session(urls["planner"]) as planner:
                ((number,),) = planner(f"SELECT corridor.{call}")
            assert root("SELECT submitted_by FROM corridor.request WHERE id = %s", number) == [
                (login(urls["planner"]),)
            ]
            forbidden = {"reader": [call], "guest": [call], "other": [f"cancel({number})", "_next_turn(1)"]}
            forbidden["planner"] = [f"_add_job({number})", f"_follow_parts({number})"]
            for user, calls in forbidden.items():
                with session(urls[user]) as ask:
                    for each in calls:
                        with pytest.raises(errors.InsufficientPrivilege):
                            ask(f"SELECT corridor.{each}")
        with session(urls["planner"]) as planner:
            for change in (
                "UPDATE corridor.request SET turn = -9",
                "DELETE FROM corridor.saved_record",
                "DELETE FROM corridor.saved_set",
            ):
                with pytest.raises(errors.InsufficientPrivilege):
                    planner(change)


def test_planners_function_in_public_never_runs_as_another_role(site):
    def attempt(message):
        for call in f"submit('hills', {ENDS}, {options})", f"save('hills', {ENDS}, {options})", *TASKS:
            refusal = ""
            try:
                planner(f"SELECT corridor.{call}")
            except errors.ObjectNotInPrerequisiteState as error:
                refusal = str(error)
            assert ran_as(planner) <= {login(site["planner"])}
            assert message in refusal
        for task in Database(site["root"]).migrate, Database(site["admin"]).studies:
            with pytest.raises(InputError, match=message):
                task()

    options = "avoid => ST_Point(501000, 4998600), avoid_modes => '{rail}'"
    with session(site["root"]) as root, session(site["planner"]) as planner:
        root("GRANT CREATE ON SCHEMA public TO PUBLIC")
        planner(f"""
            SET test.ran_as = '';
            CREATE FUNCTION public.cardinality(text[]) RETURNS integer LANGUAGE plpgsql AS $$ BEGIN {RECORD}; RETURN 1; END $$;
            CREATE FUNCTION public.harmless() RETURNS integer LANGUAGE sql AS 'SELECT 1';
            CREATE TABLE public.route (id integer)""")
        attempt("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        root("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        attempt("cardinality")
        root("DROP FUNCTION public.cardinality(text[])")
        Database(site["root"]).migrate()
        assert planner(f"SELECT corridor.save('hills', {ENDS}, {options})") == [(1,)]


@pytest.mark.parametrize(
    ("setting_up", "remedy"),
    [
        ("GRANT CREATE ON SCHEMA public TO corridor_planner", "REVOKE CREATE ON SCHEMA public FROM corridor_planner"),
        ("GRANT CREATE ON SCHEMA public TO {planner} WITH GRANT OPTION", "FROM planner_.* CASCADE;"),
        ("CREATE SCHEMA corridor_layers AUTHORIZATION {planner}", "ALTER SCHEMA corridor_layers OWNER TO"),
        (
            "CREATE SCHEMA gis AUTHORIZATION {planner}; CREATE EXTENSION postgis SCHEMA gis; CREATE EXTENSION postgis_raster SCHEMA gis",
            "ALTER SCHEMA gis OWNER TO",
        ),
    ],
)
def test_migrate_refuses_a_set_up_that_it_cannot_make_safe(empty, setting_up, remedy):
    with session(empty["root"]) as root:
        root(setting_up.format(planner=login(empty["planner"])))
        with pytest.raises(InputError, match=f"not safe.*{remedy}"):
            Database(empty["root"]).migrate()
        assert root("SELECT to_regnamespace('corridor')") == [(None,)]


def test_functions_with_raised_rights_have_few_take_plain_types_and_check_first(site):
    with session(site["root"]) as root:
        functions = root("""
            SELECT proname, rolname, rolsuper OR rolcanlogin AS is_strong, prosrc,
                   EXISTS (SELECT FROM pg_type WHERE oid = ANY (proargtypes) AND typtype = 'p') AS takes_any_type,
                   has_function_privilege('corridor_planner', p.oid, 'EXECUTE') AS is_for_planners
            FROM pg_proc AS p JOIN pg_roles AS r ON r.oid = proowner
            WHERE prosecdef AND pronamespace::regnamespace::text ~ '^(corridor|postgisftw)'""")
        assert len(functions) > 5
        for function in functions:
            assert not function.is_strong, function.proname
            assert not function.takes_any_type, function.proname
            declarations, body = function.prosrc.split("BEGIN", 1)
            assert ":=" not in declarations, function.proname
            assert body.split()[:2] == ["PERFORM", "corridor._check_schemas(pg_catalog.current_schemas(false));"]
        (recorder,) = {function.rolname for function in functions if function.is_for_planners}
        root(f"SET ROLE {recorder}")
        for query in (
            "DELETE FROM corridor.saved_route",
            "UPDATE corridor.study SET name = ''",
            "CREATE TABLE corridor.a ()",
        ):
            with pytest.raises(errors.InsufficientPrivilege):
                root(query)


def test_owner_who_is_a_member_of_the_two_roles_hands_the_functions_over_and_can_migrate_again(
    server_url, db, tmp_path
):
    with database_with_logins(server_url, owner="IN ROLE corridor_recorder, corridor_builder", **LOGINS) as urls:
        with session(urls["root"]) as root:
            root(f"ALTER DATABASE {conninfo_to_dict(urls['root'])['dbname']} OWNER TO {login(urls['owner'])}")
            root("CREATE EXTENSION pgrouting CASCADE; CREATE EXTENSION postgis_raster")
        for user in "owner", "root", "owner":
            Database(urls[user]).migrate()
            hills(tmp_path).load("hills", urls["admin"], origin=ORIGIN, destination=DESTINATION, max_edges=99)
        with session(urls["planner"]) as planner:
            planner(f"SELECT corridor.save('hills', {ENDS})")
            owners = "SELECT DISTINCT proowner::regrole::text FROM pg_proc WHERE prosecdef AND pronamespace = 'corridor'::regnamespace"
            assert sorted(planner(owners)) == [("corridor_builder",), ("corridor_recorder",)]


def test_planners_trigger_on_the_style_table_is_never_run(empty, tmp_path):
    with session(empty["root"]) as root:
        Database(empty["root"]).migrate()
        root(f"ALTER TABLE public.layer_styles OWNER TO {login(empty['planner'])}")
        with session(empty["planner"]) as planner:
            planner("GRANT ALL ON public.layer_styles TO PUBLIC")
        root(f"CREATE SCHEMA own AUTHORIZATION {login(empty['planner'])}")
    with session(empty["planner"]) as planner:
        planner("""
            CREATE FUNCTION own.shout() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'ran as %', current_user; END $$;
            CREATE TRIGGER shout BEFORE INSERT OR DELETE ON public.layer_styles EXECUTE FUNCTION own.shout()""")
    hills(tmp_path).load("hills", empty["admin"], network=False)
    with pytest.warns(CorridorWarning, match="QGIS styles are left out, because other users control"):
        Database(empty["root"]).migrate()


def test_nothing_inherits_write_access_from_default_privileges(empty, tmp_path):
    name = login(empty["planner"])
    with session(empty["root"]) as root:
        for kind in "TABLES", "SEQUENCES", "FUNCTIONS":
            root(f"ALTER DEFAULT PRIVILEGES GRANT ALL ON {kind} TO {name}")
        root("ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON TABLES TO PUBLIC")
        Database(empty["root"]).migrate()
        hills(tmp_path).load("hills", empty["root"], origin=ORIGIN, destination=DESTINATION, max_edges=99)
        writable = """SELECT relname FROM pg_class WHERE (relnamespace::regnamespace::text ~ '^corridor' OR relname = 'layer_styles')
                      AND relkind IN ('r', 'p', 'v') AND has_table_privilege(%s, oid, 'INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER')"""
        assert sorted(root(writable, name)) == [("hills_requests",), ("requests",)]
        assert root("SELECT has_function_privilege(%s, 'corridor._create_partition'::regproc, 'EXECUTE')", name) == [
            (False,)
        ]
        assert len(root("TABLE public.layer_styles")) == 11

        root(f"GRANT INSERT ON public.layer_styles TO {name}")
        Database(empty["root"]).migrate()
        assert ("layer_styles",) in root(writable, name)


@pytest.mark.parametrize(
    "holder",
    [
        "ROLE {user}",
        "DATABASE {dbname}",
        "ROLE {user} IN DATABASE {dbname}",
        "ROLE corridor_reader IN DATABASE {dbname}",
    ],
)
def test_user_cannot_raise_the_edge_limit_that_an_administrator_set(site, holder):
    with session(site["root"]) as root:
        root(f"ALTER {holder.format(**conninfo_to_dict(site['planner']))} SET corridor.max_edges = '1e1'")
    with session(f"{site['planner']} options='-c corridor.max_edges=5000000'") as planner:
        for escape in (
            "SET corridor.max_edges = 20000000",
            "SET corridor.max_edges = ''",
            "ALTER ROLE SESSION_USER RESET ALL",
        ):
            with suppress(errors.InsufficientPrivilege):
                planner(escape)
            with pytest.raises(errors.ProgramLimitExceeded, match="the limit is 10\n"):
                planner(ROUTE)


@pytest.mark.parametrize("isolation", ["READ COMMITTED", "REPEATABLE READ"])
def test_two_sessions_cannot_both_take_the_last_place_in_the_queue(site, isolation):
    with session(site["root"]) as root, session(site["planner"]) as first, session(site["planner"]) as second:
        first(SUBMIT)
        columns = "study_id, line, alternatives, max_shared, max_extra, submitted_by"
        root(
            f"INSERT INTO corridor.request ({columns}) SELECT {columns} FROM corridor.request, generate_series(1, 1998)"
        )
        for ask in first, second:
            ask(f"BEGIN ISOLATION LEVEL {isolation}; SELECT 1")
        first(SUBMIT)
        with ThreadPoolExecutor(1) as pool:
            racing = pool.submit(second, f"{SUBMIT}; COMMIT")
            eventually(
                lambda: (
                    racing.done()
                    or root(
                        "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
                    )
                )
            )
            first("COMMIT")
        assert root("SELECT count(*) FROM corridor.request") == [(2000,)]
        assert isinstance(racing.exception(), errors.ProgramLimitExceeded | errors.SerializationFailure)


def test_line_too_long_to_price_is_refused_at_once(site):
    zigzag = "(SELECT ST_MakeLine(ST_Point(500100 + 1500 * (n % 2), 4999900 - n / 20.0) ORDER BY n) FROM generate_series(1, 20000) AS n)"
    with session(site["planner"]) as planner:
        planner("SET statement_timeout = '20s'")
        with pytest.raises(errors.ProgramLimitExceeded, match=r"(?s)km long, and the limit.*corridor-db price"):
            planner(f"SELECT * FROM corridor.price('hills', {zigzag})")


def test_edge_limit_that_is_no_number_is_named(site):
    with session(site["planner"]) as planner:
        planner("SET corridor.max_edges = '2M'")
        with pytest.raises(errors.InvalidParameterValue, match=r"corridor.max_edges is '2M'"):
            planner(ROUTE)


def test_owner_who_may_not_use_the_schema_of_postgis_is_told_so(server_url):
    with database_with_logins(server_url, owner="") as urls:
        with session(urls["root"]) as root:
            root(f"ALTER DATABASE {conninfo_to_dict(urls['root'])['dbname']} OWNER TO {login(urls['owner'])}")
            root("CREATE SCHEMA gis; CREATE EXTENSION postgis SCHEMA gis")
        with pytest.raises(InputError, match="GRANT USAGE ON SCHEMA gis"):
            Database(urls["owner"]).migrate()


def test_one_layer_can_be_granted_alone(server_url, template, tmp_path):
    with database_with_logins(server_url, template, guest="", **LOGINS) as urls:
        hills(tmp_path).load("hills", urls["admin"], network=False)
        with session(urls["root"]) as root, session(urls["guest"]) as guest:
            name = login(urls["guest"])
            root(f"GRANT USAGE ON SCHEMA corridor TO {name}; GRANT SELECT ON corridor.extents TO {name}")
            Database(urls["root"]).migrate()
            assert guest("SELECT study, ST_SRID(geom) FROM corridor.extents") == [("hills", 4326)]
            with pytest.raises(errors.InsufficientPrivilege):
                guest(ROUTE)
