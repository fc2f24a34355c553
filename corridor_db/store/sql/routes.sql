-- The public ways to ask for a route. Headings are anycompatible so that they may be numbers or text.

CREATE OR REPLACE FUNCTION corridor.route(
    study text, origin geometry, destination geometry, via geometry DEFAULT NULL, avoid geometry DEFAULT NULL,
    start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    start_height float8 DEFAULT NULL, end_height float8 DEFAULT NULL)
RETURNS TABLE (
    mode_no integer, mode text, cost float8, area float8, length float8, proven_optimal boolean, geom geometry,
    width float8, total_cost float8, total_length float8, bends integer, bend_cost float8, length_cost float8,
    overlap_area float8, origin_moved float8, destination_moved float8, edges bigint, costs jsonb)
LANGUAGE sql STABLE ROWS 3 SET search_path FROM CURRENT AS $$
    SELECT d.mode_no, d.mode, corridor._land_of(r.works, d.mode_no, d.cost), d.area, d.length, r.proven_optimal, d.geom,
           d.width, d.total_cost, d.total_length, d.bends, d.bend_cost, d.length_cost,
           d.overlap_area, r.origin_moved, r.destination_moved, r.given, coalesce(r.works -> 'costs', d.costs)
    FROM corridor._study(study) AS s,
         corridor._ask(s, origin, destination, via, avoid, start_heading::text, end_heading::text, avoid_modes, start_height, end_height) AS r,
         corridor._draw(s, r.edges, r.edge_costs) AS d
    ORDER BY d.mode_no
$$;

COMMENT ON FUNCTION corridor.route IS
    'The cheapest corridor between two points, as one row for each mode from left to right. It writes nothing.';

CREATE OR REPLACE FUNCTION corridor.path(
    study text, origin geometry, destination geometry, via geometry DEFAULT NULL, avoid geometry DEFAULT NULL,
    start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    start_height float8 DEFAULT NULL, end_height float8 DEFAULT NULL)
RETURNS TABLE (
    seq integer, node bigint, edge bigint, heading text, piece text, cost float8, agg_cost float8,
    proven_optimal boolean, geom geometry)
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT t.seq, corridor._terminal(s, t.y::bigint * s.n_columns + t.x, h), r.edges[t.seq], h.name, t.piece, t.cost,
           coalesce(sum(t.cost) OVER (ORDER BY t.seq ROWS UNBOUNDED PRECEDING EXCLUDE CURRENT ROW), 0), r.proven_optimal,
           corridor._to_map(s, ST_MakePoint(t.x + 0.5 + h.offset_x, t.y + 0.5 + h.offset_y))
    FROM corridor._study(study) AS s,
    corridor._ask(s, origin, destination, via, avoid, start_heading::text, end_heading::text, avoid_modes, start_height, end_height) AS r,
    LATERAL (
        WITH steps AS (
            SELECT p.seq, p.x, p.y, k.*, r.edge_costs[p.seq] AS cost
            FROM corridor._placed(s, r.edges) AS p
            JOIN corridor.piece AS k ON k.study_id = s.id AND k.piece_no = p.piece_no
        )
        SELECT seq, x, y, heading_in, name, cost FROM steps
        UNION ALL
        SELECT seq + 1, x + dx, y + dy, heading_out, NULL, 0 FROM steps WHERE seq = cardinality(r.edges)
    ) AS t (seq, x, y, heading_no, piece, cost),
    corridor.heading AS h
    WHERE h.study_id = s.id AND h.heading_no = t.heading_no
    ORDER BY t.seq
$$;

COMMENT ON FUNCTION corridor.path IS
    'The terminals of the cheapest corridor in order, each with the piece that leaves it. The last has none.';

CREATE OR REPLACE FUNCTION corridor.mode_centerlines(
    study text, origin geometry, destination geometry, via geometry DEFAULT NULL, avoid geometry DEFAULT NULL,
    start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    start_height float8 DEFAULT NULL, end_height float8 DEFAULT NULL)
RETURNS TABLE (mode_no integer, mode text, proven_optimal boolean, geom geometry)
LANGUAGE sql STABLE ROWS 3 SET search_path FROM CURRENT AS $$
    SELECT m.mode_no, m.name, r.proven_optimal, line.geom
    FROM corridor._study(study) AS s,
         corridor._ask(s, origin, destination, via, avoid, start_heading::text, end_heading::text, avoid_modes, start_height, end_height) AS r,
         corridor._mode_centerlines(s, r.edges) AS line, corridor.mode AS m
    WHERE m.study_id = s.id AND m.mode_no = line.mode_no
    ORDER BY m.mode_no
$$;

COMMENT ON FUNCTION corridor.mode_centerlines IS 'The line along the middle of each mode of the corridor that corridor.route gives.';

-- `works` is what only Python knows of the route: each term apart, a lower bound, profiles, structures, other records, its set
-- and the features at its ends. A route that Python has drawn and priced has no edges here, and its `works` hold its rows too.
CREATE OR REPLACE FUNCTION corridor._save(
    s corridor.study, edges bigint[], edge_costs float8[], works jsonb, proven boolean, route_name text, query jsonb,
    request integer, place integer)
RETURNS integer
LANGUAGE sql SET search_path FROM CURRENT AS $$
    WITH drawn AS MATERIALIZED (
        SELECT mode_no, mode, width, corridor._land_of(works, mode_no, cost) AS cost, area, length, d.geom, line.geom AS centerline,
               total_cost, total_length, bends, bend_cost, length_cost, overlap_area, costs
        FROM corridor._draw(s, edges, edge_costs) AS d JOIN corridor._mode_centerlines(s, edges) AS line USING (mode_no)
        UNION ALL
        SELECT mode_no, mode, width, m.cost, area, m.length, ST_SetSRID(m.geom, s.srid), ST_SetSRID(m.centerline, s.srid),
               r.cost, r.length, bends, bend_cost, length_cost, overlap_area, costs
        FROM jsonb_populate_recordset(NULL::corridor.saved_mode, works -> 'modes') AS m,
             jsonb_populate_record(NULL::corridor.saved_route, works -> 'whole') AS r
    ), saved AS (
        INSERT INTO corridor.saved_route (
            study_id, study_version, name, request_id, rank, settings, cost, costs, bends, bend_cost, length_cost, length,
            overlap_area, proven_optimal, centerline, geom, saved_by, lower_bound, grid_cost, curves,
            set_id, origin_no, origin, destination_no, destination, note, rigid_cost, separate_cost, barrier_area)
        SELECT s.id, s.version, route_name, request, place,
               s.settings || jsonb_build_object('fingerprint', s.fingerprint) || jsonb_strip_nulls(query),
               total_cost, coalesce(works -> 'costs', costs), bends, bend_cost, length_cost, total_length, overlap_area, proven,
               coalesce(ST_SetSRID((works #>> '{whole, centerline}')::geometry, s.srid), corridor._centerline(s, edges)),
               (SELECT ST_Multi(ST_Union(geom ORDER BY mode_no)) FROM drawn),
               coalesce((SELECT submitted_by FROM corridor.request AS q WHERE q.id = request), session_user),
               CASE WHEN proven THEN total_cost ELSE (works ->> 'lower_bound')::float8 END,
               (works #>> '{whole, grid_cost}')::float8, (works #>> '{whole, curves}')::integer, (works ->> 'set_id')::integer,
               (works #>> '{ends, origin_no}')::integer, works #>> '{ends, origin}',
               (works #>> '{ends, destination_no}')::integer, works #>> '{ends, destination}',
               (SELECT corridor._areas_entered(s, array_agg(mode), array_agg(geom)) FROM drawn),
               (works #>> '{whole, rigid_cost}')::float8, (works #>> '{whole, separate_cost}')::float8, coalesce((works #>> '{whole, barrier_area}')::float8, 0)
        FROM drawn WHERE mode_no = 1
        RETURNING id
    ), modes AS (
        INSERT INTO corridor.saved_mode (route_id, mode_no, mode, width, cost, area, length, geom, centerline)
        SELECT saved.id, mode_no, mode, width, cost, area, length, ST_Multi(geom), centerline FROM saved, drawn ORDER BY mode_no
    ), profiles AS (
        INSERT INTO corridor.saved_profile (
            route_id, mode_no, mode, steepest_grade, cut_volume, fill_volume, bridge_length, tunnel_length,
            earthworks_cost, bridges_cost, tunnels_cost, geom)
        SELECT saved.id, mode_no, mode, steepest_grade, cut_volume, fill_volume, bridge_length, tunnel_length,
               earthworks_cost, bridges_cost, tunnels_cost, ST_SetSRID(geom, s.srid)
        FROM saved, jsonb_populate_recordset(NULL::corridor.saved_profile, works -> 'profiles') ORDER BY mode_no
    ), structures AS (
        INSERT INTO corridor.saved_structure (route_id, mode_no, mode, kind, start_station, end_station, length, height, cost, geom)
        SELECT saved.id, mode_no, mode, kind, start_station, end_station, length, height, cost, ST_SetSRID(geom, s.srid)
        FROM saved, jsonb_populate_recordset(NULL::corridor.saved_structure, works -> 'structures') ORDER BY mode_no, start_station
    ), records AS (
        INSERT INTO corridor.saved_record (route_id, kind, fields, geom)
        SELECT saved.id, r.item ->> 'kind', r.item -> 'fields', ST_SetSRID((r.item ->> 'geom')::geometry, s.srid)
        FROM saved, jsonb_array_elements(works -> 'records') WITH ORDINALITY AS r (item, n) ORDER BY r.n
    )
    SELECT id FROM saved, pg_notify('qgis', '')
$$;

-- It solves the route itself, so that no planner can store a route as proven that is not. Headings come as JSON,
-- which keeps a number apart from a name.
CREATE OR REPLACE FUNCTION corridor._save_route(
    study text, origin geometry, destination geometry, via geometry, avoid geometry, start_heading jsonb, end_heading jsonb,
    avoid_modes text[], name text, start_height float8, end_height float8)
RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    s corridor.study;
    answer record;
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    PERFORM corridor._check_length(name, 'name');
    -- The lock holds a reload back until the route is saved.
    PERFORM FROM corridor.study AS t WHERE t.name = _save_route.study FOR SHARE;
    s := corridor._study(study);
    answer := corridor._ask(s, origin, destination, via, avoid, start_heading #>> '{}', end_heading #>> '{}', avoid_modes, start_height, end_height);
    IF corridor._is_graded(s) AND answer.works IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'The edges of this band have been changed, so the profiles of its route are not known',
            HINT = 'Load the band again with corridor-db load --from --to.';
    END IF;
    IF EXISTS (SELECT FROM corridor.impact_layer WHERE study_id = s.id)
       OR answer.works -> 'records' IS NULL AND EXISTS (SELECT FROM corridor.crossing_layer WHERE study_id = s.id) THEN
        RAISE NOTICE 'corridor.save counts every cost, but does not list crossings or impacts. For those, use corridor.submit.';
    END IF;
    RETURN corridor._save(s, answer.edges, answer.edge_costs, answer.works, answer.proven_optimal, name, jsonb_build_object(
        'origin', ST_AsEWKT(origin), 'destination', ST_AsEWKT(destination), 'via', ST_AsEWKT(via), 'avoid', ST_AsEWKT(avoid),
        'start_heading', start_heading, 'end_heading', end_heading, 'avoid_modes', avoid_modes,
        'start_height', start_height, 'end_height', end_height), NULL, 1);
END $$;

CREATE OR REPLACE FUNCTION corridor.save(
    study text, origin geometry, destination geometry, via geometry DEFAULT NULL, avoid geometry DEFAULT NULL,
    start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    name text DEFAULT NULL, start_height float8 DEFAULT NULL, end_height float8 DEFAULT NULL)
RETURNS integer
LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT corridor._save_route(
        study, origin, destination, via, avoid, to_jsonb(start_heading), to_jsonb(end_heading), avoid_modes, name, start_height, end_height)
$$;

COMMENT ON FUNCTION corridor.save IS 'Route as corridor.route does, store the result, and return its id.';
