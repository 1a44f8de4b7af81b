"""The web page for the bench. It has no rules of its own: each request calls the library."""
