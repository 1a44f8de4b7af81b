"""The public Lab and Batch, which join the rules to the database and to files."""
