"""The store: a SQL catalog, Parquet files and migrations."""
