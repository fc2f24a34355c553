-- Solve and prove. pgr_dijkstra gets the edges whose lower bound is under a limit. If its answer costs no more
-- than the least bound among the edges left out, no route on the whole raster is cheaper.

-- The tiles of a whole network, by the least that a route through each can cost.
CREATE OR REPLACE FUNCTION corridor._tile_bounds(
    s corridor.study, net corridor.network, sources bigint[], targets bigint[],
    OUT tiles integer[], OUT bounds float8[], OUT totals bigint[])
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    bound text;
BEGIN
    -- Written out term by term, this runs many times faster than unnesting the arrays of every tile.
    SELECT format('greatest(0, %s, greatest(0, %s) + greatest(0, %s))', max(finish - start),
                  string_agg(format('low[%s] - (%s)::bigint', k, start), ', '),
                  string_agg(format('(%s)::bigint - high[%s]', finish, k), ', '))
    INTO bound
    FROM (
        SELECT k, max(high[k]::bigint) FILTER (WHERE is_source) AS start, min(low[k]::bigint) FILTER (WHERE NOT is_source) AS finish
        FROM (SELECT true, unnest(sources) UNION ALL SELECT false, unnest(targets)) AS e (is_source, terminal)
        JOIN corridor.network_tile AS t ON t.network_id = net.id AND t.tile = corridor._tile(s, terminal / s.n_headings),
        generate_subscripts(low, 1) AS k
        GROUP BY k
    ) AS ends;
    EXECUTE format($query$
        SELECT array_agg(tile ORDER BY total), array_agg(bound ORDER BY total), array_agg(total ORDER BY total)
        FROM (SELECT tile, bound, sum(edges) OVER (ORDER BY bound, tile) AS total
              FROM (SELECT tile, edges, %s * $2 AS bound FROM corridor.network_tile WHERE network_id = $1 AND edges > 0) AS t) AS t
    $query$, bound) INTO tiles, bounds, totals USING net.id, net.quantum;
END $$;

-- The edges with bounds up to `up_to`, and more until there are `at_least`: a condition that selects them, their
-- number, and the least bound among the stored edges that it leaves out.
CREATE OR REPLACE FUNCTION corridor._within(
    net corridor.network, tiles integer[], bounds float8[], totals bigint[], up_to float8, at_least bigint,
    OUT condition text, OUT edges bigint, OUT left_out float8)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    last integer;
BEGIN
    IF net.kind = 'whole' THEN
        last := least(greatest(width_bucket(up_to, bounds), width_bucket(at_least, totals) + 1), cardinality(tiles));
        condition := format('tile = ANY (%L::integer[])', tiles[:last]);
        edges := totals[last];
        left_out := bounds[last + 1];
    ELSE
        EXECUTE format('SELECT greatest($1, max(bound)) FROM (SELECT bound FROM corridor.edge_%s ORDER BY bound LIMIT $2) AS e',
                       net.id) INTO up_to USING up_to, at_least;
        condition := format('bound <= %L::float8', up_to);
        EXECUTE format('SELECT (SELECT count(*) FROM corridor.edge_%1$s WHERE %2$s), '
                       '(SELECT min(bound) FROM corridor.edge_%1$s WHERE NOT %2$s)', net.id, condition) INTO edges, left_out;
    END IF;
END $$;

-- One call of pgr_dijkstra. Two extra nodes tie the terminals of each end together, so that it searches once.
CREATE OR REPLACE FUNCTION corridor._dijkstra(
    net corridor.network, condition text, tie_weight float8, sources bigint[], targets bigint[]) RETURNS bigint[]
LANGUAGE sql SET search_path FROM CURRENT SET extra_float_digits = 3 SET jit = off SET random_page_cost = 1.1 AS $$
    SELECT array_agg(edge ORDER BY path_seq)
    FROM (SELECT 1::bigint << 62, (1::bigint << 62) + 1) AS extra (first, last),
    pgr_dijkstra(
        format($edges$
            SELECT id, source, target, cost + %L::float8 * tie::float8 AS cost FROM corridor.edge_%s WHERE %s
            UNION ALL SELECT %4$s, %4$s, unnest(%6$L::bigint[]), 0
            UNION ALL SELECT %4$s, unnest(%7$L::bigint[]), %5$s, 0
        $edges$, tie_weight, net.id, condition, first, last, sources, targets),
        ARRAY[first], ARRAY[last], directed => true)
    WHERE edge BETWEEN 0 AND first - 1
$$;

-- Bends and length settle ties. One bend weighs under a billionth of the route's cost.
CREATE OR REPLACE FUNCTION corridor._tie_weight(cost float8) RETURNS float8
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT 2::float8 ^ (floor(ln(greatest(cost, 1e-100)) / ln(2::float8)) - 30)
$$;

-- The best route in one network, or no edges. With no edges, `proven_optimal` says that there is no route at all.
CREATE OR REPLACE FUNCTION corridor._solve_in(
    s corridor.study, net corridor.network, sources bigint[], targets bigint[],
    OUT edges bigint[], OUT proven_optimal boolean, OUT given bigint)
LANGUAGE plpgsql SET search_path FROM CURRENT SET extra_float_digits = 3 AS $$
DECLARE
    max_edges bigint := least(20000000, nullif(current_setting('corridor.max_edges', true), '')::bigint);
    tiles integer[];
    bounds float8[];
    totals bigint[];
    up_to float8 := net.optimum;
    at_least bigint := 0;
    part record;
    tie_weight float8;
    cost float8;
BEGIN
    proven_optimal := false;
    given := 0;
    IF net.kind = 'whole' THEN
        SELECT * INTO tiles, bounds, totals FROM corridor._tile_bounds(s, net, sources, targets);
        up_to := bounds[1] * 1.05;
    END IF;
    LOOP
        part := corridor._within(net, tiles, bounds, totals, up_to * (1 + 1e-9), at_least);
        IF part.edges > max_edges THEN
            EXIT WHEN edges IS NOT NULL;
            RAISE program_limit_exceeded USING
                MESSAGE = format('This route needs %s edges, too many for one pgRouting call: the limit is %s', part.edges, max_edges),
                HINT = 'Load a band for these ends with corridor-db load --from --to, or use a larger cell size.';
        END IF;
        tie_weight := coalesce(net.tie_weight, corridor._tie_weight(up_to));
        edges := corridor._dijkstra(net, part.condition, tie_weight, sources, targets);
        given := given + part.edges;
        IF edges IS NULL THEN
            proven_optimal := part.left_out IS NULL AND net.complete_to = 'Infinity';
            EXIT WHEN part.left_out IS NULL;
            at_least := greatest(least(3 * part.edges, max_edges * 0.9), part.edges + 1);
            CONTINUE;
        END IF;
        EXECUTE format('SELECT sum(cost) FROM corridor.edge_%s WHERE %s AND id IN (SELECT unnest($1))', net.id,
                       CASE net.kind WHEN 'whole' THEN 'tile = ANY ($2)' ELSE part.condition END)
        INTO cost USING edges, ARRAY(SELECT DISTINCT corridor._tile(s, id / s.n_pieces) FROM unnest(edges) AS id);
        proven_optimal := cost <= least(part.left_out, net.complete_to) * (1 + 1e-9);
        -- A whole network learns the scale for its ties from the answer, and solves again if it guessed far off.
        EXIT WHEN (part.left_out IS NULL OR cost <= part.left_out * (1 + 1e-9))
              AND (net.kind = 'band' OR tie_weight / corridor._tie_weight(cost) BETWEEN 0.25 AND 4);
        up_to := cost;
    END LOOP;
END $$;

-- Ends are in grid units. The band for them goes first, then the whole network, until one gives a proof.
CREATE OR REPLACE FUNCTION corridor._solve(
    s corridor.study, origin float8[], destination float8[], start_heading integer, end_heading integer,
    OUT edges bigint[], OUT proven_optimal boolean, OUT given bigint, OUT origin_moved float8, OUT destination_moved float8)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    ends text := format('%s and %s', corridor._describe(s, origin), corridor._describe(s, destination));
    net corridor.network;
    sources bigint[];
    targets bigint[];
    answer record;
    coincide boolean := floor(origin[1]) = floor(destination[1]) AND floor(origin[2]) = floor(destination[2]);
BEGIN
    given := 0;
    FOR net IN
        SELECT * FROM corridor.network AS n
        WHERE study_id = s.id AND NOT coincide AND (
            kind = 'whole'
            OR origin_picks = corridor._picks(s, origin) AND destination_picks = corridor._picks(s, destination)
               AND (n.start_heading IS NULL OR n.start_heading = _solve.start_heading)
               AND (n.end_heading IS NULL OR n.end_heading = _solve.end_heading))
        ORDER BY kind, num_nulls(n.start_heading, n.end_heading)
    LOOP
        IF net.kind = 'whole' THEN
            SELECT * INTO sources, net.origin_moved FROM corridor._end(s, net.id, origin, start_heading, 'origin');
            SELECT * INTO targets, net.destination_moved FROM corridor._end(s, net.id, destination, end_heading, 'destination');
        ELSE
            sources := ARRAY(SELECT t FROM unnest(net.sources) AS t WHERE t % s.n_headings = start_heading IS NOT FALSE);
            targets := ARRAY(SELECT t FROM unnest(net.targets) AS t WHERE t % s.n_headings = end_heading IS NOT FALSE);
        END IF;
        coincide := sources && targets;
        EXIT WHEN coincide;
        answer := corridor._solve_in(s, net, sources, targets);
        given := given + answer.given;
        IF answer.edges IS NOT NULL AND (edges IS NULL OR answer.proven_optimal) THEN
            edges := answer.edges;
            proven_optimal := answer.proven_optimal;
            origin_moved := net.origin_moved * s.cell_size;
            destination_moved := net.destination_moved * s.cell_size;
        ELSIF answer.proven_optimal THEN
            RAISE no_data_found USING
                MESSAGE = format('No corridor joins %s: barriers or the border leave no way wide enough', ends),
                HINT = 'Narrow the corridor, relax its headings or radius, or open a crossing in the barriers.';
        END IF;
        EXIT WHEN proven_optimal;
    END LOOP;

    IF coincide THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The ends %s coincide on cells of %s m', ends, s.cell_size),
            HINT = 'Give two points that are further apart.';
    ELSIF edges IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('No stored network of the study %L holds a route between %s', s.name, ends),
            DETAIL = 'A band serves only the ends and headings that it was loaded for, and routes near their best.',
            HINT = 'Load a band for this route with corridor-db load --from --to, or the whole network without them.';
    END IF;
    IF origin_moved > 0 OR destination_moved > 0 THEN
        RAISE NOTICE 'To fit the corridor, the origin was moved % m and the destination % m.',
            round(origin_moved), round(destination_moved);
    END IF;
END $$;
