-- name: use_extensions
-- pgRouting fails unless its schema is on the search path, and hosts install extensions where they like.
SELECT set_config('search_path', concat_ws(', ', string_agg(DISTINCT extnamespace::regnamespace::text, ', '), 'pg_temp'), true)
FROM pg_catalog.pg_extension
WHERE extname IN ('postgis', 'postgis_raster', 'pgrouting')
HAVING count(*) = 3;

-- name: installed
SELECT obj_description(oid, 'pg_namespace') FROM pg_namespace WHERE nspname = 'corridor';

-- name: extensions
SELECT name, installed_version IS NOT NULL AS installed FROM pg_available_extensions
WHERE name IN ('postgis', 'postgis_raster', 'pgrouting');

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

-- name: route
SELECT d.*, ST_AsBinary(d.geom) AS polygon, ST_AsBinary(corridor._centerline(s, r.edges)) AS centerline,
       r.proven_optimal, r.given
FROM corridor._study(:study) AS s,
     corridor._solve(s, ARRAY[:x0, :y0], ARRAY[:x1, :y1], :start_heading, :end_heading) AS r,
     corridor._draw(s, r.edges) AS d
ORDER BY d.mode_no;

-- name: solve
SELECT r.* FROM corridor._study(:study) AS s,
     corridor._solve(s, ARRAY[:x0, :y0], ARRAY[:x1, :y1], :start_heading, :end_heading) AS r;

-- name: studies
SELECT s.name, s.version, s.settings ->> 'geometry' AS geometry, s.srid, s.n_columns AS columns, s.n_rows AS rows,
       s.cell_size,
       (SELECT json_agg(json_build_object('name', name, 'width', width) ORDER BY mode_no)
        FROM corridor.mode WHERE study_id = s.id) AS modes,
       (SELECT coalesce(json_agg(json_build_object('id', id, 'kind', kind, 'edges', edges) ORDER BY id), '[]')
        FROM corridor.network WHERE study_id = s.id) AS networks,
       (SELECT count(*) FROM corridor.saved_route WHERE study_id = s.id) AS saved_routes
FROM corridor.study AS s
ORDER BY s.name;

-- name: study_id
SELECT id FROM corridor._study(:study);
