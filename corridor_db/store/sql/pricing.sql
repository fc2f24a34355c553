-- Laying the modes along any centre line, and pricing them. geometry/strips.py explains the construction.

-- A line's segments in grid units: their ends, the mitres there, and how much shorter each gets one unit to its right.
CREATE OR REPLACE FUNCTION corridor._segments(line geometry)
RETURNS TABLE (
    seq bigint, angle float8, length float8, shrink float8,
    x0 float8, y0 float8, nx0 float8, ny0 float8, x1 float8, y1 float8, nx1 float8, ny1 float8)
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    WITH steps AS (
        SELECT path[1] AS n, ST_X(geom) AS x0, ST_Y(geom) AS y0,
               ST_X(lead(geom) OVER (ORDER BY path)) AS x1, ST_Y(lead(geom) OVER (ORDER BY path)) AS y1
        FROM ST_DumpPoints(line)
    ), turning AS (
        SELECT *, angle - lag(angle) OVER (ORDER BY n) AS raw
        FROM steps, atan2(y1 - y0, x1 - x0) AS angle, sqrt((x1 - x0) ^ 2 + (y1 - y0) ^ 2) AS length
        WHERE length > 1e-9
    ), split AS (
        SELECT 2 * n AS seq, angle, length, x0, y0, x1, y1 FROM turning
        UNION ALL
        -- A bend of over 90 degrees becomes two, so that its mitre stays short.
        SELECT 2 * n - 1, angle - atan2(sin(raw), cos(raw)) / 2, 0, x0, y0, x0, y0 FROM turning WHERE cos(raw) < -1e-9
    ), around AS (
        SELECT *, lag(angle, 1, angle) OVER (ORDER BY seq) AS before, lead(angle, 1, angle) OVER (ORDER BY seq) AS after
        FROM split
    )
    SELECT seq, angle, length, tan((angle - before) / 2) + tan((after - angle) / 2),
           x0, y0, -(sin(before) + sin(angle)) / (1 + cos(angle - before)), (cos(before) + cos(angle)) / (1 + cos(angle - before)),
           x1, y1, -(sin(angle) + sin(after)) / (1 + cos(after - angle)), (cos(angle) + cos(after)) / (1 + cos(after - angle))
    FROM around
$$;

CREATE OR REPLACE FUNCTION corridor._strips(s corridor.study, line geometry)
RETURNS TABLE (mode_no integer, shape geometry, length float8)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    lane record;
    taken geometry := 'POLYGON EMPTY';
BEGIN
    FOR lane IN
        WITH lanes AS (
            SELECT 2 * m.mode_no AS n, m.width / s.cell_size AS width FROM corridor.mode AS m WHERE study_id = s.id
            UNION ALL
            SELECT 2 * n + 1, gap::float8 / s.cell_size FROM jsonb_array_elements(s.settings -> 'gaps') WITH ORDINALITY AS g (gap, n)
        ), placed AS (
            SELECT n, width, sum(width) OVER (ORDER BY n) - width / 2 - (SELECT sum(width ORDER BY n) FROM lanes) / 2 AS middle
            FROM lanes
        )
        SELECT * FROM placed WHERE width > 0 ORDER BY round(abs(middle)::numeric, 9), n
    LOOP
        SELECT ST_Union(quad, 1e-10 ORDER BY g.seq) FILTER (WHERE ST_Area(quad) > 1e-12),
               sum(greatest(g.length - lane.middle * shrink, 0) ORDER BY g.seq)
        INTO shape, length
        FROM corridor._segments(line) AS g,
        LATERAL (
            SELECT ST_ConvexHull(ST_Collect(ST_MakeLine(ST_MakePoint(x0 + kept * nx0, y0 + kept * ny0),
                                                        ST_MakePoint(x1 + kept * nx1, y1 + kept * ny1))))
            FROM unnest(ARRAY[lane.middle - lane.width / 2, lane.middle + lane.width / 2]) AS side,
                 LATERAL (SELECT CASE WHEN side * shrink > g.length + 1e-7 THEN g.length / shrink ELSE side END) AS k (kept)
        ) AS q (quad);
        -- Rounding leaves cracks between quadrilaterals that share only part of a side.
        shape := ST_Buffer(ST_Buffer(shape, 1e-7, 'join=mitre'), -1e-7, 'join=mitre');
        IF ST_Area(ST_Intersection(shape, taken, 1e-10)) > 1e-6 THEN
            shape := ST_Difference(shape, taken, 1e-10);
        END IF;
        SELECT coalesce(ST_CollectionHomogenize(ST_Collect(geom)), 'POLYGON EMPTY') INTO shape
        FROM ST_Dump(shape) WHERE ST_Area(geom) > 1e-7;
        taken := ST_Union(taken, shape);
        mode_no := lane.n / 2;
        IF lane.n % 2 = 0 THEN
            RETURN NEXT;
        END IF;
    END LOOP;
END $$;

-- The cost of the passable ground under a shape in grid units, and the area of the rest.
CREATE OR REPLACE FUNCTION corridor._price_shape(s corridor.study, mode integer, shape geometry, OUT cost float8, OUT barred float8)
LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off AS $$
    WITH covered AS MATERIALIZED (
        SELECT (row_number() OVER ())::integer AS seq, x, y, share
        FROM ST_Subdivide(ST_Segmentize(shape, 2), 32) AS part,
             generate_series(floor(ST_XMin(part))::integer, floor(ST_XMax(part))::integer) AS x,
             generate_series(floor(ST_YMin(part))::integer, floor(ST_YMax(part))::integer) AS y,
             ST_Area(ST_Intersection(part, ST_MakeEnvelope(x, y, x + 1, y + 1))) AS share
        WHERE share > 0
    )
    SELECT coalesce(sum(c.cost ORDER BY c.cost) FILTER (WHERE c.cost < 'Infinity'), 0),
           coalesce(sum(share ORDER BY share) FILTER (WHERE c.cost = 'Infinity'), 0)
    FROM (SELECT array_agg(seq), array_agg(mode), array_agg(x), array_agg(y), array_agg(share) FROM covered)
             AS a (seqs, modes, xs, ys, shares),
         corridor._cell_costs(s, seqs, modes, xs, ys, shares) AS c
         JOIN covered USING (seq)
$$;

-- The bends of a line in grid units. geometry/deflections.py explains the rule and its constants.
CREATE OR REPLACE FUNCTION corridor._bends(s corridor.study, line geometry) RETURNS integer
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    WITH noise AS (
        SELECT least(0.02 / s.cell_size, 0.001) AS noise
    ), sides AS (
        SELECT path[1] AS n, ST_Length(geom) AS length, ST_Azimuth(ST_StartPoint(geom), ST_EndPoint(geom)) AS bearing
        FROM noise, ST_DumpSegments(ST_RemoveRepeatedPoints(ST_Simplify(line, noise, true)))
    ), vertices AS (
        -- Each with the side that arrives at it.
        SELECT n, length, atan2(sin(lead(bearing) OVER w - bearing), cos(lead(bearing) OVER w - bearing)) AS turn,
               greatest(lag(length) OVER w, lead(length) OVER w) AS longer_neighbour
        FROM sides WINDOW w AS (ORDER BY n)
    ), paired AS (
        SELECT *, lag(turn) OVER (ORDER BY n) AS before FROM vertices WHERE turn IS NOT NULL
    ), numbered AS (
        SELECT turn, count(*) FILTER (WHERE is_chord IS NOT TRUE) OVER (ORDER BY n) AS curve
        FROM paired, noise, greatest(abs(turn), abs(before)) AS sharper,
        LATERAL (SELECT turn * before > 0 AND length <= 3 * longer_neighbour
                        AND length * sharper / 8 <= CASE WHEN sharper <= radians(5.01) THEN 1 / s.cell_size ELSE 4 * noise END) AS c (is_chord)
    )
    SELECT coalesce(sum(greatest(floor(deflection * s.n_headings / (2 * pi()) + 0.5 + 1e-6), 1)), 0)::integer
    FROM (SELECT abs(sum(turn)) AS deflection FROM numbered GROUP BY curve) AS curves
    WHERE deflection >= radians(1) - 1e-9
$$;

-- A line to price, in grid units. The work grows with the ground covered, and faster where a line keeps crossing itself.
CREATE OR REPLACE FUNCTION corridor._check_line(s corridor.study, line geometry, longest float8, remedy text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    grid geometry := ST_MakeEnvelope(0, 0, s.n_columns, s.n_rows);
BEGIN
    longest := least(longest, 10 * (s.n_columns + s.n_rows));
    IF GeometryType(line) = 'LINESTRING' AND ST_Length(line) = 0 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'The centre line is not one line: it has no length', HINT = 'Give it two points that lie apart.';
    ELSIF NOT coalesce(GeometryType(line) = 'LINESTRING' AND ST_Length(line) > 0 AND ST_NPoints(line) <= 100000, false) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'The centre line is not one line of up to 100,000 vertices',
            HINT = 'Join its parts with ST_LineMerge, or thin it with ST_Simplify.';
    ELSIF NOT (line @ ST_Expand(grid, s.n_columns, s.n_rows) AND ST_Intersects(line, grid)) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The centre line lies off the study %L', s.name),
            HINT = 'Check its SRID, and that x or the longitude comes first.';
    ELSIF ST_Length(line) > longest THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('The centre line is %s km long, and the limit for this study is %s km',
                             round((ST_Length(line) * s.cell_size / 1000)::numeric, 1), round((longest * s.cell_size / 1000)::numeric, 1)),
            HINT = remedy;
    END IF;
    PERFORM corridor._refuse_tangles(line, 'centre line');
END $$;

CREATE OR REPLACE FUNCTION corridor.price(study text, centerline geometry)
RETURNS TABLE (
    mode_no integer, mode text, cost float8, area float8, length float8, barrier_area float8, geom geometry,
    width float8, total_cost float8, total_length float8, bends integer, bend_cost float8, length_cost float8, costs jsonb)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    s corridor.study := corridor._study(study);
    line geometry := ST_CollectionHomogenize(corridor._to_grid(s, corridor._in_crs(s, ST_CurveToLine(centerline), 'centre line')));
BEGIN
    PERFORM corridor._refuse_other_terms(s);
    PERFORM corridor._check_line(s, line, least(20000, 1e6 / s.kit_width), 'Price it in parts with ST_LineSubstring, or whole with corridor.submit_price or corridor-db price.');
    bends := corridor._bends(s, line);
    bend_cost := bends * s.bend_cost;
    length_cost := ST_Length(line) * s.length_cost;
    IF s.settings @? '$.modes[*].cost_per_km' THEN
        length_cost := length_cost + (SELECT sum(t.length * corridor._own_length_cost(s, t.mode_no) ORDER BY t.mode_no) FROM corridor._strips(s, line) AS t);
    END IF;
    RETURN QUERY
    SELECT m.mode_no, m.name, p.cost, ST_Area(t.shape) * s.cell_size ^ 2, t.length * s.cell_size,
           CASE WHEN p.barred > 1e-6 THEN p.barred * s.cell_size ^ 2 ELSE 0 END, corridor._to_map(s, t.shape), m.width,
           sum(p.cost) OVER modes + bend_cost + length_cost, ST_Length(line) * s.cell_size, bends, bend_cost, length_cost,
           corridor._by_term(s, sum(p.cost) OVER modes + bend_cost + length_cost, sum(p.cost) OVER modes, bend_cost, length_cost)
    FROM corridor._strips(s, line) AS t
    JOIN corridor.mode AS m ON m.study_id = s.id AND m.mode_no = t.mode_no,
    corridor._price_shape(s, t.mode_no, t.shape) AS p
    WINDOW modes AS (ORDER BY m.mode_no ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
    ORDER BY m.mode_no;
END $$;

COMMENT ON FUNCTION corridor.price IS
    'Lay the modes along any centre line at their true widths, and price each on its own raster.';
