"""A problem solved for many sets of values."""
