"""A user's records, and reading them: bytes, then a grid of cells, then columns with roles, then records."""
