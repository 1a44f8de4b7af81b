"""The database: schema, transactions and the audit chain. The only SQL."""
