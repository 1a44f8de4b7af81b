"""Print the library's values for a person at a terminal."""
