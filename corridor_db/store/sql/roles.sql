-- Who may do what. A reader routes and reads, a planner also submits and saves, an administrator also loads, drops
-- and runs workers. PUBLIC gets nothing.
--
-- Two more roles own the functions that run with raised rights, and nobody logs in as them. The recorder adds
-- requests and saved routes for planners. The builder makes and drops edge tables and layers for administrators.
--
-- Every step mends what it finds, so that a migration also repairs a restored database.

-- The roles themselves. They belong to the whole server, so another database's migration may be making them too.
DO $$
DECLARE
    owner_id regrole := (SELECT nspowner FROM pg_namespace WHERE nspname = 'corridor');
    command text;
    refused text[];
    unsafe text;
BEGIN
    FOR command IN
        SELECT format('CREATE ROLE %s', name)
        FROM unnest('{corridor_reader, corridor_planner, corridor_admin, corridor_recorder, corridor_builder}'::text[]) AS name
        WHERE to_regrole(name) IS NULL
        UNION ALL
        SELECT format('GRANT %s TO %s', granted, member)
        FROM (VALUES ('corridor_reader', 'corridor_planner'), ('corridor_planner', 'corridor_admin'),
                     -- To hand a function over to a role, and to replace it later, its maker must be a member.
                     ('corridor_recorder', owner_id::text), ('corridor_builder', owner_id::text)) AS g (granted, member)
        WHERE pg_has_role(to_regrole(member), to_regrole(granted), 'USAGE') IS NOT TRUE
          AND NOT EXISTS (SELECT FROM pg_roles WHERE oid = to_regrole(member) AND rolsuper)
    LOOP
        BEGIN
            EXECUTE command;
        EXCEPTION WHEN unique_violation OR duplicate_object THEN
            NULL;
        WHEN insufficient_privilege OR undefined_object THEN
            refused := refused || command;
        END;
    END LOOP;
    IF refused IS NOT NULL THEN
        PERFORM corridor._note(format(
            '%s, because this user may not manage roles. Have an administrator run these, and migrate again: %s;',
            CASE WHEN to_regrole('corridor_reader') IS NULL THEN 'Only its owner can use the schema'
                 WHEN refused[cardinality(refused)] ~ '^GRANT corridor_(recorder|builder)'
                     THEN format('Functions with raised rights run as %s, and not as roles with fewer rights', owner_id)
                 ELSE 'Some roles are not set up' END,
            array_to_string(refused, '; ')));
    END IF;

    SELECT string_agg(remedy, ' ') INTO unsafe
    FROM pg_roles AS r, LATERAL (
        SELECT format('ALTER ROLE %s NOLOGIN NOSUPERUSER NOCREATEROLE NOCREATEDB NOREPLICATION;', rolname)
        WHERE rolcanlogin OR rolsuper OR rolcreaterole OR rolcreatedb OR rolreplication
        UNION
        SELECT format('REVOKE %s FROM %s;', roleid::regrole, member::regrole) FROM pg_auth_members
        WHERE member = r.oid OR roleid = r.oid AND member::regrole::text IN ('corridor_reader', 'corridor_planner', 'corridor_admin')
    ) AS fault (remedy)
    WHERE rolname IN ('corridor_recorder', 'corridor_builder');
    IF unsafe IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'This server is not safe for corridor-db: corridor_recorder and corridor_builder must stand alone, with no login',
            HINT = format('Have an administrator run: %s', unsafe);
    END IF;
END $$;

-- Take away what PostgreSQL gives to everyone, and what the site's default privileges gave to others.
ALTER FUNCTION corridor_queue.fn_pgqueuer_changed SET search_path = pg_catalog, pg_temp;
REVOKE ALL ON SCHEMA corridor, corridor_layers, corridor_queue FROM PUBLIC;
REVOKE ALL ON ALL TABLES IN SCHEMA corridor, corridor_layers, corridor_queue FROM PUBLIC;
REVOKE ALL ON ALL ROUTINES IN SCHEMA corridor, corridor_queue FROM PUBLIC;
REVOKE ALL ON FUNCTION postgisftw.corridor_route, postgisftw.corridor_price FROM PUBLIC;

SELECT corridor._revoke_inherited(oid) FROM pg_class
WHERE relnamespace::regnamespace::text IN ('corridor', 'corridor_layers', 'corridor_queue') AND relkind IN ('r', 'p', 'v', 'S');

DO $$
DECLARE
    command text;
BEGIN
    FOR command IN
        SELECT DISTINCT format('REVOKE ALL ON ROUTINE %s FROM %s', p.oid::regprocedure, corridor._role_name(grantee))
        FROM pg_proc AS p, pg_default_acl, aclexplode(defaclacl)
        WHERE pronamespace = 'corridor'::regnamespace AND provolatile = 'v' AND grantee <> proowner
          AND defaclobjtype = 'f' AND defaclnamespace IN (0, pronamespace) AND defaclrole = to_regrole(quote_ident(current_user))
    LOOP
        EXECUTE command;
    END LOOP;
END $$;

-- Owners, and the rights of the two roles that own.
DO $$
DECLARE
    owner_id regrole := (SELECT nspowner FROM pg_namespace WHERE nspname = 'corridor');
    recorder regrole;
    builder regrole;
    command text;
BEGIN
    IF pg_has_role(to_regrole('corridor_recorder'), 'USAGE') AND pg_has_role(to_regrole('corridor_builder'), 'USAGE') THEN
        FOR command IN
            SELECT format('GRANT USAGE ON SCHEMA %I TO corridor_recorder, corridor_builder', name)
            FROM unnest(current_schemas(false) || '{corridor, corridor_layers, corridor_queue}') AS name
            WHERE name !~ '^pg_' AND has_schema_privilege(name, 'USAGE WITH GRANT OPTION')
        LOOP
            EXECUTE command;
        END LOOP;
        SELECT 'corridor_recorder', 'corridor_builder' INTO recorder, builder
        FROM unnest(current_schemas(false)) AS name WHERE name !~ '^pg_'
        HAVING bool_and(has_schema_privilege('corridor_recorder', name, 'USAGE') AND has_schema_privilege('corridor_builder', name, 'USAGE'));
        IF recorder IS NULL THEN
            PERFORM corridor._note(format(
                'Functions with raised rights run as %s. To give them fewer, grant corridor_recorder and corridor_builder '
                'USAGE on the schemas of PostGIS and pgRouting, and migrate again.', owner_id));
        END IF;
    END IF;

    -- A role can be given an object only in a schema where it may create. The recorder loses that right again below.
    IF recorder IS NOT NULL THEN
        GRANT CREATE ON SCHEMA corridor, corridor_layers TO corridor_recorder, corridor_builder;
    END IF;
    FOR command IN
        SELECT format('ALTER %s OWNER TO %s', object, coalesce(special, owner_id))
        FROM (
            SELECT format('ROUTINE %s', oid::regprocedure), proowner,
                   CASE WHEN NOT prosecdef THEN NULL WHEN proname IN ('_submit', '_submit_sites', 'submit_price', '_save_route', 'cancel') THEN recorder ELSE builder END
            FROM pg_proc
            WHERE pronamespace::regnamespace::text IN ('corridor', 'corridor_queue')
               OR pronamespace = 'postgisftw'::regnamespace AND proname IN ('corridor_route', 'corridor_price')
            UNION ALL
            SELECT format('TABLE %s', oid::regclass), relowner,
                   CASE WHEN relnamespace = 'corridor'::regnamespace AND relname ~ '^edge(_[0-9]+)?$'
                          OR relnamespace = 'corridor_layers'::regnamespace AND obj_description(oid, 'pg_class') ~ 'corridor-db'
                        THEN builder END
            FROM pg_class WHERE relnamespace::regnamespace::text IN ('corridor', 'corridor_layers', 'corridor_queue') AND relkind IN ('r', 'p', 'v')
        ) AS ours (object, now_owner, special)
        WHERE now_owner <> coalesce(special, owner_id) AND (special IS NOT NULL OR now_owner = to_regrole(quote_ident(current_user)))
    LOOP
        EXECUTE command;
    END LOOP;
    IF recorder IS NULL THEN
        RETURN;
    END IF;
    REVOKE CREATE ON SCHEMA corridor, corridor_layers FROM corridor_recorder;

    GRANT SELECT ON ALL TABLES IN SCHEMA corridor TO corridor_recorder, corridor_builder;
    FOR command IN
        SELECT format('GRANT EXECUTE ON FUNCTION %s TO corridor_recorder, corridor_builder', oid::regprocedure)
        FROM pg_proc WHERE pronamespace = 'corridor'::regnamespace AND provolatile <> 'v'
    LOOP
        EXECUTE command;
    END LOOP;

    GRANT EXECUTE ON FUNCTION corridor._save, corridor._next_turn, corridor._add_job TO corridor_recorder;
    GRANT INSERT ON corridor.request, corridor.saved_route, corridor.saved_mode, corridor.saved_profile, corridor.saved_structure,
        corridor.saved_record, corridor_queue.pgqueuer TO corridor_recorder;
    GRANT USAGE ON ALL SEQUENCES IN SCHEMA corridor_queue TO corridor_recorder;
    GRANT INSERT, UPDATE ON corridor.submitter TO corridor_recorder;
    GRANT UPDATE (state, stage, finished_at) ON corridor.request TO corridor_recorder;
    -- Locking a row takes the right to update one of its columns.
    GRANT UPDATE (loaded_at) ON corridor.study TO corridor_recorder;

    GRANT EXECUTE ON FUNCTION
        corridor._grant, corridor._revoke_inherited, corridor._make_layer, corridor._set_style, corridor._edit_request
    TO corridor_builder;
    GRANT DELETE ON corridor.retired_network TO corridor_builder;
    IF corridor._styles_are_safe() AND has_table_privilege('public.layer_styles', 'INSERT WITH GRANT OPTION') THEN
        GRANT SELECT, INSERT, DELETE ON public.layer_styles TO corridor_builder;
        FOR command IN
            SELECT format('GRANT USAGE ON SEQUENCE %s TO corridor_builder', name)
            FROM pg_get_serial_sequence('public.layer_styles', 'id') AS name WHERE name IS NOT NULL
        LOOP
            EXECUTE command;
        END LOOP;
    END IF;
END $$;

-- The rights of users. A function that is not volatile cannot write.
SELECT corridor._grant(what, 'corridor_reader')
FROM (
    VALUES ('USAGE ON SCHEMA corridor, corridor_layers, postgisftw'),
           ('SELECT ON ALL TABLES IN SCHEMA corridor, corridor_layers'),
           ('EXECUTE ON FUNCTION postgisftw.corridor_route, postgisftw.corridor_price')
    UNION ALL
    SELECT format('EXECUTE ON FUNCTION %s', oid::regprocedure) FROM pg_proc WHERE pronamespace = 'corridor'::regnamespace AND provolatile <> 'v'
    UNION ALL
    SELECT 'SELECT ON public.layer_styles' WHERE has_table_privilege(to_regclass('public.layer_styles'), 'SELECT WITH GRANT OPTION')
) AS rights (what);

SELECT corridor._grant(what, 'corridor_planner')
FROM (
    VALUES ('EXECUTE ON ROUTINE corridor.save, corridor._save_route, corridor.submit, corridor._submit, corridor.cancel, corridor.wait, corridor.solve'),
           ('EXECUTE ON ROUTINE corridor._submit_sites, corridor.submit_connect, corridor.submit_tree, corridor.submit_reach, corridor.submit_zone, corridor.submit_price')
    UNION ALL
    SELECT format('INSERT, UPDATE, DELETE ON %s', tgrelid::regclass) FROM pg_trigger WHERE tgfoid = 'corridor._edit_request'::regproc
) AS rights (what);

SELECT corridor._grant(what, 'corridor_admin')
FROM (
    VALUES ('USAGE ON SCHEMA corridor_queue'),
           ('SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA corridor, corridor_queue'),
           ('USAGE ON ALL SEQUENCES IN SCHEMA corridor_queue'),
           ('EXECUTE ON ALL ROUTINES IN SCHEMA corridor')
) AS rights (what);

-- A view calls functions as its reader. A site may have granted a role one of our layers alone, or a view over one.
DO $$
DECLARE
    reader regrole;
BEGIN
    FOR reader IN
        WITH RECURSIVE callers (kind, id) AS (
            SELECT 'pg_proc'::regclass, 'corridor._in_degrees'::regproc::oid
            UNION
            SELECT 'pg_class', ev_class FROM callers, pg_depend, pg_rewrite AS rule
            WHERE (refclassid, refobjid, classid, objid) = (kind, id, 'pg_rewrite'::regclass, rule.oid)
        )
        SELECT DISTINCT grantee FROM callers JOIN pg_class ON oid = id, aclexplode(relacl)
        WHERE kind = 'pg_class'::regclass AND privilege_type = 'SELECT' AND grantee <> 0
    LOOP
        EXECUTE format('GRANT EXECUTE ON FUNCTION corridor._in_degrees, corridor._unwrapped, corridor._unwrapped_line TO %s', reader);
    END LOOP;
END $$;
