-- name: claim
-- The first piece that nobody has taken, and whether we got it before another did.
WITH next AS (
    SELECT coalesce(max(piece) + 1, 0) AS piece FROM inventory_em.staged_pieces
    WHERE run_id = :run_id AND round = :round
), claimed AS (
    INSERT INTO inventory_em.staged_pieces (run_id, round, piece)
    SELECT :run_id, :round, piece FROM next WHERE piece < :pieces
    ON CONFLICT DO NOTHING
    RETURNING piece
)
SELECT piece, EXISTS (SELECT FROM claimed) AS is_ours FROM next;

-- name: finish
UPDATE inventory_em.staged_pieces SET result = :result
WHERE run_id = :run_id AND round = :round AND piece = :piece AND result IS NULL;

-- name: results
SELECT piece, result FROM inventory_em.staged_pieces
WHERE run_id = :run_id AND round = :round AND piece = ANY (:pieces) AND result IS NOT NULL;
