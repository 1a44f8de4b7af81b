"""Direct access to a database, as another program would have it."""

import sqlite3
from contextlib import closing
from pathlib import Path

DB = Path("screener.db")


def sql(script, path=DB):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        return db.execute(script).fetchall()
