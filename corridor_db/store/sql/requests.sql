-- Asking a worker for a route. Everything is checked and converted here, so a worker reads only numbers.

-- `asked` says which features of spec/capabilities.py a request uses. A migration writes in that table's refusals.
CREATE OR REPLACE FUNCTION corridor._check_combination(s corridor.study, asked jsonb) RETURNS void
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    mode text := jsonb_path_query_first(s.settings, '$.modes[*] ? (exists(@.profile)).name') #>> '{}';
    used jsonb := asked || jsonb_build_object(
        'geometry', s.settings ->> 'geometry' <> 'true-width', 'profile', mode IS NOT NULL, 'sharing', corridor._may_part(s),
        'towers', corridor._has_towers(s));
    rule jsonb;
BEGIN
    FOR rule IN SELECT jsonb_array_elements($rules$REFUSALS$rules$) LOOP
        IF (used ->> (rule ->> 0))::boolean AND (used ->> (rule ->> 1))::boolean THEN
            RAISE invalid_parameter_value USING HINT = rule ->> 3,
                MESSAGE = replace(replace(rule ->> 2, '{geometry}', s.settings ->> 'geometry'), '{profile}', quote_nullable(mode));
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

-- An end that is not one point, as a collection of its parts in the study's CRS. For one point, it is NULL.
CREATE OR REPLACE FUNCTION corridor._parts_of_end(s corridor.study, shape geometry, label text) RETURNS geometry
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    parts geometry[];
BEGIN
    IF shape IS NULL OR ST_IsEmpty(shape) OR EXISTS (SELECT FROM ST_Dump(shape) WHERE ST_IsEmpty(geom)) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('The %s is NULL or empty, or has an empty part', label),
            HINT = 'Check that its query finds rows, and leave out those for which ST_IsEmpty holds.';
    ELSIF ST_NPoints(shape) = 1 THEN
        RETURN NULL;
    END IF;
    shape := ST_CurveToLine(shape);
    parts := ARRAY(SELECT geom FROM ST_Dump(shape) ORDER BY path LIMIT 10001);
    IF ST_NPoints(shape) > 100000 OR cardinality(parts) > 10000 THEN
        RAISE program_limit_exceeded USING
            MESSAGE = format('The %s has over 100,000 vertices or over 10,000 parts', label),
            HINT = 'Clip it to the study, or thin it with ST_Simplify or ST_LineMerge.';
    END IF;
    PERFORM corridor._refuse_tangles(part, label) FROM unnest(parts) AS part WHERE ST_NPoints(part) > 64;
    -- A long straight side bends when it changes projection.
    RETURN ST_ForceCollection(corridor._in_crs(s, ST_Collect(ARRAY(
        SELECT CASE WHEN ST_SRID(part) IN (0, s.srid) THEN part
                    ELSE ST_Segmentize(part, greatest(ST_XMax(part) - ST_XMin(part), ST_YMax(part) - ST_YMin(part), 1e-9) / 20) END
        FROM unnest(parts) WITH ORDINALITY AS p (part, n) ORDER BY n)), label));
END $$;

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

-- Planners can call this directly, so it checks everything itself. Like every function with raised rights, it takes
-- only plain types: converting a value of the caller's own type would run the caller's code with those rights.
CREATE OR REPLACE FUNCTION corridor._submit(
    study text, origin geometry, destination geometry, via geometry, avoid geometry, start_heading text, end_heading text,
    avoid_modes text[], name text, alternatives integer, max_shared float8, max_extra float8, start_height float8, end_height float8,
    min_separation float8, align boolean, curve_cost float8, min_tangent float8, keeps_band boolean, quick boolean DEFAULT NULL)
RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    PERFORM corridor._check_length(name, 'name');
    DECLARE
        s corridor.study := corridor._study(study);
        origins geometry := corridor._parts_of_end(s, origin, 'origin');
        destinations geometry := corridor._parts_of_end(s, destination, 'destination');
        first geometry := coalesce(corridor._nearest_on(s, origins, coalesce(destinations, corridor._in_crs(s, destination, 'destination')), 'origin'), origin);
        places geometry := corridor._places(s, first, coalesce(corridor._nearest_on(s, destinations, corridor._in_crs(s, first, 'origin'), 'destination'), destination), via);
        area geometry := corridor._area(s, avoid);
        is_first boolean;
        number integer;
    BEGIN
        PERFORM corridor._heading(s, start_heading), corridor._heading(s, end_heading), corridor._modes(s, avoid, avoid_modes),
                corridor._check_alternatives(alternatives, max_shared, max_extra, min_separation), corridor._heights(s, start_height, end_height);
        IF quick AND NOT align THEN
            RAISE invalid_parameter_value USING MESSAGE = 'quick does nothing without an alignment', HINT = 'Leave out one of the two.';
        END IF;
        align := corridor._is_aligned(coalesce(align, nullif(quick, false)), curve_cost, min_tangent);
        PERFORM corridor._check_combination(s, jsonb_build_object(
            'alternatives', alternatives > 1, 'align', align, 'via', ST_NPoints(places) > 2, 'sites', coalesce(origins, destinations) IS NOT NULL));

        -- Writing the user's row makes their transactions take turns, so that no two count the same queue.
        -- One that could not see the other's requests, under REPEATABLE READ, fails here and can be run again.
        INSERT INTO corridor.submitter VALUES (session_user, now())
        ON CONFLICT (login) DO UPDATE SET submitted_at = now() WHERE submitter.submitted_at <> now();
        is_first := FOUND;
        IF (SELECT count(*) FROM corridor.request WHERE state = 'queued' AND submitted_by = session_user) >= 2000 THEN
            RAISE program_limit_exceeded USING
                MESSAGE = format('%s has 2,000 requests queued, which is the limit', session_user),
                HINT = 'Wait for the workers, or cancel some with corridor.cancel.';
        END IF;

        INSERT INTO corridor.request (
            study_id, name, line, avoid, avoid_modes, start_heading, end_heading, alternatives, max_shared, max_extra,
            start_height, end_height, min_separation, align, curve_cost, min_tangent, quick, keeps_band, origins, destinations, note)
        VALUES (s.id, name, corridor._to_map(s, places), CASE WHEN area IS NOT NULL THEN avoid END, avoid_modes,
                start_heading, end_heading, alternatives, max_shared, max_extra, start_height, end_height, nullif(min_separation, 0),
                nullif(align, false), curve_cost, min_tangent, nullif(quick, false), keeps_band, origins, destinations,
                CASE WHEN area IS NULL AND NOT ST_IsEmpty(avoid) THEN 'The area to avoid lies outside the study. Check its SRID.' END)
        RETURNING id INTO number;
        INSERT INTO corridor_queue.pgqueuer (priority, status, entrypoint, payload)
        VALUES (0, 'queued', 'route', convert_to(number::text, 'UTF8'));
        IF is_first AND corridor._no_worker_note() IS NOT NULL THEN
            PERFORM corridor._note(corridor._no_worker_note());
        END IF;
        RETURN number;
    END;
END $$;

CREATE OR REPLACE FUNCTION corridor.submit(
    study text, origin geometry, destination geometry, via geometry DEFAULT NULL, avoid geometry DEFAULT NULL,
    start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    name text DEFAULT NULL, alternatives integer DEFAULT 1, max_shared float8 DEFAULT 50, max_extra float8 DEFAULT 20,
    start_height float8 DEFAULT NULL, end_height float8 DEFAULT NULL, min_separation float8 DEFAULT 0,
    align boolean DEFAULT NULL, curve_cost float8 DEFAULT NULL, min_tangent float8 DEFAULT NULL, quick boolean DEFAULT NULL)
RETURNS integer
LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT corridor._submit(study, origin, destination, via, avoid, start_heading::text, end_heading::text, avoid_modes,
                            name, alternatives, max_shared, max_extra, start_height, end_height, min_separation,
                            align, curve_cost, min_tangent, true, quick)
$$;

COMMENT ON FUNCTION corridor.submit IS
    'Ask a worker for a proven route on a study of any size, and return the id of the request in corridor.requests.';

CREATE OR REPLACE FUNCTION corridor._request(number integer) RETURNS corridor.request
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    r corridor.request;
BEGIN
    SELECT * INTO r FROM corridor.request WHERE id = number;
    IF NOT FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('There is no request %s', number), HINT = 'corridor.requests lists them.';
    END IF;
    RETURN r;
END $$;

CREATE OR REPLACE FUNCTION corridor.cancel(request integer) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    IF (corridor._request(request)).submitted_by <> session_user AND NOT has_table_privilege(session_user, 'corridor.request', 'UPDATE') THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('Request %s is someone else''s', request), HINT = 'They or an administrator can cancel it.';
    END IF;
    UPDATE corridor.request AS r SET state = 'cancelled', stage = NULL, finished_at = now()
    WHERE id = cancel.request AND state IN ('queued', 'running');
    RETURN FOUND;
END $$;

COMMENT ON FUNCTION corridor.cancel IS 'Cancel a request of your own. It returns false if the request had ended already.';

CREATE OR REPLACE FUNCTION corridor.wait(request integer, timeout interval DEFAULT '10 minutes') RETURNS text
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    deadline timestamptz := clock_timestamp() + timeout;
    r corridor.request;
    has_told boolean := false;
    pause float8 := 0.005;
BEGIN
    LOOP
        SELECT * INTO r FROM corridor._request(request);
        IF r.state IN ('queued', 'running') AND NOT has_told AND corridor._no_worker_note() IS NOT NULL THEN
            PERFORM corridor._note(corridor._no_worker_note());
            has_told := true;
        END IF;
        IF r.state NOT IN ('queued', 'running') OR clock_timestamp() >= deadline THEN
            RETURN r.state;
        ELSIF current_setting('transaction_isolation') <> 'read committed' OR EXISTS (
            SELECT FROM corridor.request AS t WHERE id = r.id AND xmin = pg_current_xact_id_if_assigned()::xid
        ) THEN
            RAISE object_not_in_prerequisite_state USING
                MESSAGE = format('This transaction can never see request %s end', r.id),
                HINT = 'Commit after corridor.submit, and wait in a READ COMMITTED transaction.';
        END IF;
        PERFORM pg_sleep(pause);
        pause := least(pause * 1.05, 0.1);
    END LOOP;
END $$;

COMMENT ON FUNCTION corridor.wait IS 'Wait until a request ends or the timeout passes, and return its state.';

-- A procedure that commits cannot set its search path, so it names the schema of all that it uses. It has no raised rights.
CREATE OR REPLACE PROCEDURE corridor.solve(
    study text, origin geometry, destination geometry, via geometry DEFAULT NULL, avoid geometry DEFAULT NULL,
    start_heading anycompatible DEFAULT NULL, end_heading anycompatible DEFAULT NULL, avoid_modes text[] DEFAULT NULL,
    name text DEFAULT NULL, alternatives integer DEFAULT 1, max_shared float8 DEFAULT 50, max_extra float8 DEFAULT 20,
    start_height float8 DEFAULT NULL, end_height float8 DEFAULT NULL, min_separation float8 DEFAULT 0,
    align boolean DEFAULT NULL, curve_cost float8 DEFAULT NULL, min_tangent float8 DEFAULT NULL,
    timeout interval DEFAULT '10 minutes', INOUT route_id integer DEFAULT NULL, quick boolean DEFAULT NULL)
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
    number := corridor._submit(study, origin, destination, via, avoid, start_heading::text, end_heading::text, avoid_modes,
                               name, alternatives, max_shared, max_extra, start_height, end_height, min_separation,
                               align, curve_cost, min_tangent, false, quick);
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

CREATE OR REPLACE FUNCTION corridor._refresh_qgis() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NOTIFY qgis;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER refresh_qgis AFTER UPDATE OF state ON corridor.request
FOR EACH ROW EXECUTE FUNCTION corridor._refresh_qgis();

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
