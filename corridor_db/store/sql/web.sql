-- Entry points for pg_featureserv and for tile servers.

CREATE SCHEMA IF NOT EXISTS postgisftw;

CREATE OR REPLACE FUNCTION postgisftw.corridor_route(
    study text, from_lon float8, from_lat float8, to_lon float8, to_lat float8)
RETURNS TABLE (mode_no integer, mode text, cost float8, area float8, length float8, proven_optimal boolean, overlap_area float8, geom geometry)
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT mode_no, mode, cost, area, length, proven_optimal, overlap_area, corridor._in_degrees(geom)
    FROM corridor.route(study, ST_Point(from_lon, from_lat, 4326), ST_Point(to_lon, to_lat, 4326))
$$;

COMMENT ON FUNCTION postgisftw.corridor_route IS 'The cheapest corridor between two points, as a polygon for each mode.';

CREATE OR REPLACE FUNCTION postgisftw.corridor_price(study text, wkt text)
RETURNS TABLE (mode_no integer, mode text, cost float8, area float8, length float8, barrier_area float8, geom geometry)
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT mode_no, mode, cost, area, length, barrier_area, corridor._in_degrees(geom)
    FROM corridor.price(study, ST_GeomFromText(wkt, 4326))
$$;

COMMENT ON FUNCTION postgisftw.corridor_price IS 'The modes laid along a line in longitude and latitude, and priced.';

CREATE OR REPLACE FUNCTION corridor.tiles(z integer, x integer, y integer) RETURNS bytea
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT ST_AsMVT(features, 'modes', 4096, 'geom', 'id')
    FROM (
        SELECT id, study, route_id, name, rank, mode_no, mode, cost, proven_optimal, overlap_area,
               ST_AsMVTGeom(ST_Transform(geom, 3857), ST_TileEnvelope(z, x, y)) AS geom
        FROM corridor.modes
        WHERE geom && ST_Transform(ST_TileEnvelope(z, x, y), 4326)
    ) AS features
    WHERE geom IS NOT NULL
$$;

-- Martin reads this comment as TileJSON.
COMMENT ON FUNCTION corridor.tiles IS
    '{"description": "A vector tile with the modes of all saved routes.", "vector_layers": [{"id": "modes", "fields": {
        "study": "String", "route_id": "Number", "name": "String", "rank": "Number", "mode_no": "Number", "mode": "String",
        "cost": "Number", "proven_optimal": "Boolean", "overlap_area": "Number"}}]}';
