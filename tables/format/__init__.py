"""The table file: its columns, its checksums, and reading and writing it whole."""
