"""The schema, as the steps that lead to it. A released step never changes: add another."""

APPLICATION_ID = 0x5343524E  # "SCRN"


def _forbid(table: str, action: str, when: str = "") -> str:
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

MIGRATIONS = [_VERSION_1]
