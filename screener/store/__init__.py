"""The SQLite database: its schema, transactions and queries. The audit trail is in events.py."""
