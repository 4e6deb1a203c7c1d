"""Formulas written as text, which are parsed and never run as code."""
