-- Pricing pieces on the stored cost rasters.
--
-- The last digits of a sum of floats depend on the order of its terms, which would follow the query's plan. So here and
-- in the other files, every such sum names its order.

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
