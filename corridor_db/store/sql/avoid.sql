-- Areas that modes may not enter, tested against the true footprint of every piece.

-- In grid units, valid, and cut off a little way outside the grid. It is NULL if nothing is left.
CREATE OR REPLACE FUNCTION corridor._area(s corridor.study, avoid geometry) RETURNS geometry
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
DECLARE
    area geometry := ST_CurveToLine(avoid);
BEGIN
    IF ST_SRID(area) = 4326 AND least(abs(ST_YMin(area)), abs(ST_YMax(area))) > 90 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'The area to avoid has SRID 4326, but no latitudes', HINT = 'Check its SRID, and that the longitude comes first.';
    ELSIF ST_NPoints(area) > 10000 THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('The area to avoid has %s vertices, and the limit is 10,000', ST_NPoints(area)),
            HINT = 'Thin it with ST_Simplify, or make it a barrier of the study.';
    END IF;
    PERFORM corridor._refuse_tangles(area, 'area to avoid');
    IF ST_SRID(area) NOT IN (0, s.srid) AND s.srid <> 0 THEN
        area := corridor._clipped(ST_Force2D(area), ST_Expand(s.extent, (2 + greatest(s.n_columns, s.n_rows) / 100) * s.dx));
        -- A long straight side bends when it changes projection.
        area := coalesce((
            SELECT ST_Collect(ST_Segmentize(geom, greatest(ST_XMax(geom) - ST_XMin(geom), ST_YMax(geom) - ST_YMin(geom), 1e-9) / 100))
            FROM ST_Dump(area)), area);
    END IF;
    area := ST_Intersection(
        ST_UnaryUnion(ST_MakeValid(corridor._to_grid(s, corridor._in_crs(s, area, 'area to avoid')), 'method=structure')),
        ST_MakeEnvelope(-1, -1, s.n_columns + 1, s.n_rows + 1));
    IF ST_IsEmpty(area) AND NOT ST_IsEmpty(avoid) THEN
        RAISE NOTICE 'The area to avoid lies outside the study. Check its SRID.';
    END IF;
    RETURN CASE WHEN NOT ST_IsEmpty(area) THEN area END;
END $$;

-- The numbers of the modes that must keep out of `avoid`: the named ones, or all.
CREATE OR REPLACE FUNCTION corridor._modes(s corridor.study, avoid geometry, names text[]) RETURNS integer[]
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    known text[] := ARRAY(SELECT name FROM corridor.mode WHERE study_id = s.id ORDER BY mode_no);
BEGIN
    IF NOT names <@ known OR cardinality(names) NOT BETWEEN 1 AND 200 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('avoid_modes is %s, which is not a list of the study''s modes', left(names::text, 200)),
            HINT = format('Choose from %s, or give NULL for all.', known);
    ELSIF names IS NOT NULL AND avoid IS NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'avoid_modes is given without avoid', HINT = 'Give the area that those modes must avoid, or leave avoid_modes out.';
    END IF;
    RETURN ARRAY(SELECT array_position(known, name) FROM unnest(coalesce(names, known)) AS name);
END $$;

-- A sentence on each of the study's stored areas that a corridor enters, or NULL. It has these modes, with these polygons.
CREATE OR REPLACE FUNCTION corridor._areas_entered(s corridor.study, modes text[], polygons geometry[]) RETURNS text
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT string_agg(format('This route enters %s, which %s must keep out of.', name, entering), ' ' ORDER BY id)
    FROM (
        SELECT a.id, a.name, string_agg(m.mode, ', ' ORDER BY array_position(a.modes, m.mode)) AS entering
        FROM corridor.avoided_area AS a JOIN unnest(_areas_entered.modes, polygons) AS m (mode, geom) ON m.mode = ANY (a.modes)
        -- A mode may touch an area. A route of an earlier version of the study may be in another CRS.
        WHERE a.study_id = s.id AND CASE WHEN ST_SRID(m.geom) = s.srid THEN EXISTS (
            SELECT FROM ST_Buffer(m.geom, -1e-5 * s.dx, 'join=mitre') AS inside, ST_Dump(a.geom) AS part WHERE ST_Intersects(inside, part.geom)) END
        GROUP BY a.id
    ) AS entered
$$;

-- A little narrower than a piece's modes, so that they may touch an area, and a little longer, so that nothing fits
-- in the seam between two pieces. The seams stop short of the sides, which may turn inwards right there.
CREATE OR REPLACE FUNCTION corridor._footprint(left_sides geometry[], right_sides geometry[]) RETURNS geometry
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT ST_Buffer(ST_Union(
        ST_Union(corridor._between(left_side, right_side)),
        ST_Buffer(ST_Buffer(ST_Union(ST_Buffer(section, 1e-6, 'endcap=flat')), 1e-7, 'join=mitre'), -8e-7, 'join=mitre')
    ), -1e-7, 'join=mitre')
    FROM unnest(left_sides, right_sides) AS sides (left_side, right_side),
         unnest(ARRAY[ST_MakeLine(ST_StartPoint(left_side), ST_StartPoint(right_side)),
                      ST_MakeLine(ST_EndPoint(left_side), ST_EndPoint(right_side))]) AS section
$$;

-- A condition on edges, narrowed to those in which none of `modes` enters `area`. It ends
--
--     ... AND NOT tile = ANY ('{tiles that lie wholly inside}') AND NOT id = ANY ('{edges of the tiles that it only touches}')
--
-- A tile's box is all the ground that a piece starting in the tile can cover.
CREATE OR REPLACE FUNCTION corridor._avoiding(
    s corridor.study, net corridor.network, condition text, area geometry, modes integer[]) RETURNS text
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET work_mem = '256MB' AS $$
DECLARE
    covered integer[];
    blocked bigint[];
BEGIN
    IF area IS NULL THEN
        RETURN condition;
    END IF;
    EXECUTE format($query$
        WITH footprint AS MATERIALIZED (
            SELECT piece_no, corridor._footprint(array_agg(left_side ORDER BY mode_no), array_agg(right_side ORDER BY mode_no)) AS shape
            FROM corridor.stencil WHERE study_id = ($1).id AND mode_no = ANY ($3) GROUP BY piece_no
        ), reach AS (
            SELECT ST_Extent(shape) AS box FROM footprint
        ), near AS MATERIALIZED (
            SELECT tile, ST_Covers(part, box) AS is_covered, part
            FROM (
                SELECT tile, box, ST_Intersection($2, ST_Expand(box, 1)) AS part
                FROM (SELECT DISTINCT tile FROM corridor.edge_%1$s WHERE %2$s) AS tiles,
                     LATERAL (SELECT tile %% ((($1).n_columns + 7) / 8) * 8, tile / ((($1).n_columns + 7) / 8) * 8) AS c (x, y),
                     LATERAL (SELECT ST_MakeEnvelope(x + ST_XMin(box), y + ST_YMin(box), x + 7 + ST_XMax(box), y + 7 + ST_YMax(box))
                              FROM reach) AS b (box)
                WHERE ST_Intersects($2, box)
            ) AS touched
        )
        SELECT ARRAY(SELECT tile FROM near WHERE is_covered), ARRAY(
            SELECT id
            FROM near JOIN corridor.edge_%1$s USING (tile) JOIN footprint ON piece_no = id %% ($1).n_pieces
            WHERE NOT is_covered AND %2$s AND ST_Intersects(
                part, ST_Translate(shape, id / ($1).n_pieces %% ($1).n_columns, id / ($1).n_pieces / ($1).n_columns)))
    $query$, net.id, condition) INTO covered, blocked USING s, area, modes;
    -- The planner hashes a long list of constants, whatever work_mem allows.
    RETURN format('%s AND NOT tile = ANY (%L::integer[]) AND NOT id = ANY (%L::bigint[])', condition, covered, blocked);
END $$;
