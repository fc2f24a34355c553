-- Studies with graded modes. Their bands' ids carry levels, and each band keeps the works of its best route, since
-- SQL can add up the stored costs but cannot price earthworks. store/routes.py writes those.

CREATE OR REPLACE FUNCTION corridor._is_graded(s corridor.study) RETURNS boolean
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT s.settings @? '$.modes[*].profile'
$$;

-- The heights of a route's ends, as the `options` of the band that serves them.
CREATE OR REPLACE FUNCTION corridor._heights(s corridor.study, start_height float8, end_height float8) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET extra_float_digits = 3 AS $$
BEGIN
    IF coalesce(start_height, end_height) IS NOT NULL AND NOT corridor._is_graded(s) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('An end has a height, and no mode of the study %L has a profile', s.name),
            HINT = 'Leave out start_height and end_height.';
    ELSIF greatest(abs(start_height), abs(end_height)) > 12000 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The height %s is not within 12,000 m of the sea', CASE WHEN abs(start_height) > 12000 THEN start_height ELSE end_height END),
            HINT = 'Give start_height and end_height in metres, on the datum of the elevation model.';
    END IF;
    RETURN jsonb_strip_nulls(jsonb_build_object('start_height', start_height, 'end_height', end_height));
END $$;

-- A mode's land. The works of a graded route have it with what tunnels save, which the rasters alone do not tell.
CREATE OR REPLACE FUNCTION corridor._land_of(works jsonb, mode_no integer, drawn float8) RETURNS float8
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT coalesce((works -> 'land' ->> (mode_no - 1))::float8, drawn)
$$;

-- A band's stored works, if they are those of this route. They are not once its edges have been changed by hand.
CREATE OR REPLACE FUNCTION corridor._works_of(s corridor.study, works jsonb, edges bigint[], edge_costs float8[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT works
    FROM corridor._total(edge_costs) AS total
    WHERE abs((works ->> 'total')::float8 - total) <= 1e-9 * total
      AND works -> 'edges' = (SELECT jsonb_agg(id % (s.n_pieces::bigint * s.n_rows * s.n_columns) ORDER BY n)
                              FROM unnest(edges) WITH ORDINALITY AS e (id, n))
$$;
