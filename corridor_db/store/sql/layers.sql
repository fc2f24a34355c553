-- Views for GIS clients. Each has a stable integer id, and any geometry is one column with one type and one SRID.

CREATE SCHEMA IF NOT EXISTS corridor_layers;

-- The layers of a result's records. A migration writes in what store/layers.py derives from their declarations.
CREATE OR REPLACE FUNCTION corridor._record_layers() RETURNS TABLE (kind text, tables text, fields text, shape_type text, comments jsonb)
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT * FROM jsonb_to_recordset($records$RECORDS$records$) AS r (kind text, tables text, fields text, shape_type text, comments jsonb)
$$;

-- The query of each kind of layer: for one study in its own SRID, or for all in EPSG:4326. A view that users have built
-- on can gain columns only at its end, so new ones go in `later_fields`, after the geometry.
CREATE OR REPLACE FUNCTION corridor._layer_queries(study_id integer, srid integer) RETURNS TABLE (kind text, query text)
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT kind, format(
        'SELECT %s%s%s FROM corridor.study AS s %s WHERE %s', fields,
        CASE WHEN shape_type IS NOT NULL THEN format(
            ', (CASE WHEN ST_SRID(%1$s) = %2$s THEN %1$s WHEN 0 NOT IN (ST_SRID(%1$s), %2$s) THEN %4$s END)::geometry(%3$s, %2$s) AS geom',
            shape, srid, shape_type,
            CASE srid WHEN 4326 THEN format('corridor._in_degrees(%s, %L)', shape, shape_type <> 'MultiPolygon')
                      ELSE format('ST_Transform(%s, %s)', shape, srid) END) END,
        ', ' || later_fields, joins, coalesce('s.id = ' || study_id, 'true'))
    FROM (
        SELECT 'r.id, s.name AS study, r.name, r.request_id, r.rank, r.cost, r.length, r.bends, r.proven_optimal, '
               'r.overlap_area, r.study_version, r.saved_by, r.saved_at',
               'JOIN corridor.saved_route AS r ON r.study_id = s.id',
               'r.lower_bound, r.grid_cost, r.curves, r.set_id, r.origin_no, r.origin, r.destination_no, r.destination, ' || route_note
               || ', r.rigid_cost, r.separate_cost, r.barrier_area',
               's.name AS study, r.id AS route_id, r.name, r.request_id, r.rank, r.set_id', route_note
        FROM (VALUES ($note$nullif(concat_ws(' ', CASE WHEN r.barrier_area > 0 THEN format(
            'It covers %s square metres of barriers or of ground off the grid, which are not in its cost.', ceil(r.barrier_area)) END, r.note), '') AS note$note$)) AS n (route_note)
    ) AS route (route_fields, route_join, later_route_fields, owner_fields, route_note),
    LATERAL (VALUES
        ('extents', 's.id, s.name AS study, s.version, s.cell_size, s.loaded_at', 'ST_Segmentize(s.extent, 100 * s.dx)', 'Polygon', '', NULL),
        ('routes', route_fields, 'r.geom', 'MultiPolygon', route_join, later_route_fields),
        -- A route whose modes join and leave has no one centre line. It has stretches.
        ('centerlines', route_fields, 'r.centerline', 'LineString', route_join || ' AND GeometryType(r.centerline) = ''LINESTRING''', later_route_fields),
        ('modes', 'm.id, s.name AS study, m.route_id, r.name, r.request_id, r.rank, m.mode_no, m.mode, m.width, m.cost, m.area, '
                  'm.length, r.proven_optimal, r.overlap_area',
         'm.geom', 'MultiPolygon', route_join || ' JOIN corridor.saved_mode AS m ON m.route_id = r.id', 'r.set_id, ' || route_note),
        ('mode_centerlines', 'm.id, s.name AS study, m.route_id, r.name, r.request_id, r.rank, m.mode_no, m.mode, m.width, m.length',
         'm.centerline', 'LineString', route_join || ' JOIN corridor.saved_mode AS m ON m.route_id = r.id AND m.centerline IS NOT NULL', 'r.set_id'),
        ('profiles', 'p.id, s.name AS study, p.route_id, r.name, r.request_id, r.rank, p.mode_no, p.mode, p.steepest_grade, '
                     'p.cut_volume, p.fill_volume, p.cut_volume - p.fill_volume AS balance, p.bridge_length, p.tunnel_length, '
                     'p.earthworks_cost, p.bridges_cost, p.tunnels_cost',
         'p.geom', 'LineStringZ', route_join || ' JOIN corridor.saved_profile AS p ON p.route_id = r.id', 'r.set_id'),
        ('structures', 'b.id, s.name AS study, b.route_id, r.name, r.request_id, r.rank, b.mode_no, b.mode, b.kind, '
                       'b.start_station, b.end_station, b.length, b.height, b.cost',
         'b.geom', 'LineStringZ', route_join || ' JOIN corridor.saved_structure AS b ON b.route_id = r.id', 'r.set_id'),
        ('sites', 'p.id, s.name AS study, p.set_id, t.kind, p.role, p.site_no, p.name, p.attributes, p.route_id, r.cost, r.length, '
                  'CASE t.kind WHEN ''connect'' THEN r.destination END AS target, p.reason',
         'p.geom', 'Point', 'JOIN corridor.saved_set AS t ON t.study_id = s.id JOIN corridor.saved_site AS p ON p.set_id = t.id '
                            'LEFT JOIN corridor.saved_route AS r ON r.id = p.route_id', 't.request_id'),
        ('reach', 'a.id, s.name AS study, a.set_id, a.site_no AS source, a.name, a.from_cost, a.to_cost',
         'a.geom', 'MultiPolygon', 'JOIN corridor.saved_set AS t ON t.study_id = s.id JOIN corridor.saved_area AS a ON a.set_id = t.id', 't.request_id'),
        ('zones', 'z.id, s.name AS study, z.set_id, t.name, t.request_id, z.percent, z.area',
         'z.geom', 'MultiPolygon', 'JOIN corridor.saved_set AS t ON t.study_id = s.id JOIN corridor.saved_zone AS z ON z.set_id = t.id', NULL),
        -- No route has 32 terms, and JSON keeps its keys in one order.
        ('costs', '(32 * r.id::bigint + c.n)::integer AS id, ' || owner_fields || ', c.term, c.cost::float8 AS cost',
         NULL, NULL, route_join || ', jsonb_each_text(r.costs) WITH ORDINALITY AS c (term, cost, n)', NULL),
        -- A layer has one type of geometry, so lines and points are drawn a hundredth of a cell wide.
        ('avoided_areas', 'a.id, s.name AS study, a.name, array_to_string(a.modes, '', '') AS modes',
         'drawn.geom', 'MultiPolygon',
         'JOIN corridor.avoided_area AS a ON a.study_id = s.id, LATERAL ('
         'SELECT ST_Multi(ST_Union(CASE ST_Dimension(part.geom) WHEN 2 THEN part.geom ELSE ST_Buffer(part.geom, s.dx / 200, 2) END)) AS geom '
         'FROM ST_Dump(a.geom) AS part) AS drawn', NULL),
        ('requests', 'q.id, s.name AS study, q.name, q.start_heading, q.end_heading, q.alternatives, q.state, q.stage, q.progress, '
                     'q.error, coalesce(CASE WHEN q.finished_at IS NULL THEN (SELECT corridor._no_worker_note()) END, q.note) AS note, '
                     'coalesce(r.cost, t.cost) AS cost, r.id AS route_id, q.tries, q.submitted_by, q.submitted_at, q.finished_at',
         'q.line', 'LineString',
         'JOIN corridor.request AS q ON q.study_id = s.id LEFT JOIN corridor.saved_set AS t ON t.request_id = q.id '
         'LEFT JOIN corridor.saved_route AS r ON r.request_id = q.id AND r.rank = 1 AND q.task NOT IN (''connect'', ''tree'')',
         'q.started_at, q.worker, q.start_height, q.end_height, q.align, q.task, t.id AS set_id, q.parent_id')
        UNION ALL
        SELECT kind, concat_ws(', ', 't.id', owner_fields, fields), 't.geom', shape_type,
               format('%s JOIN corridor.saved_record AS t ON t.route_id = r.id AND t.kind = ANY (%L)', route_join, tables), NULL
        FROM corridor._record_layers()
    ) AS layer (kind, fields, shape, shape_type, joins, later_fields)
$$;

-- A study's views start with its name, if that is a plain word, and else with what is plain of it and its id.
CREATE OR REPLACE FUNCTION corridor._layer_prefix(s corridor.study) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT CASE WHEN s.name COLLATE "C" ~ '^[a-z][a-z0-9_]{0,37}$' AND s.name !~ '__' THEN s.name
                ELSE left(regexp_replace(lower(s.name COLLATE "C"), '[^a-z0-9]+', '_', 'g'), 38) || '__' || s.id END || '_'
$$;

-- What the columns of a layer hold. One that shows a table's own column has that column's comment.
CREATE OR REPLACE FUNCTION corridor._layer_comments(kind text) RETURNS jsonb
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT coalesce((
        SELECT jsonb_object_agg(attname, col_description(attrelid, attnum) ORDER BY n DESC)
        FROM unnest(CASE kind
            WHEN 'extents' THEN '{study}' WHEN 'requests' THEN '{request}' WHEN 'avoided_areas' THEN '{avoided_area}'
            WHEN 'modes' THEN '{saved_mode, saved_route}' WHEN 'mode_centerlines' THEN '{saved_mode, saved_route}'
            WHEN 'profiles' THEN '{saved_profile, saved_route}' WHEN 'structures' THEN '{saved_structure, saved_route}'
            WHEN 'sites' THEN '{saved_site, saved_set}' WHEN 'reach' THEN '{saved_area, saved_set}' WHEN 'zones' THEN '{saved_zone, saved_set}'
            ELSE '{saved_route}'::text[] END) WITH ORDINALITY AS t (name, n)
        JOIN pg_attribute ON attrelid = format('corridor.%I', name)::regclass AND attnum > 0 AND NOT attisdropped), '{}')
        || jsonb_build_object('id', 'Its own number, which stays the same', 'study', 'The name of its study', 'geom', 'Its shape',
                              'route_id', 'Its saved route, as in the layer of routes', 'set_id', 'Its saved set, if it is of connect, tree, reach or a zone')
        || CASE kind WHEN 'costs' THEN '{"term": "Its name. A route''s terms add up to its cost", "cost": "What the route pays under that term"}'
                     WHEN 'requests' THEN '{"cost": "Of its best route, or of all the corridors of its set"}'
                     WHEN 'sites' THEN '{"cost": "Of its corridor", "length": "Of its corridor, in metres", "target": "The name of the target that it is joined to"}'
                     WHEN 'reach' THEN '{"source": "The place of its source among those that were given, from 1"}'
                     WHEN 'profiles' THEN '{"balance": "Cut less fill, in cubic metres"}'
                     ELSE coalesce((SELECT comments FROM corridor._record_layers() AS r WHERE r.kind = _layer_comments.kind), '{}') END
$$;

CREATE OR REPLACE FUNCTION corridor._make_layer(schema_name text, view_name text, kind text, query text, study_id integer) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    full_name text := format('%I.%I', schema_name, view_name);
    comments jsonb := corridor._layer_comments(kind);
    -- Martin reads a view's comment as TileJSON, so it is JSON.
    stamp text := jsonb_build_object('description', format('corridor-db %s', kind), 'definition', md5(query || comments::text));
    command text;
BEGIN
    -- Replacing a view waits for its readers, so an unchanged one stays.
    IF obj_description(to_regclass(full_name), 'pg_class') IS DISTINCT FROM stamp THEN
        BEGIN
            EXECUTE format('CREATE OR REPLACE VIEW %s AS %s', full_name, query);
        EXCEPTION WHEN invalid_table_definition THEN
            EXECUTE format('DROP VIEW %1$s; CREATE VIEW %1$s AS %2$s', full_name, query);
        END;
        EXECUTE format('COMMENT ON VIEW %s IS %L', full_name, stamp);
        FOR command IN
            SELECT format('COMMENT ON COLUMN %s.%I IS %L', full_name, attname, comments ->> attname::text)
            FROM pg_attribute WHERE attrelid = full_name::regclass AND comments ? attname::text
        LOOP
            EXECUTE command;
        END LOOP;
        PERFORM corridor._revoke_inherited(full_name::regclass);
        PERFORM corridor._grant('SELECT ON ' || full_name, 'corridor_reader');
        IF kind = 'requests' THEN
            EXECUTE format('CREATE OR REPLACE TRIGGER edit INSTEAD OF INSERT OR UPDATE OR DELETE ON %s '
                           'FOR EACH ROW EXECUTE FUNCTION corridor._edit_request(%s)', full_name, study_id);
            PERFORM corridor._grant('INSERT, UPDATE, DELETE ON ' || full_name, 'corridor_planner');
        END IF;
    END IF;
END $$;

SELECT corridor._make_layer('corridor', kind, kind, query, NULL) FROM corridor._layer_queries(NULL, 4326);

-- `styles` has the QML of each kind that has one.
CREATE OR REPLACE FUNCTION corridor._publish_layers(s corridor.study, styles jsonb) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    PERFORM corridor._make_layer('corridor_layers', view_name, kind, query, s.id), corridor._set_style(view_name, styles ->> kind)
    FROM corridor._layer_queries(s.id, s.srid), concat(corridor._layer_prefix(s), replace(kind, 'extents', 'extent')) AS view_name
    WHERE CASE WHEN kind IN ('profiles', 'structures', 'walls', 'footprints') THEN corridor._is_graded(s)
               WHEN kind IN ('stretches', 'junctions') THEN corridor._may_part(s)
               WHEN kind IN ('towers', 'spans') THEN corridor._has_towers(s)
               WHEN kind = 'crossings' THEN EXISTS (SELECT FROM corridor.crossing_layer WHERE study_id = s.id) ELSE true END;
END $$;

CREATE OR REPLACE FUNCTION corridor._withdraw_layers(s corridor.study) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    view_name text;
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    FOR view_name IN SELECT corridor._layer_prefix(s) || replace(kind, 'extents', 'extent') FROM corridor._layer_queries(s.id, s.srid) LOOP
        EXECUTE format('DROP VIEW IF EXISTS corridor_layers.%I', view_name);
        PERFORM corridor._set_style(view_name, NULL);
    END LOOP;
END $$;
