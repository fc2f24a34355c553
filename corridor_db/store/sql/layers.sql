-- Views for GIS clients. Each has a stable integer id, and one geometry column with one type and one SRID.

CREATE SCHEMA IF NOT EXISTS corridor_layers;

-- The query of each kind of layer: for one study in its own SRID, or for all in EPSG:4326.
CREATE OR REPLACE FUNCTION corridor._layer_queries(study_id integer, srid integer) RETURNS TABLE (kind text, query text)
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT kind, format(
        'SELECT %1$s, (CASE WHEN ST_SRID(%2$s) = %3$s THEN %2$s WHEN 0 NOT IN (ST_SRID(%2$s), %3$s) THEN ST_Transform(%2$s, %3$s) END)'
        '::geometry(%4$s, %3$s) AS geom FROM corridor.study AS s %5$s WHERE %6$s',
        fields, shape, srid, shape_type, joins, coalesce('s.id = ' || study_id, 'true'))
    FROM (
        SELECT 'r.id, s.name AS study, r.name, r.request_id, r.rank, r.cost, r.length, r.bends, r.proven_optimal, '
               'r.overlap_area, r.study_version, r.saved_by, r.saved_at',
               'JOIN corridor.saved_route AS r ON r.study_id = s.id'
    ) AS route (route_fields, route_join),
    LATERAL (VALUES
        ('extents', 's.id, s.name AS study, s.version, s.cell_size, s.loaded_at', 'ST_Segmentize(s.extent, 100 * s.dx)', 'Polygon', ''),
        ('routes', route_fields, 'r.geom', 'MultiPolygon', route_join),
        ('centerlines', route_fields, 'r.centerline', 'LineString', route_join),
        ('modes', 'm.id, s.name AS study, m.route_id, r.name, r.request_id, r.rank, m.mode_no, m.mode, m.width, m.cost, m.area, '
                  'm.length, r.proven_optimal, r.overlap_area',
         'm.geom', 'MultiPolygon', route_join || ' JOIN corridor.saved_mode AS m ON m.route_id = r.id'),
        ('requests', 'q.id, s.name AS study, q.name, q.start_heading, q.end_heading, q.alternatives, q.state, q.stage, q.progress, '
                     'q.error, q.note, r.cost, r.id AS route_id, q.tries, q.submitted_by, q.submitted_at, q.finished_at',
         'q.line', 'LineString',
         'JOIN corridor.request AS q ON q.study_id = s.id LEFT JOIN corridor.saved_route AS r ON r.request_id = q.id AND r.rank = 1')
    ) AS layer (kind, fields, shape, shape_type, joins)
$$;

-- A study's views start with its name, if that is a plain word, and else with what is plain of it and its id.
CREATE OR REPLACE FUNCTION corridor._layer_prefix(s corridor.study) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT CASE WHEN s.name COLLATE "C" ~ '^[a-z][a-z0-9_]{0,37}$' AND s.name !~ '__' THEN s.name
                ELSE left(regexp_replace(lower(s.name COLLATE "C"), '[^a-z0-9]+', '_', 'g'), 38) || '__' || s.id END || '_'
$$;

CREATE OR REPLACE FUNCTION corridor._make_layer(schema_name text, view_name text, kind text, query text, study_id integer) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    full_name text := format('%I.%I', schema_name, view_name);
    stamp text := format('corridor-db %s, definition %s', kind, md5(query));
BEGIN
    -- Replacing a view waits for its readers, so an unchanged one stays.
    IF obj_description(to_regclass(full_name), 'pg_class') IS DISTINCT FROM stamp THEN
        BEGIN
            EXECUTE format('CREATE OR REPLACE VIEW %s AS %s', full_name, query);
        EXCEPTION WHEN invalid_table_definition THEN
            EXECUTE format('DROP VIEW %1$s; CREATE VIEW %1$s AS %2$s', full_name, query);
        END;
        EXECUTE format('COMMENT ON VIEW %s IS %L', full_name, stamp);
        PERFORM corridor._grant('SELECT', full_name::regclass, 'corridor_reader');
        IF kind = 'requests' THEN
            EXECUTE format('CREATE OR REPLACE TRIGGER edit INSTEAD OF INSERT OR UPDATE OR DELETE ON %s '
                           'FOR EACH ROW EXECUTE FUNCTION corridor._edit_request(%s)', full_name, study_id);
            PERFORM corridor._grant('INSERT, UPDATE, DELETE', full_name::regclass, 'corridor_planner');
        END IF;
    END IF;
END $$;

SELECT corridor._make_layer('corridor', kind, kind, query, NULL) FROM corridor._layer_queries(NULL, 4326);

-- QGIS looks for default styles in public.layer_styles. Where we may not write there, layers go without.
DO $$
BEGIN
    IF to_regclass('public.layer_styles') IS NULL THEN
        CREATE TABLE public.layer_styles (
            id serial PRIMARY KEY, f_table_catalog varchar, f_table_schema varchar, f_table_name varchar,
            f_geometry_column varchar, styleName text, styleQML xml, styleSLD xml, useAsDefault boolean,
            description text, owner varchar(63) DEFAULT CURRENT_USER, ui xml, update_time timestamp DEFAULT now(), type varchar);
    END IF;
EXCEPTION WHEN insufficient_privilege OR invalid_schema_name THEN
    RAISE WARNING 'QGIS styles are left out, because this user may not create public.layer_styles.';
END $$;

-- With no style, it only removes ours. A default that a user has saved stays the default.
CREATE OR REPLACE FUNCTION corridor._set_style(view_name text, style text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    DELETE FROM public.layer_styles WHERE (f_table_schema, f_table_name, styleName) = ('corridor_layers', view_name, 'corridor-db');
    INSERT INTO public.layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, useAsDefault)
    SELECT current_database(), 'corridor_layers', view_name, 'geom', 'corridor-db', style::xml,
           NOT EXISTS (SELECT FROM public.layer_styles WHERE (f_table_schema, f_table_name) = ('corridor_layers', view_name) AND useAsDefault)
    WHERE style IS NOT NULL;
EXCEPTION WHEN insufficient_privilege OR undefined_table OR invalid_schema_name THEN
    RETURN;
END $$;

CREATE OR REPLACE FUNCTION corridor._publish_layers(s corridor.study, mode_style text, line_style text) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path FROM CURRENT AS $$
    SELECT count(corridor._make_layer('corridor_layers', view_name, kind, query, s.id)),
           count(corridor._set_style(view_name, CASE WHEN kind = 'modes' THEN mode_style
                                                     WHEN kind IN ('centerlines', 'requests') THEN line_style END))
    FROM corridor._layer_queries(s.id, s.srid), concat(corridor._layer_prefix(s), replace(kind, 'extents', 'extent')) AS view_name
$$;

CREATE OR REPLACE FUNCTION corridor._withdraw_layers(s corridor.study) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    view_name text;
BEGIN
    FOR view_name IN SELECT corridor._layer_prefix(s) || replace(kind, 'extents', 'extent') FROM corridor._layer_queries(s.id, s.srid) LOOP
        EXECUTE format('DROP VIEW IF EXISTS corridor_layers.%I', view_name);
        PERFORM corridor._set_style(view_name, NULL);
    END LOOP;
END $$;
