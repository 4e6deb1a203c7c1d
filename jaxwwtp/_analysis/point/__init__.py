"""A problem at given values, which sensitivity and design both start from."""
