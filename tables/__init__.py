"""The Parquet format, building, lookup and the published tables."""
