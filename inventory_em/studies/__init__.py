"""Measurements on simulated stores, for anyone to repeat."""
