"""The folder of a run: its lock, commits, format and migrations."""
