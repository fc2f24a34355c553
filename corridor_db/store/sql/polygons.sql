-- From a sequence of edges to polygons. The stored kit has the shapes; these functions only shift and join them.

-- Polylines that follow one another, as one line without the vertices along its straights.
CREATE OR REPLACE FUNCTION corridor._join(parts geometry[]) RETURNS geometry
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT ST_Simplify(ST_MakeLine(point.geom ORDER BY n, point.path), 1e-9, true)
    FROM unnest(parts) WITH ORDINALITY AS p (part, n), ST_DumpPoints(part) AS point
    WHERE n = 1 OR point.path[1] > 1
$$;

-- The "structure" repair drops the spikes inside turns, and keeps ground that is covered twice. It runs in grid
-- units, where the coordinates are exact.
CREATE OR REPLACE FUNCTION corridor._between(left_side geometry, right_side geometry) RETURNS geometry
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT ST_MakeValid(ST_MakePolygon(ST_MakeLine(ARRAY(
        SELECT (ST_DumpPoints(part)).geom FROM unnest(ARRAY[left_side, ST_Reverse(right_side), ST_StartPoint(left_side)]) AS part
    ))), 'method=structure keepcollapsed=false')
$$;

CREATE OR REPLACE FUNCTION corridor._centerline(s corridor.study, edges bigint[]) RETURNS geometry
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT corridor._to_map(s, corridor._join(array_agg(ST_Translate(k.centerline, p.x, p.y) ORDER BY p.seq)))
    FROM corridor._placed(s, edges) AS p
    JOIN corridor.piece AS k ON k.study_id = s.id AND k.piece_no = p.piece_no
$$;

-- A mode's sides pair up vertex by vertex. In the other geometries they may be staircases, and only their ends do.
CREATE OR REPLACE FUNCTION corridor._mode_centerlines(s corridor.study, edges bigint[]) RETURNS TABLE (mode_no integer, geom geometry)
LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off AS $$
    WITH placed AS MATERIALIZED (
        SELECT * FROM corridor._placed(s, edges)
    ), middles AS MATERIALIZED (
        SELECT t.mode_no, t.piece_no, CASE WHEN s.settings ->> 'geometry' = 'true-width' THEN (
            SELECT ST_MakeLine(ST_Centroid(ST_Collect(point.geom, ST_PointN(t.right_side, point.path[1]))) ORDER BY point.path)
            FROM ST_DumpPoints(t.left_side) AS point
        ) ELSE ST_MakeLine(ST_Centroid(ST_Collect(ST_StartPoint(t.left_side), ST_StartPoint(t.right_side))),
                           ST_Centroid(ST_Collect(ST_EndPoint(t.left_side), ST_EndPoint(t.right_side)))) END AS line
        FROM corridor.stencil AS t
        WHERE t.study_id = s.id AND t.piece_no IN (SELECT piece_no FROM placed)
    )
    SELECT m.mode_no, corridor._to_map(s, corridor._join(array_agg(ST_Translate(m.line, p.x, p.y) ORDER BY p.seq)))
    FROM placed AS p JOIN middles AS m USING (piece_no)
    GROUP BY m.mode_no
$$;

-- What a route pays for crossings, where that is needed to tell them from its slopes. Otherwise it is NULL, as it is for
-- a study that an earlier release stored.
CREATE OR REPLACE FUNCTION corridor._crossings_cost(s corridor.study, edges bigint[]) RETURNS float8
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
BEGIN
    IF NOT s.settings -> 'terms' <@ '["slopes", "crossings"]'
       OR NOT EXISTS (SELECT FROM corridor.crossing_layer WHERE study_id = s.id AND moved_lines IS NOT NULL) THEN
        RETURN NULL;
    END IF;
    RETURN (
        WITH middles AS MATERIALIZED (
            SELECT m.name, corridor._to_grid(s, c.geom) AS middle
            FROM corridor._mode_centerlines(s, edges) AS c JOIN corridor.mode AS m ON (m.study_id, m.mode_no) = (s.id, c.mode_no)
        ), layers AS MATERIALIZED (
            -- Joining an array to nothing unpacks it once, and not for each line.
            SELECT modes, costs || '{}'::float8[] AS costs, moved_lines FROM corridor.crossing_layer WHERE study_id = s.id
        ), met AS MATERIALIZED (
            SELECT middle, line.geom AS line, layers.costs[line.path[1]] AS cost
            FROM middles JOIN layers ON name = ANY (modes), ST_Dump(moved_lines) AS line
            WHERE ST_Intersects(middle, line.geom)
        )
        -- Chord by chord, since a corridor that crosses itself may cross a line twice in one place.
        SELECT coalesce(sum(cost * ST_NPoints(ST_Intersection(chord.geom, line)) ORDER BY cost), 0)
        FROM met, ST_DumpSegments(middle) AS chord
        WHERE chord.geom && line AND cost < 'Infinity');
END $$;

-- A row for each mode. Without the stored `edge_costs`, the total is that of the basic three terms.
CREATE OR REPLACE FUNCTION corridor._draw(s corridor.study, edges bigint[], edge_costs float8[])
RETURNS TABLE (
    mode_no integer, mode text, width float8, cost float8, area float8, length float8, geom geometry,
    total_cost float8, total_length float8, bends integer, bend_cost float8, length_cost float8, overlap_area float8, costs jsonb)
LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off AS $$
    WITH placed AS MATERIALIZED (
        SELECT * FROM corridor._placed(s, edges)
    ), sides AS (
        SELECT t.mode_no, sum(t.length ORDER BY p.seq) AS length,
               corridor._join(array_agg(ST_Translate(t.left_side, p.x, p.y) ORDER BY p.seq)) AS left_side,
               corridor._join(array_agg(ST_Translate(t.right_side, p.x, p.y) ORDER BY p.seq)) AS right_side
        FROM placed AS p
        JOIN corridor.stencil AS t ON t.study_id = s.id AND t.piece_no = p.piece_no
        GROUP BY t.mode_no
    ), shapes AS MATERIALIZED (
        SELECT mode_no, length, corridor._between(left_side, right_side) AS shape FROM sides
    ), land AS (
        SELECT mode_no, sum(cost ORDER BY seq) AS cost FROM corridor._land_costs(s, edges) GROUP BY mode_no
    ), whole AS MATERIALIZED (
        SELECT sum(k.length ORDER BY p.seq) AS length, sum(k.bends)::integer AS bends,
               sum(k.area ORDER BY p.seq) AS swept,
               abs(sum(k.area ORDER BY p.seq) - (SELECT ST_Area(ST_Union(shape ORDER BY mode_no)) FROM shapes)) AS twice
        FROM placed AS p
        JOIN corridor.piece AS k ON k.study_id = s.id AND k.piece_no = p.piece_no
    ), priced AS MATERIALIZED (
        SELECT total, bend_cost, length_cost, corridor._by_term(
                   s, total, land_cost, bend_cost, length_cost, CASE WHEN cardinality(edge_costs) > 0 THEN corridor._crossings_cost(s, edges) END) AS costs
        FROM whole,
             LATERAL (SELECT (SELECT coalesce(sum(cost ORDER BY mode_no), 0) FROM land), bends * s.bend_cost,
                             length * s.length_cost + (SELECT coalesce(sum(t.length * corridor._own_length_cost(s, t.mode_no) ORDER BY t.mode_no), 0) FROM sides AS t))
                 AS basic (land_cost, bend_cost, length_cost),
             coalesce(corridor._total(edge_costs), land_cost + basic.bend_cost + basic.length_cost) AS total
    )
    SELECT m.mode_no, m.name, m.width, coalesce(land.cost, 0), ST_Area(shape) * s.cell_size ^ 2,
           shapes.length * s.cell_size, corridor._to_map(s, shape),
           total, whole.length * s.cell_size, bends, priced.bend_cost, priced.length_cost,
           CASE WHEN twice > 1e-8 * swept THEN twice * s.cell_size ^ 2 ELSE 0 END, priced.costs
    FROM corridor.mode AS m
    JOIN shapes USING (mode_no)
    LEFT JOIN land USING (mode_no)
    CROSS JOIN whole CROSS JOIN priced
    WHERE m.study_id = s.id
    ORDER BY m.mode_no
$$;

-- The edges that join a sequence of terminals.
CREATE OR REPLACE FUNCTION corridor._edges_along(s corridor.study, nodes bigint[]) RETURNS bigint[]
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    edges bigint[];
    gap integer;
BEGIN
    IF coalesce(cardinality(nodes), 0) < 2 OR array_ndims(nodes) > 1 OR EXISTS (
        SELECT FROM unnest(nodes) AS node
        WHERE NOT EXISTS (SELECT FROM corridor._place_of(s, node))
    ) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The nodes must be two or more terminals of the study %L', s.name),
            HINT = 'Pass array_agg(node ORDER BY seq) from a pgr_ function or corridor.path. A NULL means that it found no route.';
    END IF;
    WITH ways AS MATERIALIZED (
        SELECT heading_in, heading_out, dx, dy, ARRAY[piece_no] AS pieces FROM corridor.piece WHERE study_id = s.id
        UNION ALL
        -- A move from one centre to the next need not name the terminal halfway.
        SELECT a.heading_in, b.heading_out, a.dx, a.dy, ARRAY[a.piece_no, b.piece_no]
        FROM corridor.piece AS a JOIN corridor.piece AS b USING (study_id)
        WHERE study_id = s.id AND a.bends + b.bends = 0 AND a.heading_in < a.heading_out AND a.heading_out = b.heading_in
    ), steps AS MATERIALIZED (
        SELECT n, cell, heading_no, lead(cell) OVER (ORDER BY n) AS next_cell, lead(heading_no) OVER (ORDER BY n) AS next_heading
        FROM unnest(nodes) WITH ORDINALITY AS u (node, n), corridor._place_of(s, node)
    )
    SELECT array_agg(CASE part WHEN 1 THEN cell ELSE next_cell END * s.n_pieces + piece ORDER BY n, part), min(n) FILTER (WHERE piece IS NULL)
    INTO edges, gap
    FROM steps
    LEFT JOIN (ways CROSS JOIN unnest(pieces) WITH ORDINALITY AS p (piece, part))
        ON (heading_in, heading_out) = (heading_no, next_heading)
        AND dx = next_cell % s.n_columns - cell % s.n_columns AND dy = next_cell / s.n_columns - cell / s.n_columns
    WHERE next_cell IS NOT NULL;
    IF gap IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('No piece joins the nodes at positions %s and %s', gap, gap + 1),
            HINT = 'Keep the nodes in the order of the path, and pass directed => true to pgRouting.';
    END IF;
    RETURN edges;
END $$;

CREATE OR REPLACE FUNCTION corridor.polygons(study text, nodes bigint[])
RETURNS TABLE (
    mode_no integer, mode text, width float8, cost float8, area float8, length float8, geom geometry,
    total_cost float8, total_length float8, bends integer, bend_cost float8, length_cost float8, overlap_area float8, costs jsonb)
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT corridor._refuse_other_terms(corridor._study(study));
    SELECT d.* FROM corridor._study(study) AS s, corridor._draw(s, corridor._edges_along(s, nodes), NULL) AS d
$$;

COMMENT ON FUNCTION corridor.polygons IS
    'Any sequence of terminals as one polygon for each mode. A mode that crosses a barrier has an infinite cost.';
