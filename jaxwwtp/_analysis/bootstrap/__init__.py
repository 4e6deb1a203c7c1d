"""Refits to resampled data."""
