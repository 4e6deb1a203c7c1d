"""Runs of a study's model, as results that a report can show."""
