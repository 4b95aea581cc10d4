CREATE TABLE recordings (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    subject TEXT NOT NULL,
    task TEXT NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    -- JSON: a digest of the labels that it came with. Version 1 kept one for each set of tracks.
    imported_labels TEXT NOT NULL DEFAULT '{}'
);

-- A signal's `file` is the digest that names its arrays. A video's is its path relative to the
-- project, with the absolute one in `details` for when only the project has moved.
CREATE TABLE streams (
    id INTEGER PRIMARY KEY,
    recording INTEGER NOT NULL REFERENCES recordings,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    file TEXT NOT NULL,
    details TEXT NOT NULL,
    clock TEXT NOT NULL,
    UNIQUE (recording, name)
);

-- A stream's sync, which overrides its clock, and its calibration; JSON, or NULL for none.
CREATE TABLE adjustments (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording INTEGER NOT NULL REFERENCES recordings,
    stream TEXT NOT NULL,
    clock TEXT,
    calibration TEXT,
    UNIQUE (recording, stream)
);

-- `layer` is one of:
--   'labels'     the labels as they stand;
--   'originals'  suggestions as the engine made them, to measure what the person had to change;
--   'hints'      labels that an engine nearly suggested, where a cycle may be missing;
--   'base'       in a project made by `split`, the reviewed labels that it started with.
-- Row ids are never reused, because the history refers to them.
CREATE TABLE labels (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording INTEGER NOT NULL REFERENCES recordings,
    layer TEXT NOT NULL,
    track TEXT NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL CHECK (end_s >= start_s),
    name TEXT NOT NULL,
    state TEXT NOT NULL,
    source TEXT NOT NULL,
    author TEXT NOT NULL,
    confidence REAL,
    start_confidence REAL,
    end_confidence REAL,
    extra TEXT
);
CREATE INDEX labels_by_time ON labels (recording, layer, track, start_s);
-- The longest label of a track bounds how far back a search by time has to look.
CREATE INDEX labels_by_length ON labels (recording, layer, track, end_s - start_s);

-- `kind` is 'reviewed' (a person vouches for it), 'suggested' (an engine has been over it), or
-- 'base' (reviewed when the project was split off).
CREATE TABLE spans (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording INTEGER NOT NULL REFERENCES recordings,
    kind TEXT NOT NULL,
    track TEXT NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL CHECK (end_s > start_s)
);
CREATE INDEX spans_by_time ON spans (recording, kind, track, start_s);

-- `kind` is 'person', 'engine', 'import', 'merge', 'schema', or 'follow-up' for suggestions renewed
-- after the edit before, and undone with it. The edits of one run of an engine share `run`.
-- `undone` is 1 while an edit can be redone and 2 once a later edit has replaced it.
CREATE TABLE edits (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording INTEGER NOT NULL REFERENCES recordings,
    kind TEXT NOT NULL,
    run TEXT,
    description TEXT NOT NULL,
    author TEXT NOT NULL,
    time REAL NOT NULL,
    undone INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX edits_by_recording ON edits (recording, undone, id);
CREATE INDEX edits_by_run ON edits (run);

-- Deflated JSON: for each table, its columns and the rows that the edit removed and added.
CREATE TABLE patches (
    edit INTEGER PRIMARY KEY REFERENCES edits,
    patch BLOB NOT NULL
);

CREATE TABLE models (
    id INTEGER PRIMARY KEY,
    file TEXT NOT NULL,
    preset TEXT NOT NULL,
    subjects TEXT NOT NULL,
    time REAL NOT NULL
);

-- What a run that has not finished yet has done, as digests; see checkpoints.py.
CREATE TABLE unfinished (
    job TEXT NOT NULL,
    item TEXT NOT NULL,
    run TEXT NOT NULL
);
