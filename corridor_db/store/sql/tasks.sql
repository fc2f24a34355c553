-- Asking a worker for the tasks on many sites, and for the price of a line.
-- Sites and targets are polymorphic, so that each may be one geometry or an array of them.

CREATE OR REPLACE FUNCTION corridor._submit_sites(
    task text, study text, sites geometry, targets geometry, site_names text[], target_names text[], target_costs float8[],
    name text, avoid geometry, avoid_modes text[])
RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    PERFORM corridor._check_length(name, 'name');
    IF (task = 'connect' OR task IN ('tree', 'reach') AND num_nonnulls(targets, target_names, target_costs) = 0) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'That is no task on sites', HINT = 'Use corridor.submit_connect, submit_tree or submit_reach.';
    END IF;
    DECLARE
        s corridor.study := corridor._study(study);
        label text := CASE task WHEN 'reach' THEN 'list of sources' ELSE 'list of sites' END;
        origins geometry := corridor._features(s, sites, label, site_names, NULL);
        destinations geometry := CASE task WHEN 'connect' THEN corridor._features(s, targets, 'list of targets', target_names, target_costs) END;
        -- With heights or towers, each site takes a long search of its own. Any worker may do it.
        parts integer := CASE WHEN task = 'connect' AND (corridor._is_graded(s) OR corridor._has_towers(s)) THEN ST_NumGeometries(origins) ELSE 0 END;
        first_turn integer;
        number integer;
    BEGIN
        PERFORM corridor._modes(s, avoid, avoid_modes), corridor._check_combination(s, jsonb_build_object(task, true)),
                corridor._nearest_on(s, origins, NULL, label), corridor._nearest_on(s, destinations, NULL, 'list of targets');
        IF task = 'tree' AND (ST_Dimension(origins) > 0 OR ST_NPoints(origins) <> ST_NumGeometries(origins) OR ST_NPoints(origins) < 2) THEN
            RAISE invalid_parameter_value USING
                MESSAGE = 'A tree joins two or more single points', HINT = 'Give a point for each site, as with ST_PointOnSurface.';
        ELSIF task = 'tree' AND ST_NPoints(origins) > 100 THEN
            RAISE program_limit_exceeded USING
                MESSAGE = format('A tree joins up to 100 sites, and there are %s', ST_NPoints(origins)), HINT = 'Join them in groups.';
        ELSIF task = 'reach' THEN
            PERFORM corridor._check_cells(s, task);
        END IF;

        first_turn := corridor._next_turn(1 + parts);
        INSERT INTO corridor.request (
            task, turn, study_id, name, origins, destinations, origin_names, destination_names, destination_costs, avoid, avoid_modes, note)
        VALUES (task, first_turn, s.id, name, origins, destinations, site_names, target_names, target_costs,
                CASE WHEN corridor._area(s, avoid) IS NOT NULL THEN avoid END, avoid_modes, corridor._note_on_area(s, avoid))
        RETURNING id INTO number;
        INSERT INTO corridor.request (task, turn, study_id, name, parent_id, site_no)
        SELECT 'site', first_turn + n - 1, s.id, site_names[array_lower(site_names, 1) + n - 1], number, n FROM generate_series(1, parts) AS n;
        PERFORM corridor._add_job(id) FROM (SELECT id FROM corridor.request WHERE parent_id = number ORDER BY id) AS part;
        RETURN CASE parts WHEN 0 THEN corridor._add_job(number) ELSE number END;
    END;
END $$;

CREATE OR REPLACE FUNCTION corridor.submit_connect(
    study text, sites anycompatible, targets anyelement,
    site_names text[] DEFAULT NULL, target_names text[] DEFAULT NULL, target_costs float8[] DEFAULT NULL,
    name text DEFAULT NULL, avoid geometry DEFAULT NULL, avoid_modes text[] DEFAULT NULL)
RETURNS integer
LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT corridor._submit_sites('connect', study, corridor._collected(sites::text, 'list of sites'), corridor._collected(targets::text, 'list of targets'),
                                  site_names, target_names, target_costs, name, avoid, avoid_modes)
$$;

COMMENT ON FUNCTION corridor.submit_connect IS
    'Ask the workers for a corridor from each site to its cheapest target, and return the id of the request.';

CREATE OR REPLACE FUNCTION corridor.submit_tree(
    study text, sites anycompatible, site_names text[] DEFAULT NULL,
    name text DEFAULT NULL, avoid geometry DEFAULT NULL, avoid_modes text[] DEFAULT NULL)
RETURNS integer
LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT corridor._submit_sites('tree', study, corridor._collected(sites::text, 'list of sites'), NULL, site_names, NULL, NULL, name, avoid, avoid_modes)
$$;

COMMENT ON FUNCTION corridor.submit_tree IS
    'Ask a worker for the cheapest network that joins 2 to 100 points, looking away from the first, and return the id of the request.';

CREATE OR REPLACE FUNCTION corridor.submit_reach(
    study text, sources anycompatible, source_names text[] DEFAULT NULL,
    name text DEFAULT NULL, avoid geometry DEFAULT NULL, avoid_modes text[] DEFAULT NULL)
RETURNS integer
LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT corridor._submit_sites('reach', study, corridor._collected(sources::text, 'list of sources'), NULL, source_names, NULL, NULL, name, avoid, avoid_modes)
$$;

COMMENT ON FUNCTION corridor.submit_reach IS
    'Ask a worker for the cost of a corridor to every cell, and which source serves it, and return the id of the request.';

CREATE OR REPLACE FUNCTION corridor.submit_price(
    study text, centerline geometry, name text DEFAULT NULL, start_height float8 DEFAULT NULL, end_height float8 DEFAULT NULL,
    align boolean DEFAULT NULL, curve_cost float8 DEFAULT NULL, min_tangent float8 DEFAULT NULL)
RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    PERFORM corridor._check_length(name, 'name');
    DECLARE
        s corridor.study := corridor._study(study);
        line geometry := ST_CollectionHomogenize(corridor._in_crs(s, ST_CurveToLine(centerline), 'centre line'));
        number integer;
    BEGIN
        PERFORM corridor._check_line(s, corridor._to_grid(s, line), NULL, 'Price it in parts with ST_LineSubstring, or whole with corridor-db price.'),
                corridor._heights(s, start_height, end_height);
        align := corridor._is_aligned(align, curve_cost, min_tangent);
        PERFORM corridor._check_combination(s, jsonb_build_object('improve', align));
        INSERT INTO corridor.request (task, turn, study_id, name, line, start_height, end_height, align, curve_cost, min_tangent)
        VALUES ('price', corridor._next_turn(1), s.id, name, line, start_height, end_height, nullif(align, false), curve_cost, min_tangent)
        RETURNING id INTO number;
        RETURN corridor._add_job(number);
    END;
END $$;

COMMENT ON FUNCTION corridor.submit_price IS
    'Ask a worker to price any centre line with every term, or with align to improve it, and return the id of the request.';
