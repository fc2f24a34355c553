-- Granting rights on the tables and views that are made while corridor-db runs. `roles.sql` says who may do what.

-- The role and those above it, of the ones that exist. Each gets its rights directly, so that none is locked out on
-- a server where the roles are not members of one another.
CREATE OR REPLACE FUNCTION corridor._roles_from(lowest text) RETURNS text
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT string_agg(name, ', ')
    FROM (VALUES ('{corridor_reader, corridor_planner, corridor_admin}'::text[])) AS ladder (names),
         unnest(names[array_position(names, lowest):]) AS name
    WHERE to_regrole(name) IS NOT NULL
$$;

-- `what` is the middle of a GRANT statement, such as 'SELECT ON corridor.study'.
CREATE OR REPLACE FUNCTION corridor._grant(what text, lowest text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF corridor._roles_from(lowest) IS NOT NULL THEN
        EXECUTE format('GRANT %s TO %s', what, corridor._roles_from(lowest));
    END IF;
END $$;

-- ALTER DEFAULT PRIVILEGES can open every new table to others, as some hosts do. Take back all of that but reading.
CREATE OR REPLACE FUNCTION corridor._revoke_inherited(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    command text;
BEGIN
    FOR command IN
        SELECT format('REVOKE %s ON %s FROM %s', string_agg(DISTINCT privilege_type, ', '), relation, corridor._role_name(grantee))
        FROM pg_class AS c
        JOIN pg_default_acl AS d ON defaclrole IN (relowner, to_regrole(quote_ident(current_user))) AND defaclnamespace IN (0, relnamespace)
                                AND defaclobjtype = CASE relkind WHEN 'S' THEN 'S' ELSE 'r' END,
        aclexplode(defaclacl)
        WHERE c.oid = relation AND grantee NOT IN (relowner, defaclrole) AND privilege_type <> 'SELECT'
        GROUP BY grantee
    LOOP
        EXECUTE command;
    END LOOP;
END $$;
