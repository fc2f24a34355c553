-- The layers' default styles, in public.layer_styles, where QGIS looks for them. Where we may not write there, or
-- dare not, layers go without.

-- Writing to a table runs its triggers, defaults and checks with the writer's rights. So only trusted roles may have a
-- say in them.
CREATE OR REPLACE FUNCTION corridor._styles_are_safe() RETURNS boolean
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT EXISTS (
        SELECT FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = relnamespace, corridor._trusted_roles() AS trusted
        WHERE (nspname, relname, relkind) = ('public', 'layer_styles', 'r') AND relowner = ANY (trusted)
          AND NOT EXISTS (SELECT FROM aclexplode(relacl) WHERE privilege_type = 'TRIGGER' AND corridor._reaches_users(grantee, trusted))
          AND NOT EXISTS (SELECT FROM pg_trigger JOIN pg_proc AS p ON p.oid = tgfoid WHERE tgrelid = c.oid AND proowner <> ALL (trusted)))
$$;

DO $$
DECLARE
    mark constant text := 'QGIS layer styles. Made by corridor-db.';
BEGIN
    IF to_regclass('public.layer_styles') IS NULL THEN
        CREATE TABLE public.layer_styles (
            id serial PRIMARY KEY, f_table_catalog varchar, f_table_schema varchar, f_table_name varchar,
            f_geometry_column varchar, styleName text, styleQML xml, styleSLD xml, useAsDefault boolean,
            description text, owner varchar(63) DEFAULT CURRENT_USER, ui xml, update_time timestamp DEFAULT now(), type varchar);
    END IF;
    -- A style can hold Python that QGIS runs, so our table must not inherit write access. That is taken back once, and
    -- what an administrator grants later stays. The table that QGIS makes has CURRENT_TIMESTAMP in place of now().
    IF EXISTS (
        SELECT FROM pg_class AS c JOIN pg_attrdef ON adrelid = c.oid
        WHERE c.oid = 'public.layer_styles'::regclass AND pg_get_expr(adbin, adrelid) = 'now()'
          AND pg_has_role(relowner, 'USAGE') AND obj_description(c.oid, 'pg_class') IS NULL
    ) THEN
        PERFORM corridor._revoke_inherited('public.layer_styles'),
                corridor._revoke_inherited(pg_get_serial_sequence('public.layer_styles', 'id')::regclass);
        EXECUTE format('COMMENT ON TABLE public.layer_styles IS %L', mark);
    END IF;
    IF NOT corridor._styles_are_safe() THEN
        PERFORM corridor._note(format(
            'QGIS styles are left out, because other users control public.layer_styles or its triggers. To have them, '
            'make %I its owner, revoke TRIGGER on it from others, and migrate again.', current_user));
    END IF;
EXCEPTION WHEN insufficient_privilege OR invalid_schema_name THEN
    PERFORM corridor._note(format(
        'QGIS styles are left out, because this user may not create public.layer_styles. To have them, have an '
        'administrator run GRANT CREATE ON SCHEMA public TO %I, and migrate again.', current_user));
END $$;

-- With no style, it only removes ours. A default that a user has saved stays the default.
CREATE OR REPLACE FUNCTION corridor._set_style(view_name text, style text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF NOT corridor._styles_are_safe() THEN
        RETURN;
    END IF;
    DELETE FROM public.layer_styles WHERE (f_table_schema, f_table_name, styleName) = ('corridor_layers', view_name, 'corridor-db');
    INSERT INTO public.layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, useAsDefault)
    SELECT current_database(), 'corridor_layers', view_name,
           (SELECT attname FROM pg_attribute WHERE attrelid = to_regclass(format('corridor_layers.%I', view_name)) AND attname = 'geom'),
           'corridor-db', style::xml,
           NOT EXISTS (SELECT FROM public.layer_styles WHERE (f_table_schema, f_table_name) = ('corridor_layers', view_name) AND useAsDefault)
    WHERE style IS NOT NULL;
EXCEPTION WHEN insufficient_privilege THEN
    RETURN;
END $$;
