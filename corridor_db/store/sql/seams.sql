-- The seams of the globe: where a map's east edge meets its west edge, and the poles. inputs/crs/seams.py has the same rules.

-- The change in x on going once round the world, or NULL if x does not repeat.
CREATE OR REPLACE FUNCTION corridor._period(system integer) RETURNS float8
LANGUAGE sql STABLE STRICT SET search_path FROM CURRENT AS $$
    SELECT CASE WHEN proj4text ~ '[+]proj=longlat' THEN 360
                -- One of the two steps may cross the seam.
                WHEN proj4text ~ '[+]proj=(merc|webmerc|eqc|cea|mill) ' THEN 360 * (
                    SELECT min(abs(ST_X(ST_Transform(ST_Point(x + 1, 0, 4326), system)) - ST_X(ST_Transform(ST_Point(x, 0, 4326), system))))
                    FROM unnest('{0.3, 2.3}'::float8[]) AS x) END
    FROM spatial_ref_sys WHERE srid = system
$$;

-- A line whose sides all go the short way round, so that its x may run past the seam.
CREATE OR REPLACE FUNCTION corridor._unwrapped_line(line geometry, period float8) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT SET search_path FROM CURRENT AS $$
    SELECT ST_MakeLine(ST_Translate(geom, -period * turns, 0) ORDER BY path)
    FROM (SELECT path, geom, coalesce(sum(jump) OVER (ORDER BY path), 0) AS turns
          FROM (SELECT path, geom, round((ST_X(geom) - lag(ST_X(geom)) OVER (ORDER BY path)) / period) AS jump
                FROM ST_DumpPoints(line)) AS jumps) AS counted
$$;

-- The same for one line or polygon. A ring that goes once round the world encloses the nearer pole.
CREATE OR REPLACE FUNCTION corridor._unwrapped(part geometry, period float8) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT SET search_path FROM CURRENT AS $$
    SELECT CASE WHEN ST_Dimension(part) < 2 THEN corridor._unwrapped_line(part, period) ELSE (
        WITH area AS (
            SELECT path[1] > 0 AS is_hole, ST_MakeValid(ST_MakePolygon(CASE WHEN ST_IsClosed(ring) THEN ring ELSE ST_MakeLine(ARRAY[
                       ring, ST_Point(ST_X(ST_EndPoint(ring)), pole, ST_SRID(part)),
                       ST_Point(ST_X(ST_StartPoint(ring)), pole, ST_SRID(part)), ST_StartPoint(ring)]) END), 'method=structure') AS shape
            -- The cut to the pole must not cross the ring, so it starts from the vertex that is nearest.
            FROM ST_DumpRings(part) AS r, corridor._unwrapped_line(ST_Scroll(ST_ExteriorRing(r.geom), (
                     SELECT v.geom FROM ST_DumpPoints(r.geom) AS v ORDER BY abs(ST_Y(v.geom)) DESC LIMIT 1)), period) AS ring,
                 LATERAL (SELECT sign(ST_YMax(ring)) * period / 4) AS p (pole)
        )
        SELECT coalesce(ST_Difference(shape, (SELECT ST_Union(ST_Translate(hole.shape, turns * period, 0))
                                              FROM area AS hole, generate_series(-1, 1) AS turns WHERE hole.is_hole)), shape)
        FROM area WHERE NOT is_hole) END
$$;

-- A shape in EPSG:4326 for a client to draw. One that crosses 180 degrees is cut there, unless it must stay `whole`
-- to keep its type. Its longitudes then run on past 180.
CREATE OR REPLACE FUNCTION corridor._in_degrees(shape geometry, whole boolean DEFAULT false) RETURNS geometry
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path FROM CURRENT AS $$
DECLARE
    plain geometry := ST_Transform(shape, 4326);
BEGIN
    IF ST_XMax(plain) - ST_XMin(plain) <= (CASE WHEN greatest(ST_YMax(plain), -ST_YMin(plain)) < 80 THEN 180 ELSE 1 END) OR ST_IsEmpty(plain) THEN
        RETURN plain;
    ELSIF ST_Dimension(shape) = 2 THEN
        -- Near a pole, a straight side is far from straight in degrees. But a line keeps its vertices, which in a
        -- request are the stops.
        plain := ST_Transform(ST_Segmentize(shape, ST_Perimeter(shape) / 5000), 4326);
    END IF;
    IF whole THEN
        RETURN corridor._unwrapped(plain, 360);
    END IF;
    RETURN (SELECT ST_Multi(ST_Union(ST_CollectionExtract(
                ST_Intersection(ST_Translate(joined, turns * 360, 0), ST_MakeEnvelope(-180, -90, 180, 90, 4326)), 3)))
            FROM ST_Dump(plain), corridor._unwrapped(geom, 360) AS joined, generate_series(-1, 1) AS turns);
END $$;

-- Boxes that hold an area, in another SRID. Across a seam it has one on each side. Where x repeats, so do the boxes.
CREATE OR REPLACE FUNCTION corridor._boxes_around(area geometry, system integer, period float8) RETURNS SETOF geometry
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    outline geometry := ST_Transform(ST_Segmentize(ST_Boundary(area), ST_Perimeter(area) / 1400), system);
BEGIN
    IF period IS NOT NULL THEN
        outline := corridor._unwrapped_line(outline, period);
        IF NOT ST_IsClosed(outline) THEN
            outline := ST_MakeEnvelope(-period / 2, CASE WHEN ST_YMax(outline) > 0 THEN ST_YMin(outline) ELSE ST_YMax(outline) END,
                                       period / 2, sign(ST_YMax(outline)) * period / 4, system);
        END IF;
        RETURN QUERY SELECT ST_Translate(ST_Envelope(outline), turns * period, 0) FROM generate_series(-1, 1) AS turns;
    ELSE
        RETURN QUERY
        SELECT ST_SetSRID(ST_Expand(ST_Extent(geom), (ST_XMax(ST_Extent(geom)) - ST_XMin(ST_Extent(geom))) / 16, 0)::geometry, system)
        FROM ST_DumpPoints(outline) GROUP BY ST_X(geom) > (ST_XMin(outline) + ST_XMax(outline)) / 2;
    END IF;
END $$;

-- A part that was converted vertex by vertex jumps from 179 to -179 degrees, and means the short way.
CREATE OR REPLACE FUNCTION corridor._crosses_seam(part geometry, period float8) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT SET search_path FROM CURRENT AS $$
    SELECT max(step) < 1 - 1e-9 AND ST_YMax(part) - ST_YMin(part) <= period / 6 AND (
        max(step) > 340 / 360.0
        OR ST_Dimension(part) = 2 AND count(*) FILTER (WHERE step > 0.5) % 2 = 1 AND min(abs(y)) > period / 6)
    FROM (SELECT ST_Y(geom), abs(ST_X(geom) - lag(ST_X(geom)) OVER (ORDER BY path)) / period
          FROM ST_DumpPoints(coalesce(ST_ExteriorRing(part), part))) AS steps (y, step)
$$;

-- The part of a shape that is around an area in another SRID. A projection holds only near its own area, so a large
-- shape must be clipped before it is converted.
CREATE OR REPLACE FUNCTION corridor._clipped(shape geometry, area geometry) RETURNS geometry
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
DECLARE
    period float8 := corridor._period(ST_SRID(shape));
    boxes geometry[];
BEGIN
    BEGIN
        boxes := ARRAY(SELECT corridor._boxes_around(area, ST_SRID(shape), period));
    EXCEPTION WHEN internal_error THEN
        -- Converting the shape itself then says what is wrong.
        RETURN shape;
    END;
    IF EXISTS (SELECT FROM ST_Dump(shape) WHERE corridor._crosses_seam(geom, period)) THEN
        RAISE NOTICE 'The area to avoid has a part on both sides of the map''s seam. It is taken to cross it the short way.';
    END IF;
    RETURN coalesce((
        SELECT ST_Collect(piece.geom)
        FROM ST_Dump(shape) AS part,
        LATERAL (SELECT ST_MakeValid(CASE WHEN corridor._crosses_seam(part.geom, period) THEN corridor._unwrapped(part.geom, period)
                                          ELSE part.geom END, 'method=structure')) AS m (mended),
        unnest(boxes) AS box, ST_Dump(ST_Intersection(mended, box)) AS piece
    ), ST_SetSRID('POINT EMPTY'::geometry, ST_SRID(shape)));
END $$;
