-- What format version 3 adds. `spans` also gets the kind 'unseen': the part of the reviewed spans
-- that was accepted in bulk, without a look at each label.

CREATE TABLE audits (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time REAL NOT NULL
);

-- What an audit is about on one track: the stretches that nobody had seen when it began, and the
-- boundaries as they were. Both are little-endian float64 seconds.
CREATE TABLE audited_tracks (
    audit INTEGER NOT NULL REFERENCES audits,
    recording INTEGER NOT NULL REFERENCES recordings,
    track TEXT NOT NULL,
    spans BLOB NOT NULL,
    boundaries BLOB NOT NULL
);

-- In the order of their drawing.
CREATE TABLE audit_windows (
    id INTEGER PRIMARY KEY,
    audit INTEGER NOT NULL REFERENCES audits,
    recording INTEGER NOT NULL REFERENCES recordings,
    track TEXT NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL
);

-- A person's correction of a stream's name, which holds its side and place, and of its channels
-- (JSON). `stream` here and in `adjustments` is the name that it was imported under.
CREATE TABLE corrections (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording INTEGER NOT NULL REFERENCES recordings,
    stream TEXT NOT NULL,
    name TEXT NOT NULL,
    channels TEXT NOT NULL,
    UNIQUE (recording, stream)
);
