-- The messages that take the stores their lists.

-- name: claim
-- Returns no row if this run has tried already, or if another for the same day has asked for all these items.
INSERT INTO inventory_em.messages (run_id, as_of, store_id, recipient, service, product_ids)
SELECT :run_id, :as_of, :store_id, :recipient, :service, :product_ids
WHERE NOT EXISTS (
    SELECT FROM inventory_em.messages
    WHERE store_id = :store_id AND as_of = :as_of AND recipient = :recipient AND service = :service
      AND status <> 'failed' AND product_ids @> CAST(:product_ids AS text[])
)
ON CONFLICT DO NOTHING
RETURNING true;

-- name: record
UPDATE inventory_em.messages
SET status = CASE WHEN CAST(:error AS text) IS NULL THEN 'sent' ELSE 'failed' END, error = :error
WHERE run_id = :run_id AND store_id = :store_id AND recipient = :recipient;

-- name: add_up
UPDATE inventory_em.runs
SET (sent_messages, unsent_messages) = (
    SELECT count(*) FILTER (WHERE status = 'sent'), count(*) FILTER (WHERE status <> 'sent')
    FROM inventory_em.messages
    WHERE run_id = :run_id
)
WHERE run_id = :run_id;

-- name: unsent
SELECT store_id, recipient, service, error FROM inventory_em.messages
WHERE run_id = :run_id AND status <> 'sent'
ORDER BY store_id, recipient;

-- name: prune
-- They outlast their run by a few days at least, so that a repeat of that day sends nothing again.
DELETE FROM inventory_em.messages
WHERE tried_at < now() - interval '7 days' AND run_id NOT IN (SELECT run_id FROM inventory_em.runs);
