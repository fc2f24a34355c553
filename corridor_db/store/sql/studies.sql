-- Finding a study, and the way between its map and its grid.
-- Names that start with an underscore are internal, and may change.

CREATE OR REPLACE FUNCTION corridor._study(study_name text) RETURNS corridor.study
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    s corridor.study;
BEGIN
    SELECT * INTO s FROM corridor.study WHERE name = study_name;
    IF NOT FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('There is no study named %L', left(study_name, 200)),
            HINT = coalesce(
                'The studies are ' || (SELECT string_agg(quote_literal(name), ', ')
                                       FROM (SELECT name FROM corridor.study ORDER BY name LIMIT 20) AS some_studies) || '.',
                'Store one with corridor-db load.');
    END IF;
    RETURN s;
END $$;

-- A user's text is stored, or quoted in messages.
CREATE OR REPLACE FUNCTION corridor._check_length(given text, label text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
BEGIN
    IF length(given) > 200 THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('The %s has %s characters, and the limit is 200', label, length(given)), HINT = 'Shorten it.';
    END IF;
END $$;

-- Whether lines cross more than so many times, and once more for each vertex. They are counted in runs of 32 segments,
-- and only until there are too many.
CREATE OR REPLACE FUNCTION corridor._crosses_more_than(most integer, lines geometry) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    pair record;
    crossings bigint := -ST_NPoints(lines);
BEGIN
    IF ST_NPoints(lines)::float8 ^ 2 < 2 * most OR ST_IsSimple(lines) THEN
        RETURN false;
    END IF;
    FOR pair IN
        WITH runs AS MATERIALIZED (
            SELECT place / 32 AS n, ST_Collect(geom) AS run, ST_Extent(geom)::geometry AS box
            FROM ST_DumpSegments(lines) WITH ORDINALITY AS segment (path, geom, place)
            WHERE ST_Length(geom) > 0
            GROUP BY 1)
        SELECT a.run AS one, b.run AS other, a.n = b.n AS is_same FROM runs AS a JOIN runs AS b ON a.n <= b.n AND a.box && b.box
    LOOP
        -- Each crossing cuts two segments in two.
        crossings := crossings + CASE WHEN pair.is_same THEN (ST_NumGeometries(ST_UnaryUnion(pair.one)) - ST_NumGeometries(pair.one)) / 2
                                      ELSE ST_NumGeometries(ST_Intersection(pair.one, pair.other)) END;
        IF crossings > most THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END $$;

-- Mending a scribble would take minutes and gigabytes. inputs/vectors/tangles.py has the same limits.
CREATE OR REPLACE FUNCTION corridor._refuse_tangles(shape geometry, label text) RETURNS void
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
DECLARE
    parts geometry[] := ARRAY(
        SELECT CASE ST_Dimension(geom) WHEN 2 THEN ST_Boundary(geom) ELSE geom END FROM ST_Dump(ST_Force2D(shape)) WHERE ST_Dimension(geom) > 0);
BEGIN
    IF EXISTS (SELECT FROM unnest(parts) AS part WHERE corridor._crosses_more_than(2000, part)) THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('The %s has a line or a ring that crosses itself over 2,000 times', label),
            HINT = 'Check the order of its vertices, or draw it again.';
    ELSIF cardinality(parts) > 1 AND corridor._crosses_more_than(200000, (SELECT ST_Collect(geom) FROM unnest(parts) AS part, ST_Dump(part))) THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('The %s has shapes that cross one another over 200,000 times', label), HINT = 'Give fewer of them.';
    END IF;
END $$;

CREATE OR REPLACE FUNCTION corridor._to_map(s corridor.study, shape geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT ST_SetSRID(ST_Affine(shape, s.dx, 0, 0, -s.dy, s.x_min, s.y_max), s.srid)
$$;

CREATE OR REPLACE FUNCTION corridor._to_grid(s corridor.study, shape geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT ST_SetSRID(ST_Scale(ST_Translate(shape, -s.x_min, -s.y_max), 1 / s.dx, -1 / s.dy), 0)
$$;

-- A geometry with no SRID is taken to be in the study's CRS.
CREATE OR REPLACE FUNCTION corridor._in_crs(s corridor.study, shape geometry, label text) RETURNS geometry
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    -- Only a grid this far from its origin can run over the edge of a world map, such as Web Mercator.
    period float8 := CASE WHEN s.x_min > 1e7 OR ST_XMax(s.extent) < -1e7 THEN corridor._period(s.srid) END;
    degree float8;
BEGIN
    IF ST_SRID(shape) IN (0, s.srid) THEN
        RETURN ST_Force2D(ST_SetSRID(shape, s.srid));
    END IF;
    shape := ST_Force2D(ST_Transform(shape, s.srid));
    IF period IS NOT NULL THEN
        -- ST_ShiftLongitude moves x from -180 to 180 into 0 to 360. So scale the world to 360, with the grid's side positive.
        degree := sign(s.x_min) * period / 360;
        shape := ST_Scale(ST_ShiftLongitude(ST_Scale(shape, 1 / degree, 1)), degree, 1);
    END IF;
    RETURN shape;
EXCEPTION WHEN internal_error THEN
    RAISE invalid_parameter_value USING
        MESSAGE = format('The %s cannot be converted from SRID %s to the study''s SRID, %s', label, ST_SRID(shape), s.srid),
        DETAIL = SQLERRM,
        HINT = CASE s.srid WHEN 0 THEN 'The study has no CRS. Give map units and no SRID.'
                           ELSE 'Check its SRID, and that x or the longitude comes first.' END;
END $$;

-- A point in grid units, as ARRAY[x, y].
CREATE OR REPLACE FUNCTION corridor._locate(s corridor.study, place geometry, label text) RETURNS float8[]
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    x float8;
    y float8;
BEGIN
    IF place IS NULL OR ST_IsEmpty(place) OR ST_Dimension(place) > 0 OR ST_NPoints(place) > 1 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The %s is not one point: %s', label, coalesce(left(ST_AsText(place), 80), 'NULL')),
            HINT = 'Give a point, such as ST_Point(x, y, srid). For an end on a line, a polygon or any of several, use CALL corridor.solve or corridor.submit.';
    END IF;
    SELECT (ST_X(geom) - s.x_min) / s.dx, (s.y_max - ST_Y(geom)) / s.dy INTO x, y
    FROM ST_DumpPoints(corridor._in_crs(s, place, label));
    IF NOT (x >= 0 AND x < s.n_columns AND y >= 0 AND y < s.n_rows) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The %s %s is outside the study %L', label, ST_AsEWKT(place), s.name),
            HINT = format('The study covers %s in SRID %s. Check the point''s SRID, and that x or the longitude comes first.',
                          Box2D(s.extent), s.srid);
    END IF;
    RETURN ARRAY[x, y];
END $$;

CREATE OR REPLACE FUNCTION corridor._describe(s corridor.study, place float8[]) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT ST_AsText(corridor._to_map(s, ST_MakePoint(place[1], place[2])), 2)
$$;

-- A terminal's id from its cell and heading, and back. store/terminals.py says why halfway ones have a range of their own.
CREATE OR REPLACE FUNCTION corridor._terminal(s corridor.study, cell bigint, h corridor.heading) RETURNS bigint
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT cell * s.n_headings + coalesce(h.halfway_of + s.n_rows::bigint * s.n_columns * s.n_headings, h.heading_no)
$$;

CREATE OR REPLACE FUNCTION corridor._place_of(s corridor.study, terminal bigint) RETURNS TABLE (cell bigint, heading_no integer)
LANGUAGE sql STABLE ROWS 1 SET search_path FROM CURRENT AS $$
    SELECT terminal / s.n_headings % cells, heading_no
    FROM (VALUES (s.n_rows::bigint * s.n_columns)) AS grid (cells), corridor.heading
    WHERE study_id = s.id AND terminal >= 0 AND coalesce(halfway_of, heading_no) = terminal % s.n_headings
      AND terminal / s.n_headings / cells = num_nonnulls(halfway_of)
$$;

-- Edge ids as pieces on cells.
CREATE OR REPLACE FUNCTION corridor._placed(s corridor.study, edges bigint[])
RETURNS TABLE (seq integer, x integer, y integer, piece_no integer)
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT n::integer, (id / s.n_pieces % s.n_columns)::integer, (id / s.n_pieces / s.n_columns % s.n_rows)::integer,
           (id % s.n_pieces)::integer
    FROM unnest(edges) WITH ORDINALITY AS e (id, n)
$$;

-- The tile of 8 x 8 cells under which a network files the edges that start on a cell.
CREATE OR REPLACE FUNCTION corridor._tile(s corridor.study, cell bigint) RETURNS integer
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT (cell / s.n_columns / 8 * ((s.n_columns + 7) / 8) + cell % s.n_columns / 8)::integer
$$;

CREATE OR REPLACE VIEW corridor.networks AS
SELECT s.name AS study, n.id AS network_id, n.kind, n.edges, n.optimum, n.complete_to, n.loaded_at
FROM corridor.network AS n
JOIN corridor.study AS s ON s.id = n.study_id;

COMMENT ON VIEW corridor.networks IS 'Each stored network. Its edges are the rows of corridor.edge with its network_id.';
