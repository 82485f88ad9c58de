"""The operations UI and its API: server-rendered pages over the result tables."""
