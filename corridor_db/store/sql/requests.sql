-- Asking a worker for a route, or for the zone around one.

-- Planners can call this directly, so it checks everything itself. Like every function with raised rights, it takes
-- only plain types: converting a value of the caller's own type would run the caller's code with those rights.
CREATE OR REPLACE FUNCTION corridor._submit(
    task text, study text, origin geometry, destination geometry, via geometry, avoid geometry, start_heading text, end_heading text,
    avoid_modes text[], name text, alternatives integer, max_shared float8, max_extra float8, start_height float8, end_height float8,
    min_separation float8, align boolean, curve_cost float8, min_tangent float8, keeps_band boolean, quick boolean,
    origin_names text[], destination_names text[], destination_costs float8[], widths jsonb, max_grades jsonb, min_radius float8, prices jsonb)
RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    PERFORM corridor._check_length(name, 'name');
    DECLARE
        s corridor.study := corridor._study(study);
        origins geometry := corridor._parts_of_end(s, origin, 'origin', origin_names, NULL);
        destinations geometry := corridor._parts_of_end(s, destination, 'destination', destination_names, destination_costs);
        first geometry := coalesce(corridor._nearest_on(s, origins, coalesce(destinations, corridor._in_crs(s, destination, 'destination')), 'origin'), origin);
        places geometry := corridor._places(s, first, coalesce(corridor._nearest_on(s, destinations, corridor._in_crs(s, first, 'origin'), 'destination'), destination), via);
        area geometry := corridor._area(s, avoid);
        changes jsonb := corridor._changes(s, widths, max_grades, min_radius, prices);
        number integer;
    BEGIN
        PERFORM corridor._heading(s, start_heading), corridor._heading(s, end_heading), corridor._modes(s, avoid, avoid_modes),
                corridor._check_alternatives(alternatives, max_shared, max_extra, min_separation), corridor._heights(s, start_height, end_height);
        IF (task IN ('route', 'zone')) IS NOT TRUE THEN
            RAISE invalid_parameter_value USING MESSAGE = 'The task is neither route nor zone', HINT = 'Use corridor.submit or corridor.submit_zone.';
        ELSIF quick AND NOT align THEN
            RAISE invalid_parameter_value USING MESSAGE = 'quick does nothing without an alignment', HINT = 'Leave out one of the two.';
        ELSIF task = 'zone' THEN
            PERFORM corridor._check_cells(s, task);
        END IF;
        align := corridor._is_aligned(coalesce(align, nullif(quick, false)), curve_cost, min_tangent);
        PERFORM corridor._check_combination(s, jsonb_build_object(
            task, true, 'alternatives', alternatives > 1, 'align', align, 'via', ST_NPoints(places) > 2, 'radius', min_radius > 0,
            'sites', coalesce(origins, destinations) IS NOT NULL, 'target_cost', destination_costs IS NOT NULL));

        INSERT INTO corridor.request (
            task, turn, study_id, name, line, avoid, avoid_modes, start_heading, end_heading, alternatives, max_shared, max_extra,
            start_height, end_height, min_separation, align, curve_cost, min_tangent, quick, keeps_band,
            origins, destinations, origin_names, destination_names, destination_costs, changes, note)
        VALUES (task, corridor._next_turn(1), s.id, name, corridor._to_map(s, places), CASE WHEN area IS NOT NULL THEN avoid END, avoid_modes,
                start_heading, end_heading, alternatives, max_shared, max_extra, start_height, end_height, nullif(min_separation, 0),
                nullif(align, false), curve_cost, min_tangent, nullif(quick, false), keeps_band,
                origins, destinations, origin_names, destination_names, destination_costs, changes, corridor._note_on_area(s, avoid))
        RETURNING id INTO number;
        RETURN corridor._add_job(number);
    END;
END $$;

CREATE OR REPLACE FUNCTION corridor.submit(
    study text, origin geometry, destination geometry, via geometry DEFAULT NULL, avoid geometry DEFAULT NULL,
    start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    name text DEFAULT NULL, alternatives integer DEFAULT 1, max_shared float8 DEFAULT 50, max_extra float8 DEFAULT 20,
    start_height float8 DEFAULT NULL, end_height float8 DEFAULT NULL, min_separation float8 DEFAULT 0,
    align boolean DEFAULT NULL, curve_cost float8 DEFAULT NULL, min_tangent float8 DEFAULT NULL, quick boolean DEFAULT NULL,
    origin_names text[] DEFAULT NULL, destination_names text[] DEFAULT NULL, destination_costs float8[] DEFAULT NULL,
    widths jsonb DEFAULT NULL, max_grades jsonb DEFAULT NULL, min_radius float8 DEFAULT NULL, prices jsonb DEFAULT NULL)
RETURNS integer
LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT corridor._submit('route', study, origin, destination, via, avoid, start_heading::text, end_heading::text, avoid_modes,
                            name, alternatives, max_shared, max_extra, start_height, end_height, min_separation,
                            align, curve_cost, min_tangent, true, quick, origin_names, destination_names, destination_costs,
                            widths, max_grades, min_radius, prices)
$$;

COMMENT ON FUNCTION corridor.submit IS
    'Ask a worker for a proven route on a study of any size, and return the id of the request in corridor.requests.';

CREATE OR REPLACE FUNCTION corridor.submit_zone(
    study text, origin geometry, destination geometry,
    origin_names text[] DEFAULT NULL, destination_names text[] DEFAULT NULL, destination_costs float8[] DEFAULT NULL,
    name text DEFAULT NULL, avoid geometry DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL)
RETURNS integer
LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT corridor._submit('zone', study, origin, destination, NULL, avoid, start_heading::text, end_heading::text, avoid_modes,
                            name, 1, 50, 20, NULL, NULL, 0, NULL, NULL, NULL, false, NULL, origin_names, destination_names, destination_costs,
                            NULL, NULL, NULL, NULL)
$$;

COMMENT ON FUNCTION corridor.submit_zone IS
    'Ask a worker for the ground where a corridor costs at most 1, 2, 5 and 10% more than the best, and return the id of the request.';

-- A procedure that commits cannot set its search path, so it names the schema of all that it uses. It has no raised rights.
CREATE OR REPLACE PROCEDURE corridor.solve(
    study text, origin geometry, destination geometry, via geometry DEFAULT NULL, avoid geometry DEFAULT NULL,
    start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    name text DEFAULT NULL, alternatives integer DEFAULT 1, max_shared float8 DEFAULT 50, max_extra float8 DEFAULT 20,
    start_height float8 DEFAULT NULL, end_height float8 DEFAULT NULL, min_separation float8 DEFAULT 0,
    align boolean DEFAULT NULL, curve_cost float8 DEFAULT NULL, min_tangent float8 DEFAULT NULL,
    timeout interval DEFAULT '10 minutes', INOUT route_id integer DEFAULT NULL, quick boolean DEFAULT NULL,
    origin_names text[] DEFAULT NULL, destination_names text[] DEFAULT NULL, destination_costs float8[] DEFAULT NULL,
    widths jsonb DEFAULT NULL, max_grades jsonb DEFAULT NULL, min_radius float8 DEFAULT NULL, prices jsonb DEFAULT NULL)
LANGUAGE plpgsql AS $$
DECLARE
    deadline timestamptz := pg_catalog.clock_timestamp() + timeout;
    number integer;
    r corridor.request;
    is_interrupted boolean := false;
BEGIN
    IF (timeout > '0') IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = pg_catalog.format('The timeout is %L', timeout), HINT = 'Give a time above 0, such as ''5 minutes''.';
    ELSIF corridor._no_worker_note() IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'No worker is alive to find this route',
            HINT = 'An administrator can start one with: corridor-db worker. To queue the request until then, use corridor.submit.';
    END IF;
    number := corridor._submit('route', study, origin, destination, via, avoid, start_heading::text, end_heading::text, avoid_modes,
                               name, alternatives, max_shared, max_extra, start_height, end_height, min_separation,
                               align, curve_cost, min_tangent, false, quick, origin_names, destination_names, destination_costs,
                               widths, max_grades, min_radius, prices);
    COMMIT;
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
    BEGIN
        WHILE corridor.wait(number, least(deadline - pg_catalog.clock_timestamp(), '1 s')) IN ('queued', 'running') LOOP
            EXIT WHEN pg_catalog.clock_timestamp() >= deadline OR corridor._no_worker_note() IS NOT NULL;
        END LOOP;
    EXCEPTION WHEN query_canceled THEN
        is_interrupted := true;
    END;
    -- Nobody waits for it any more. If it has ended, this changes nothing.
    PERFORM corridor.cancel(number);
    COMMIT;

    r := corridor._request(number);
    IF r.state = 'done' AND NOT is_interrupted THEN
        IF r.note IS NOT NULL THEN
            PERFORM corridor._note(r.note);
        END IF;
        route_id := (SELECT id FROM corridor.saved_route WHERE request_id = number AND rank = 1);
    ELSIF r.state = 'failed' THEN
        RAISE no_data_found USING MESSAGE = r.error, HINT = pg_catalog.format('It is request %s in corridor.requests.', number);
    ELSIF corridor._no_worker_note() IS NOT NULL AND NOT is_interrupted THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = pg_catalog.format('The last worker stopped, so request %s was cancelled', number),
            HINT = 'An administrator can start one with: corridor-db worker';
    ELSE
        RAISE query_canceled USING
            MESSAGE = pg_catalog.format('Request %s was %s', number, CASE WHEN pg_catalog.clock_timestamp() >= deadline
                                        THEN 'cancelled after its timeout of ' || timeout ELSE 'interrupted' END),
            HINT = 'For a long search, raise timeout and statement_timeout, or use corridor.submit.';
    END IF;
END $$;

COMMENT ON PROCEDURE corridor.solve IS
    'Have a worker find and save the route between any two ends, wait for it, and return its id. It commits.';

-- Drawing a line on a request layer submits it. Deleting it, or setting its state to cancelled, cancels it.
CREATE OR REPLACE FUNCTION corridor._edit_request() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    via geometry := ST_Collect(ARRAY(
        SELECT ST_PointN(NEW.geom, n) FROM generate_series(2, least(ST_NPoints(NEW.geom) - 1, 1000)) AS n));
BEGIN
    IF TG_OP = 'INSERT' THEN
        NEW.id := corridor.submit(
            coalesce((SELECT name FROM corridor.study WHERE id = TG_ARGV[0]::integer), NEW.study),
            ST_StartPoint(NEW.geom), ST_EndPoint(NEW.geom), via, name => NEW.name,
            start_heading => nullif(NEW.start_heading, ''), end_heading => nullif(NEW.end_heading, ''),
            alternatives => coalesce(NEW.alternatives, 1), start_height => NEW.start_height, end_height => NEW.end_height,
            align => NEW.align);
        NEW.state := 'queued';
    ELSIF TG_OP = 'UPDATE' AND NEW.state IS DISTINCT FROM 'cancelled' OR NOT corridor.cancel(OLD.id) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('Request %s cannot be changed: it can only be cancelled, before it ends', OLD.id),
            HINT = 'Draw a new line.';
    END IF;
    RETURN CASE TG_OP WHEN 'DELETE' THEN OLD ELSE NEW END;
END $$;
