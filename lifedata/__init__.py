"""A user's records. `reading/` makes them from a file, and `arrays.py` from what a Python caller holds."""
