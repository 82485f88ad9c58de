"""What we keep in Postgres: runs, estimates, inspections, counts and corrections."""
