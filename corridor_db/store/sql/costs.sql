-- The cost of a route is the sum of its edges' stored costs, which hold every term. The stored rasters only say how
-- much of it is each mode's land.
--
-- The last digits of a sum of floats depend on the order of its terms, which would follow the query's plan. So here and
-- in the other files, every such sum names its order.

-- The stored cost of each of `edges`, in order. `condition` is any that they are known to meet.
CREATE OR REPLACE FUNCTION corridor._edge_costs(s corridor.study, net corridor.network, edges bigint[], condition text) RETURNS float8[]
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET random_page_cost = 1.1 AS $$
DECLARE
    costs float8[];
BEGIN
    -- Edges have no index on their ids. A whole network has one on their tiles, and a band one on their bounds.
    IF net.kind = 'whole' THEN
        condition := format('tile = ANY (%L::integer[])', ARRAY(SELECT DISTINCT corridor._tile(s, unnest(edges) / s.n_pieces)));
    END IF;
    EXECUTE format('SELECT array_agg(cost ORDER BY n) FROM unnest($1) WITH ORDINALITY AS r (id, n) '
                   'JOIN corridor.edge_%s USING (id) WHERE %s', net.id, condition) INTO costs USING edges;
    RETURN costs;
END $$;

CREATE OR REPLACE FUNCTION corridor._total(costs float8[]) RETURNS float8
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT sum(cost ORDER BY n) FROM unnest(costs) WITH ORDINALITY AS c (cost, n)
$$;

-- The study's terms besides land, bends and length, as one name. The stored edges hold only their sum.
CREATE OR REPLACE FUNCTION corridor._other_terms(s corridor.study) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT string_agg(name, ' + ' ORDER BY n) FROM jsonb_array_elements_text(s.settings -> 'terms') WITH ORDINALITY AS t (name, n)
$$;

CREATE OR REPLACE FUNCTION corridor._may_part(s corridor.study) RETURNS boolean
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT coalesce(s.settings -> 'terms' @> '"junctions"', false)
$$;

CREATE OR REPLACE FUNCTION corridor._has_towers(s corridor.study) RETURNS boolean
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT s.settings @? '$.modes[*].towers'
$$;

-- What a mode pays by itself for a cell's length of its middle line.
CREATE OR REPLACE FUNCTION corridor._own_length_cost(s corridor.study, mode_no integer) RETURNS float8
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT coalesce((s.settings -> 'modes' -> (mode_no - 1) ->> 'cost_per_km')::float8, 0) * s.cell_size / 1000
$$;

-- A total by term. What the basic three leave of it belongs to the others, or else to edges that were changed by hand.
-- Of slopes and crossings together, the part of the `crossings` may be known.
CREATE OR REPLACE FUNCTION corridor._by_term(
    s corridor.study, total float8, land float8, bends float8, length float8, crossings float8 DEFAULT NULL) RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT SET extra_float_digits = 3 AS $$
    SELECT jsonb_build_object('land', land, 'bends', bends, 'length', length)
           || CASE WHEN crossings IS NOT NULL THEN jsonb_build_object(
                       'slopes', CASE WHEN abs(rest - crossings) > 1e-12 * total THEN rest - crossings ELSE 0 END, 'crossings', crossings)
                   WHEN corridor._other_terms(s) IS NOT NULL THEN jsonb_build_object(corridor._other_terms(s), rest)
                   WHEN rest <> 0 THEN jsonb_build_object('other', rest) ELSE '{}' END
    FROM (VALUES (total - land - bends - length)) AS d (difference),
         LATERAL (VALUES (CASE WHEN total < 'Infinity' AND abs(difference) > 1e-12 * total THEN difference ELSE 0 END)) AS r (rest)
$$;

-- For a function that prices shapes, which have no stored costs.
CREATE OR REPLACE FUNCTION corridor._refuse_other_terms(s corridor.study) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
BEGIN
    IF corridor._other_terms(s) IS NOT NULL THEN
        RAISE feature_not_supported USING
            MESSAGE = format('SQL cannot price a shape in the study %L, because its cost includes %s', s.name, corridor._other_terms(s)),
            HINT = 'Use corridor.submit_price or corridor-db price, which include every term.';
    END IF;
END $$;

CREATE OR REPLACE FUNCTION corridor._tile_costs(cells float8[], seqs integer[], xs integer[], ys integer[], shares float8[])
RETURNS TABLE (seq integer, cost float8)
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT seq, sum(share * coalesce(nullif(cells[y + 1][x + 1], -1), 'Infinity') ORDER BY y, x, share)
    FROM unnest(seqs, xs, ys, shares) AS c (seq, x, y, share)
    GROUP BY seq
$$;

-- The cost of shares of cells, added up by `seq` and mode. It is infinite on a barrier and off the grid.
CREATE OR REPLACE FUNCTION corridor._cell_costs(
    s corridor.study, seqs integer[], modes integer[], xs integer[], ys integer[], shares float8[])
RETURNS TABLE (seq integer, mode_no integer, cost float8)
LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off AS $$
    SELECT c.seq, b.mode_no, sum(c.cost ORDER BY b.tile_y, b.tile_x)
    FROM (
        -- Tiles are 128 cells a side. Grouping by tile unpacks each of them once.
        SELECT mode_no, y >> 7 AS tile_y, x >> 7 AS tile_x,
               array_agg(seq) AS seqs, array_agg(x & 127) AS xs, array_agg(y & 127) AS ys, array_agg(share) AS shares
        FROM unnest(seqs, modes, xs, ys, shares) AS c (seq, mode_no, x, y, share)
        GROUP BY 1, 2, 3
    ) AS b
    LEFT JOIN corridor.cost_tile AS t
        ON (t.study_id, t.mode_no, t.tile_y, t.tile_x) = (s.id, b.mode_no, b.tile_y, b.tile_x),
    corridor._tile_costs(ST_DumpValues(t.rast, 1, false), b.seqs, b.xs, b.ys, b.shares) AS c
    GROUP BY 1, 2
$$;

-- Each mode's land cost for each edge.
CREATE OR REPLACE FUNCTION corridor._land_costs(s corridor.study, edges bigint[])
RETURNS TABLE (seq integer, mode_no integer, cost float8)
LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off AS $$
    SELECT costs.*
    FROM (
        SELECT array_agg(p.seq), array_agg(t.mode_no), array_agg(p.x + c.x), array_agg(p.y + c.y), array_agg(c.share)
        FROM corridor._placed(s, edges) AS p
        JOIN corridor.stencil AS t ON t.study_id = s.id AND t.piece_no = p.piece_no,
        unnest(t.xs, t.ys, t.shares) AS c (x, y, share)
    ) AS covered (seqs, modes, xs, ys, shares),
    corridor._cell_costs(s, seqs, modes, xs, ys, shares) AS costs
$$;
