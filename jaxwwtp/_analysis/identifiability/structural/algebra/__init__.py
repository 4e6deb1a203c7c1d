"""Exact arithmetic, and JAX functions evaluated in it."""
