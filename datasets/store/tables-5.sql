-- What format version 5 adds.

-- More of what an audit is about on one track; an audit from before has no such rows. `windows`
-- holds all that can be drawn, as start, end and stratum: 0 labelled, 1 moving, 2 still. `labels`
-- holds the labels as they were, as start, end and an index into `names` (JSON). Both are
-- little-endian float64.
-- `schema_change` is the latest renaming that those names know of.
CREATE TABLE audit_frames (
    audit INTEGER NOT NULL REFERENCES audits,
    recording INTEGER NOT NULL REFERENCES recordings,
    track TEXT NOT NULL,
    windows BLOB NOT NULL,
    labels BLOB NOT NULL,
    names TEXT NOT NULL,
    schema_change INTEGER NOT NULL
);
