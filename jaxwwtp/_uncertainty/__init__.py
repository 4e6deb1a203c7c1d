"""Uncertainty analyses of a fit, one method a file."""
