"""Simulated stores, whose true stock is known."""
