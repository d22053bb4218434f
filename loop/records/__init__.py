"""The SQLite log, and reading and exporting data files."""
