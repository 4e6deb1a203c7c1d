"""Structural identifiability, from the Taylor series of the outputs."""
