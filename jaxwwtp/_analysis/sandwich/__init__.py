"""Robust standard errors."""
