-- From points and headings to the terminals on which a route may start or end.

CREATE OR REPLACE FUNCTION corridor._heading(s corridor.study, wanted text) RETURNS integer
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
DECLARE
    spelled text := upper(trim(wanted));
    compass float8 := 45 * (array_position('{N,NE,E,SE,S,SW,W,NW}'::text[], spelled) - 1);
    nearest record;
BEGIN
    PERFORM corridor._check_length(wanted, 'heading');
    SELECT * INTO nearest FROM corridor.heading WHERE study_id = s.id AND name = spelled AND halfway_of IS NULL;
    IF FOUND THEN
        RETURN nearest.heading_no;
    END IF;
    IF spelled ~ '^[0-9]{1,3}(\.[0-9]*)?$' THEN
        compass := spelled::float8;
    END IF;
    IF compass IS NULL OR compass > 360 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%L is not a heading', wanted),
            HINT = format('Give a compass bearing from 0 to 360, or one of N, NE, E, SE, S, SW, W, NW, %s.',
                          (SELECT string_agg(name, ', ' ORDER BY heading_no) FROM corridor.heading WHERE study_id = s.id AND halfway_of IS NULL));
    END IF;
    SELECT *, round((180 - abs(abs(bearing - compass) - 180))::numeric, 9) AS off INTO nearest
    FROM corridor.heading WHERE study_id = s.id AND halfway_of IS NULL ORDER BY off, heading_no LIMIT 1;
    IF nearest.off > 0.05 THEN
        RAISE NOTICE 'The heading nearest to % is %, at % degrees.', wanted, nearest.name, round(nearest.bearing::numeric, 1);
    END IF;
    RETURN nearest.heading_no;
END $$;

-- For each heading, or for the one given, the terminal whose cross-section is centred nearest a point.
CREATE OR REPLACE FUNCTION corridor._nearest(s corridor.study, place float8[], wanted integer) RETURNS bigint[]
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT ARRAY(
        SELECT (y * s.n_columns + x) * s.n_headings + heading_no
        FROM corridor.heading,
             LATERAL (SELECT floor(place[1] - offset_x + 1e-6)::bigint, floor(place[2] - offset_y + 1e-6)::bigint) AS c (x, y)
        WHERE study_id = s.id AND heading_no = coalesce(wanted, heading_no) AND halfway_of IS NULL
          AND x BETWEEN 0 AND s.n_columns - 1 AND y BETWEEN 0 AND s.n_rows - 1
        ORDER BY 1)
$$;

-- Those of some terminals that no line to cross cuts off from a point. An end on a line has several sides, each with
-- its own, and for any other the side is NULL.
-- search/sides.py explains the rules and their constants.
CREATE OR REPLACE FUNCTION corridor._on_its_side(s corridor.study, place float8[], terminals bigint[], is_end boolean)
RETURNS TABLE (side integer, terminal bigint)
LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off AS $$
    WITH given AS MATERIALIZED (
        SELECT ST_MakePoint(place[1], place[2]) AS point, greatest(0.05 / s.cell_size, 2e-4) AS near
    ), obstacles AS MATERIALIZED (
        SELECT mode_no, ST_Collect(ST_ClipByBox2D(line.geom, box)) AS lines
        FROM given, ST_Expand(point, 2 * s.kit_width + 4) AS box, corridor.crossing_layer AS l
        JOIN corridor.mode AS m ON m.study_id = l.study_id AND m.name = ANY (l.modes),
        ROWS FROM (ST_Dump(l.lines), unnest(l.costs)) AS line (path, geom, cost)
        WHERE l.study_id = s.id AND line.geom && box AND greatest(line.cost, l.min_angle, l.headroom, l.span) > 0
        GROUP BY mode_no
    ), placed AS MATERIALIZED (
        SELECT *, EXISTS (SELECT FROM obstacles WHERE ST_DWithin(lines, point, near)) AS is_on_line FROM given
    ), offsets AS MATERIALIZED (
        SELECT DISTINCT ON (heading_in, mode_no) heading_in, mode_no,
               (ST_X(ST_StartPoint(left_side)) + ST_X(ST_StartPoint(right_side)) - 1) / 2 AS dx,
               (ST_Y(ST_StartPoint(left_side)) + ST_Y(ST_StartPoint(right_side)) - 1) / 2 AS dy
        FROM corridor.piece JOIN corridor.stencil USING (study_id, piece_no)
        WHERE study_id = s.id AND EXISTS (TABLE obstacles)
        ORDER BY heading_in, mode_no, piece_no
    )
    SELECT CASE WHEN is_on_line THEN side END, terminal
    FROM placed, generate_series(0, CASE WHEN is_on_line THEN 3 ELSE 0 END) AS side, unnest(terminals) AS terminal
    WHERE is_on_line AND NOT is_end OR NOT EXISTS (
        SELECT FROM obstacles JOIN offsets AS o USING (mode_no),
        ST_Translate(point, CASE WHEN is_on_line THEN 2 * near * cos(0.3 + side * pi() / 2) ELSE o.dx END,
                            CASE WHEN is_on_line THEN 2 * near * sin(0.3 + side * pi() / 2) ELSE o.dy END) AS start,
        ST_MakePoint(terminal / s.n_headings % s.n_columns + 0.5 + o.dx, terminal / s.n_headings / s.n_columns + 0.5 + o.dy) AS finish
        WHERE heading_in = terminal % s.n_headings AND ST_DWithin(lines, ST_MakeLine(start, finish), 1e-4) AND NOT ST_DWithin(lines, start, 1e-4))
$$;

-- The nearest terminals of the cells within a radius of a point, with the distances of their centres. Its own has 0.
CREATE OR REPLACE FUNCTION corridor._cells_near(s corridor.study, place float8[], wanted integer, radius float8)
RETURNS TABLE (distance numeric, picks bigint[])
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT distance, corridor._nearest(s, ARRAY[place[1] + i, place[2] + j], wanted)
    FROM generate_series(-ceil(radius)::integer, ceil(radius)::integer) AS i,
         generate_series(-ceil(radius)::integer, ceil(radius)::integer) AS j,
         LATERAL (SELECT CASE WHEN i = 0 AND j = 0 THEN 0 ELSE round(sqrt(
             (floor(place[1] + 1e-6) + i + 0.5 - place[1]) ^ 2 + (floor(place[2] + 1e-6) + j + 0.5 - place[2]) ^ 2)::numeric, 6)
             END) AS d (distance)
    WHERE distance <= radius
$$;

-- For each heading, or for the one given, the nearest terminal to a point. If it can be, that is on its side of every line.
CREATE OR REPLACE FUNCTION corridor._picked(s corridor.study, place float8[], is_end boolean, wanted integer DEFAULT NULL) RETURNS bigint[]
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    picked bigint[];
BEGIN
    IF EXISTS (SELECT FROM corridor.crossing_layer WHERE study_id = s.id) THEN
        WITH near AS MATERIALIZED (
            SELECT distance, unnest(picks) AS terminal FROM corridor._cells_near(s, place, wanted, 2.5 + s.kit_width / 8)
        )
        SELECT array_agg(DISTINCT terminal ORDER BY terminal) INTO picked
        FROM (SELECT terminal, rank() OVER (PARTITION BY side, terminal % s.n_headings ORDER BY distance)
              FROM corridor._on_its_side(s, place, ARRAY(SELECT terminal FROM near), is_end) JOIN near USING (terminal)
              WHERE side IS NULL OR distance <= 1.2 + s.kit_width / 8) AS ranked
        WHERE rank = 1;
    END IF;
    RETURN coalesce(picked, corridor._nearest(s, place, wanted));
END $$;

-- Those for a via point. The halfway terminals before and after a cell take the place of those on its centre, so that
-- the route may bend there.
CREATE OR REPLACE FUNCTION corridor._passing(s corridor.study, terminals bigint[]) RETURNS bigint[]
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT ARRAY(
        SELECT DISTINCT coalesce(corridor._terminal(s, y * s.n_columns + x, h), terminal)
        FROM unnest(terminals) AS terminal LEFT JOIN corridor.heading AS h ON study_id = s.id AND halfway_of = terminal % s.n_headings,
             generate_series(0, num_nonnulls(halfway_of)) AS steps,
             LATERAL (SELECT terminal / s.n_headings % s.n_columns - steps * coalesce(2 * offset_x, 0)::integer,
                             terminal / s.n_headings / s.n_columns - steps * coalesce(2 * offset_y, 0)::integer) AS c (x, y)
        WHERE steps = 0 OR x BETWEEN 0 AND s.n_columns - 1 AND y BETWEEN 0 AND s.n_rows - 1
        ORDER BY 1)
$$;

-- The terminals of a whole network at a point, or else at the nearest cells that have a usable one.
CREATE OR REPLACE FUNCTION corridor._end(
    s corridor.study, network integer, place float8[], heading integer, label text,
    OUT terminals bigint[], OUT moved float8)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    is_end boolean := label <> 'via point';
    has_lines boolean := EXISTS (SELECT FROM corridor.crossing_layer WHERE study_id = s.id);
    try text;
    on_its_side bigint[];
    blocked text;
BEGIN
    FOREACH try IN ARRAY CASE WHEN has_lines THEN '{here, on its side, anywhere}' ELSE '{here, anywhere}' END::text[] LOOP
        IF try = 'on its side' THEN
            on_its_side := ARRAY(SELECT DISTINCT terminal FROM corridor._on_its_side(
                s, place, ARRAY(SELECT unnest(picks) FROM corridor._cells_near(s, place, heading, s.kit_width + 1e-6)), is_end));
        END IF;
        WITH near AS MATERIALIZED (
            SELECT 0 AS distance, corridor._picked(s, place, is_end, heading) AS picks WHERE try = 'here'
            UNION ALL
            SELECT distance, ARRAY(SELECT t FROM unnest(picks) AS t WHERE try = 'anywhere' OR t = ANY (on_its_side))
            FROM corridor._cells_near(s, place, heading, s.kit_width + 1e-6) WHERE try <> 'here'
        ), wanted AS MATERIALIZED (
            SELECT distance, picks, cell * s.n_pieces + p.piece_no AS id,
                   (cell + CASE label WHEN 'destination' THEN -(q.dy * s.n_columns + q.dx) ELSE p.dy * s.n_columns + p.dx END)
                       * s.n_pieces + q.piece_no AS beyond
            FROM near, unnest(picks) AS terminal,
                 -- Half a move fits in any open cell, so it counts only with another edge beyond it.
                 corridor.piece AS p LEFT JOIN corridor.piece AS q
                     ON q.study_id = s.id AND p.bends = 0 AND p.heading_in <> p.heading_out
                     AND CASE label WHEN 'destination' THEN q.heading_out = p.heading_in ELSE q.heading_in = p.heading_out END,
                 LATERAL (SELECT terminal / s.n_headings
                                 - CASE label WHEN 'destination' THEN p.dy * s.n_columns + p.dx ELSE 0 END) AS c (cell)
            WHERE p.study_id = s.id AND p.area > 0
              AND terminal % s.n_headings = CASE label WHEN 'destination' THEN p.heading_out ELSE p.heading_in END
        ), asked AS MATERIALIZED (
            SELECT id FROM wanted UNION SELECT beyond FROM wanted WHERE beyond IS NOT NULL
        ), stored AS MATERIALIZED (
            SELECT id
            FROM asked JOIN corridor.edge AS e USING (id)
            WHERE e.network_id = network
              AND e.tile = ANY (ARRAY(SELECT DISTINCT corridor._tile(s, cell) FROM (SELECT DISTINCT id / s.n_pieces FROM asked) AS c (cell)))
        ), usable AS (
            SELECT DISTINCT distance, picks FROM wanted WHERE id IN (TABLE stored) AND coalesce(beyond, id) IN (TABLE stored)
        )
        SELECT array_agg(DISTINCT terminal), distance INTO terminals, moved
        FROM usable, unnest(picks) AS terminal
        GROUP BY distance ORDER BY distance LIMIT 1;
        IF FOUND THEN
            RETURN;
        END IF;
    END LOOP;

    SELECT string_agg(quote_literal(m.name), ', ' ORDER BY mode_no) INTO blocked
    FROM corridor.mode AS m
    WHERE study_id = s.id AND EXISTS (
        SELECT FROM corridor.cost_tile AS t,
             LATERAL (SELECT floor(place[1])::integer - 128 * tile_x + 1, floor(place[2])::integer - 128 * tile_y + 1,
                             ceil(s.kit_width / 2)::integer) AS c (x, y, reach)
        WHERE t.study_id = s.id AND t.mode_no = m.mode_no AND x BETWEEN 1 - reach AND 128 + reach
          AND y BETWEEN 1 - reach AND 128 + reach
          AND -1 = ANY ((ST_DumpValues(rast, 1, false))[y - reach:y + reach][x - reach:x + reach]));
    RAISE invalid_parameter_value USING
        MESSAGE = format('The %s %s is blocked %s', label, corridor._describe(s, place),
                         coalesce('for ' || blocked, 'by the border')),
        DETAIL = format('The corridor fits nowhere within %s m of it.', round(s.kit_width * s.cell_size)),
        HINT = 'Move the point, or change its heading.';
END $$;

-- The origin, via points and destination as a line in grid units.
CREATE OR REPLACE FUNCTION corridor._places(s corridor.study, origin geometry, destination geometry, via geometry) RETURNS geometry
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    line geometry;
    twin float8[];
BEGIN
    IF ST_NPoints(via) > 20 THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('There are %s via points, and the limit is 20', ST_NPoints(via)),
            HINT = 'Every vertex of a line is a via point. Thin it with ST_Simplify, or split the route.';
    ELSIF ST_Dimension(via) > 1 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'The via points are a polygon', HINT = 'Give a point, a multipoint or a line.';
    END IF;
    WITH given (n, place) AS (
        SELECT 0, corridor._locate(s, origin, 'origin')
        UNION ALL SELECT n, corridor._locate(s, geom, 'via point') FROM ST_DumpPoints(via) WITH ORDINALITY AS v (path, geom, n)
        UNION ALL SELECT 99, corridor._locate(s, destination, 'destination')
    )
    SELECT ST_MakeLine(ST_MakePoint(place[1], place[2]) ORDER BY n),
           min(place) FILTER (WHERE floor(place[1]) = floor(before[1]) AND floor(place[2]) = floor(before[2]))
    INTO line, twin
    FROM (SELECT *, lag(place) OVER (ORDER BY n) AS before FROM given) AS pairs;
    IF twin IS NOT NULL THEN
        PERFORM corridor._refuse_twins(s, twin);
    END IF;
    RETURN line;
END $$;

CREATE OR REPLACE FUNCTION corridor._refuse_twins(s corridor.study, place float8[]) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
BEGIN
    RAISE invalid_parameter_value USING
        MESSAGE = format('Two points coincide at %s, on cells of %s m', corridor._describe(s, place), s.cell_size),
        HINT = 'Give points that are further apart.';
END $$;
