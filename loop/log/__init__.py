"""The SQLite log: its tables, and reading and writing them."""
