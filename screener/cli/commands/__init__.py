"""The commands. screener/cli/command_table.py lists them."""
