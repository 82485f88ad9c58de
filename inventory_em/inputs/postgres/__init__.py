"""The inputs in Postgres: reading the user's tables or our own, and loading files into our own."""
