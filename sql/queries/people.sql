-- name: add
INSERT INTO inventory_em.people (name, role, stores, token_hash) VALUES (:name, :role, :stores, :hash)
ON CONFLICT DO NOTHING;

-- name: revoke
-- Sessions and codes are looked up through their person, so they end here too.
UPDATE inventory_em.people SET revoked_at = now() WHERE person_id = :person_id AND revoked_at IS NULL;

-- name: any_ever
SELECT EXISTS (SELECT FROM inventory_em.people);

-- name: all
SELECT people.person_id, name, role, stores, added_at, count(used_at) AS devices, max(used_at) AS used_at
FROM inventory_em.people
LEFT JOIN inventory_em.sessions ON sessions.person_id = people.person_id AND used_at > now() - :idle
WHERE revoked_at IS NULL
GROUP BY people.person_id
ORDER BY lower(name);

-- name: by_name
SELECT person_id, name, role, stores FROM inventory_em.people WHERE lower(name) = lower(:name) AND revoked_at IS NULL;

-- name: by_token
SELECT person_id, name, role, stores FROM inventory_em.people WHERE token_hash = :hash AND revoked_at IS NULL;

-- name: by_session
WITH renewed AS (
    UPDATE inventory_em.sessions SET used_at = now()
    WHERE session_hash = :hash AND used_at > now() - :idle AND used_at < now() - interval '1 hour'
)
SELECT person_id, name, role, stores
FROM inventory_em.sessions JOIN inventory_em.people USING (person_id)
WHERE session_hash = :hash AND used_at > now() - :idle AND revoked_at IS NULL;

-- name: start_session
WITH lapsed AS (DELETE FROM inventory_em.sessions WHERE used_at <= now() - :idle)
INSERT INTO inventory_em.sessions (session_hash, person_id) VALUES (:hash, :person_id) ON CONFLICT DO NOTHING;

-- name: end_session
DELETE FROM inventory_em.sessions WHERE session_hash = :hash;

-- name: add_code
WITH lapsed AS (DELETE FROM inventory_em.sign_in_codes WHERE expires_at <= now())
INSERT INTO inventory_em.sign_in_codes (code_hash, person_id, expires_at) VALUES (:hash, :person_id, now() + :life);

-- name: use_code
WITH used AS (DELETE FROM inventory_em.sign_in_codes WHERE code_hash = :hash RETURNING person_id, expires_at)
SELECT person_id, name, role, stores
FROM used JOIN inventory_em.people USING (person_id)
WHERE expires_at > now() AND revoked_at IS NULL;
