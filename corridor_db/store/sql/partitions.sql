-- The life of a network's partition of corridor.edge. Only the table's owner may change it, so these run as that role.

CREATE OR REPLACE FUNCTION corridor._create_partition(network integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    -- LIKE would lock corridor.edge for the whole load. The check on network_id spares ATTACH a pass over the rows.
    EXECUTE format($table$
        CREATE TABLE corridor.edge_%1$s (
            id bigint NOT NULL, source bigint NOT NULL, target bigint NOT NULL, cost float8 NOT NULL,
            network_id integer NOT NULL DEFAULT %1$s CHECK (network_id = %1$s),
            tile integer NOT NULL, bound real NOT NULL, tie real NOT NULL,
            CONSTRAINT edge_cost_is_finite CHECK (cost >= 0 AND cost < 'Infinity'))
    $table$, network);
    PERFORM corridor._revoke_inherited(format('corridor.edge_%s', network)::regclass);
    PERFORM corridor._grant(format('SELECT ON corridor.edge_%s', network), 'corridor_reader'),
            corridor._grant(format('INSERT ON corridor.edge_%s', network), 'corridor_admin');
    IF to_regrole('corridor_recorder') IS NOT NULL THEN
        EXECUTE format('GRANT SELECT ON corridor.edge_%s TO corridor_recorder', network);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION corridor._index_partition(network integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    EXECUTE (SELECT format('CREATE INDEX ON corridor.edge_%1$s (%2$s); ANALYZE corridor.edge_%1$s (%2$s)',
                           n.id, CASE kind WHEN 'whole' THEN 'tile' ELSE 'bound' END)
             FROM corridor.network AS n WHERE n.id = _index_partition.network);
END $$;

CREATE OR REPLACE FUNCTION corridor._attach_partition(network integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    EXECUTE format('ALTER TABLE corridor.edge ATTACH PARTITION corridor.edge_%1$s FOR VALUES IN (%1$s)', network);
END $$;

CREATE OR REPLACE FUNCTION corridor._retire() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO corridor.retired_network VALUES (OLD.id);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER retire AFTER DELETE ON corridor.network FOR EACH ROW EXECUTE FUNCTION corridor._retire();

-- Drop the partitions of retired networks, once no query can still see them.
CREATE OR REPLACE FUNCTION corridor._drop_retired() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    unused integer;
BEGIN
    PERFORM corridor._check_schemas(pg_catalog.current_schemas(false));
    FOR unused IN
        DELETE FROM corridor.retired_network AS r
        WHERE NOT EXISTS (
            SELECT FROM pg_stat_activity
            WHERE pid <> pg_backend_pid() AND coalesce(datname = current_database(), true)
              AND backend_type IS DISTINCT FROM 'autovacuum worker' AND age(backend_xmin) >= age(r.xmin))
        RETURNING id
    LOOP
        EXECUTE format('DROP TABLE IF EXISTS corridor.edge_%s', unused);
    END LOOP;
END $$;

-- Clear what has served its purpose. docs/operations.md gives the rules. Whatever is busy is left for the next time.
CREATE OR REPLACE FUNCTION corridor._tidy() RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT SET lock_timeout = '200ms' AS $$
BEGIN
    IF NOT pg_try_advisory_xact_lock(hashtextextended('corridor-db tidy', 0)) THEN
        RETURN;
    END IF;
    PERFORM corridor._drop_retired();
    DELETE FROM corridor.network WHERE id IN (
        SELECT id FROM corridor.network
        WHERE id IN (SELECT id
                     FROM (SELECT id, loaded_at, row_number() OVER (PARTITION BY study_id ORDER BY id DESC) AS newest
                           FROM corridor.network WHERE expires) AS bands
                     WHERE newest > 50 OR loaded_at < now() - interval '1 day')
        FOR UPDATE SKIP LOCKED);
    DELETE FROM corridor.request AS q
    WHERE expires AND finished_at < now() - interval '30 days' AND parent_id IS NULL
      AND NOT EXISTS (SELECT FROM corridor.saved_route WHERE request_id = q.id) AND NOT EXISTS (SELECT FROM corridor.saved_set WHERE request_id = q.id);
    DELETE FROM corridor.worker WHERE heartbeat_at < now() - interval '1 day';
    DELETE FROM corridor_queue.pgqueuer_log WHERE created < now() - interval '1 day';
EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
    RETURN;
END $$;
