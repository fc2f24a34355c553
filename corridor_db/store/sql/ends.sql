-- From points and headings to the terminals on which a route may start or end.

CREATE OR REPLACE FUNCTION corridor._heading(s corridor.study, wanted text) RETURNS integer
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
DECLARE
    spelled text := upper(trim(wanted));
    compass float8 := 45 * (array_position('{N,NE,E,SE,S,SW,W,NW}'::text[], spelled) - 1);
    nearest record;
BEGIN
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
CREATE OR REPLACE FUNCTION corridor._picks(s corridor.study, place float8[], wanted integer DEFAULT NULL) RETURNS bigint[]
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT ARRAY(
        SELECT (y * s.n_columns + x) * s.n_headings + heading_no
        FROM corridor.heading,
             LATERAL (SELECT floor(place[1] - offset_x + 1e-6)::bigint, floor(place[2] - offset_y + 1e-6)::bigint) AS c (x, y)
        WHERE study_id = s.id AND heading_no = coalesce(wanted, heading_no) AND halfway_of IS NULL
          AND x BETWEEN 0 AND s.n_columns - 1 AND y BETWEEN 0 AND s.n_rows - 1
        ORDER BY 1)
$$;

-- Those for a via point. Halfway terminals take the place of the others, so that the route may bend on the cell.
CREATE OR REPLACE FUNCTION corridor._passing(s corridor.study, terminals bigint[]) RETURNS bigint[]
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT ARRAY(
        SELECT coalesce(corridor._terminal(s, terminal / s.n_headings, h), terminal)
        FROM unnest(terminals) AS terminal LEFT JOIN corridor.heading AS h ON study_id = s.id AND halfway_of = terminal % s.n_headings
        ORDER BY 1)
$$;

-- The terminals of a whole network at a point, or else at the nearest cells that have a usable one.
CREATE OR REPLACE FUNCTION corridor._end(
    s corridor.study, network integer, place float8[], heading integer, label text,
    OUT terminals bigint[], OUT moved float8)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    search_radius float8;
    blocked text;
BEGIN
    FOREACH search_radius IN ARRAY ARRAY[0, s.kit_width + 1e-6] LOOP
        WITH near AS MATERIALIZED (
            SELECT distance, corridor._picks(s, ARRAY[place[1] + i, place[2] + j], heading) AS picks
            FROM generate_series(-ceil(search_radius)::integer, ceil(search_radius)::integer) AS i,
                 generate_series(-ceil(search_radius)::integer, ceil(search_radius)::integer) AS j,
                 LATERAL (SELECT CASE WHEN i = 0 AND j = 0 THEN 0 ELSE round(sqrt(
                     (floor(place[1]) + i + 0.5 - place[1]) ^ 2 + (floor(place[2]) + j + 0.5 - place[2]) ^ 2)::numeric, 6)
                     END) AS d (distance)
            WHERE distance <= search_radius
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
