-- Several workers share the learning.

CREATE UNLOGGED TABLE inventory_em.staged_pieces (
    run_id bigint NOT NULL,
    round  integer NOT NULL,
    piece  integer NOT NULL,
    result bytea,
    PRIMARY KEY (run_id, round, piece)
);
ALTER TABLE inventory_em.staged_pieces ALTER COLUMN result SET STORAGE EXTERNAL;
COMMENT ON TABLE inventory_em.staged_pieces IS 'Working data: the pieces of a run''s learning that workers have taken.';
COMMENT ON COLUMN inventory_em.staged_pieces.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_pieces.round IS 'The pieces of one round need nothing from each other.';
COMMENT ON COLUMN inventory_em.staged_pieces.piece IS 'Counted from 0 in each round.';
COMMENT ON COLUMN inventory_em.staged_pieces.result IS 'Arrays in NumPy''s npz format; NULL until the piece is done.';
