-- Corridors that really differ: each candidate that shares little enough with those before it. The candidates are
-- the best routes through points all over the network, and then the best as the ground already used gets more expensive.

CREATE OR REPLACE FUNCTION corridor._check_alternatives(wanted integer, max_shared float8, max_extra float8, min_separation float8) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
BEGIN
    IF (wanted BETWEEN 1 AND 20 AND max_shared >= 0 AND max_shared < 100 AND max_extra BETWEEN 0 AND 1000) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('alternatives, max_shared and max_extra are %s, %s and %s', wanted, max_shared, max_extra),
            HINT = 'Ask for 1 to 20 corridors, that share under 100 percent and are up to 1000 percent more expensive.';
    ELSIF (min_separation BETWEEN 0 AND 1e9) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('min_separation is %s', min_separation), HINT = 'Give a number of metres, 0 or more.';
    END IF;
END $$;

-- The nodes that the edges of a graph lead to, without the destination's own.
CREATE OR REPLACE FUNCTION corridor._nodes_of(graph text, OUT nodes bigint[])
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
BEGIN
    EXECUTE format('SELECT array_agg(DISTINCT target) FROM (%s) AS g WHERE target > 1', graph) INTO nodes;
END $$;

-- From the cheapest, the edges of the best route through each of a few hundred blocks of cells.
CREATE OR REPLACE FUNCTION corridor._detours(s corridor.study, graph text, up_to float8) RETURNS SETOF bigint[]
LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off SET random_page_cost = 1.1 AS $$
    WITH reversed AS (
        SELECT format('SELECT id, target AS source, source AS target, cost FROM (%s) AS g', graph) AS graph
    ), here AS MATERIALIZED (
        -- pgr_drivingDistance gives the same, but from pgRouting 3.6 its time grows with the square of the nodes.
        SELECT end_vid AS node, agg_cost
        FROM pgr_dijkstraCost(graph, ARRAY[0::bigint], corridor._nodes_of(graph), directed => true) WHERE agg_cost <= up_to
    ), near AS MATERIALIZED (
        SELECT node, (node - (1::bigint << 48)) / s.n_headings % (s.n_rows::bigint * s.n_columns) AS cell, here.agg_cost + there.agg_cost AS cost
        FROM pgr_dijkstraCost((SELECT graph FROM reversed), ARRAY[1::bigint], ARRAY(SELECT node FROM here), directed => true) AS there
        JOIN here ON node = there.end_vid
        WHERE here.agg_cost + there.agg_cost <= up_to
    ), chosen AS MATERIALIZED (
        SELECT DISTINCT ON (cell / s.n_columns / side, cell % s.n_columns / side) node, cost
        FROM near, (SELECT ceil(sqrt(count(DISTINCT cell) / 500.0))::integer FROM near) AS block (side)
        ORDER BY cell / s.n_columns / side, cell % s.n_columns / side, cost, node
    )
    SELECT array_agg(edge ORDER BY step)
    FROM (
        SELECT end_vid, edge, seq - 1e9 FROM pgr_dijkstra(graph, ARRAY[0::bigint], ARRAY(SELECT node FROM chosen), directed => true)
        UNION ALL
        SELECT end_vid, edge, -seq
        FROM pgr_dijkstra((SELECT graph FROM reversed), ARRAY[1::bigint], ARRAY(SELECT node FROM chosen), directed => true)
    ) AS halves (node, edge, step)
    JOIN chosen USING (node)
    WHERE edge >= 0
    GROUP BY node, cost
    ORDER BY cost, node
$$;

-- The ground that counts as shared with a corridor.
CREATE OR REPLACE FUNCTION corridor._with_margin(s corridor.study, footprint geometry, apart float8) RETURNS geometry
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT CASE apart WHEN 0 THEN footprint ELSE ST_Intersection(ST_Buffer(footprint, apart, 16), s.extent) END
$$;

CREATE OR REPLACE FUNCTION corridor._pushed_aside(s corridor.study, graph text, used geometry, surcharge float8) RETURNS bigint[]
LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off SET random_page_cost = 1.1 AS $$
    WITH cells AS (
        SELECT DISTINCT y::bigint * s.n_columns + x AS cell
        FROM ST_Subdivide(ST_Segmentize(ST_Buffer(corridor._to_grid(s, used), s.kit_width / 2, 2), 2), 16) AS part,
             generate_series(floor(ST_XMin(part))::integer, floor(ST_XMax(part))::integer) AS x,
             generate_series(floor(ST_YMin(part))::integer, floor(ST_YMax(part))::integer) AS y
        WHERE ST_Intersects(part, ST_MakePoint(x + 0.5, y + 0.5))
    )
    SELECT array_agg(edge ORDER BY seq)
    FROM pgr_dijkstra(
        format('SELECT id, source, target, cost * (1 + %s * (id / %s = ANY (%L::bigint[]))::integer) AS cost FROM (%s) AS g',
               surcharge, s.n_pieces, ARRAY(SELECT cell FROM cells), graph),
        ARRAY[0], ARRAY[1], directed => true)
    WHERE edge >= 0
$$;

CREATE OR REPLACE FUNCTION corridor.alternatives(
    study text, origin geometry, destination geometry,
    alternatives integer DEFAULT 3, max_shared float8 DEFAULT 50, max_extra float8 DEFAULT 20,
    avoid geometry DEFAULT NULL, start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    min_separation float8 DEFAULT 0)
RETURNS TABLE (
    rank integer, mode_no integer, mode text, cost float8, area float8, length float8, proven_optimal boolean, geom geometry,
    total_cost float8, total_length float8, shared float8, overlap_area float8, note text, costs jsonb)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET extra_float_digits = 3 AS $$
DECLARE
    s corridor.study := corridor._study(study);
    best record;
    net corridor.network;
    part record;
    up_to float8;
    graph text;
    detours text[];
    surcharges float8[] := '{0.1, 0.3, 1, 3, 10}';
    tried integer := 0;
    candidate bigint[];
    drawn record;
    routes text[];
    footprints geometry[];
    -- In map units.
    apart float8 := min_separation * s.dx / s.cell_size;
    shares float8[] := '{NULL}';
    reason text;
BEGIN
    PERFORM corridor._check_alternatives(alternatives, max_shared, max_extra, min_separation);
    IF corridor._is_graded(s) THEN
        RAISE feature_not_supported USING
            MESSAGE = format('SQL cannot find alternatives in the study %L, because it has graded modes', s.name),
            HINT = 'Ask a worker: corridor.submit(..., alternatives => 3).';
    END IF;
    best := corridor._ask(s, origin, destination, NULL, avoid, start_heading::text, end_heading::text, avoid_modes, NULL, NULL, prefer_whole => true);
    SELECT * INTO net FROM corridor.network WHERE id = best.network_id;
    SELECT ARRAY[best.edges::text], ARRAY[ST_Union(d.geom ORDER BY d.mode_no)], max(d.total_cost) * (1 + max_extra / 100)
    INTO routes, footprints, up_to FROM corridor._draw(s, best.edges, best.edge_costs) AS d;
    SELECT w.* INTO part
    FROM corridor._tile_bounds(s, net, best.terminals, best.stops) AS t, corridor._within(net, t.tiles, t.bounds, t.totals, up_to, 0) AS w;
    IF alternatives > 1 AND part.edges > corridor._max_edges() THEN
        PERFORM corridor._refuse_edges(part.edges);
    END IF;

    WHILE cardinality(routes) < alternatives AND cardinality(surcharges) > 0 LOOP
        IF graph IS NULL THEN
            graph := corridor._graph(
                net, corridor._avoiding(s, net, part.condition, corridor._area(s, avoid), corridor._modes(s, avoid, avoid_modes)),
                corridor._tie_weight(up_to), best.terminals, best.stops);
            detours := ARRAY(SELECT corridor._detours(s, graph, up_to)::text);
        END IF;
        tried := tried + 1;
        candidate := detours[tried]::bigint[];
        IF candidate IS NULL THEN
            candidate := corridor._pushed_aside(s, graph, corridor._with_margin(s, ST_Union(footprints), apart), surcharges[1]);
            surcharges := surcharges[2:];
            EXIT WHEN corridor._total(corridor._edge_costs(s, net, candidate, part.condition)) > up_to;
        END IF;
        -- Drawing is slow, so the length of identical pieces rules most out first.
        CONTINUE WHEN EXISTS (
            SELECT FROM unnest(routes) AS earlier
            WHERE max_shared < (
                SELECT 100 * sum(k.area ORDER BY id) FILTER (WHERE id IN (SELECT unnest(earlier::bigint[]))) / sum(k.area ORDER BY id)
                FROM unnest(candidate) AS id JOIN corridor.piece AS k ON k.study_id = s.id AND k.piece_no = id % s.n_pieces));
        SELECT ST_Union(d.geom ORDER BY d.mode_no) AS footprint, max(d.overlap_area) AS twice INTO drawn FROM corridor._draw(s, candidate, NULL) AS d;
        SELECT 100 * max(ST_Area(ST_Intersection(drawn.footprint, corridor._with_margin(s, earlier, apart))) / least(ST_Area(drawn.footprint), ST_Area(earlier)))
        INTO shared FROM unnest(footprints) AS earlier;
        CONTINUE WHEN shared > max_shared OR drawn.twice > 0;
        routes := routes || candidate::text;
        footprints := array_append(footprints, drawn.footprint);
        shares := shares || shared;
        surcharges := '{0.1, 0.3, 1, 3, 10}';
    END LOOP;

    IF cardinality(routes) < alternatives THEN
        reason := format(
            'Found %s of %s corridors: every other route tried shares over %s%% of its area with one of them, or is over %s%% more expensive. %s',
            cardinality(routes), alternatives, max_shared, max_extra,
            CASE WHEN net.complete_to < up_to THEN 'The band does not hold all routes that expensive: corridor.submit searches them all.'
                 ELSE 'Raise either limit.' END);
    END IF;
    RETURN QUERY
    SELECT (dense_rank() OVER (ORDER BY r.n > 1, d.total_cost, r.n))::integer, d.mode_no, d.mode, d.cost, d.area, d.length, r.n = 1 AND best.proven_optimal, d.geom,
           d.total_cost, d.total_length, shares[r.n], d.overlap_area, reason, d.costs
    FROM unnest(routes) WITH ORDINALITY AS r (edges, n),
         corridor._draw(s, r.edges::bigint[], corridor._edge_costs(s, net, r.edges::bigint[], 'true')) AS d
    ORDER BY 1, 2;
END $$;

COMMENT ON FUNCTION corridor.alternatives IS
    'Up to so many corridors that differ, ranked by cost, as one row for each mode of each. The limits are percentages.';
