-- Checking and converting the arguments of a request, so that a worker reads only numbers, names and shapes.

-- `asked` says which features of spec/capabilities.py a request uses. A migration writes in that table's refusals.
CREATE OR REPLACE FUNCTION corridor._check_combination(s corridor.study, asked jsonb) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    mode text := jsonb_path_query_first(s.settings, '$.modes[*] ? (exists(@.profile)).name') #>> '{}';
    used jsonb := asked || jsonb_build_object(
        'geometry', s.settings ->> 'geometry' <> 'true-width', 'profile', mode IS NOT NULL, 'sharing', corridor._may_part(s),
        'towers', corridor._has_towers(s));
    details jsonb := jsonb_build_object(
        'geometry', s.settings ->> 'geometry', 'profile', quote_nullable(mode),
        'towers', quote_nullable(jsonb_path_query_first(s.settings, '$.modes[*] ? (exists(@.towers)).name') #>> '{}'));
    rule jsonb;
BEGIN
    FOR rule IN SELECT jsonb_array_elements($rules$REFUSALS$rules$) LOOP
        IF (used ->> (rule ->> 0))::boolean AND (used ->> (rule ->> 1))::boolean THEN
            RAISE invalid_parameter_value USING HINT = rule ->> 3, MESSAGE = (
                SELECT string_agg(coalesce(details ->> word, word), '' ORDER BY n)
                FROM regexp_split_to_table(rule ->> 2, '[{}]') WITH ORDINALITY AS w (word, n));
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION corridor._is_aligned(align boolean, curve_cost float8, min_tangent float8) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    has_options boolean := coalesce(curve_cost, min_tangent) IS NOT NULL;
BEGIN
    IF curve_cost NOT BETWEEN 0 AND 1e29 OR min_tangent NOT BETWEEN 0 AND 1e9 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = CASE WHEN min_tangent NOT BETWEEN 0 AND 1e9 THEN 'min_tangent is ' || min_tangent ELSE 'curve_cost is ' || curve_cost END,
            HINT = 'Give a finite number, 0 or more.';
    ELSIF has_options AND NOT align THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'curve_cost and min_tangent do nothing without an alignment', HINT = 'Pass align => true, or leave them out.';
    END IF;
    RETURN coalesce(align, has_options);
END $$;

-- One geometry, or an array of them as one collection, from the text of either. The public functions take both.
CREATE OR REPLACE FUNCTION corridor._collected(shapes text, label text) RETURNS geometry
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
DECLARE
    -- GeoJSON starts with a brace too.
    members geometry[] := CASE WHEN shapes ~ '^(\[[0-9:-]+\]=)?\{(?!\s*")' THEN shapes::geometry[] END;
    missing integer := (SELECT min(n) FROM unnest(members) WITH ORDINALITY AS m (member, n) WHERE member IS NULL);
BEGIN
    IF missing IS NOT NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The %s has NULL in place %s', label, missing), HINT = 'Leave out the rows that have no geometry.';
    ELSIF (SELECT count(DISTINCT ST_SRID(member)) > 1 FROM unnest(members) AS member) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The %s mixes SRIDs', label), HINT = 'Bring its geometries into one with ST_Transform.';
    END IF;
    RETURN CASE WHEN members IS NULL THEN shapes::geometry ELSE ST_Collect(ARRAY(SELECT ST_Force2D(unnest(members)))) END;
END $$;

-- Some features, as a collection in the study's CRS. Each member of `shape` is one, as ST_Collect leaves them. With one
-- name or cost, the whole shape is one. Unless they `may_have_parts`, each single point, line and polygon is one.
CREATE OR REPLACE FUNCTION corridor._features(
    s corridor.study, shape geometry, label text, names text[], costs float8[], may_have_parts boolean DEFAULT true)
RETURNS geometry
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    features geometry[];
BEGIN
    IF shape IS NULL OR ST_IsEmpty(shape) OR ST_AsText(ST_Force2D(shape), 0) LIKE '%EMPTY%' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The %s is NULL or empty, or has an empty part', label),
            HINT = 'Check that its query finds rows, and leave out those for which ST_IsEmpty holds.';
    END IF;
    shape := ST_CurveToLine(ST_Force2D(shape));
    IF ST_NPoints(shape) > 100000 OR (SELECT count(*) FROM ST_Dump(shape)) > 10000 THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('The %s has over 100,000 vertices or over 10,000 parts', label),
            HINT = 'Clip it to the study, or thin it with ST_Simplify or ST_LineMerge.';
    ELSIF ST_AsText(shape, 0) ~* 'nan|inf' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The %s has a coordinate that is not finite', label), HINT = 'Correct it, or leave that row out.';
    END IF;
    PERFORM corridor._refuse_tangles(geom, label) FROM ST_Dump(shape) WHERE ST_NPoints(geom) > 64;
    features := ARRAY(
        SELECT CASE count(*) WHEN 1 THEN (array_agg(part))[1] ELSE ST_Collect(part ORDER BY n) END
        FROM ST_Dump(shape) WITH ORDINALITY AS p (path, geom, n),
             -- A long straight side bends when it changes projection.
             LATERAL (SELECT CASE WHEN ST_SRID(geom) IN (0, s.srid) THEN geom
                                  ELSE ST_Segmentize(geom, greatest(ST_XMax(geom) - ST_XMin(geom), ST_YMax(geom) - ST_YMin(geom), 1e-9) / 20) END) AS b (part)
        GROUP BY CASE WHEN NOT may_have_parts THEN n
                      WHEN coalesce(cardinality(names), cardinality(costs)) = 1 AND GeometryType(shape) NOT IN ('MULTIPOINT', 'GEOMETRYCOLLECTION') THEN 1
                      ELSE path[1] END
        ORDER BY min(n));
    IF cardinality(features) <> ANY (ARRAY[cardinality(names), cardinality(costs)]) OR 1 < ANY (ARRAY[array_ndims(names), array_ndims(costs)]) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The %s has %s features, and there are %s', label, cardinality(features),
                             concat_ws(' and ', cardinality(names) || ' names', cardinality(costs) || ' costs')),
            HINT = 'Give one for each, in the same order: array_agg(geom ORDER BY id) and array_agg(name ORDER BY id). ST_Union loses features and their order.';
    ELSIF EXISTS (SELECT FROM unnest(costs) AS cost WHERE (cost BETWEEN 0 AND 1e29) IS NOT TRUE) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = (SELECT format('Cost %s of the %s is %s', n, label, coalesce(cost::text, 'NULL'))
                       FROM unnest(costs) WITH ORDINALITY AS c (cost, n) WHERE (cost BETWEEN 0 AND 1e29) IS NOT TRUE ORDER BY n LIMIT 1),
            HINT = 'Give a number from 0 to 1e29, or leave that row out.';
    END IF;
    PERFORM corridor._check_length(name, 'name of a feature') FROM unnest(names) AS name;
    RETURN ST_ForceCollection(corridor._in_crs(s, ST_Collect(features), label));
END $$;

-- The features of an end. For one point with no name and no cost, it is NULL.
CREATE OR REPLACE FUNCTION corridor._parts_of_end(s corridor.study, shape geometry, label text, names text[], costs float8[]) RETURNS geometry
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT CASE WHEN num_nonnulls(names, costs) > 0 THEN corridor._features(s, shape, label, names, costs)
                WHEN ST_NPoints(shape) = 1 AND (SELECT count(*) FROM ST_Dump(shape)) = 1 THEN NULL
                ELSE corridor._features(s, shape, label, NULL, NULL, may_have_parts => false) END
$$;

-- The point of those parts that stands for them in the request's line: the nearest on the grid to the other end.
CREATE OR REPLACE FUNCTION corridor._nearest_on(s corridor.study, parts geometry, other geometry, label text) RETURNS geometry
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    inside geometry := (
        SELECT ST_Collect(part) FROM ST_Dump(parts), ST_Intersection(ST_MakeValid(geom), ST_Expand(s.extent, -s.dx / 1000)) AS part
        WHERE NOT ST_IsEmpty(part));
BEGIN
    IF parts IS NOT NULL AND inside IS NULL THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The %s is outside the study %L', label, s.name),
            HINT = format('The study covers %s in SRID %s. Check the SRID, and that x or the longitude comes first.', Box2D(s.extent), s.srid);
    ELSIF ST_Distance(inside, other) = 0 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'The origin and the destination meet, so no corridor is needed between them', HINT = 'Give places that lie apart.';
    END IF;
    RETURN ST_ClosestPoint(inside, other);
END $$;

-- An object with a number for each of its keys. Any `modes` are the only keys that it may have.
CREATE OR REPLACE FUNCTION corridor._check_numbers(given jsonb, label text, example text, modes text[]) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    item record;
BEGIN
    IF jsonb_typeof(given) <> 'object' THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s is %s', label, left(given::text, 80)), HINT = format('Give a JSON object, such as %L.', example);
    ELSIF length(given::text) > 20000 THEN
        RAISE program_limit_exceeded USING MESSAGE = format('%s has over 20,000 characters', label), HINT = 'Give only what changes.';
    END IF;
    FOR item IN SELECT * FROM jsonb_each(given) LOOP
        IF item.key <> ALL (modes) THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('%s names the mode %L', label, left(item.key, 200)),
                HINT = CASE WHEN modes = '{}' THEN 'No mode of this study has a profile.' ELSE format('Choose from %s.', array_to_string(modes, ', ')) END;
        ELSIF jsonb_typeof(item.value) <> 'number' OR item.value < '0' OR item.value > '1e29' OR item.value = '0' AND modes IS NOT NULL THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('%s has %s for %L', label, left(item.value::text, 80), left(item.key, 200)),
                HINT = format('Give a number %s, as in %L. SQL is always in metres.', CASE WHEN modes IS NULL THEN 'from 0 up' ELSE 'above 0' END, example);
        END IF;
    END LOOP;
END $$;

-- What a scenario changes in its study, or NULL if nothing. The worker knows which prices there are.
CREATE OR REPLACE FUNCTION corridor._changes(s corridor.study, widths jsonb, max_grades jsonb, min_radius float8, prices jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    modes text[] := ARRAY(SELECT jsonb_path_query(s.settings, '$.modes[*].name') #>> '{}');
    graded text[] := ARRAY(SELECT jsonb_path_query(s.settings, '$.modes[*] ? (exists(@.profile)).name') #>> '{}');
BEGIN
    PERFORM corridor._check_numbers(widths, 'widths', jsonb_build_object(modes[1], 40)::text, modes),
            corridor._check_numbers(max_grades, 'max_grades', jsonb_build_object(coalesce(graded[1], 'rail'), 1.5)::text, graded),
            corridor._check_numbers(prices, 'prices', '{"bend_cost": 50000}', NULL);
    IF min_radius NOT BETWEEN 0 AND 1e9 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'min_radius is ' || min_radius, HINT = 'Give from 0 to 1e9 metres.';
    END IF;
    RETURN nullif(jsonb_strip_nulls(jsonb_build_object(
        'widths', nullif(widths, '{}'), 'max_grades', nullif(max_grades, '{}'), 'min_radius', min_radius, 'prices', nullif(prices, '{}'))), '{}');
END $$;

CREATE OR REPLACE FUNCTION corridor._check_cells(s corridor.study, task text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
BEGIN
    -- store/sets.py has the same limit.
    IF s.n_rows::bigint * s.n_columns > 100000000 THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('A saved %s holds up to 100 million cells, and the study %L has more', task, s.name),
            HINT = format('Load it with larger cells or a smaller extent, or run corridor-db %s.', task);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION corridor._note_on_area(s corridor.study, avoid geometry) RETURNS text
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT 'The area to avoid lies outside the study. Check its SRID.' WHERE corridor._area(s, avoid) IS NULL AND NOT ST_IsEmpty(avoid)
$$;
