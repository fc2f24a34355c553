-- The queue of requests: whose turn it is, and cancelling and waiting.
--
-- Workers go through the queue in rounds, and each user has one request in a round. A new request goes into the round
-- after its user's last one, or into the current round if that is later. So a long list of one user's holds up each
-- request of another by just one place, and nobody can get ahead by submitting one at a time.

-- Check that the user has room for `needed` more requests, and return the round of the first.
CREATE OR REPLACE FUNCTION corridor._next_turn(needed integer) RETURNS integer
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    is_first boolean;
    queued integer;
    last_own integer;
BEGIN
    -- Writing the user's row makes their transactions take turns, so that no two count the same queue.
    -- One that could not see the other's requests, under REPEATABLE READ, fails here and can be run again.
    INSERT INTO corridor.submitter VALUES (session_user, now())
    ON CONFLICT (login) DO UPDATE SET submitted_at = now() WHERE submitter.submitted_at <> now();
    is_first := FOUND;
    SELECT count(*) FILTER (WHERE state = 'queued'), max(turn) INTO queued, last_own
    FROM corridor.request WHERE state IN ('queued', 'running') AND submitted_by = session_user;
    IF queued + needed > 2000 THEN
        RAISE program_limit_exceeded USING
            MESSAGE = CASE needed WHEN 1 THEN format('%s has 2,000 requests queued, which is the limit', session_user)
                      ELSE format('This takes a request and one more for each site, %s in all. %s has %s queued, and the limit is 2,000', needed, session_user, queued) END,
            HINT = 'Wait for the workers, or cancel some with corridor.cancel.' || CASE WHEN needed > 1 THEN ' Or give fewer sites at a time.' ELSE '' END;
    END IF;
    IF is_first AND corridor._no_worker_note() IS NOT NULL THEN
        PERFORM corridor._note(corridor._no_worker_note());
    END IF;
    -- A connect with parts waits for them, and so does not show where the queue stands.
    RETURN coalesce(greatest(last_own + 1, (
        SELECT turn FROM corridor.request AS q
        WHERE state = 'queued' AND NOT EXISTS (SELECT FROM corridor.request WHERE parent_id = q.id) ORDER BY turn LIMIT 1)), 0);
END $$;

-- PgQueuer hands out the highest priority first, and of those the oldest.
CREATE OR REPLACE FUNCTION corridor._add_job(request integer) RETURNS integer
LANGUAGE sql SET search_path FROM CURRENT AS $$
    INSERT INTO corridor_queue.pgqueuer (priority, status, entrypoint, payload)
    SELECT -turn, 'queued', 'route', convert_to(id::text, 'UTF8') FROM corridor.request WHERE id = _add_job.request;
    SELECT request
$$;

-- A worker calls this when it starts or ends a part of a connect. After the last, the whole gets a job that joins them.
-- In a command's batch, the command does that.
CREATE OR REPLACE FUNCTION corridor._follow_parts(whole integer) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    r corridor.request;
    share float8;
BEGIN
    -- Whoever takes this lock last sees the ends of all the others.
    SELECT * INTO r FROM corridor.request WHERE id = whole FOR NO KEY UPDATE;
    IF r.state IN ('queued', 'running') AND r.tries = 0 AND r.progress IS DISTINCT FROM 1 THEN
        share := (SELECT avg((state NOT IN ('queued', 'running'))::integer) FROM corridor.request WHERE parent_id = whole);
        UPDATE corridor.request
        SET state = 'running', stage = 'Finding each site''s corridor', progress = share, started_at = coalesce(started_at, now())
        WHERE id = whole;
        IF share = 1 AND r.batch_id IS NULL THEN
            PERFORM corridor._add_job(whole);
        ELSIF share = 1 THEN
            UPDATE corridor.request SET state = 'done', stage = NULL, finished_at = now() WHERE id = whole;
        END IF;
    END IF;
END $$;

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
DECLARE
    r corridor.request;
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    r := corridor._request(request);
    IF r.submitted_by <> session_user AND NOT has_table_privilege(session_user, 'corridor.request', 'UPDATE') THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('Request %s is someone else''s', request), HINT = 'They or an administrator can cancel it.';
    END IF;
    -- A part stands for its whole connect.
    UPDATE corridor.request SET state = 'cancelled', stage = NULL, finished_at = now()
    WHERE parent_id = coalesce(r.parent_id, r.id) AND state IN ('queued', 'running');
    UPDATE corridor.request SET state = 'cancelled', stage = NULL, finished_at = now()
    WHERE id = coalesce(r.parent_id, r.id) AND state IN ('queued', 'running');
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

CREATE OR REPLACE FUNCTION corridor._refresh_qgis() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NOTIFY qgis;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER refresh_qgis AFTER UPDATE OF state ON corridor.request
FOR EACH ROW EXECUTE FUNCTION corridor._refresh_qgis();
