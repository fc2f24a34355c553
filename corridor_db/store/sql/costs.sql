-- Pricing pieces on the stored cost rasters.

CREATE OR REPLACE FUNCTION corridor._tile_costs(cells float8[], seqs integer[], xs integer[], ys integer[], shares float8[])
RETURNS TABLE (seq integer, cost float8)
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT seq, sum(share * coalesce(nullif(cells[y + 1][x + 1], -1), 'Infinity'))
    FROM unnest(seqs, xs, ys, shares) AS c (seq, x, y, share)
    GROUP BY seq
$$;

-- Each mode's land cost for each edge. It is infinite where the mode meets a barrier or leaves the grid.
CREATE OR REPLACE FUNCTION corridor._land_costs(s corridor.study, edges bigint[])
RETURNS TABLE (seq integer, mode_no integer, cost float8)
LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off AS $$
    WITH covered AS (
        SELECT p.seq, t.mode_no, p.x + c.x AS x, p.y + c.y AS y, c.share
        FROM corridor._placed(s, edges) AS p
        JOIN corridor.stencil AS t ON t.study_id = s.id AND t.piece_no = p.piece_no,
        unnest(t.xs, t.ys, t.shares) AS c (x, y, share)
    ), by_tile AS (
        -- Tiles are 128 cells a side. Grouping by tile unpacks each of them once.
        SELECT mode_no, y >> 7 AS tile_y, x >> 7 AS tile_x,
               array_agg(seq) AS seqs, array_agg(x & 127) AS xs, array_agg(y & 127) AS ys, array_agg(share) AS shares
        FROM covered
        GROUP BY 1, 2, 3
    )
    SELECT c.seq, b.mode_no, sum(c.cost)
    FROM by_tile AS b
    LEFT JOIN corridor.cost_tile AS t
        ON (t.study_id, t.mode_no, t.tile_y, t.tile_x) = (s.id, b.mode_no, b.tile_y, b.tile_x),
    corridor._tile_costs(ST_DumpValues(t.rast, 1, false), b.seqs, b.xs, b.ys, b.shares) AS c
    GROUP BY 1, 2
$$;
