"""The printed tables, and their comparison with fresh ones."""
