-- name: hold
-- In a transaction that stays open, since a pooler may give the session to others between two. It writes nothing and
-- keeps no snapshot, so VACUUM is not held back. The keepalives end it if its client has lost its power or its network.
SELECT pg_advisory_xact_lock_shared(1604010751, CAST(:run_id AS integer)),
       set_config('idle_in_transaction_session_timeout', '0', true),
       set_config('tcp_keepalives_idle', '60', true),
       set_config('tcp_keepalives_interval', '10', true),
       set_config('tcp_keepalives_count', '6', true);

-- name: stop_watching
UPDATE inventory_em.runs SET watched = false WHERE run_id = :run_id;

-- name: lifeless
-- Runs whose lock nobody holds. Where the steps are separate processes, nobody holds it between two of them,
-- so such a run must also have been silent for its silence_minutes.
SELECT run_id
FROM inventory_em.runs
WHERE status = 'running'
  AND NOT EXISTS (
      SELECT FROM pg_locks
      WHERE locktype = 'advisory' AND classid = 1604010751 AND CAST(objid AS bigint) = run_id AND objsubid = 2
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
  )
  AND (watched OR now() - make_interval(mins => silence_minutes) > greatest(
      coalesce(planned_at, (SELECT staged_at FROM inventory_em.staged_runs WHERE run_id = runs.run_id), started_at),
      (SELECT max(finished_at) FROM inventory_em.batches WHERE batches.run_id = runs.run_id)
  ));

-- name: mark_dead
-- The lock is tried once more, since a step may have begun this moment.
UPDATE inventory_em.runs
SET status = 'dead',
    error = 'Its process ended without a word: it was killed, ran out of memory, or lost its machine.',
    finished_at = greatest(
        started_at, planned_at, (SELECT max(finished_at) FROM inventory_em.batches WHERE batches.run_id = runs.run_id)
    )
WHERE run_id IN (
    SELECT run_id FROM inventory_em.runs
    WHERE status = 'running'
      AND CASE WHEN run_id = ANY (:run_ids) THEN pg_try_advisory_xact_lock(1604010751, CAST(run_id AS integer)) END
    FOR NO KEY UPDATE SKIP LOCKED
)
RETURNING run_id;

-- name: revive
UPDATE inventory_em.runs SET status = 'running', error = NULL, finished_at = NULL
WHERE run_id = :run_id AND status = 'dead' AND inventory_em.may_go_on(runs)
  AND (planned_at IS NULL OR EXISTS (SELECT FROM inventory_em.staged_runs WHERE run_id = :run_id))
RETURNING run_id;
