-- The life of a network's partition of corridor.edge. These run as the schema's owner, who alone may change it.

CREATE OR REPLACE FUNCTION corridor._grant(privilege text, relation regclass, role_name text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF to_regrole(role_name) IS NOT NULL THEN
        EXECUTE format('GRANT %s ON %s TO %I', privilege, relation, role_name);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION corridor._create_partition(network integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    -- LIKE would lock corridor.edge for the whole load. The check on network_id spares ATTACH a pass over the rows.
    EXECUTE format($table$
        CREATE TABLE corridor.edge_%1$s (
            id bigint NOT NULL, source bigint NOT NULL, target bigint NOT NULL, cost float8 NOT NULL,
            network_id integer NOT NULL DEFAULT %1$s CHECK (network_id = %1$s),
            tile integer NOT NULL, bound real NOT NULL, tie real NOT NULL,
            CONSTRAINT edge_cost_is_finite CHECK (cost >= 0 AND cost < 'Infinity'))
    $table$, network);
    PERFORM corridor._grant('SELECT', format('corridor.edge_%s', network)::regclass, 'corridor_reader'),
            corridor._grant('INSERT', format('corridor.edge_%s', network)::regclass, 'corridor_admin');
END $$;

CREATE OR REPLACE FUNCTION corridor._index_partition(network integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    EXECUTE (SELECT format('CREATE INDEX ON corridor.edge_%1$s (%2$s); ANALYZE corridor.edge_%1$s (%2$s)',
                           n.id, CASE kind WHEN 'whole' THEN 'tile' ELSE 'bound' END)
             FROM corridor.network AS n WHERE n.id = _index_partition.network);
END $$;

CREATE OR REPLACE FUNCTION corridor._attach_partition(network integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    EXECUTE format('ALTER TABLE corridor.edge ATTACH PARTITION corridor.edge_%1$s FOR VALUES IN (%1$s)', network);
END $$;

CREATE OR REPLACE FUNCTION corridor._retire() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO corridor.retired_network VALUES (OLD.id);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER retire AFTER DELETE ON corridor.network FOR EACH ROW EXECUTE FUNCTION corridor._retire();

-- Retire the bands of workers and what-ifs after a day, and beyond a study's newest 50. Drop the partitions of
-- retired networks once no query can still see them. Whatever is busy is left for the next time.
CREATE OR REPLACE FUNCTION corridor._tidy() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET lock_timeout = '200ms' AS $$
DECLARE
    unused integer;
BEGIN
    IF NOT pg_try_advisory_xact_lock(hashtextextended('corridor-db tidy', 0)) THEN
        RETURN;
    END IF;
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
    DELETE FROM corridor.network WHERE id IN (
        SELECT id FROM corridor.network
        WHERE id IN (SELECT id
                     FROM (SELECT id, loaded_at, row_number() OVER (PARTITION BY study_id ORDER BY id DESC) AS newest
                           FROM corridor.network WHERE expires) AS bands
                     WHERE newest > 50 OR loaded_at < now() - interval '1 day')
        FOR UPDATE SKIP LOCKED);
    DELETE FROM corridor_queue.pgqueuer_log WHERE created < now() - interval '1 day';
EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
    RETURN;
END $$;
