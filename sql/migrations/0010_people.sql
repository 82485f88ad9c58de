-- Who may use the server. Tokens, sessions and codes are long and random, and only their SHA-256 is kept.

CREATE TABLE inventory_em.people (
    person_id  bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name       text NOT NULL CHECK (name <> ''),
    role       text NOT NULL CHECK (role IN ('counter', 'manager', 'admin')),
    stores     text[] CHECK (cardinality(stores) > 0),
    token_hash bytea NOT NULL UNIQUE,
    added_at   timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz,
    CHECK (role <> 'admin' OR stores IS NULL)
);
CREATE UNIQUE INDEX people_by_name ON inventory_em.people (lower(name)) WHERE revoked_at IS NULL;
COMMENT ON TABLE inventory_em.people IS
    'One row for each token that was ever given out. Once it has a row, the server asks everybody to sign in.';
COMMENT ON COLUMN inventory_em.people.person_id IS 'The row. A name that is revoked and added again gets a new one.';
COMMENT ON COLUMN inventory_em.people.name IS 'The person, phone or job. It is recorded with each count.';
COMMENT ON COLUMN inventory_em.people.role IS 'counter, manager or admin.';
COMMENT ON COLUMN inventory_em.people.stores IS 'The stores that the token is for; NULL for all.';
COMMENT ON COLUMN inventory_em.people.token_hash IS 'The SHA-256 of the token.';
COMMENT ON COLUMN inventory_em.people.added_at IS 'When the token was given out.';
COMMENT ON COLUMN inventory_em.people.revoked_at IS 'When it was revoked; NULL while it works.';

CREATE TABLE inventory_em.sessions (
    session_hash bytea PRIMARY KEY,
    person_id    bigint NOT NULL REFERENCES inventory_em.people ON DELETE CASCADE,
    used_at      timestamptz NOT NULL DEFAULT now()
);
COMMENT ON TABLE inventory_em.sessions IS 'Working data: the browsers that are signed in with a token or a QR code.';
COMMENT ON COLUMN inventory_em.sessions.session_hash IS 'The SHA-256 of the browser''s cookie.';
COMMENT ON COLUMN inventory_em.sessions.person_id IS 'Whom it is signed in as.';
COMMENT ON COLUMN inventory_em.sessions.used_at IS 'When it was last used, to the hour.';

CREATE TABLE inventory_em.sign_in_codes (
    code_hash  bytea PRIMARY KEY,
    person_id  bigint NOT NULL REFERENCES inventory_em.people ON DELETE CASCADE,
    expires_at timestamptz NOT NULL
);
COMMENT ON TABLE inventory_em.sign_in_codes IS 'Working data: the QR codes that have not been scanned yet.';
COMMENT ON COLUMN inventory_em.sign_in_codes.code_hash IS 'The SHA-256 of the code.';
COMMENT ON COLUMN inventory_em.sign_in_codes.person_id IS 'Whom it signs a phone in as.';
COMMENT ON COLUMN inventory_em.sign_in_codes.expires_at IS 'When it stops working.';
