-- name: of_counted_lines
-- A row for all of them, one for each kind, and one for each band of the promised chance, numbered from 1.
-- Lines that were drawn at random predicted nothing.
SELECT kind, band, CAST(sum(counts) AS bigint) AS counts, CAST(sum(confirmed) AS bigint) AS confirmed,
       sum(promised) / CAST(sum(counts) AS float8) AS promised
FROM (
    SELECT kind, width_bucket(p_confirmed, CAST(:band_starts AS float8[])) AS band, count(*) AS counts,
           count(*) FILTER (WHERE status = 'confirmed') AS confirmed, sum(p_confirmed) AS promised
    FROM inventory_em.inspections
    WHERE as_of > CAST(:as_of AS date) - :days AND status <> 'open' AND NOT is_random
      AND (:stores IS NULL OR store_id = ANY (:stores)) AND (:category IS NULL OR coalesce(category, '') = :category)
    GROUP BY 1, 2
) AS cells
GROUP BY GROUPING SETS ((), kind, band)
HAVING count(*) > 0
ORDER BY band, counts DESC, kind;
