"""Check a database independently. This shares no logic with the domain package."""
