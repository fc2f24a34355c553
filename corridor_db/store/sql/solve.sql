-- Solve and prove. pgr_dijkstra gets the edges whose lower bound is under a limit. If its answer costs no more
-- than the least bound among the edges left out, no route on the whole raster is cheaper.

-- The stops of a route are two arrays of one length: terminals, and for each the number of its stop. The origin is
-- stop 0, and the destination is the last.

-- An expression for the least that a leg through a tile can cost, in quanta. With two potentials it reads
--
--     greatest(0, 900, greatest(0, low[1] - 120, low[2] - -4000) + greatest(0, 1020 - high[1], -3300 - high[2]))
--
-- A potential rises along an edge by no more than the edge's cost. So reaching the tile costs at least its low less the
-- start's high, and going on costs at least the finish's low less its high. The 900 is that bound from start to finish.
CREATE OR REPLACE FUNCTION corridor._leg_bound(
    s corridor.study, net corridor.network, terminals bigint[], stops integer[], leg integer,
    OUT expression text, OUT at_least bigint)
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    -- Written out term by term, this runs many times faster than unnesting the arrays of every tile.
    SELECT format('greatest(0, %s, greatest(0, %s) + greatest(0, %s))', max(finish - start),
                  string_agg(format('low[%s] - (%s)::bigint', k, start), ', '),
                  string_agg(format('(%s)::bigint - high[%s]', finish, k), ', ')),
           greatest(0, max(finish - start))
    FROM (
        SELECT k, max(high[k]::bigint) FILTER (WHERE stop = leg) AS start, min(low[k]::bigint) FILTER (WHERE stop = leg + 1) AS finish
        FROM unnest(terminals, stops) AS e (terminal, stop)
        CROSS JOIN corridor._place_of(s, terminal)
        JOIN corridor.network_tile AS t ON t.network_id = net.id AND t.tile = corridor._tile(s, cell),
        generate_subscripts(low, 1) AS k
        GROUP BY k
    ) AS ends
$$;

-- The tiles of a whole network, by the least that a route through each can cost, with the running total of their
-- edges. One leg goes through the tile, and the others cost at least their own bounds. A band has no tiles.
CREATE OR REPLACE FUNCTION corridor._tile_bounds(
    s corridor.study, net corridor.network, terminals bigint[], stops integer[],
    OUT tiles integer[], OUT bounds float8[], OUT totals bigint[])
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
BEGIN
    IF net.kind = 'whole' THEN
        EXECUTE format($query$
            SELECT array_agg(tile ORDER BY total), array_agg(bound ORDER BY total), array_agg(total ORDER BY total)
            FROM (SELECT tile, bound, sum(edges) OVER (ORDER BY bound, tile) AS total
                  FROM (SELECT tile, edges, (%s) * $2 AS bound FROM corridor.network_tile WHERE network_id = $1 AND edges > 0) AS t) AS t
        $query$, (SELECT format('%s + least(%s)', sum(at_least), string_agg(format('%s - %s', expression, at_least), ', '))
                  FROM generate_series(0, stops[cardinality(stops)] - 1) AS leg, corridor._leg_bound(s, net, terminals, stops, leg)))
        INTO tiles, bounds, totals USING net.id, net.quantum;
    END IF;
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

-- The edges that one call of pgRouting may be given. Any user can SET corridor.max_edges, so the value that an
-- administrator gave with ALTER ROLE or ALTER DATABASE is read from the catalog, and a session can only lower it.
CREATE OR REPLACE FUNCTION corridor._max_edges() RETURNS bigint
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    login oid := to_regrole(quote_ident(session_user));
    most numeric := 20000000;
    setting text;
BEGIN
    FOR setting IN
        SELECT current_setting('corridor.max_edges', true)
        UNION ALL (
            SELECT split_part(entry, '=', 2)
            FROM pg_db_role_setting, unnest(setconfig) AS entry
            WHERE lower(entry) ~ '^corridor[.]max_edges=.'
              AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
              AND CASE WHEN setrole IN (0, login) THEN true
                       ELSE pg_has_role(login, setrole, 'MEMBER') AND NOT (SELECT rolsuper FROM pg_roles WHERE oid = login) END
            -- The login's own setting goes before those of its roles, and theirs before the database's.
            ORDER BY setrole <> login, setrole = 0, setdatabase = 0 FETCH FIRST ROW WITH TIES)
    LOOP
        IF setting ~* '^[0-9][0-9_,]*([.][0-9]+)?(e[0-9]{1,2})?$' THEN
            most := least(most, translate(setting, '_,', '')::numeric);
        ELSIF setting <> '' THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('corridor.max_edges is %L, which is not a number of edges', setting),
                HINT = 'Give one such as 2000000, with SET or, where an administrator set it, with ALTER ROLE or ALTER DATABASE.';
        END IF;
    END LOOP;
    RETURN most;
END $$;

CREATE OR REPLACE FUNCTION corridor._refuse_edges(edges bigint) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
BEGIN
    RAISE program_limit_exceeded USING
        MESSAGE = format('This route needs %s edges, too many for one pgRouting call: the limit is %s', edges, corridor._max_edges()),
        DETAIL = 'The setting corridor.max_edges can lower that limit from 20 million.',
        HINT = 'Ask a worker with CALL corridor.solve or corridor.submit, or load a band for these ends with corridor-db load --from --to.';
END $$;

-- The edge query for pgRouting. Each leg has its own copy of the graph, joined to the next at the terminals of a
-- via point, so the route keeps its heading there. Node 0 leads to the origin, and the destination to node 1.
-- For one leg, it reads
--
--     SELECT id, source + 2^48, target + 2^48, cost + tie_weight * tie FROM corridor.edge_7 WHERE bound <= 1234.5
--     UNION ALL SELECT -2, ... an edge of no cost for each terminal of each stop ...
--
-- The nth leg's nodes are the terminals plus n * 2^48. pgRouting takes no parameters, so the numbers are written in.
CREATE OR REPLACE FUNCTION corridor._graph(
    net corridor.network, condition text, tie_weight float8, terminals bigint[], stops integer[]) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT SET extra_float_digits = 3 AS $$
    SELECT string_agg(format(
               'SELECT id, source + %1$s AS source, target + %1$s AS target, cost + %2$L::float8 * tie::float8 AS cost '
               'FROM corridor.edge_%3$s WHERE %4$s UNION ALL ', (leg + 1::bigint) << 48, tie_weight, net.id, condition), '')
           || format(
               'SELECT -2, CASE stop WHEN 0 THEN 0 ELSE terminal + (stop << 48) END, '
               'CASE stop WHEN %s THEN 1 ELSE terminal + ((stop + 1) << 48) END, 0 '
               'FROM unnest(%L::bigint[], %L::bigint[]) AS s (terminal, stop)', max(leg) + 1, terminals, stops)
    FROM generate_series(0, stops[cardinality(stops)] - 1) AS leg
$$;

-- Bends and length settle ties. One bend weighs under a billionth of the route's cost.
CREATE OR REPLACE FUNCTION corridor._tie_weight(cost float8) RETURNS float8
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT 2::float8 ^ (floor(ln(CASE WHEN cost > 0 THEN greatest(cost, 1e-303) ELSE 1e-100 END) / ln(2::float8)) - 30)
$$;

-- Whether a whole network's components show that no route passes every stop. search/components.py makes their labels.
CREATE OR REPLACE FUNCTION corridor._are_apart(s corridor.study, net corridor.network, terminals bigint[], stops integer[]) RETURNS boolean
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT coalesce(bool_and(label IS NOT NULL AND (label = 0 OR reached <= stops[cardinality(stops)])), false)
    FROM (
        SELECT get_byte(components, place) + 256 * get_byte(components, place + 1), count(DISTINCT stop)
        FROM unnest(terminals, stops) AS e (terminal, stop), corridor._place_of(s, terminal), corridor.network_tile AS t,
             LATERAL (SELECT ((cell / s.n_columns % 8 * 8 + cell % s.n_columns % 8) * length(components) / 64 + 2 * heading_no)::integer) AS p (place)
        WHERE net.kind = 'whole' AND t.network_id = net.id AND t.tile = corridor._tile(s, cell)
        GROUP BY 1
    ) AS labels (label, reached)
$$;

-- The best route in one network, or no edges. With no edges, `proven_optimal` says that there is no route at all.
-- Like all that it calls, it is STABLE, so that a reload cannot show it two versions of a study.
CREATE OR REPLACE FUNCTION corridor._solve_in(
    s corridor.study, net corridor.network, terminals bigint[], stops integer[], area geometry, modes integer[],
    OUT edges bigint[], OUT edge_costs float8[], OUT proven_optimal boolean, OUT given bigint)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET extra_float_digits = 3 SET jit = off SET random_page_cost = 1.1 AS $$
DECLARE
    legs integer := stops[cardinality(stops)];
    ranked record := corridor._tile_bounds(s, net, terminals, stops);
    -- The first guess at the cost. Each round either proves its answer, or takes the answer's cost as the next guess.
    up_to float8 := coalesce(net.optimum, ranked.bounds[1] * 1.05);
    at_least bigint := 0;
    part record;
    tie_weight float8;
    cost float8;
BEGIN
    proven_optimal := corridor._are_apart(s, net, terminals, stops);
    given := 0;
    IF proven_optimal THEN
        RETURN;
    END IF;
    LOOP
        part := corridor._within(net, ranked.tiles, ranked.bounds, ranked.totals, up_to * (1 + 1e-9), at_least);
        IF part.edges * legs > corridor._max_edges() THEN
            EXIT WHEN edges IS NOT NULL;
            PERFORM corridor._refuse_edges(part.edges * legs);
        END IF;
        tie_weight := coalesce(net.tie_weight, corridor._tie_weight(up_to));
        -- pgRouting 4 starts path_seq again after each edge with a negative id, such as those at a via point.
        SELECT array_agg(edge ORDER BY seq) INTO edges
        FROM pgr_dijkstra(
            corridor._graph(net, corridor._avoiding(s, net, part.condition, area, modes), tie_weight, terminals, stops),
            ARRAY[0], ARRAY[1], directed => true)
        WHERE edge >= 0;
        given := given + part.edges * legs;
        IF edges IS NULL THEN
            proven_optimal := part.left_out IS NULL AND net.complete_to = 'Infinity';
            EXIT WHEN part.left_out IS NULL;
            at_least := greatest(least(3 * part.edges, corridor._max_edges() * 0.9 / legs), part.edges + 1);
            CONTINUE;
        END IF;
        edge_costs := corridor._edge_costs(s, net, edges, part.condition);
        cost := corridor._total(edge_costs);
        proven_optimal := cost <= least(part.left_out, net.complete_to) * (1 + 1e-9);
        -- A whole network learns the scale for its ties from the answer, and solves again if it guessed far off.
        EXIT WHEN (part.left_out IS NULL OR cost <= part.left_out * (1 + 1e-9))
              AND (net.kind = 'band' OR tie_weight / corridor._tie_weight(cost) BETWEEN 0.25 AND 4);
        up_to := cost;
    END LOOP;
END $$;
