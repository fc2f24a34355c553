-- Which workers are alive. Each writes a heartbeat several times within its own timeout, and signs off when it stops.

CREATE OR REPLACE VIEW corridor.workers AS
SELECT w.name, w.heartbeat_at + w.timeout > clock_timestamp() AS alive, w.heartbeat_at, w.started_at, w.login, w.version,
       (SELECT max(id) FROM corridor.request WHERE state = 'running' AND worker = w.name) AS request_id
FROM corridor.worker AS w;

COMMENT ON VIEW corridor.workers IS 'Each worker that has not signed off, its last heartbeat, and the request that it is on.';

-- What to tell someone who waits for a request, if anything.
CREATE OR REPLACE FUNCTION corridor._no_worker_note() RETURNS text
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT 'No worker is alive, so this request is waiting. An administrator can start one with: corridor-db worker'
    WHERE NOT EXISTS (SELECT FROM corridor.workers WHERE alive)
$$;
