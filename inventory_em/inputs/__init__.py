"""Every way in: files, DataFrames and Postgres tables. All of them end in the same checked lines."""
