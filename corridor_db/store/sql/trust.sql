-- Can anyone slip code of their own into a function that runs with raised rights?
--
-- PostgreSQL picks among functions of one name by the types of their arguments, in every schema on the search path.
-- PostGIS and pgRouting must be on ours. So whoever may create in their schema can offer a closer match for a function
-- that we or they call, and have it run with our rights. No way of writing a call prevents that, so we refuse to run.
--
-- Nothing in this file depends on the search path.

-- The roles that could change our functions anyway: members of a superuser, or of a role that owns them or the database.
CREATE OR REPLACE FUNCTION corridor._trusted_roles() RETURNS oid[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN array_agg(r.oid) FROM pg_roles AS r
    WHERE rolname = 'pg_database_owner' OR EXISTS (
        SELECT FROM unnest(ARRAY(SELECT oid FROM pg_roles WHERE rolsuper) || ARRAY[
            (SELECT nspowner FROM pg_namespace WHERE nspname = 'corridor'),
            (SELECT datdba FROM pg_database WHERE datname = current_database()),
            to_regrole('corridor_recorder')::oid, to_regrole('corridor_builder')::oid]) AS owning
        WHERE pg_has_role(r.oid, owning, 'MEMBER'));
END $$;

-- Whether a right that is granted to this role reaches a user who is not trusted. Role 0 is PUBLIC.
CREATE OR REPLACE FUNCTION corridor._reaches_users(grantee oid, trusted oid[]) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN grantee = 0 THEN true ELSE EXISTS (
        SELECT FROM pg_roles AS r
        WHERE (rolcanlogin OR rolname IN ('corridor_reader', 'corridor_planner', 'corridor_admin'))
          AND r.oid <> ALL (trusted) AND pg_has_role(r.oid, grantee, 'MEMBER')) END
$$;

CREATE OR REPLACE FUNCTION corridor._role_name(role_id oid) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE role_id WHEN 0 THEN 'PUBLIC' ELSE role_id::regrole::text END
$$;

-- Every function with raised rights calls this first, with its own search path. So do the commands and the workers.
CREATE OR REPLACE FUNCTION corridor._check_schemas(path name[]) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    trusted oid[] := corridor._trusted_roles();
    owner_name text := (SELECT nspowner::regrole FROM pg_namespace WHERE nspname = 'corridor');
    schemas oid[] := ARRAY(
        SELECT oid FROM pg_namespace
        WHERE nspname = ANY (path || '{pg_catalog, corridor, corridor_layers, corridor_queue}') AND oid <> pg_my_temp_schema());
    -- PostgreSQL's own objects have lower ids.
    first_own_id constant oid := 16384;
    who text;
    remedy text;
BEGIN
    SELECT string_agg(format('%s may create objects in the schema %I', corridor._role_name(grantee), nspname), ', and '),
           string_agg(CASE grantee WHEN nspowner THEN format('ALTER SCHEMA %I OWNER TO %s;', nspname, owner_name)
                      ELSE format('REVOKE CREATE ON SCHEMA %I FROM %s%s;', nspname, corridor._role_name(grantee),
                                  CASE WHEN nspacl::text ~ 'C[*]' THEN ' CASCADE' END) END, ' ')
    INTO who, remedy
    FROM pg_namespace AS n,
         LATERAL (SELECT nspowner UNION SELECT grantee FROM aclexplode(nspacl) WHERE privilege_type = 'CREATE') AS g (grantee)
    WHERE n.oid = ANY (schemas) AND CASE WHEN grantee <> ALL (trusted) THEN corridor._reaches_users(grantee, trusted) END;
    IF who IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('This database is not safe for corridor-db: %s', who),
            DETAIL = 'A function put there could run with the rights of corridor-db or of its administrator.',
            HINT = format('Have an administrator run: %s Users keep what they have there, and can create in schemas of their own.', remedy);
    END IF;

    -- What users made while they could is harmless, unless it shares a name with something that we may use.
    SELECT string_agg(pg_describe_object(kind, id, 0) || ' belongs to ' || owned_by::regrole, ', and ') INTO who
    FROM (
        SELECT 'pg_proc'::regclass, oid, proowner FROM pg_proc AS p
        WHERE oid >= first_own_id AND proowner <> ALL (trusted) AND (
            proname IN ('corridor_route', 'corridor_price') AND pronamespace = to_regnamespace('postgisftw')
            OR pronamespace = ANY (schemas) AND EXISTS (
                SELECT FROM pg_proc WHERE proname = p.proname AND pronamespace = ANY (schemas) AND proowner = ANY (trusted)))
        UNION ALL
        SELECT 'pg_type'::regclass, oid, typowner FROM pg_type AS t
        WHERE oid >= first_own_id AND typowner <> ALL (trusted) AND typnamespace = ANY (schemas) AND EXISTS (
            SELECT FROM pg_type WHERE typname = t.typname AND typnamespace = ANY (schemas) AND typowner = ANY (trusted)
                                  AND typnamespace::regnamespace::text !~ '^corridor')
        UNION ALL
        SELECT 'pg_operator'::regclass, oid, oprowner FROM pg_operator
        WHERE oid >= first_own_id AND oprowner <> ALL (trusted) AND oprnamespace = ANY (schemas)
    ) AS planted (kind, id, owned_by)
    WHERE NOT EXISTS (
        SELECT FROM pg_depend JOIN pg_extension AS e ON refobjid = e.oid
        WHERE (classid, objid, deptype) = (kind, id, 'e') AND extname IN ('postgis', 'postgis_raster', 'pgrouting'));
    IF who IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('This database is not safe for corridor-db: the %s', who),
            DETAIL = 'It could be taken for a built-in one, and run with the rights of corridor-db or of its administrator.',
            HINT = 'Have an administrator read it, and then drop it, rename it or move it to another schema.';
    END IF;
END $$;

-- Something that the user should know. Commands show it as a note.
CREATE OR REPLACE FUNCTION corridor._note(message text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE WARNING USING MESSAGE = message, ERRCODE = '01N00';
END $$;
