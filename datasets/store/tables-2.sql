-- What format version 2 adds to tables.sql.

-- What each label file has brought to a recording, so that a changed copy can replace just that.
-- `relative` is its path from the project, for when both have moved. `since` is the latest of the
-- schema changes when it first came. `content` is JSON: its labels, and the spans it vouched for.
CREATE TABLE label_files (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording INTEGER NOT NULL REFERENCES recordings,
    path TEXT NOT NULL,
    relative TEXT NOT NULL,
    since INTEGER NOT NULL,
    content TEXT NOT NULL
);

-- Each renaming, merging or deleting of a label or track. Every recording has an edit of the kind
-- 'schema' with this `run`. `renaming` is JSON, and so are `tasks`: the recordings whose own task
-- it renamed. `before` and `after` are the text of stridemark.toml. Models and chains up to the
-- `last_` numbers were trained before it, and follow it.
CREATE TABLE schema_changes (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    run TEXT NOT NULL,
    renaming TEXT NOT NULL,
    tasks TEXT NOT NULL,
    before TEXT NOT NULL,
    after TEXT NOT NULL,
    last_model INTEGER NOT NULL,
    last_chain INTEGER NOT NULL,
    undone INTEGER NOT NULL DEFAULT 0
);
