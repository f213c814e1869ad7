"""Using a finished table: lookup, interpolation, description and checks. No Numba."""
