"""Using a finished table: lookup, interpolation, description, export and checks. No Numba."""
