"""Carrying the uncertainty of parameters into the outputs."""
