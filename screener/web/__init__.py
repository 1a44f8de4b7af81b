"""The page for the bench. It holds no rule: each request is a call of the library."""
