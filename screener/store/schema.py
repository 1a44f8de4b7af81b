"""The database's schema, as the list of migrations that lead to it.

A migration that was released must never change, so add another. The tables call a block a "tree".
"""

APPLICATION_ID = 0x5343524E  # "SCRN"


def _forbid(table: str, action: str, when: str = "") -> str:
    """Return a trigger that refuses this kind of change to a table."""
    name = f"{table}_no_{action.split()[0].lower()}"
    return (
        f"CREATE TRIGGER {name} BEFORE {action} ON {table} {when} "
        f"BEGIN SELECT RAISE(ABORT, 'screener never rewrites {table}'); END"
    )


_VERSION_1 = [
    """CREATE TABLE batches (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE COLLATE NOCASE,
    started_at TEXT NOT NULL,
    sample_count INTEGER NOT NULL,
    plan_sha256 TEXT NOT NULL,
    plan_settings TEXT NOT NULL,
    settings TEXT NOT NULL,
    stage INTEGER NOT NULL DEFAULT 0,
    closed_reason TEXT
)""",
    """CREATE TABLE trees (
    batch_id INTEGER NOT NULL REFERENCES batches(id),
    number INTEGER NOT NULL,
    pool TEXT NOT NULL,
    splits TEXT NOT NULL,
    inferred TEXT NOT NULL,
    due INTEGER NOT NULL,
    PRIMARY KEY (batch_id, number)
)""",
    "CREATE INDEX trees_due ON trees (batch_id, number, due) WHERE due > 0",
    """CREATE TABLE samples (
    batch_id INTEGER NOT NULL REFERENCES batches(id),
    tree INTEGER NOT NULL,
    number INTEGER NOT NULL,
    sample_id TEXT NOT NULL,
    risk REAL NOT NULL,
    rack TEXT NOT NULL,
    position TEXT NOT NULL,
    stratum TEXT NOT NULL,
    PRIMARY KEY (batch_id, tree, number),
    UNIQUE (batch_id, sample_id)
) WITHOUT ROWID""",
    """CREATE TABLE tests (
    serial INTEGER PRIMARY KEY,
    test_id TEXT NOT NULL UNIQUE,
    batch_id INTEGER NOT NULL REFERENCES batches(id),
    tree INTEGER,
    stage INTEGER NOT NULL,
    pool TEXT NOT NULL,
    members TEXT NOT NULL,
    plate TEXT NOT NULL,
    well TEXT NOT NULL,
    result TEXT CHECK (result IN ('positive', 'negative', 'invalid')),
    state TEXT NOT NULL CHECK (state IN ('open', 'done', 'cancelled', 'superseded')),
    control TEXT CHECK (control IN ('positive', 'negative'))
)""",
    "CREATE INDEX tests_by_tree ON tests (batch_id, tree)",
    "CREATE INDEX tests_by_plate ON tests (plate)",
    "CREATE INDEX tests_open ON tests (batch_id, control) WHERE state = 'open'",
    """CREATE TABLE calls (
    batch_id INTEGER NOT NULL REFERENCES batches(id),
    tree INTEGER NOT NULL,
    number INTEGER NOT NULL,
    status TEXT NOT NULL,
    basis TEXT,
    pool_size INTEGER,
    discordant INTEGER NOT NULL,
    amended INTEGER NOT NULL,
    urgent_recollection INTEGER NOT NULL,
    withdrawn INTEGER NOT NULL,
    PRIMARY KEY (batch_id, tree, number)
) WITHOUT ROWID""",
    """CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    batch_id INTEGER NOT NULL REFERENCES batches(id),
    command INTEGER NOT NULL,
    at TEXT NOT NULL,
    operator TEXT NOT NULL,
    kind TEXT NOT NULL,
    test_id TEXT,
    sample_id TEXT,
    old_value TEXT,
    new_value TEXT,
    reason TEXT,
    detail TEXT,
    source TEXT,
    source_sha256 TEXT,
    version TEXT NOT NULL,
    previous TEXT NOT NULL,
    hash TEXT NOT NULL
)""",
    "CREATE INDEX events_by_batch ON events (batch_id)",
    "CREATE INDEX events_by_test ON events (test_id) WHERE test_id IS NOT NULL",
    _forbid("events", "UPDATE"),
    _forbid("events", "INSERT", "WHEN NEW.id <= (SELECT max(id) FROM events)"),
    _forbid("samples", "UPDATE"),
    _forbid("trees", "UPDATE OF batch_id, number, pool, splits"),
    _forbid("batches", "UPDATE OF id, name, started_at, plan_sha256, plan_settings, settings"),
    *[_forbid(t, "DELETE") for t in ("events", "samples", "trees", "batches", "tests", "calls")],
    """CREATE VIEW sample_results AS
SELECT b.name AS batch, s.sample_id, s.risk, s.rack, s.position,
    coalesce(c.status, 'pending') AS status, c.basis, c.pool_size,
    coalesce(c.discordant, 0) AS discordant, coalesce(c.amended, 0) AS amended,
    coalesce(c.urgent_recollection, 0) AS urgent_recollection
FROM batches b JOIN samples s ON s.batch_id = b.id
LEFT JOIN calls c USING (batch_id, tree, number)""",
    """CREATE VIEW test_results AS
SELECT b.name AS batch, t.test_id, t.stage, t.plate, t.well, t.control, t.state, t.result,
    (SELECT json_group_array(s.sample_id) FROM json_each(t.members) m CROSS JOIN samples s
        ON s.batch_id = t.batch_id AND s.tree = t.tree AND s.number = m.value) AS samples,
    e.at AS recorded_at, e.operator, e.reason, json_extract(e.detail, '$.ct') AS ct, e.source
FROM batches b JOIN tests t ON t.batch_id = b.id
LEFT JOIN events e ON e.id = (SELECT max(id) FROM events
    WHERE test_id = t.test_id AND kind IN ('result', 'corrected'))""",
]


def _add_columns(table: str, *columns: str) -> list[str]:
    return [f"ALTER TABLE {table} ADD COLUMN {column}" for column in columns]


def _sample_ids_in(column: str) -> str:
    """Return a subquery that turns a test's list of sample numbers into their IDs."""
    return f"""(SELECT json_group_array(s.sample_id) FROM json_each(t.{column}) m
        CROSS JOIN samples s
        ON s.batch_id = t.batch_id AND s.tree = t.tree AND s.number = m.value)"""


_TABLES_2 = [
    # `rules` is 1 until a batch of format 1 is next written to, and settled by today's rules.
    *_add_columns("batches", "rules INTEGER NOT NULL DEFAULT 1"),
    "CREATE INDEX batches_by_plan ON batches (plan_sha256)",
    *_add_columns("samples", "analyte_risks TEXT"),
    "CREATE INDEX samples_by_id ON samples (sample_id)",
    *_add_columns(
        "tests",
        "unsure TEXT NOT NULL DEFAULT '[]'",
        "left_out TEXT NOT NULL DEFAULT '[]'",
        "scanned TEXT NOT NULL DEFAULT '[]'",
        "void INTEGER NOT NULL DEFAULT 0",
        "shown TEXT",  # This is the same as `result`, unless the test is void.
        "analytes TEXT",
        "ct TEXT",
        "borderline INTEGER NOT NULL DEFAULT 0",
        "source_sha256 TEXT",
    ),
    "CREATE INDEX tests_by_source ON tests (source_sha256) WHERE source_sha256 IS NOT NULL",
    *_add_columns(
        "calls",
        "ct REAL",
        "analytes TEXT",
        "rejected INTEGER NOT NULL DEFAULT 0",
        "retest INTEGER",  # How many tests its block had when a retest was asked for.
        "release INTEGER",  # The last release that it went out in.
        "owed INTEGER NOT NULL DEFAULT 0",  # It has changed since that release.
    ),
    "CREATE INDEX calls_owed ON calls (batch_id, owed) WHERE owed",
    "CREATE INDEX calls_unreleased ON calls (batch_id, tree, release) WHERE release IS NULL",
    "CREATE INDEX events_by_sample ON events (batch_id, sample_id) WHERE sample_id IS NOT NULL",
    "CREATE INDEX events_with_reason ON events (command) WHERE reason IS NOT NULL",
    """CREATE TABLE plates (
    plate TEXT PRIMARY KEY,
    number INTEGER NOT NULL UNIQUE,
    void_reason TEXT,
    instrument TEXT,
    lot TEXT
)""",
    """CREATE TABLE releases (
    number INTEGER PRIMARY KEY,
    at TEXT NOT NULL,
    operator TEXT NOT NULL,
    reason TEXT,
    chain_head TEXT NOT NULL
)""",
    """CREATE TABLE released (
    release INTEGER NOT NULL REFERENCES releases(number),
    batch_id INTEGER NOT NULL REFERENCES batches(id),
    tree INTEGER NOT NULL,
    number INTEGER NOT NULL,
    call TEXT NOT NULL,
    corrects INTEGER,
    note TEXT,
    reason TEXT,
    PRIMARY KEY (release, batch_id, tree, number)
) WITHOUT ROWID""",
    # The last numbers given out. After a restore they are ahead of the other tables.
    "CREATE TABLE counters (name TEXT PRIMARY KEY, last INTEGER NOT NULL)",
    *[_forbid(table, "UPDATE") for table in ("releases", "released")],
    *[_forbid(table, "DELETE") for table in ("releases", "released", "plates", "counters")],
]

_LAST_RESULT = """FROM events e WHERE e.test_id = tests.test_id
    AND e.kind IN ('result', 'corrected') ORDER BY e.id DESC LIMIT 1"""
_ROWS_2 = [
    """INSERT INTO plates (plate, number)
    SELECT DISTINCT plate, CAST(substr(plate, 3) AS INTEGER) FROM tests""",
    """INSERT INTO counters
    SELECT 'test', coalesce(max(CAST(substr(test_id, 2) AS INTEGER)), 0) FROM tests
    UNION ALL SELECT 'plate', coalesce(max(number), 0) FROM plates
    UNION ALL SELECT 'release', 0""",
    f"""UPDATE tests SET shown = result,
    source_sha256 = (SELECT e.source_sha256 {_LAST_RESULT}) WHERE result IS NOT NULL""",
    # Format 1 kept what a void well showed only in its event.
    f"""UPDATE tests SET void = 1, shown = (
        SELECT coalesce(json_extract(e.detail, '$.reported'),
            CASE WHEN e.reason LIKE '% (control ' || tests.plate || '-___ failed)'
            THEN e.old_value END, e.new_value) {_LAST_RESULT})
    WHERE control IS NULL AND result IS NOT NULL
        AND plate IN (SELECT plate FROM tests WHERE result != control)""",
    # Format 1 took a withdrawn tube out of its open test, and nobody was asked.
    """UPDATE tests SET unsure = (
        SELECT json_group_array(s.number) FROM events e, json_each(e.new_value) issued
        CROSS JOIN samples s ON s.batch_id = tests.batch_id AND s.sample_id = issued.value
        WHERE e.test_id = tests.test_id AND e.kind = 'issued'
            AND s.number NOT IN (SELECT value FROM json_each(tests.members)))
    WHERE test_id IN (SELECT test_id FROM events WHERE kind = 'test_changed')""",
]

_VIEWS_2 = [
    "DROP VIEW sample_results",
    """CREATE VIEW sample_results AS
SELECT b.name AS batch, s.sample_id, s.risk, s.rack, s.position,
    coalesce(c.status, 'pending') AS status, c.basis, c.pool_size,
    coalesce(c.discordant, 0) AS discordant, coalesce(c.amended, 0) AS amended,
    coalesce(c.urgent_recollection, 0) AS urgent_recollection, c.ct, c.analytes,
    c.release, r.at AS released_at, r.operator AS released_by,
    coalesce(c.owed, 0) AS correction_owed
FROM batches b JOIN samples s ON s.batch_id = b.id
LEFT JOIN calls c USING (batch_id, tree, number)
LEFT JOIN releases r ON r.number = c.release""",
    """CREATE VIEW analyte_results AS
SELECT b.name AS batch, s.sample_id, named.key AS analyte,
    coalesce(json_extract(found.value, '$.status'), 'pending') AS status,
    json_extract(found.value, '$.basis') AS basis,
    json_extract(found.value, '$.pool_size') AS pool_size, json_extract(found.value, '$.ct') AS ct
FROM batches b JOIN json_each(b.settings, '$.analytes') named
JOIN samples s ON s.batch_id = b.id
LEFT JOIN calls c USING (batch_id, tree, number)
LEFT JOIN json_each(c.analytes) found ON found.key = named.key""",
    "DROP VIEW test_results",
    f"""CREATE VIEW test_results AS
SELECT b.name AS batch, t.test_id, t.stage, t.plate, t.well, t.control, t.state, t.result,
    {_sample_ids_in("members")} AS samples,
    e.at AS recorded_at, e.operator, e.reason, json_extract(e.detail, '$.ct') AS ct, e.source,
    {_sample_ids_in("unsure")} AS unsure,
    {_sample_ids_in("left_out")} AS left_out,
    {_sample_ids_in("scanned")} AS scanned,
    t.void, t.shown, t.analytes, json_extract(e.detail, '$.well') AS read_well, p.instrument, p.lot
FROM batches b JOIN tests t ON t.batch_id = b.id LEFT JOIN plates p USING (plate)
LEFT JOIN events e ON e.id = (SELECT max(id) FROM events
    WHERE test_id = t.test_id AND kind IN ('result', 'corrected'))""",
]

_TABLES_3 = [
    # The old database could not be read when this batch was restored from a backup.
    *_add_columns("batches", "releases_unknown INTEGER NOT NULL DEFAULT 0"),
    *_add_columns("trees", "overlapping_pools TEXT"),
    "CREATE INDEX trees_overlapping ON trees (batch_id) WHERE overlapping_pools IS NOT NULL",
    *_add_columns("samples", "details TEXT"),
    *_add_columns(
        "tests",
        "vouched TEXT NOT NULL DEFAULT '[]'",  # The members that are in by a person's word.
        "strays TEXT",
        "measurement TEXT",
        "added_late INTEGER NOT NULL DEFAULT 0",
    ),
    *_add_columns("calls", "measured_values TEXT", "instrument_result TEXT", "earlier_report TEXT"),
    # The call that a correction replaces, if that is not the call of the release `corrects`.
    *_add_columns("released", "previous TEXT"),
    # Every export that a test's result now comes from.
    """CREATE TABLE test_files (
    test_id TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    PRIMARY KEY (test_id, sha256)
) WITHOUT ROWID""",
    "CREATE INDEX test_files_by_hash ON test_files (sha256)",
    "DROP INDEX tests_by_source",
    # What the checks before release have found. `scope` says what a row was derived from.
    """CREATE TABLE checks (
    batch_id INTEGER NOT NULL REFERENCES batches(id),
    scope TEXT NOT NULL,
    kind TEXT NOT NULL,
    test_id TEXT,
    message TEXT NOT NULL,
    samples TEXT NOT NULL,
    source_sha256 TEXT
)""",
    "CREATE INDEX checks_by_batch ON checks (batch_id)",
    "CREATE INDEX checks_by_scope ON checks (scope)",
    # Where each release was written. The format '*' stands for all formats.
    """CREATE TABLE deliveries (
    release INTEGER NOT NULL REFERENCES releases(number),
    format TEXT NOT NULL,
    target TEXT NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('begun', 'done', 'replaced', 'unknown')),
    at TEXT,
    operator TEXT,
    PRIMARY KEY (release, format, target)
) WITHOUT ROWID""",
    "CREATE INDEX deliveries_by_target ON deliveries (target)",
    # For each format, the newest release at the time of the lab's first export in it, and the
    # folder that the lab last exported all new releases to.
    """CREATE TABLE export_formats (
    format TEXT PRIMARY KEY,
    last_release INTEGER NOT NULL,
    folder TEXT
)""",
    # The releases that a restored backup lacked, copied whole from the database that it replaced.
    """CREATE TABLE carried_calls (
    release INTEGER NOT NULL REFERENCES releases(number),
    batch TEXT NOT NULL,
    plan_sha256 TEXT NOT NULL,
    settings TEXT NOT NULL,
    sample_id TEXT NOT NULL,
    item TEXT NOT NULL,
    matched INTEGER NOT NULL DEFAULT 0,
    corrected_in INTEGER,
    UNIQUE (release, batch, sample_id)
)""",
    "CREATE INDEX carried_calls_by_id ON carried_calls (sample_id)",
    # Each restore that could not read the old database, so that its last releases are unknown.
    "CREATE TABLE restores_without_history (random_id INTEGER PRIMARY KEY)",
    # What the database that a restore replaced last said of each call that had been changed. If
    # its batch is lost, `adopted_by` is the batch with the same ID that was started in its place.
    """CREATE TABLE later_calls (
    batch TEXT NOT NULL COLLATE NOCASE,
    sample_id TEXT NOT NULL,
    call TEXT NOT NULL,
    positive_test TEXT NOT NULL,
    owed INTEGER NOT NULL,
    adopted_by TEXT COLLATE NOCASE,
    UNIQUE (sample_id, batch, call, positive_test)
)""",
    "CREATE TABLE backups (at TEXT NOT NULL, path TEXT NOT NULL)",
]

_ROWS_3 = [
    # Format 2 joined the hashes of a run's files with "; ".
    """INSERT OR IGNORE INTO test_files SELECT test_id, value
    FROM tests, json_each('["' || replace(source_sha256, '; ', '","') || '"]')
    WHERE source_sha256 IS NOT NULL""",
    """UPDATE tests SET measurement = (
        SELECT json_object('cts', json(json_extract(e.detail, '$.ct'))) FROM events e
        WHERE e.test_id = tests.test_id AND e.source_sha256 = tests.source_sha256
            AND json_extract(e.detail, '$.ct') IS NOT NULL
            AND coalesce(json_extract(e.detail, '$.reported'), e.new_value) = tests.shown
        ORDER BY e.id DESC LIMIT 1)
    WHERE source_sha256 IS NOT NULL""",
    # In format 2, a tube that was gone stayed in a test without a result only by someone's word.
    """UPDATE tests SET vouched = (
        SELECT json_group_array(c.number) FROM json_each(tests.members) m CROSS JOIN calls c
        ON (c.batch_id, c.tree, c.number) = (tests.batch_id, tests.tree, m.value)
        WHERE (c.withdrawn OR c.rejected)
            AND c.number NOT IN (SELECT value FROM json_each(tests.scanned)))
    WHERE shown IS NULL AND batch_id IN (SELECT id FROM batches WHERE rules = 2)""",
    # Nobody knows which of the earlier releases were delivered, and none may be sent again.
    "INSERT INTO deliveries SELECT number, '*', '', 'done', NULL, NULL FROM releases",
]

_VIEWS_3 = [
    "DROP VIEW sample_results",
    """CREATE VIEW sample_results AS
SELECT b.name AS batch, s.sample_id, s.risk, s.rack, s.position,
    coalesce(c.status, 'pending') AS status, c.basis, c.pool_size,
    coalesce(c.discordant, 0) AS discordant, coalesce(c.amended, 0) AS amended,
    coalesce(c.urgent_recollection, 0) AS urgent_recollection, c.ct, c.analytes,
    c.release, r.at AS released_at, r.operator AS released_by,
    coalesce(c.owed, 0) AS correction_owed, c.measured_values, c.instrument_result
FROM batches b JOIN samples s ON s.batch_id = b.id
LEFT JOIN calls c USING (batch_id, tree, number)
LEFT JOIN releases r ON r.number = c.release""",
    "DROP VIEW test_results",
    f"""CREATE VIEW test_results AS
SELECT b.name AS batch, t.test_id, t.stage, t.plate, t.well, t.control, t.state, t.result,
    {_sample_ids_in("members")} AS samples,
    e.at AS recorded_at, e.operator, e.reason, json_extract(e.detail, '$.ct') AS ct, e.source,
    {_sample_ids_in("unsure")} AS unsure,
    {_sample_ids_in("left_out")} AS left_out,
    {_sample_ids_in("scanned")} AS scanned,
    t.void, t.shown, t.analytes, json_extract(e.detail, '$.well') AS read_well, p.instrument, p.lot,
    (SELECT json_group_array(key) FROM json_each(t.strays)) AS strays,
    json_extract(t.measurement, '$.values') AS measured_values,
    json_extract(t.measurement, '$.instrument_result') AS instrument_result
FROM batches b JOIN tests t ON t.batch_id = b.id LEFT JOIN plates p USING (plate)
LEFT JOIN events e ON e.id = (SELECT max(id) FROM events
    WHERE test_id = t.test_id AND kind IN ('result', 'corrected'))""",
]

MIGRATIONS = [_VERSION_1, _TABLES_2 + _ROWS_2 + _VIEWS_2, _TABLES_3 + _ROWS_3 + _VIEWS_3]
