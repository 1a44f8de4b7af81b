"""Read the database through sqlite-utils, for `verify`, the summary and the auditor's database.

sqlite-utils imports NumPy, so the daily commands must not import this module.
"""

import sqlite_utils

from screener.store.database import Database


def for_reading(db: Database) -> sqlite_utils.Database:
    """Return a view of the same connection. Use it only inside a transaction."""
    # A plugin that happens to be installed must not get to change what is read.
    return sqlite_utils.Database(db.conn, execute_plugins=False)
