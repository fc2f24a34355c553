-- name: begin
-- Whatever the site's defaults are, for this transaction alone.
SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
SET LOCAL search_path = pg_catalog, pg_temp;
SET LOCAL DateStyle = ISO;
SET LOCAL IntervalStyle = postgres;
SET LOCAL extra_float_digits = 3;
SET LOCAL standard_conforming_strings = on;
SET LOCAL client_min_messages = warning;

-- name: use_extensions
-- pgRouting fails unless its schema is on the search path, and hosts install extensions where they like.
SET LOCAL search_path = pg_catalog, pg_temp;
SELECT set_config('search_path', concat_ws(', ', string_agg(DISTINCT extnamespace::regnamespace::text, ', '), 'pg_temp'), true)
FROM pg_extension
WHERE extname IN ('postgis', 'postgis_raster', 'pgrouting')
HAVING count(*) = 3;

-- name: check_schemas
SELECT corridor._check_schemas(pg_catalog.current_schemas(false));

-- name: check_default_schema
SET LOCAL search_path TO DEFAULT;
SELECT corridor._check_schemas(ARRAY[pg_catalog.current_schema()]);

-- name: close_public
REVOKE CREATE ON SCHEMA public FROM PUBLIC;

-- name: installed
SELECT obj_description(oid, 'pg_namespace') FROM pg_namespace WHERE nspname = 'corridor';

-- name: extensions
SELECT name, installed_version, default_version FROM pg_available_extensions
WHERE name IN ('postgis', 'postgis_raster', 'pgrouting');

-- name: unusable_schemas
SELECT DISTINCT extnamespace::regnamespace::text FROM pg_extension
WHERE extname IN ('postgis', 'postgis_raster', 'pgrouting') AND NOT has_schema_privilege(extnamespace, 'USAGE');

-- name: geos_version
SELECT postgis_geos_version();

-- name: functions
-- Ours, as signatures.Function has them.
SELECT oid, pronamespace::regnamespace::text, proname, pg_get_function_arguments(oid), pg_get_function_result(oid),
       CASE provolatile WHEN 'v' THEN 'VOLATILE' ELSE 'STABLE' END, pg_get_function_identity_arguments(oid),
       ARRAY(SELECT name FROM unnest(proargnames, proargmodes) AS a (name, mode) WHERE coalesce(mode, 'i') = 'i'),
       ARRAY(SELECT name FROM unnest(proargnames, proargmodes) AS a (name, mode) WHERE mode IN ('o', 't')),
       ARRAY(SELECT grantee::regrole::text FROM aclexplode(proacl) WHERE grantee NOT IN (0, proowner))
FROM pg_proc
WHERE pronamespace = 'corridor'::regnamespace
   OR pronamespace = to_regnamespace('postgisftw') AND proname IN ('corridor_route', 'corridor_price')
ORDER BY oid;

-- name: lock
SELECT pg_advisory_xact_lock(hashtextextended('corridor-db ' || :key, 0));

-- name: compress_quickly
SELECT set_config(name, 'lz4', true) FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals);

-- name: find_srid
SELECT srid FROM spatial_ref_sys WHERE auth_name = :authority AND auth_srid = :code OR srtext = :wkt
ORDER BY auth_name = :authority DESC LIMIT 1;

-- name: add_srid
INSERT INTO spatial_ref_sys (srid, auth_name, srtext, proj4text)
SELECT coalesce(max(srid), 950000) + 1, 'corridor-db', :wkt, :proj FROM spatial_ref_sys WHERE srid BETWEEN 950000 AND 998998
RETURNING srid;

-- name: solve
SELECT r.*
FROM corridor.network AS n
JOIN corridor.study AS s ON s.id = n.study_id,
corridor._solve_in(s, n, CAST(:terminals AS bigint[]), CAST(:stops AS integer[]), NULL, NULL) AS r
WHERE n.id = :network;

-- name: draw
SELECT d.area, d.overlap_area, ST_AsBinary(d.geom) AS polygon
FROM corridor.study AS s, corridor._draw(s, CAST(:edges AS bigint[]), NULL) AS d
WHERE s.id = :study
ORDER BY d.mode_no;

-- name: claim
-- A request that is still running here was left by a worker that died.
UPDATE corridor.request
SET state = CASE WHEN tries < :tries THEN 'running' ELSE 'failed' END,
    error = CASE WHEN tries >= :tries THEN :error END,
    finished_at = CASE WHEN tries >= :tries THEN now() END,
    started_at = CASE WHEN tries < :tries AND NOT (task = 'connect' AND tries = 0 AND started_at IS NOT NULL) THEN now() ELSE started_at END,
    worker = CASE WHEN tries < :tries THEN :worker ELSE worker END,
    tries = least(tries + 1, :tries), stage = NULL, progress = NULL
WHERE id = :id AND state IN ('queued', 'running')
RETURNING state, tries;

-- name: heartbeat
INSERT INTO corridor.worker (name, version, timeout, started_at) VALUES (:name, :version, :timeout, now() - :running_for)
ON CONFLICT (name) DO UPDATE
SET (version, timeout, login, heartbeat_at) = (excluded.version, excluded.timeout, excluded.login, excluded.heartbeat_at),
    -- A container that starts again has the same name.
    started_at = CASE WHEN excluded.started_at > worker.heartbeat_at THEN excluded.started_at ELSE worker.started_at END;

-- name: request
-- Its shapes come in the study's map units. A column of the request that is named like a field of RouteQuery is that field.
-- A part of a connect has the columns of the whole.
SELECT s.name AS study, s.version, own.task, own.site_no, r.name, r.note, r.avoid_modes,
       jsonb_build_object('line', ST_AsEWKT(r.line), 'avoid', ST_AsEWKT(r.avoid), 'avoid_modes', r.avoid_modes) AS places,
       to_jsonb(r) - '{line, avoid, origins, destinations, stage, progress}'::text[] AS options,
       ST_AsBinary(corridor._in_crs(s, r.line, 'line')) AS line,
       ST_AsBinary(corridor._to_map(s, corridor._area(s, r.avoid))) AS avoid,
       ST_AsBinary(corridor._in_crs(s, r.origins, 'origin')) AS origins, ST_AsBinary(corridor._in_crs(s, r.destinations, 'destination')) AS destinations
FROM corridor.request AS own
JOIN corridor.request AS r ON r.id = coalesce(own.parent_id, own.id)
JOIN corridor.study AS s ON s.id = r.study_id
WHERE own.id = :id;

-- name: follow_parts
SELECT corridor._follow_parts(parent_id) FROM corridor.request WHERE id = :id AND parent_id IS NOT NULL;

-- name: cost_tiles
SELECT mode_no, tile_y - :top, tile_x - :left, ST_AsBinary(rast)
FROM corridor.mode JOIN corridor.cost_tile USING (study_id, mode_no)
WHERE study_id = :study AND tile_y BETWEEN :top AND :bottom AND tile_x BETWEEN :left AND :right
  AND EXISTS (SELECT FROM corridor.study WHERE id = :study AND version = :version);

-- name: save
INSERT INTO corridor.saved_result (route_id, document)
SELECT corridor._save(s, '{}', '{}', CAST(:works AS jsonb), :proven, :name, CAST(:asked AS jsonb), :request, :rank), :document
FROM corridor.study AS s
WHERE s.id = :study
RETURNING route_id;

-- name: saved
SELECT s.name, r.study_version, d.document
FROM corridor.saved_route AS r JOIN corridor.study AS s ON s.id = r.study_id LEFT JOIN corridor.saved_result AS d ON d.route_id = r.id
WHERE r.id = :id;

-- name: scenarios
SELECT r.id, coalesce(r.name, '') AS name, r.saved_at, r.rank, r.cost, r.length, r.settings, ST_AsBinary(r.centerline) AS centerline
FROM corridor.saved_route AS r JOIN corridor.study AS s ON s.id = r.study_id
WHERE r.settings -> 'question' IS NOT NULL
  AND coalesce(s.name = CAST(:study AS text), r.settings ->> 'served_as' = :served_as AND s.x_min = :left AND s.y_max = :top)
ORDER BY r.id;

-- name: saved_set
SELECT s.name, t.study_version, d.document, d.cells
FROM corridor.saved_set AS t JOIN corridor.study AS s ON s.id = t.study_id LEFT JOIN corridor.saved_set_result AS d ON d.set_id = t.id
WHERE t.id = :id;

-- name: results
SELECT saved.kind, saved.id, s.name AS study, coalesce(saved.task, q.task, 'route') AS task, saved.name, rank, cost, length, proven_optimal,
       request_id, saved_by, to_char(saved_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS saved_at, is_whole
FROM (
    SELECT 'route', id, study_id, NULL, name, rank, cost, length, proven_optimal, request_id, saved_by, saved_at,
           EXISTS (SELECT FROM corridor.saved_result WHERE route_id = r.id)
    FROM corridor.saved_route AS r WHERE set_id IS NULL
    UNION ALL
    SELECT 'set', id, study_id, kind, name, NULL, t.cost, CASE WHEN has_all THEN length END,
           proven_optimal, request_id, saved_by, saved_at, has_all AND EXISTS (SELECT FROM corridor.saved_set_result WHERE set_id = t.id)
    FROM corridor.saved_set AS t, LATERAL (
        -- An administrator may have deleted some of its corridors.
        SELECT sum(r.length ORDER BY r.id) AS length, coalesce(abs(coalesce(sum(r.cost), 0) - t.cost) <= 1e-9 * t.cost, true) AS has_all
        FROM corridor.saved_route AS r WHERE set_id = t.id) AS corridors
) AS saved (kind, id, study_id, task, name, rank, cost, length, proven_optimal, request_id, saved_by, saved_at, is_whole)
JOIN corridor.study AS s ON s.id = saved.study_id
LEFT JOIN corridor.request AS q ON q.id = request_id
WHERE coalesce(s.name = CAST(:study AS text), true)
ORDER BY saved.saved_at, saved.id;

-- name: note_areas_of_request
UPDATE corridor.request AS q
SET note = concat_ws(' ', q.note, CASE WHEN q.task IN ('connect', 'tree') THEN format(
    'An area to avoid is entered by %s of its corridors. The note of each says where. To keep out, pass it as avoid.', r.count) ELSE r.note END)
FROM (SELECT count(*), min(note) AS note FROM corridor.saved_route WHERE request_id = :id AND rank = 1 AND note IS NOT NULL) AS r
WHERE q.id = :id AND r.count > 0;

-- name: note_areas_of_routes
WITH noted AS MATERIALIZED (
    SELECT r.id, corridor._areas_entered(s, array_agg(m.mode), array_agg(m.geom)) AS note
    FROM corridor.study AS s
    JOIN corridor.saved_route AS r ON r.study_id = s.id
    JOIN corridor.saved_mode AS m ON m.route_id = r.id
    WHERE s.id = :study
    GROUP BY s.id, r.id
)
UPDATE corridor.saved_route AS r SET note = noted.note FROM noted WHERE r.id = noted.id AND r.note IS DISTINCT FROM noted.note;

-- name: limit_idling
SELECT set_config('idle_in_transaction_session_timeout', :milliseconds, true);

-- name: refresh_qgis
NOTIFY qgis;

-- name: publish
SELECT corridor._publish_layers(s, CAST(:styles AS jsonb)) FROM corridor.study AS s WHERE id = :study;

-- name: withdraw
SELECT corridor._withdraw_layers(s) FROM corridor.study AS s WHERE id = :study;

-- name: create_partition
SELECT corridor._create_partition(:network);

-- name: index_partition
SELECT corridor._index_partition(:network);

-- name: attach_partition
SELECT corridor._attach_partition(:network);

-- name: tidy
SELECT corridor._tidy();

-- name: studies
SELECT s.name, s.version, s.settings ->> 'geometry' AS geometry, s.srid, s.n_columns AS columns, s.n_rows AS rows,
       s.cell_size, coalesce(s.display ->> 'unit_system', 'metric') AS units,
       (SELECT json_agg(json_build_object('name', name, 'width', width) ORDER BY mode_no)
        FROM corridor.mode WHERE study_id = s.id) AS modes,
       (SELECT coalesce(json_agg(json_build_object('id', id, 'kind', kind, 'edges', edges) ORDER BY id), '[]')
        FROM corridor.network WHERE study_id = s.id) AS networks,
       (SELECT count(*) FROM corridor.saved_route WHERE study_id = s.id) AS saved_routes
FROM corridor.study AS s
ORDER BY s.name;

-- name: study_version
SELECT s.id, s.name, s.version, s.fingerprint, s.notes, CASE WHEN r.auth_name = 'EPSG' THEN 'EPSG:' || r.auth_srid ELSE r.srtext END,
       json_build_array(s.x_min, s.y_max, s.dx, s.dy, s.n_columns, s.n_rows, s.cell_size),
       EXISTS (SELECT FROM corridor.elevation_tile WHERE study_id = s.id) AS has_heights,
       ARRAY(SELECT id FROM corridor.avoided_area WHERE study_id = s.id ORDER BY id) AS areas,
       ARRAY(SELECT id FROM corridor.impact_layer WHERE study_id = s.id ORDER BY id) AS impact_layers, s.display
FROM corridor._study(:study) AS s LEFT JOIN spatial_ref_sys AS r USING (srid);

-- name: study_id
SELECT id FROM corridor._study(:study);

-- name: submit_run
SELECT corridor.submit(
    :study, ST_GeomFromWKB(:origin), ST_GeomFromWKB(:destination), ST_GeomFromWKB(:via), ST_GeomFromWKB(:avoid),
    CAST(:start_heading AS text), CAST(:end_heading AS text), CAST(:avoid_modes AS text[]), name => 'A sensitivity run',
    start_height => CAST(:start_height AS float8), end_height => CAST(:end_height AS float8));

-- name: submit_connect
SELECT corridor.submit_connect(
    :study, ST_GeomFromWKB(:sites), ST_GeomFromWKB(:targets), CAST(:site_names AS text[]), CAST(:target_names AS text[]),
    CAST(:target_costs AS float8[]), 'A command''s connect', ST_GeomFromWKB(:avoid), CAST(:avoid_modes AS text[]));

-- name: add_to_batch
UPDATE corridor.request SET batch_id = :batch WHERE :id IN (id, parent_id);

-- name: weigh_run
UPDATE corridor.request SET batch_id = :batch, weights = CAST(:weights AS float8[]) WHERE id = :id;

-- name: batch_tiles
SELECT mode_no, tile_y, tile_x, ST_AsBinary(rast) FROM corridor.batch_tile WHERE batch_id = :batch AND part_no = :part;

-- name: tidy_batches
-- A client that was killed could not remove its own.
DELETE FROM corridor.batch AS b
WHERE started_at < now() - interval '1 day'
  AND NOT EXISTS (SELECT FROM corridor.request WHERE batch_id = b.id AND coalesce(finished_at, now()) > now() - interval '1 day');
