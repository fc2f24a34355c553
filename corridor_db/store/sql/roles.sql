-- Who may do what. A reader routes and reads, a planner also submits and saves, an administrator also loads, drops
-- and runs workers. PUBLIC gets nothing.

ALTER FUNCTION corridor_queue.fn_pgqueuer_changed SET search_path FROM CURRENT;
REVOKE ALL ON SCHEMA corridor, corridor_layers, corridor_queue FROM PUBLIC;
REVOKE ALL ON ALL TABLES IN SCHEMA corridor, corridor_layers, corridor_queue FROM PUBLIC;
REVOKE ALL ON ALL FUNCTIONS IN SCHEMA corridor, corridor_queue FROM PUBLIC;
REVOKE ALL ON FUNCTION postgisftw.corridor_route, postgisftw.corridor_price FROM PUBLIC;

DO $$
DECLARE
    target text;
BEGIN
    BEGIN
        IF to_regrole('corridor_reader') IS NULL THEN CREATE ROLE corridor_reader; END IF;
        IF to_regrole('corridor_planner') IS NULL THEN CREATE ROLE corridor_planner IN ROLE corridor_reader; END IF;
        IF to_regrole('corridor_admin') IS NULL THEN CREATE ROLE corridor_admin IN ROLE corridor_planner; END IF;
    EXCEPTION WHEN unique_violation OR duplicate_object THEN
        -- Roles belong to the cluster, and another database's migration has just made them.
        NULL;
    WHEN insufficient_privilege THEN
        RAISE WARNING 'Only this user can use the schema, because it may not create roles. Have these run, and migrate again: %',
            'CREATE ROLE corridor_reader; CREATE ROLE corridor_planner IN ROLE corridor_reader; '
            'CREATE ROLE corridor_admin IN ROLE corridor_planner;';
        RETURN;
    END;

    GRANT USAGE ON SCHEMA corridor, corridor_layers, postgisftw TO corridor_reader;
    GRANT SELECT ON ALL TABLES IN SCHEMA corridor, corridor_layers TO corridor_reader;
    GRANT EXECUTE ON FUNCTION postgisftw.corridor_route, postgisftw.corridor_price TO corridor_reader;
    -- A function that is not volatile cannot write.
    FOR target IN SELECT oid::regprocedure FROM pg_proc WHERE pronamespace = 'corridor'::regnamespace AND provolatile <> 'v' LOOP
        EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO corridor_reader', target);
    END LOOP;
    IF to_regclass('public.layer_styles') IS NOT NULL AND has_table_privilege(to_regclass('public.layer_styles'), 'SELECT WITH GRANT OPTION') THEN
        GRANT SELECT ON public.layer_styles TO corridor_reader;
    END IF;

    GRANT EXECUTE ON FUNCTION corridor.save, corridor.submit, corridor.cancel, corridor.wait TO corridor_planner;
    FOR target IN SELECT tgrelid::regclass FROM pg_trigger WHERE tgfoid = 'corridor._edit_request'::regproc LOOP
        EXECUTE format('GRANT INSERT, UPDATE, DELETE ON %s TO corridor_planner', target);
    END LOOP;

    GRANT USAGE ON SCHEMA corridor_queue TO corridor_admin;
    GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA corridor, corridor_queue TO corridor_admin;
    GRANT USAGE ON ALL SEQUENCES IN SCHEMA corridor_queue TO corridor_admin;
    GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA corridor TO corridor_admin;
END $$;
