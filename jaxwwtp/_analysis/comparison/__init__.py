"""Comparing models, and comparing intervals."""
