"""Sensitivity, identifiability and the design of experiments."""
